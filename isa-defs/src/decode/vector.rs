//! The formats of the vector ALU.

use super::{Decoder, bits};
use crate::encode::{DPP8, DPP16, SDWA, short_form};
use crate::opcode::Short;
use crate::operand::FIRST_VGPR;
use crate::{
    Dpp, Extension, Features, Flags, Format, Inst, Opcode, Operand, OutputScale, Part, Sdwa, Traits, Unused, dual,
};

impl Decoder<'_> {
    pub(super) fn short(&mut self, word: u32) -> Option<Inst> {
        let (short, number) = match word >> 25 {
            0x3f => (Short::Vop1, bits(word, 9, 8)),
            0x3e => (Short::Vopc, bits(word, 17, 8)),
            number => (Short::Vop2, number),
        };
        let number = short.base(self.target.generation) + number;
        let mut inst =
            self.start(Format::Valu, number).filter(|_| Short::of(number, self.target.generation) == Some(short))?;
        let mut codes = [bits(word, 0, 9), FIRST_VGPR + bits(word, 9, 8)];
        if short != Short::Vopc {
            self.renumber(&mut inst.defs[0], bits(word, 17, 8))?;
        }
        if codes[0] == SDWA {
            self.sdwa(&mut inst, short, &mut codes)?;
        } else {
            self.dpp(&mut inst, &mut codes[0], true)?;
        }
        self.two_sources(&mut inst, codes[0], codes[1])?;
        if self.target.supports(Features::TRUE16) {
            split_halves(&mut inst);
        }
        self.checked(inst)
    }

    pub(super) fn long(&mut self, word: u32) -> Option<Inst> {
        let number = bits(word, 16, 10);
        if Opcode::by_number(Format::Valu, number, self.target).is_none() {
            return self.by_layout(word);
        }
        let mut inst = self.start(Format::Valu, number).filter(|inst| !inst.opcode.is(Traits::SHORT_ONLY))?;
        if inst.opcode.defs().len() == 2 {
            self.renumber(&mut inst.defs[1], bits(word, 8, 7))?;
        } else {
            (inst.mods.abs, inst.mods.op_sel) = (bits(word, 8, 3) as u8, bits(word, 11, 4) as u8);
        }
        let high = self.next_dword()?;
        inst.mods.scale = OutputScale::ALL[bits(high, 27, 2) as usize];
        let mut inst = self.two_dwords(inst, word, high)?;
        inst.mods.flags.set(Flags::LONG, short_form(&inst, number, self.target).is_some());
        Some(inst)
    }

    pub(super) fn packed(&mut self, word: u32) -> Option<Inst> {
        let mut inst = self.start(Format::Vop3p, bits(word, 16, 7))?;
        let high = self.next_dword()?;
        (inst.mods.abs, inst.mods.op_sel) = (bits(word, 8, 3) as u8, bits(word, 11, 3) as u8);
        inst.mods.op_sel_hi = (bits(word, 14, 1) << 2 | bits(high, 27, 2)) as u8;
        self.two_dwords(inst, word, high)
    }

    pub(super) fn interpolation(&mut self, word: u32) -> Option<Inst> {
        let mut inst = self.start(Format::Vinterp, bits(word, 16, 7))?;
        (inst.mods.imm, inst.mods.op_sel) = (bits(word, 8, 3) as i32, bits(word, 11, 4) as u8);
        let high = self.next_dword()?;
        self.two_dwords(inst, word, high)
    }

    fn two_dwords(&mut self, mut inst: Inst, low: u32, high: u32) -> Option<Inst> {
        inst.mods.flags.set(Flags::CLAMP, bits(low, 15, 1) == 1);
        inst.mods.neg = bits(high, 29, 3) as u8;
        if !matches!(inst.defs[0], Operand::Scalar(Operand::EXEC, _)) {
            self.renumber(&mut inst.defs[0], bits(low, 0, 8))?;
        }
        let mut first = bits(high, 0, 9);
        self.dpp(&mut inst, &mut first, false)?;
        if !inst.opcode.is(Traits::ACCUMULATES) {
            self.source(&mut inst, 2, bits(high, 18, 9))?;
        }
        self.two_sources(&mut inst, first, bits(high, 9, 9))?;
        self.checked(inst)
    }

    /// Refuses the combinations of extensions, literals and modifiers that the target does not have.
    fn checked(&self, inst: Inst) -> Option<Inst> {
        let mut as_found = inst;
        as_found.mods.flags.set(Flags::LONG, self.words[0] >> 31 == 1);
        crate::encode(&as_found, self.target, &mut Vec::new()).ok().map(|()| inst)
    }

    /// Takes a DPP dword if the first operand's code says that one follows, and gives that operand's real code.
    fn dpp(&mut self, inst: &mut Inst, first: &mut u32, holds_signs: bool) -> Option<()> {
        if ![DPP16, DPP8, DPP8 + 1].contains(first) {
            return Some(());
        }
        let (word, mods) = (self.next_dword()?, &mut inst.mods);
        let [register, lanes @ ..] = word.to_le_bytes();
        if *first == DPP16 {
            let control = Dpp::from_code(bits(word, 8, 9))?;
            mods.extension = Extension::Dpp { control, rows: lanes[2] >> 4, banks: lanes[2] & 15 };
            mods.flags.set(Flags::FETCH_INACTIVE, bits(word, 18, 1) == 1);
            mods.flags.set(Flags::ZERO_FILL, bits(word, 19, 1) == 1);
            if holds_signs {
                [mods.neg, mods.abs] = [20, 21].map(|low| (bits(word, low, 1) | bits(word, low + 2, 1) << 1) as u8);
            }
        } else {
            mods.extension = Extension::Dpp8(lanes);
            mods.flags.set(Flags::FETCH_INACTIVE, *first != DPP8);
        }
        *first = FIRST_VGPR + u32::from(register);
        Some(())
    }

    fn sdwa(&mut self, inst: &mut Inst, short: Short, codes: &mut [u32; 2]) -> Option<()> {
        let (word, mut sdwa) = (self.next_dword()?, Sdwa::WHOLE);
        let part = |low| Part::ALL.get(bits(word, low, 3) as usize).copied();
        codes[0] = FIRST_VGPR + bits(word, 0, 8);
        for (index, low) in [16, 24].into_iter().enumerate().take(if short == Short::Vop1 { 1 } else { 2 }) {
            (sdwa.sources[index], sdwa.signed[index]) = (part(low)?, bits(word, low + 3, 1) == 1);
            inst.mods.neg |= (bits(word, low + 4, 1) << index) as u8;
            inst.mods.abs |= (bits(word, low + 5, 1) << index) as u8;
            codes[index] -= FIRST_VGPR * bits(word, low + 7, 1);
        }
        if short != Short::Vopc {
            (sdwa.result, sdwa.unused) = (part(8)?, *Unused::ALL.get(bits(word, 11, 2) as usize)?);
            inst.mods.flags.set(Flags::CLAMP, bits(word, 13, 1) == 1);
            inst.mods.scale = OutputScale::ALL[bits(word, 14, 2) as usize];
        } else if bits(word, 15, 1) == 1 && !matches!(inst.defs[0], Operand::Scalar(Operand::EXEC, _)) {
            self.renumber(&mut inst.defs[0], bits(word, 8, 7))?;
        }
        inst.mods.extension = Extension::Sdwa(sdwa);
        Some(())
    }

    pub(super) fn pair(&mut self, low: u32) -> Option<[Inst; 2]> {
        let high = self.next_dword()?;
        let x_def = bits(high, 24, 8);
        let halves = [(bits(low, 22, 4), x_def, low), (bits(low, 17, 5), bits(high, 17, 7) << 1 | !x_def & 1, high)];
        let [x, y] = halves.map(|(number, def, word)| {
            let opcode = (*dual::OPCODES.get(number as usize)?)?;
            let mut inst = Inst::with_shapes(opcode, Default::default(), self.target, self.wave);
            self.renumber(&mut inst.defs[0], def)?;
            self.two_sources(&mut inst, bits(word, 0, 9), FIRST_VGPR + bits(word, 9, 8))?;
            Some(inst)
        });
        Some([x?, y?])
    }
}

/// Moves the top bit of each 16-bit operand's VGPR number into `op_sel`.
fn split_halves(inst: &mut Inst) {
    let def = inst.defs.iter_mut().zip(inst.opcode.defs()).take(1).map(|operand| (3, operand));
    for (bit, (operand, kind)) in inst.sources.iter_mut().zip(inst.opcode.sources()).enumerate().chain(def) {
        if let (Operand::Vector(first, _), true) = (operand, kind.is_half()) {
            inst.mods.op_sel |= *first >> 7 << bit;
            *first &= 127;
        }
    }
}
