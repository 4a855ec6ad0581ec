//! What must hold for every row of the instruction table.

use gcnc_isa::{Class, Flags, Format, Inst, Modifiers, Opcode, Operand, Target, Traits, WaveSize, decode, encode};

use super::Bench;
use crate::fault::Cause;
use crate::value::Value;
use crate::vector::Vector;

/// The words of a row's plainest instance, on registers that make valid addresses.
fn instance(opcode: Opcode, target: &Target) -> Vec<u32> {
    let mut mods = Modifiers::default();
    mods.op_sel_hi = if opcode.format() == Format::Vop3p { 7 } else { 0 };
    mods.imm = match opcode {
        Opcode::SSetregB32 | Opcode::SSetregImm32B32 | Opcode::SGetregB32 => 1,
        Opcode::SSendmsgRtnB32 | Opcode::SSendmsgRtnB64 => 131,
        Opcode::SBarrierWait => -1,
        _ => 0,
    };
    let mut inst = Inst::with_shapes(opcode, mods, target, WaveSize::Wave64);
    for (index, source) in inst.sources.iter_mut().enumerate() {
        *source = match (*source, opcode) {
            _ if opcode.is(Traits::MULTIPLIES_LITERAL) && index == 1 => Operand::Const(1),
            _ if opcode.is(Traits::ADDS_LITERAL) && index == 2 => Operand::Const(1),
            (Operand::Scalar(..), Opcode::SSetregImm32B32 | Opcode::SBarrierSignal) => Operand::Const(u32::MAX),
            (Operand::Vector(..), _) if opcode.mnemonic().starts_with("v_s_") || opcode == Opcode::VWritelaneB32 => {
                Operand::Const(0)
            }
            (Operand::Vector(..), _) if index > 0 && opcode.mnemonic().contains("lane") => Operand::Const(0),
            (Operand::Vector(_, count), _) => Operand::Vector(8, count),
            (Operand::Scalar(_, 1), _) if opcode.format() == Format::Smem => Operand::Off,
            (other, _) => other,
        };
    }
    let mut words = Vec::new();
    [inst, Inst::new(Opcode::SEndpgm, &[], &[])].iter().for_each(|inst| encode(inst, target, &mut words).unwrap());
    words
}

#[test]
fn every_row_of_the_core_has_a_meaning() {
    for target in ["gfx900", "gfx906", "gfx1012", "gfx1030", "gfx1150", "gfx1200"] {
        let bench = Bench::new(target);
        let is_formatted = |opcode: Opcode| opcode.format() == Format::Mimg || opcode.mnemonic().contains("format");
        let is_replaced = |opcode: Opcode| opcode == Opcode::SWaitcnt && bench.target.has(Opcode::SWaitLoadcnt);
        let rows = Opcode::ALL
            .iter()
            .filter(|&&opcode| bench.target.has(opcode) && !is_formatted(opcode) && !is_replaced(opcode));
        let unknown = rows.filter(|&&opcode| {
            let outcome = bench.run_words(&instance(opcode, bench.target)).err();
            let computes = opcode.is_valu() || matches!(opcode.class(), Class::Salu | Class::Lds);
            let needs_others =
                matches!(opcode, Opcode::SBarrierSignal | Opcode::DsOrderedCount | Opcode::DsAddGsRegRtn);
            matches!(outcome, Some(Cause::Unsupported(_))) || computes && outcome.is_some() && !needs_others
        });
        assert_eq!(unknown.collect::<Vec<_>>(), [&Opcode::SNop; 0], "{target}");
    }
}

/// Numbers of all sizes that are close to each other, with an odd float among them if `odd`.
fn operand(state: &mut u64, odd: bool) -> u32 {
    *state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
    let (bits, kind) = ((*state >> 24) as u32, *state >> 60);
    let ordinary = bits & 0x81ff_ffff | 0x3e00_0000 | (bits & 1) << 30;
    match kind {
        0 if odd => [bits % 70, 0x7fc0_0000, bits | 0xffff_fff0][bits as usize % 3],
        1 => [0, 1 << 31, 0x3f80_0000, 0x4f00_0000][bits as usize % 4],
        2..6 => ordinary & 0xffff_f800,
        _ => ordinary & !(1 << 30),
    }
}

#[test]
fn the_fast_path_agrees_with_the_exact_one() {
    let (bench, mut state) = (Bench::new("gfx1010"), 1);
    let rows = Opcode::ALL.iter().filter(|opcode| opcode.format() == Format::Valu && bench.target.has(**opcode));
    let mut compared = 0;
    for (&opcode, round) in rows.flat_map(|opcode| (0..16).map(move |round| (opcode, round))) {
        let mut inst = decode(&instance(opcode, bench.target), bench.target, bench.wave).unwrap().inst;
        let vgprs = inst
            .sources
            .iter_mut()
            .filter_map(|source| if let Operand::Vector(first, _) = source { Some(first) } else { None });
        vgprs.zip([2, 4, 6]).for_each(|(first, number)| *first = number);
        if round % 4 == 3 && inst.source_kind(0).is_float() {
            (inst.mods.neg, inst.mods.abs, inst.mods.flags) = (1, 1, Flags::CLAMP);
        }
        if round % 8 == 5 && inst.opcode.defs() == [gcnc_isa::Kind::F32] {
            inst.mods.scale = gcnc_isa::OutputScale::Half;
        }
        let Some(vector) = opcode.defs().first().and_then(|_| Vector::new(&inst, bench.target).ok()) else { continue };
        let mut waves = [0, 0].map(|number| {
            Bench { registers: 8, float_mode: if round & 2 == 0 { 0 } else { 0xf0 }, ..bench }.wave(0, number)
        });
        let exec = if round < 8 { u64::MAX } else { state | 1 };
        for (register, lane) in (0..8).flat_map(|register| (0..64).map(move |lane| (register, lane))) {
            let value = Value::new(operand(&mut state, round % 2 == 0));
            waves.iter_mut().for_each(|wave| wave.vgprs[register].set(lane, value));
        }
        for wave in &mut waves {
            wave.write(Operand::Scalar(Operand::EXEC, 2), 0, Value::new(exec));
            wave.write(Operand::Scalar(Operand::VCC, 2), 0, Value::new(state));
        }
        if !vector.run_quickly(&mut waves[0], exec) {
            continue;
        }
        vector.run_exactly(&mut waves[1], exec).unwrap();
        let [quick, exact] = waves.map(|wave| (wave.vgprs[0].bits, wave.read(wave.mask(Operand::VCC), 0), wave.exec()));
        assert_eq!(quick, exact, "{}", inst.display(bench.target));
        compared += 1;
    }
    assert!(compared > 1000, "{compared}");
}
