//! What holds across the table, and what the encoder and decoder refuse.

use gcnc_isa::Opcode::*;
use gcnc_isa::Operand::{Const, Off, Scalar, Vector};
use gcnc_isa::{Dpp, Extension, Flags, Inst, Kind, Opcode, Operand, Target, WaveSize, can_pair, decode, encode};

fn refusal(inst: Inst, target: &Target) -> String {
    encode(&inst, target, &mut Vec::new()).expect_err("the instruction has no encoding").to_string()
}

#[test]
fn a_commuted_instruction_has_the_same_operands_and_targets() {
    for (opcode, commuted) in Opcode::ALL.iter().filter_map(|&opcode| Some((opcode, opcode.commuted()?))) {
        assert_eq!(commuted.commuted(), Some(opcode));
        assert_eq!(opcode.sources()[0], opcode.sources()[1], "{opcode:?}");
        assert_eq!((opcode.defs(), opcode.sources()), (commuted.defs(), commuted.sources()));
        assert!(Target::ALL.iter().all(|target| target.has(opcode) == target.has(commuted)), "{opcode:?}");
    }
}

#[test]
fn the_encoder_refuses_what_a_target_cannot_hold() {
    let v = |first| Vector(first, 1);
    let fma = Inst::new(VFmaF32, &[v(0)], &[v(1), v(2), Const(1000)]);
    assert_eq!(refusal(fma, &Target::GFX900), "v_fma_f32: the long encoding takes no literal");
    let two = Inst::new(VFmaF32, &[v(0)], &[v(1), Const(999), Const(1000)]);
    assert_eq!(refusal(two, &Target::GFX1030), "v_fma_f32: two literals");
    assert!(refusal(Inst::new(SBarrier, &[], &[]), &Target::GFX1200).contains("lacks the instruction"));
    assert!(refusal(Inst::new(SMovB32, &[Scalar(0, 1)], &[v(0)]), &Target::GFX1030).contains("cannot read a VGPR"));
    assert!(refusal(Inst::new(SMovB64, &[Scalar(0, 2)], &[Const(1 << 31)]), &Target::GFX1030).contains("64-bit"));

    let mut moved = Inst::new(VMulLoU32, &[v(0)], &[v(1), v(2)]);
    moved.mods.extension = Extension::dpp(Dpp::RowMirror);
    assert!(refusal(moved, &Target::GFX1100).contains("no DPP form"));
    (moved.opcode, moved.sources[1]) = (VAddF32, Scalar(0, 1));
    assert!(refusal(moved, &Target::GFX1100).contains("second operand"));
    assert!(encode(&moved, &Target::GFX1200, &mut Vec::new()).is_ok());

    let mut load = Inst::new(GlobalLoadDword, &[v(0)], &[Off, Vector(2, 2)]);
    assert!(refusal(load.with_imm(2048), &Target::GFX1030).contains("out of range"));
    load.mods.flags = Flags::GLC;
    assert!(refusal(load, &Target::GFX1200).contains("lacks a modifier"));
    assert!(refusal(Inst::new(ScratchLoadDword, &[v(0)], &[]), &Target::GFX1010).contains("address scratch"));
    let sample = Inst::new(ImageSample, &[v(0)], &[Off, Scalar(0, 8), Scalar(8, 4), v(1), v(5)]);
    assert!(refusal(sample, &Target::GFX900).contains("scattered"));
}

#[test]
fn a_pair_needs_different_banks() {
    let add = |def, a, b| Inst::new(VAddF32, &[Vector(def, 1)], &[a, Vector(b, 1)]);
    let (target, first) = (&Target::GFX1100, add(0, Vector(4, 1), 8));
    assert!(can_pair(&first, &add(1, Vector(5, 1), 10), target));
    assert!(!can_pair(&first, &add(1, Vector(5, 1), 10), &Target::GFX1030));
    assert!(!can_pair(&first, &add(2, Vector(5, 1), 10), target));
    assert!(!can_pair(&first, &add(1, Vector(8, 1), 10), target));
    assert!(!can_pair(&first, &add(1, Vector(5, 1), 12), target));
    assert!(can_pair(&add(0, Const(100), 8), &add(1, Const(100), 9), target));
    assert!(!can_pair(&add(0, Const(100), 8), &add(1, Const(101), 9), target));
}

#[test]
fn wide_constants_keep_their_bits() {
    for bits in [0, 64, -16i64 as u64, 1000, 1 << 31, 1f64.to_bits(), 3.25f64.to_bits(), 0.1f64.to_bits()] {
        for kind in [Kind::B64, Kind::F64] {
            assert!(Operand::wide(bits, kind).is_none_or(|operand| operand.constant(kind) == Some(bits)));
        }
    }
    assert_eq!(Operand::wide(3.25f64.to_bits(), Kind::F64), Some(Operand::Literal(0x400a_0000)));
    assert_eq!(Operand::wide(1 << 31, Kind::B64), None);
}

#[test]
fn any_words_decode_and_print_without_a_panic() {
    let mut state = 1u64;
    let mut random = || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 32) as u32
    };
    for target in [Target::GFX900, Target::GFX1010, Target::GFX1030, Target::GFX1100, Target::GFX1200] {
        let mut known = 0;
        for length in (1..=5).cycle().take(20_000) {
            let words: Vec<u32> = (0..length).map(|index| random() & if index == 0 { !0 } else { random() }).collect();
            if let Some(decoded) = decode(&words, &target, WaveSize::Wave64) {
                assert!(decoded.dwords <= length && !decoded.display(&target).to_string().is_empty());
                known += 1;
            }
        }
        assert!(known > 1000);
    }
}
