//! Waits, register counts, operand limits and clauses.

use gcnc_isa::Operand::{Scalar, Vector};
use gcnc_isa::{Inst, Opcode, encode};

use super::Bench;
use crate::{Cause, HardwareStage, Pipeline, Shader, audit};

const LOAD_2: &str = "buffer_load_dword v2, v1, s[0:3], s7 offen";
const LOAD_3: &str = "buffer_load_dword v3, v1, s[0:3], s7 offen";
const STORE: &str = "buffer_store_dword v0, v1, s[0:3], s7 offen";

#[test]
fn a_load_needs_a_wait_that_covers_it() {
    for target in ["gfx900", "gfx1010", "gfx1030", "gfx1100"] {
        let bench = Bench::new(target);
        bench.needs(&format!("{LOAD_2}; {LOAD_3}; s_waitcnt vmcnt(<1/2>); v_mov_b32 v4, v2"), "v2 is used");
        bench.needs(&format!("{LOAD_2}; <s_waitcnt vmcnt(0)>; v_mov_b32 v2, 0"), "v2 is used");
        bench
            .needs("ds_read_b32 v2, v1; ds_write_b32 v1, v0; s_waitcnt lgkmcnt(<1/2>); v_mov_b32 v4, v2", "v2 is used");
    }
    let bench = Bench::new("gfx1200");
    bench.needs(&format!("{LOAD_2}; {LOAD_3}; s_wait_loadcnt_dscnt <0x100/0x200>; v_mov_b32 v4, v2"), "v2 is used");
    bench.needs("ds_load_b32 v2, v1; <s_wait_dscnt/s_wait_kmcnt> 0; v_mov_b32 v4, v2", "v2 is used");
    bench.needs(&format!("{LOAD_2}; <s_wait_loadcnt 0>; {LOAD_2}"), "v2 is used");
}

#[test]
fn different_kinds_of_access_return_out_of_order() {
    let bench = Bench::new("gfx1030");
    let loads = "s_load_dword s8, s[4:5], 0; s_load_dword s9, s[4:5], 4";
    bench.needs(&format!("{loads}; s_waitcnt lgkmcnt(<0/1>); s_mov_b32 s10, s8"), "s8 is used");
    bench.needs(&format!("ds_read_b32 v2, v1; {loads}; s_waitcnt lgkmcnt(<0/1>); v_mov_b32 v4, v2"), "v2 is used");
    bench.needs(&format!("ds_read_b32 v2, v1; <s_waitcnt lgkmcnt(0)>; {LOAD_2}"), "v2 is used");

    let past_store = |count: &str| format!("{LOAD_2}; {STORE}; s_waitcnt vmcnt({count}); v_mov_b32 v4, v2");
    bench.needs(&past_store("<0/1>"), "v2 is used");
    Bench::new("gfx900").needs(&past_store("<1/2>"), "v2 is used");
}

#[test]
fn a_flat_load_is_waited_for_where_it_went() {
    let address = "s_mov_b64 s[8:9], src_shared_base; v_mov_b32 v4, v1; v_mov_b32 v5, s9";
    let source = format!("{address}; flat_load_dword v2, v[4:5]; s_waitcnt <lgkmcnt/vmcnt>(0); v_mov_b32 v3, v2");
    Bench::new("gfx1030").needs(&source, "v2 is used");
}

#[test]
fn lanes_that_a_load_had_off_are_free_only_before_gfx11() {
    let source = format!("s_mov_b64 exec, 1; {LOAD_2}; s_mov_b64 exec, 2; <s_waitcnt vmcnt(0)>; v_mov_b32 v2, 0");
    Bench::new("gfx1100").needs(&source, "v2 is used");
    Bench::new("gfx1030")
        .needs(&format!("s_mov_b64 exec, 1; {LOAD_2}; s_mov_b64 exec, <2/3>; v_mov_b32 v2, 0"), "v2 is used");
}

#[test]
fn an_export_holds_its_operands_and_exec() {
    let (bench, export) =
        (Bench::new("gfx1030"), |target: &str, vgpr: &str| format!("exp {target} {vgpr}, off, off, off"));
    let first = export("pos0", "v2");
    bench.needs(&format!("{first}; <s_waitcnt expcnt(0)>; s_mov_b64 exec, 1"), "EXEC is written");
    let second = export("<pos1/param0>", "v3");
    bench.needs(&format!("{first}; {second}; s_waitcnt expcnt(1); v_mov_b32 v2, 0"), "an export's operand");
}

#[test]
fn a_parameter_load_is_waited_for_by_the_interpolation() {
    let loads = "lds_param_load v2, attr0.x; lds_param_load v3, attr0.y";
    Bench::new("gfx1100").needs(&format!("{loads}; v_interp_p10_f32 v4, v2, v0, v2 wait_exp:<1/2>"), "v2 is used");
}

#[test]
fn registers_beyond_the_declared_ones_fault() {
    let with_sixteen = |target| Bench { registers: 16, ..Bench::new(target) };
    with_sixteen("gfx1030").needs("v_lshlrev_b64 v[<14:15/15:16>], 1, v[0:1]", "v16 is beyond");
    with_sixteen("gfx1030").needs("s_mov_b32 m0, <13/14>; v_movreld_b32 v2, v0", "v16 is beyond");
    with_sixteen("gfx900").needs("s_mov_b32 <s15/s16>, 0", "s16 is beyond");
    with_sixteen("gfx900").needs("s_mov_b32 <s13/s14>, 0; s_mov_b64 vcc, 0", "s14 is beyond");
    with_sixteen("gfx900").needs("s_mov_b32 <s9/s10>, 0; s_mov_b32 flat_scratch_lo, 0", "s10 is beyond");
    Bench::new("gfx1100").needs("<s_nop 0/s_sendmsg sendmsg(MSG_DEALLOC_VGPRS)>; v_mov_b32 v0, 0", "v0 is beyond");
}

/// The assembler refuses these, so they come from our encoder.
#[test]
fn the_constant_bus_is_limited() {
    let (s, v) = (|first| Scalar(first, 1), Vector(2, 1));
    let cases = [
        ("gfx900", Inst::new(Opcode::VFmaF32, &[v], &[s(8), s(8), v]), true),
        ("gfx900", Inst::new(Opcode::VFmaF32, &[v], &[s(8), s(9), v]), false),
        ("gfx900", Inst::new(Opcode::VCndmaskB32, &[v], &[s(8), v, Scalar(106, 2)]), false),
        ("gfx1030", Inst::new(Opcode::VFmaF32, &[v], &[s(8), s(9), v]), true),
        ("gfx1030", Inst::new(Opcode::VFmaF32, &[v], &[s(8), s(9), gcnc_isa::Operand::Const(99)]), false),
        ("gfx1030", Inst::new(Opcode::VLshlrevB64, &[Vector(2, 2)], &[s(7), Scalar(8, 2)]), false),
    ];
    for (target, inst, is_legal) in cases {
        let (bench, mut words) = (Bench::new(target), Vec::new());
        [inst, Inst::new(Opcode::SEndpgm, &[], &[])]
            .iter()
            .for_each(|inst| encode(inst, bench.target, &mut words).unwrap());
        let fault = bench.run_words(&words).err().map(|cause| cause.to_string());
        assert_eq!(fault, (!is_legal).then(|| "the instruction reads too many SGPRs and literals".into()), "{inst:?}");
    }
}

#[test]
fn a_clause_has_one_type_of_instruction() {
    let bench = Bench::new("gfx1030");
    bench.needs(&format!("s_clause 1; {LOAD_2}; <{LOAD_3}/{STORE}>"), "mixes types");
    bench.needs(&format!("s_clause <1/2>; {LOAD_2}; {LOAD_3}; s_waitcnt vmcnt(0)"), "cannot be in a clause");
    bench.needs(&format!("s_clause <1/0>; {LOAD_2}; {LOAD_3}"), "too short");
}

#[test]
fn poison_faults_only_where_it_decides_something() {
    let (bench, poison) = (Bench::new("gfx1030"), "ds_read_b32 v2, v1; s_waitcnt 0; v_add_nc_u32 v2, 1, v2");
    bench.needs(&format!("{poison}; v_and_b32 v2, <0/4>, v2; ds_write_b32 v2, v0"), "used as an address");
    bench.needs(&format!("{poison}; v_cmp_eq_u32 vcc, 0, <v0/v2>; s_cbranch_vccz 0"), "a branch's condition");
}

#[test]
fn an_audit_finds_a_missing_wait_on_a_path_that_no_input_takes() {
    let bench = Bench::new("gfx1030");
    let audited = |wait: &str| {
        let rare = format!("s_cmp_eq_u32 0, 0; s_cbranch_scc1 2; {wait}; v_mov_b32 v3, v2");
        let source = format!("{LOAD_2}; s_cbranch_execz 0; {rare}; s_endpgm");
        assert!(bench.run(&source).is_ok());
        let mut pipeline = Pipeline::new(bench.target, super::assemble(&source, bench.target, bench.wave));
        pipeline.shaders.insert(HardwareStage::Compute, Shader::new(0, bench.wave, 8));
        audit(&pipeline, 8, 0).map_err(|error| error.cause().clone())
    };
    assert_eq!(audited("s_waitcnt vmcnt(0)"), Ok(7));
    assert_eq!(audited("s_nop 0"), Err(Cause::MissingWait('v', 2)));
}
