//! Image instructions.

use cranelift_entity::EntityRef;
use gcnc_isa::{Features, Flags, Generation, Opcode, Traits};
use gcnc_mir::attr::Mimg;
use gcnc_mir::{Op, Technique, Value};
use smallvec::SmallVec;

use super::Selector;
use crate::codegen::ir::{Alias, Arg, Bank};
use crate::codegen::transfer::make_coherent;

type Addresses = SmallVec<[Arg; 8]>;

impl Selector<'_> {
    pub(super) fn image(&mut self, value: Value) -> Option<Arg> {
        let (inst, args) = (self.function[value], self.function.args(value));
        let mut mimg = Mimg::from(inst.imm);
        let opcode = *Opcode::ALL.get(mimg.opcode as usize)?;
        let (descriptor, addresses) = (self.scalar(args[0]), self.image_addresses(opcode, &args[2..]));
        if inst.op == Op::Mimg {
            let sampler = if opcode.is(Traits::SAMPLES) { self.scalar(args[1]) } else { Arg::Off };
            // gfx9 skips a gather of halves unless the wave has a whole register for each.
            let is_padded = mimg.d16 && mimg.dmask != 15 && self.target.generation == Generation::Gfx9;
            let dwords = self.trim_channels(value, &mut mimg);
            // A texel that is not resident writes nothing, and a resident one does not write the last dword.
            let zeros = mimg.sparse.then(|| self.gather(Bank::Vector, &[Arg::Const(0); 5][..dwords]).into());
            let result = zeros.unwrap_or_else(|| self.fresh_vector(if is_padded { dwords.max(4) } else { dwords }));
            self.emit_image(opcode, mimg, [result, Arg::Off, descriptor, sampler], &addresses);
            return Some(result.regs()?.slice(0, dwords).into());
        }
        let (data, written, result) = match inst.ty.dwords() {
            0 if !opcode.is(Traits::ATOMIC) => (self.stored_channels(args[1], &mut mimg), Arg::Off, Arg::Off),
            dwords @ 1.. if self.is_used(value) => {
                let data = self.copy_to(Bank::Vector, self.function[args[1]].ty.dwords(), self.bits(args[1]));
                (data.into(), data.into(), data.slice(0, dwords).into())
            }
            _ => (self.data(args[1]), Arg::Off, Arg::Off),
        };
        self.without_helpers(|selector| {
            selector.emit_image(opcode, mimg, [written, data, descriptor, Arg::Off], &addresses)
        });
        Some(result)
    }

    /// Asks only for the channels that are read, and returns how many registers they take.
    fn trim_channels(&mut self, value: Value, mimg: &mut Mimg) -> usize {
        let (dwords, used) = (self.function[value].ty.dwords(), self.used_dwords(value));
        if mimg.dmask != 15 || dwords != 4 || mimg.sparse {
            return if mimg.d16 { dwords / 2 } else { dwords };
        }
        self.values[value.index()].kept = used;
        mimg.dmask = if mimg.d16 { [0, 3, 12, 15][usize::from(used)] } else { used.into() };
        used.count_ones() as usize
    }

    /// Leaves out the channels that a store fills in by itself: with zero, or on gfx12 with the first.
    fn stored_channels(&mut self, texel: Value, mimg: &mut Mimg) -> Arg {
        let Some(&channels @ [first, _, _, _]) = self.defined_by(texel, Op::Concat).and_then(<[_]>::as_array) else {
            return self.data(texel);
        };
        let is_implied = |channel: Value| match self.target.generation {
            _ if self.function[channel].op == Op::Undef => true,
            Generation::Gfx12 => channel == first,
            _ => self.function.constant(channel) == Some(0),
        };
        let kept = (0..4).filter(|&index| index == 0 || !is_implied(channels[index]));
        let (dmask, parts): (u32, SmallVec<[Arg; 4]>) =
            (kept.clone().map(|index| 1 << index).sum(), kept.map(|index| self.bits(channels[index])).collect());
        if dmask == 15 {
            return self.data(texel);
        }
        mimg.dmask = dmask;
        self.gather(Bank::Vector, &parts).into()
    }

    /// As many addresses as the instruction can name stay where they are; the rest are brought together.
    fn image_addresses(&mut self, opcode: Opcode, values: &[Value]) -> Addresses {
        let fields = if self.has(Technique::Nsa) { self.target.address_fields(opcode) } else { 1 };
        let scattered = match values.len() <= fields {
            true => values.len(),
            false if self.target.supports(Features::PARTIAL_NSA) => fields - 1,
            false => 0,
        };
        let mut addresses: Addresses = values[..scattered].iter().map(|&value| self.vector(value)).collect();
        let rest: Addresses = values[scattered..].iter().map(|&value| self.bits(value)).collect();
        if !rest.is_empty() {
            addresses.push(self.gather(Bank::Vector, &rest).into());
        }
        let firsts = || addresses.iter().filter_map(|address| Some(address.regs()?.first()));
        self.program.neighbours.extend(firsts().zip(firsts().skip(1)));
        addresses
    }

    /// Of a result, data, an image and a sampler.
    fn emit_image(&mut self, opcode: Opcode, mimg: Mimg, operands: [Arg; 4], addresses: &[Arg]) {
        let (sources, target): (SmallVec<[Arg; 12]>, _) =
            (operands[1..].iter().chain(addresses).copied().collect(), self.target);
        let inst = match mimg.sparse {
            true => self.emit_onto(opcode, operands[0], &sources),
            false => self.emit(opcode, &operands[..1], &sources),
        };
        inst.mods.flags.set(Flags::UNORM, operands[3] == Arg::Off && target.generation < Generation::Gfx12);
        inst.mods.flags.set(Flags::TFE, mimg.sparse);
        (inst.mods.mask, inst.mods.format) = (mimg.dmask as u8, mimg.dim as u8);
        inst.pinned = operands[1] != Arg::Off;
        inst.mods.flags.set(Flags::D16, mimg.d16);
        inst.mods.flags.set(Flags::GLC, opcode.is(Traits::ATOMIC) && operands[0] != Arg::Off);
        inst.alias = match opcode {
            _ if mimg.glc => Alias::Coherent,
            _ if mimg.invariant || opcode.is(Traits::SAMPLES) || opcode == Opcode::ImageGetResinfo => Alias::Constant,
            _ => Alias::Object(0, false),
        };
        if mimg.glc || opcode.is(Traits::ATOMIC) {
            make_coherent(&mut inst.mods, opcode, target);
        }
    }
}
