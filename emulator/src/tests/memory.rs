//! Addressing, range checks, atomics, and what waves see of each other's stores.

use super::Bench;

const TARGETS: [&str; 4] = ["gfx900", "gfx1010", "gfx1030", "gfx1100"];

#[test]
fn buffers_check_each_dword_against_their_size() {
    for bench in TARGETS.map(Bench::new) {
        let source = "buffer_load_dwordx2 v[1:2], v1, s[0:3], 0 offen offset:1000; s_waitcnt 0";
        assert_eq!(bench.lanes(source, [0, 4, 5, 6]), [251, 255, 0, 0]);
        let offset = "s_mov_b32 s7, 1000; buffer_load_dword v2, v1, s[0:3], s7 offen; s_waitcnt 0";
        assert_eq!(bench.lanes(offset, [5, 6]), [255, 0]);
        let scalar = "s_buffer_load_dwordx2 s[8:9], s[0:3], 1020; s_waitcnt 0; s_add_u32 s8, s8, s9; v_mov_b32 v2, s8";
        assert_eq!(bench.lanes(scalar, [0]), [255]);
        assert_eq!(bench.lanes("s_mov_b32 s3, 0; buffer_load_dword v2, v1, s[0:3], 0 offen; s_waitcnt 0", [9]), [0]);
    }
}

#[test]
fn structured_and_swizzled_buffers_find_their_records() {
    let bench = Bench::new("gfx1030");
    let load = "buffer_load_dword v2, v0, s[0:3], 0 idxen offset:4; s_waitcnt 0";
    let structured = "s_or_b32 s1, s1, 0xc0000; s_mov_b32 s2, 10; s_bitset0_b32 s3, 29";
    assert_eq!(bench.lanes(&format!("{structured}; {load}"), [0, 9, 10]), [1, 28, 0]);
    assert_eq!(bench.lanes(&format!("{structured}; s_bitset1_b32 s1, 31; {load}"), [0, 7, 9]), [8, 15, 33]);
}

#[test]
fn accesses_outside_their_memory_or_alignment_fault() {
    let bench = Bench::new("gfx1100");
    bench.needs("ds_store_b32 v1, v0 offset:<768/772>", "workgroup memory");
    bench.needs("scratch_store_b32 off, v0, off offset:<60/64>", "declared scratch");
    bench.needs("global_load_b32 v2, v1, s[4:5] offset:<768/772>", "device memory");
    bench.needs("global_load_b32 v2, v1, s[4:5] offset:<4/2>", "multiple of 4");
    bench.needs("ds_load_b64 v[2:3], v9 offset:<8/4>", "multiple of 8");
    let pointer = "s_setreg_imm32_b32 hwreg(20), 0; s_setreg_imm32_b32 hwreg(21), <256/257>";
    Bench::new("gfx1030").needs(&format!("{pointer}; scratch_store_dword off, v0, off"), "FLAT_SCRATCH");
}

#[test]
fn two_offsets_count_elements() {
    let bench = Bench::new("gfx1030");
    let fill = "ds_write2st64_b32 v1, v0, v1 offset1:1";
    let read = "ds_read2_b32 v[2:3], v1 offset0:1 offset1:66; s_waitcnt 0; v_lshl_or_b32 v2, v3, 8, v2";
    assert_eq!(bench.lanes(&format!("{fill}; {read}"), [0, 5]), [0x801, 0x1c06]);
    let exchange = "ds_wrxchg2_rtn_b32 v[3:4], v1, v9, v9 offset1:64; s_waitcnt 0; v_add_nc_u32 v2, v3, v4";
    assert_eq!(bench.lanes(&format!("{fill}; {exchange}"), [3]), [15]);
}

#[test]
fn atomics_compute_what_the_manuals_say() {
    let float = f32::to_bits;
    for (target, operation, old, data, second, new) in [
        ("gfx1030", "ds_inc_u32 v1, v4", 5, 5, 0, 0),
        ("gfx1030", "ds_inc_u32 v1, v4", 4, 5, 0, 5),
        ("gfx1030", "ds_dec_u32 v1, v4", 0, 5, 0, 5),
        ("gfx1030", "ds_dec_u32 v1, v4", 9, 5, 0, 5),
        ("gfx1030", "ds_dec_u32 v1, v4", 5, 5, 0, 4),
        ("gfx1030", "ds_rsub_u32 v1, v4", 2, 9, 0, 7),
        ("gfx1030", "ds_mskor_b32 v1, v4, v5", 0xff, 0x0f, 0x100, 0x1f0),
        ("gfx1030", "ds_cmpst_b32 v1, v4, v5", 1, 1, 7, 7),
        ("gfx1100", "ds_cmpstore_b32 v1, v4, v5", 1, 7, 1, 7),
        ("gfx1030", "ds_cmpst_f32 v1, v4, v5", float(-0.0), 0, 7, 7),
        ("gfx1030", "ds_min_f32 v1, v4", float(f32::NAN), float(-2.0), 0, float(-2.0)),
    ] {
        let setup = format!("v_mov_b32 v3, {old}; v_mov_b32 v4, {data}; v_mov_b32 v5, {second}; ds_write_b32 v1, v3");
        let source = format!("{setup}; {operation}; ds_read_b32 v2, v1; s_waitcnt 0");
        assert_eq!(Bench::new(target).lanes(&source, [1]), [new], "{operation}");
    }
    let clamped = "v_mov_b32 v3, 4; global_atomic_csub v3, v1, v3, s[4:5] glc; global_load_dword v2, v1, s[4:5]";
    assert_eq!(Bench::new("gfx1030").lanes(&format!("{clamped}; s_waitcnt 0"), [3, 9]), [0, 5]);
}

#[test]
fn a_barrier_needs_a_release_and_an_acquire() {
    // Each wave stores to its own 256 bytes and loads from the other's.
    let addresses = "s_lshl_b32 s7, s6, 8; v_add_nc_u32 v3, s7, v1; v_xor_b32 v4, 256, v3";
    let (bench, store, load) =
        (Bench::new("gfx1030"), "global_store_dword v3, v0, s[4:5]", "global_load_dword v2, v4, s[4:5]");
    bench.needs(
        &format!("{addresses}; ds_write_b32 v3, v0; <s_waitcnt lgkmcnt(0)>; s_barrier; ds_read_b32 v2, v4"),
        "no wait covered",
    );
    let released = format!("{addresses}; {store}; s_waitcnt_vscnt null, 0; s_barrier");
    bench.needs(
        &format!("{addresses}; {store}; <s_waitcnt_vscnt null, 0/s_waitcnt 0>; s_barrier; {load} glc"),
        "no wait covered",
    );
    bench.needs(&format!("{released}; <buffer_gl0_inv>; {load}"), "not invalidated");
    bench.needs(&format!("{released}; {load} <glc>"), "not invalidated");
    let split = "s_wait_storecnt 0; s_barrier_signal -1; s_barrier_wait -1";
    Bench::new("gfx1200")
        .needs(&format!("{addresses}; {store}; {split}; global_inv <scope:SCOPE_SE>; {load}"), "not invalidated");
}

#[test]
fn the_scalar_cache_misses_vector_stores() {
    let (bench, store) = (Bench::new("gfx1030"), "global_store_dword v1, v0, s[4:5]");
    bench.needs(&format!("{store}; s_waitcnt_vscnt null, 0; s_load_dword s8, s[4:5], 0 <glc>"), "scalar cache");
    bench.needs(&format!("{store}; <s_waitcnt_vscnt null, 0>; s_load_dword s8, s[4:5], 0 glc"), "no wait covers");
}
