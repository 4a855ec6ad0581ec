//! What compiled C does not reach: modes, modifiers, and the instructions that only shaders use.

use gcnc_isa::WaveSize;

use super::Bench;
use crate::alu::Operation;
use crate::value::Value;

const KEEP_DENORMALS: u32 = 0xf0;

fn apply(mnemonic: &str, operands: &[u64], mode: u32) -> u64 {
    let operation = Operation::parse(mnemonic).unwrap();
    let operands = std::array::from_fn(|index| Value::new(operands.get(index).copied().unwrap_or(0)));
    operation
        .apply(operands, mode)
        .low(if mnemonic.contains("pk") || operation.to.bits == 8 { 32 } else { operation.to.bits })
        .bits
}

fn float(number: f32) -> u64 {
    number.to_bits().into()
}

#[test]
fn each_rounding_mode_picks_its_neighbour() {
    let (one, tiny, most) = (float(1.0), float(1e-30), float(f32::MAX));
    // To nearest, up, down, and towards zero.
    for (mnemonic, operands, results) in [
        ("v_add_f32", vec![one, tiny], [one, one + 1, one, one]),
        ("v_sub_f32", vec![tiny, one], [float(-1.0), float(-1.0) - 1, float(-1.0), float(-1.0) - 1]),
        ("v_sub_f32", vec![one, one], [0, 0, float(-0.0), 0]),
        ("v_mul_f32", vec![most, most], [most + 1, most + 1, most, most]),
        ("v_mul_f32", vec![tiny, tiny], [0, 1, 0, 0]),
        ("v_mul_f32", vec![0, float(-1.0)], [float(-0.0); 4]),
        ("v_fma_f32", vec![one + 1, one + 1, tiny], [one + 2, one + 3, one + 2, one + 2]),
        ("v_cvt_f32_u32", vec![u32::MAX.into()], [0x4f80_0000, 0x4f80_0000, 0x4f7f_ffff, 0x4f7f_ffff]),
        ("v_cvt_f16_f32", vec![one + 0x1000], [0x3c00, 0x3c01, 0x3c00, 0x3c00]),
        ("v_cvt_f16_f32", vec![one + 0x3000], [0x3c02, 0x3c02, 0x3c01, 0x3c01]),
        ("v_add_f64", vec![1f64.to_bits(), 1], [0, 1, 0, 0].map(|step| 1f64.to_bits() + step)),
    ] {
        assert_eq!(
            [0, 5, 10, 15].map(|rounding| apply(mnemonic, &operands, KEEP_DENORMALS | rounding)),
            results,
            "{mnemonic}"
        );
    }
}

#[test]
fn denormal_operands_and_results_are_flushed_separately() {
    let in_each_mode =
        |mnemonic, operands: &[u64]| [0x00, 0x50, 0xa0, 0xf0].map(|mode| apply(mnemonic, operands, mode));
    assert_eq!(in_each_mode("v_mul_f32", &[0x40_0000, float(2.0)]), [0, 0x80_0000, 0, 0x80_0000]);
    assert_eq!(in_each_mode("v_mul_f32", &[0x80_0000, float(0.5)]), [0, 0, 0x40_0000, 0x40_0000]);
    assert_eq!(in_each_mode("v_add_f16", &[0x8001, 0x8001]), [0x8000, 0x8000, 0x8000, 0x8002]);
    assert_eq!(in_each_mode("v_mad_f32", &[0x40_0000, float(2.0), 0]), [0; 4]);
    assert_eq!(in_each_mode("v_rcp_f32", &[0x40_0000]), [float(f32::INFINITY); 4]);
}

#[test]
fn operations_give_the_examples_of_the_manuals() {
    let (nan, infinity) = (0xffc0_0000, float(f32::INFINITY));
    for (mnemonic, operands, result) in [
        ("v_log_f32", vec![float(-1.0)], nan),
        ("v_rsq_f32", vec![float(-0.0)], float(f32::NEG_INFINITY)),
        ("v_sqrt_f16", vec![0xfc00], 0xfe00),
        ("v_sin_f32", vec![float(f32::MIN)], 0),
        ("v_sin_f32", vec![float(-0.0)], float(-0.0)),
        ("v_sin_f32", vec![float(0.25)], float(1.0)),
        ("v_sin_f32", vec![infinity], nan),
        ("v_cos_f32", vec![float(0.25)], 0),
        ("v_cos_f32", vec![float(-0.5)], float(-1.0)),
        ("v_fract_f32", vec![float(-1.25)], float(0.75)),
        ("v_frexp_exp_i32_f32", vec![infinity], 0),
        ("v_min_f32", vec![0, float(-0.0)], float(-0.0)),
        ("v_med3_f32", vec![float(3.0), nan, float(2.0)], float(2.0)),
        ("v_mul_legacy_f32", vec![0, infinity], 0),
        ("v_cvt_off_f32_i4", vec![9], float(-0.4375)),
        ("v_cvt_rpi_i32_f32", vec![float(-2.5)], 0xffff_fffe),
        ("v_cvt_pkrtz_f16_f32", vec![float(1e9), float(-1.0009)], 0xbc00_7bff),
        ("v_cvt_pknorm_i16_f32", vec![float(-3.0), float(0.5)], 0x4000_8001),
        ("v_cvt_pk_i16_i32", vec![70000, 0xffff_fffe], 0xfffe_7fff),
        ("v_cvt_pk_u8_f32", vec![float(300.0), 2, 0x1111_1111], 0x11ff_1111),
        ("v_cubeid_f32", vec![float(1.0), float(-2.0), float(1.5)], float(3.0)),
        ("v_ffbh_i32", vec![0xffff_0000], 16),
        ("v_perm_b32", vec![0x8877_6655, 0x4433_2211, 0x0c0b_0400], 0x00ff_5511),
        ("v_lerp_u8", vec![0x0101, 0x0202, 0x0100], 0x0201),
        ("v_msad_u8", vec![0x0509, 0x0700, 10], 12),
        ("s_absdiff_i32", vec![0x8000_0000, 1], 0x7fff_ffff),
        ("s_quadmask_b32", vec![0x1020], 0b1010),
        ("s_wqm_b32", vec![0x1020], 0xf0f0),
        ("s_bitreplicate_b64_b32", vec![0b101], 0b11_0011),
        ("s_bfe_i32", vec![0x0f00, 4 << 16 | 8], 0xffff_ffff),
        ("v_trig_preop_f64", vec![1f64.to_bits(), 0], 0x3fe4_5f30_6dc9_c882),
    ] {
        assert_eq!(apply(mnemonic, &operands, KEEP_DENORMALS), result, "{mnemonic} {operands:x?}");
    }
}

#[test]
fn modifiers_shape_operands_and_results() {
    let bench = Bench::new("gfx1030");
    let setup = "v_mov_b32 v2, 0x11223344; v_mov_b32 v3, 0xc0003c80; s_denorm_mode 12";
    for (source, result) in [
        ("v_add_f32_e64 v2, -|-2.0|, 4.0 mul:4", 8f32.to_bits()),
        ("v_sub_f32_e64 v2, 0.5, 4.0 clamp", 0),
        ("v_mul_f32_e64 v2, -1.0, 0 div:2", 0),
        ("v_sub_nc_u32_e64 v2, 1, 2 clamp", 0),
        ("v_mov_b32_sdwa v2, sext(v3) dst_sel:WORD_1 dst_unused:UNUSED_PRESERVE src0_sel:BYTE_0", 0xff80_3344),
        ("v_mov_b32_sdwa v2, v3 dst_sel:BYTE_1 dst_unused:UNUSED_SEXT src0_sel:BYTE_3", 0xffff_c000),
        ("v_add_f16 v2, 1.0, v3", 0x1122_4040),
        ("v_fma_f16 v2, v3, 2.0, 0 op_sel:[1,0,0,1]", 0xc400_3344),
        ("v_pk_add_f16 v2, v3, 1.0 op_sel:[1,0] op_sel_hi:[0,0] neg_hi:[1,0]", 0xb000_bc00),
        ("v_fma_mixhi_f16 v2, |v3|, 2.0, 0.5 op_sel:[1,0,0] op_sel_hi:[1,0,0]", 0x4480_3344),
        ("v_swap_b32 v3, v2", 0xc000_3c80),
    ] {
        assert_eq!(bench.lanes(&format!("{setup}; {source}"), [0]), [result], "{source}");
    }
    assert_eq!(Bench::new("gfx900").lanes("v_mov_b32 v2, -1; v_add_f16 v2, 1.0, v3", [0]), [0x3c00]);
    bench.needs("s_denorm_mode <0/3>; v_mul_f32_e64 v2, v0, v0 mul:2", "output scale");
    assert_eq!(Bench::new("gfx1200").lanes("v_mul_f32_e64 v2, 1.0, 1.0 mul:2", [0]), [2f32.to_bits()]);
}

#[test]
fn lanes_that_are_off_or_out_of_range_follow_the_control_bits() {
    let (bench, setup) = (Bench::new("gfx1100"), "v_mov_b32 v2, 99; s_bitset0_b64 exec, 1");
    for (source, results) in [
        ("v_mov_b32 v2, v1 row_shr:1", [99, 99, 8, 99]),
        ("v_mov_b32 v2, v1 row_shr:1 bound_ctrl:1", [0, 0, 8, 0]),
        ("v_mov_b32 v2, v1 row_shr:1 fi:1", [99, 4, 8, 99]),
        ("v_mov_b32 v2, v1 row_share:3 row_mask:1 bank_mask:1", [12, 12, 12, 99]),
        ("v_mov_b32 v2, v1 dpp8:[1,1,1,7,0,0,0,0]", [0, 0, 28, 132]),
        ("v_permlane16_b32 v2, v1, 0x1211, 0", [99, 8, 99, 132]),
        ("v_permlane16_b32 v2, v1, 0x1211, 0 op_sel:[1,0]", [4, 8, 4, 132]),
        ("v_permlane64_b32 v2, v1", [128, 136, 140, 0]),
        ("ds_swizzle_b32 v2, v1 offset:0xc020", [0, 12, 16, 132]),
    ] {
        assert_eq!(bench.lanes(&format!("{setup}; {source}"), [0, 2, 3, 32]), results, "{source}");
    }
    assert_eq!(Bench::new("gfx900").lanes("v_mov_b32 v2, v0 wave_ror:1", [0, 16]), [63, 15]);
    let permute = "ds_bpermute_b32 v2, v9, v0 offset:132";
    assert_eq!(
        ["gfx900", "gfx1030", "gfx1200"].map(|target| Bench::new(target).lanes(permute, [0])),
        [[33], [1], [33]]
    );
}

#[test]
fn interpolation_reads_the_parameters_of_its_quad() {
    let steps =
        "v_cvt_f32_u32 v3, v0; v_mov_b32 v4, 0.5; v_interp_p10_f32 v2, v3, v4, v3; v_interp_p2_f32 v2, v3, v4, v2";
    assert_eq!(Bench::new("gfx1100").lanes(steps, [4, 7]), [(4.0 + 5.0 * 0.5 + 6.0 * 0.5f32).to_bits(); 2]);
}

#[test]
fn both_halves_of_a_dual_instruction_read_before_they_write() {
    let bench = Bench { wave: WaveSize::Wave32, ..Bench::new("gfx1100") };
    let swap = "v_mov_b32 v3, 5; v_mov_b32 v2, 7; v_dual_mov_b32 v3, v2 :: v_dual_mov_b32 v2, v3";
    assert_eq!(bench.lanes(&format!("{swap}; v_lshl_or_b32 v2, v3, 4, v2"), [0]), [0x75]);
    let code = super::assemble(swap, bench.target, bench.wave);
    assert!(Bench::new("gfx1100").run_words(&code).is_err_and(|cause| cause.to_string().contains("wave of 32")));
}
