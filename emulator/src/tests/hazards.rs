//! Each hazard faults without its fix, and with one that falls just short.

use gcnc_isa::WaveSize;

use super::Bench;

const LOAD: &str = "buffer_load_dword v2, v1, s[0:3], s7 offen";

#[test]
fn gfx9_needs_wait_states() {
    let bench = Bench::new("gfx900");
    for (source, cause) in [
        ("v_readfirstlane_b32 s7, v0; s_nop <4/3>; buffer_load_dword v2, v1, s[0:3], s7 offen", "before vector memory"),
        ("v_readfirstlane_b32 s7, v0; s_nop <3/2>; v_readlane_b32 s8, v0, s7", "selects a lane"),
        ("v_cmp_eq_u32 vcc, 0, v0; s_nop <3/2>; v_div_fmas_f32 v2, v0, v0, v0", "v_div_fmas"),
        ("v_cmp_eq_u32 vcc, 0, v0; s_nop <4/3>; v_mov_b32 v2, src_vccz", "VCCZ or EXECZ"),
        ("v_mov_b32 v2, v0; s_nop <1/0>; v_mov_b32 v3, v2 row_shr:1", "before DPP reads"),
        ("v_cmpx_eq_u32 vcc, v0, v0; s_nop <4/3>; v_mov_b32 v3, v2 row_shr:1", "EXEC needs 5"),
        ("buffer_store_dwordx3 v[2:4], v1, s[0:3], 0 offen; <s_nop 0>; v_mov_b32 v4, 0", "wide store"),
        ("s_mov_b32 m0, 1; <s_nop 0>; s_movrels_b32 s8, s9", "M0"),
        ("s_mov_b32 m0, 0; <s_nop 0>; v_interp_p1_f32 v2, v0, attr0.x", "M0"),
        ("s_setreg_b32 hwreg(HW_REG_MODE), s7; s_nop <1/0>; s_getreg_b32 s8, hwreg(HW_REG_MODE)", "s_setreg"),
    ] {
        bench.needs(source, cause);
    }
    bench.needs("s_mov_b64 flat_scratch, 0; s_mov_b32 flat_scratch_hi, 256; s_mov_b32 s8, 8; scratch_load_dword v2, off, s8 offset:<4/-4>", "offset");
}

#[test]
fn gfx10_1_has_its_own() {
    let bench = Bench::new("gfx1010");
    let nops = |count| "s_nop 0;".repeat(count);
    for (source, cause) in [
        (format!("{LOAD}; <s_waitcnt_depctr 0xffe3/s_nop 7>; s_mov_b32 s7, 0"), "memory instruction is still reading"),
        ("ds_write_b32 v1, v0; <v_nop>; s_mov_b64 exec, 1".into(), "memory instruction is still reading"),
        ("ds_write_b32 v1, v0; <s_waitcnt lgkmcnt(0)>; s_or_saveexec_b64 s[8:9], 1".into(), "memory instruction is still"),
        ("s_load_dword s8, s[4:5], 0; <s_mov_b32 null, 0/s_nop 7>; v_readfirstlane_b32 s4, v0".into(), "scalar load is still"),
        ("s_mov_b64 s[8:9], exec; <s_waitcnt_depctr 0xfffe/v_nop>; v_cmpx_eq_u32 0, v0".into(), "after the scalar unit read"),
        (format!("ds_write_b32 v1, v0; s_cbranch_execz 0; <s_waitcnt_vscnt null, 0/s_waitcnt 0>; {LOAD}"), "a branch lies"),
        (format!("s_branch <0x40/0x3f>; {}", nops(0x40)), "0x3f"),
        ("buffer_atomic_fmin v0, v1, s[0:3], 0 offen; s_nop <2/1>; s_denorm_mode 0".into(), "s_denorm_mode"),
        ("s_mov_b64 exec, 0; s_clause 1; image_load v2, <v[0:1]/[v0, v5]>, s[8:15] dmask:1 dim:2D; image_load v3, v0, s[8:15] dmask:1 dim:1D".into(), "in a clause"),
    ] {
        bench.needs(&source, cause);
    }
}

#[test]
fn gfx10_is_wary_of_scattered_addresses() {
    let sample = |addresses| format!("image_sample_d v9, {addresses}, s[8:15], s[16:19] dmask:1 dim:2D");
    let (long, short) = (sample("[v0, v2, v4, v6, v8, v1]"), "image_load v2, [v0, v5], s[8:15] dmask:1 dim:2D");
    Bench::new("gfx1030").needs(&format!("s_mov_b64 exec, 0; <s_nop 0>; {long}"), "scalar write of EXEC");
    let bench = Bench::new("gfx1010");
    bench.needs(&format!("s_mov_b64 exec, 0; s_nop 0; <{}/{long}>", sample("v[0:5]")), "unstable");
    bench.needs(&format!("v_writelane_b32 v7, 0, 0; <s_nop 0>; {short}"), "follows v_writelane");
}

#[test]
fn a_sample_may_overwrite_only_a_sample_and_not_on_gfx1150() {
    let (sample, load) =
        ("image_sample v2, v0, s[8:15], s[16:19] dmask:1 dim:1D", "image_load v2, v0, s[8:15] dmask:1 dim:1D");
    Bench::new("gfx1100").needs(&format!("{sample}; <{sample}/{load}>"), "v2 is used");
    Bench::new("gfx1150").needs(&format!("{sample}; <s_waitcnt vmcnt(0)>; {sample}"), "v2 is used");
}

#[test]
fn every_rdna_separates_cmpx_from_permlane_and_keeps_its_half_waves_apart() {
    for bench in ["gfx1010", "gfx1030", "gfx1100", "gfx1200"].map(Bench::new) {
        bench.needs("v_cmpx_eq_u32 v0, v0; <v_mov_b32 v0, v0/v_nop>; v_permlane16_b32 v2, v0, 0, 0", "v_permlane");
        bench.needs("v_cmp_eq_u32 s[8:9], <s9/s8>, v0", "first half of the wave");
    }
}

#[test]
fn gfx11_forwards_vgprs_imperfectly() {
    let (bench, moves) = (Bench::new("gfx1100"), |count| "v_mov_b32 v9, 0;".repeat(count));
    bench.needs("v_rcp_f32 v2, v0; <s_waitcnt_depctr 0xfff>; v_mov_b32 v3, v2", "transcendental");
    bench.needs(&format!("v_rcp_f32 v2, v0; {} <{}> v_mov_b32 v3, v2", moves(5), moves(1)), "transcendental");
    bench.needs("v_rcp_f32 v2, v0; v_rcp_f32 v4, v0; <v_rcp_f32 v5, v0>; v_mov_b32 v3, v2", "transcendental");
    let around = |between: String, after: String| {
        format!("v_mov_b32 v2, 0; s_mov_b64 exec, -1; {between} v_mov_b32 v3, 0; {after} v_add_f32 v4, v2, v3")
    };
    bench.needs(&around(moves(0), "<s_waitcnt_depctr 0xfff>;".into()), "around a change of EXEC");
    bench.needs(&around(format!("{}<{}>", moves(2), moves(1)), moves(0)), "around a change of EXEC");
    bench.needs(&around(moves(2), format!("{}<{}>", moves(4), moves(1))), "around a change of EXEC");
    assert!(
        Bench { wave: WaveSize::Wave32, ..bench }
            .run(&around(moves(0), moves(0)).replace("b64 exec", "b32 exec_lo"))
            .is_ok()
    );
    assert!(Bench::new("gfx1150").run("v_rcp_f32 v2, v0; v_mov_b32 v3, v2").is_ok());
}

#[test]
fn a_parameter_load_waits_for_earlier_users_of_its_register() {
    let bench = Bench::new("gfx1100");
    bench.needs(
        "v_mov_b32 v3, v2; v_mov_b32 v4, 0; lds_param_load v2, attr0.x wait_vdst:<1/2>",
        "vector instruction is still",
    );
    bench.needs(
        "v_mov_b32 v3, v2; v_rcp_f32 v4, 0; lds_param_load v2, attr0.x wait_vdst:<0/1>",
        "vector instruction is still",
    );
    bench.needs(
        "v_mov_b32 v3, v2; v_rcp_f32 v4, 0; v_mov_b32 v5, 0; lds_param_load v2, attr0.x wait_vdst:<1/2>",
        "vector instruction is still",
    );
    bench.needs(
        "v_rcp_f32 v4, v2; v_mov_b32 v3, v2; v_mov_b32 v5, 0; lds_param_load v2, attr0.x wait_vdst:<0/1>",
        "vector instruction is still",
    );
    bench.needs(
        "ds_store_b32 v1, v2; <s_waitcnt_depctr 0xffe3>; lds_param_load v2, attr0.x",
        "memory instruction is still",
    );
    Bench::new("gfx1200")
        .needs("ds_store_b32 v1, v2; ds_param_load v2, attr0.x wait_vm_vsrc:<0/1>", "memory instruction is still");
}

#[test]
fn gfx11_guards_a_rewritten_lane_mask() {
    let (bench, select) = (Bench::new("gfx1100"), "v_cndmask_b32 v2, 0, 1, s[8:9]");
    bench.needs(&format!("{select}; s_mov_b64 s[8:9], 0; <s_waitcnt_depctr 0xfffe>; s_mov_b32 s10, s8"), "sa_sdst");
    bench.needs(&format!("{select}; <v_mov_b32 v3, s20>; s_mov_b64 s[8:9], 0; s_mov_b32 s10, s8"), "sa_sdst");
    bench.needs(&format!("{select}; v_cmp_eq_u32 s[8:9], 0, v0; <s_waitcnt_depctr 0xf1ff>; {select}"), "va_sdst");
}

#[test]
fn gfx1150_lowers_its_priority_after_exports() {
    Bench::new("gfx1150").needs("exp pos0 v0, v0, v0, v0; exp pos1 v0, v0, v0, v0 done; <s_setprio 0>", "s_setprio");
}

#[test]
fn gfx12_guards_every_rewritten_sgpr_pair() {
    let bench = Bench::new("gfx1200");
    bench.needs("v_mov_b32 v2, s9; s_mov_b32 s8, 1; s_wait_alu <0xfffe/0xf1fd>; s_mov_b32 s10, s8", "sa_sdst");
    bench.needs("v_mov_b32 v2, <s10/s9>; s_mov_b32 s8, 1; v_mov_b32 v2, s8", "sa_sdst");
    bench
        .needs("v_mov_b32 v2, s8; v_readfirstlane_b32 s8, v0; s_wait_alu <0xf1ff/0xfffc>; v_mov_b32 v2, s8", "va_sdst");
    let select = "v_cndmask_b32 v2, v0, v1, vcc";
    bench.needs(&format!("{select}; v_cmp_eq_u32 vcc, 0, v0; s_wait_alu <0xfffd/0xf1fe>; {select}"), "va_vcc");
    let pair = "v_dual_mov_b32 <v5/v3>, v0 :: v_dual_mov_b32 v2, v3";
    Bench { wave: WaveSize::Wave32, ..bench }.needs(pair, "overwrites an operand");
    bench.needs("<s_barrier_signal -1>; s_barrier_wait -1", "not signalled");
}

#[test]
fn dpp_is_unreliable_on_reversed_integer_operations() {
    Bench::new("gfx1100").needs("<v_subrev_f32/v_subrev_nc_u32> v2, v0, v1 row_shr:1", "second operand");
    Bench::new("gfx1030").needs("<v_and_b32/v_lshlrev_b32> v2, v0, v1 row_shr:1", "second operand");
    assert!(Bench::new("gfx1100").run("v_lshlrev_b32 v2, v0, v1 row_shr:1").is_ok());
}

#[test]
fn gfx9_checks_four_registers_of_a_packed_gather() {
    let gather = "s_mov_b64 exec, 0; image_gather4 v[<12:13/14:15>], v0, s[0:7], s[0:3] dmask:1 d16";
    Bench { registers: 16, ..Bench::new("gfx900") }.needs(gather, "v17 is beyond");
}
