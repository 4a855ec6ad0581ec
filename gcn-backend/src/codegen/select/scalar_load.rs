//! Loads through the scalar cache, of uniform addresses that the shader has not written.

use gcnc_isa::Opcode::{self, *};
use gcnc_mir::attr::{Access, Space};
use gcnc_mir::{Op, Value};
use gcnc_pipeline::Symbol;

use super::Selector;
use crate::codegen::ir::{Alias, Arg, Bank};

/// For 1, 2, 4, 8 and 16 dwords: from a bare address, and from a buffer.
const LOADS: [[Opcode; 5]; 2] = [
    [SLoadDword, SLoadDwordx2, SLoadDwordx4, SLoadDwordx8, SLoadDwordx16],
    [SBufferLoadDword, SBufferLoadDwordx2, SBufferLoadDwordx4, SBufferLoadDwordx8, SBufferLoadDwordx16],
];

/// A load takes at most this share of a limit on SGPRs, since a spilled one must pass through that many.
const LARGEST_SHARE: usize = 6;

impl Selector<'_> {
    /// Gives `None` if the load is not for the scalar unit.
    pub(super) fn scalar_load(&mut self, value: Value) -> Option<Arg> {
        let (ty, args, access) =
            (self.function[value].ty, self.function.args(value), Access::from(self.function[value].imm));
        let is_reachable = matches!(access.space, Space::Buffer | Space::Global) && ty.bits() >= 32;
        (is_reachable && (access.invariant || access.unclobbered) && !self.divergence.is_divergent(value))
            .then_some(())?;
        self.program.scalar_loads_see_stores |= !access.invariant;
        let is_buffer = access.space == Space::Buffer;
        let ([base, dynamic, symbol], offset) = self.scalar_address(is_buffer, args);
        let mut dwords = self.keep_used_span(value);
        // A buffer's descriptor guards reading past the value, but what lies there may have been written.
        let rounded = dwords.len().next_power_of_two();
        let is_padded = is_buffer && access.invariant || dwords.start + rounded <= ty.dwords();
        let widest = 1 << (self.config.options.sgpr_limit / LARGEST_SHARE).clamp(4, 16).ilog2();
        let count = if is_padded && rounded <= widest { rounded } else { dwords.len() };
        let (result, first) = (self.program.fresh(Bank::Scalar, count), dwords.start);
        dwords.end = first + count;
        while !dwords.is_empty() {
            let width = widest.min(1 << dwords.len().ilog2());
            let opcode = LOADS[usize::from(is_buffer)][width.ilog2() as usize];
            let sources = &[base, dynamic, symbol][..2 + usize::from(symbol != Arg::Off)];
            let inst = self.emit(opcode, &[result.slice(dwords.start - first, width).into()], sources);
            inst.mods.imm = (offset as usize + 4 * dwords.start) as i32;
            inst.alias = if access.invariant { Alias::Constant } else { super::memory::alias(access) };
            dwords.start += width;
        }
        Some(result.slice(0, count.min(ty.dwords() - first)).into())
    }

    /// A base or descriptor, an SGPR and a symbol to add or `Off`, and a constant.
    fn scalar_address(&mut self, is_buffer: bool, args: &[Value]) -> ([Arg; 3], u32) {
        let (whole, reach) = (args[args.len() - 1], *self.target.offsets(SBufferLoadDword).end() - 64);
        // The hardware drops the low two bits of each part by itself.
        let parts = Some(self.split_offset(whole, reach)).filter(|parts| parts.1 % 4 == 0);
        let (rest, offset, is_exact) = parts.unwrap_or((Some(whole), 0, true));
        if is_buffer {
            // The hardware's sum does not wrap.
            let (rest, offset) = if is_exact { (rest, offset) } else { (Some(whole), 0) };
            return ([self.scalar(args[0]), rest.map_or(Arg::Off, |rest| self.scalar(rest)), Arg::Off], offset);
        }
        let (address, offset) = rest.map_or((whole, 0), |rest| (rest, offset));
        let is_aligned =
            |&(base, dword): &(Value, Value)| self.function.is_table(Some(base)) || self.low_zeros(dword, 4) >= 2;
        let (base, dynamic) = self
            .base_and_dword(address)
            .filter(is_aligned)
            .map_or((address, None), |(base, dword)| (base, Some(dword)));
        let (dynamic, symbol) = dynamic.map_or((None, None), |dword| self.split_symbol(dword, offset));
        let (dynamic, symbol) =
            (dynamic.map(|dword| self.scalar(dword)), symbol.map_or(Arg::Off, |it| self.symbol(it)));
        // All tables share one base, since the low half of an address serves as the offset from it.
        let table = self.defined_by(base, Op::Concat).filter(|_| self.function.is_table(Some(base)) && self.combines);
        let table = table.and_then(|halves| Some([halves[0], self.defined_by(halves[1], Op::Extract)?[0]]));
        match (table.map(|parts| parts.map(|part| self.scalar(part))), dynamic) {
            (Some([low, shared]), Some(dynamic)) => ([shared, self.salu(SAddU32, &[low, dynamic]), symbol], offset),
            (Some([low, shared]), None) => ([shared, low, symbol], offset),
            (None, _) => ([self.scalar(base), dynamic.unwrap_or(Arg::Off), symbol], offset),
        }
    }

    /// An offset as the rest and a descriptor's place, which the linker can add to an immediate that leaves it room.
    fn split_symbol(&self, dword: Value, immediate: u32) -> (Option<Value>, Option<Value>) {
        let is_place = |value: Value| {
            let inst = self.function[value];
            inst.op == Op::Symbol
                && matches!(Symbol::from_bits(inst.imm), Some(Symbol::Offset(_)))
                && immediate < Symbol::OFFSET_LIMIT - 64
        };
        match self.defined_by(dword, Op::Add) {
            _ if is_place(dword) => (None, Some(dword)),
            Some(&[symbol, rest] | &[rest, symbol]) if is_place(symbol) => (Some(rest), Some(symbol)),
            _ => (Some(dword), None),
        }
    }
}
