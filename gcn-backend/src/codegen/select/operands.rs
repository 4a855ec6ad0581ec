//! Gets values into the registers that an instruction can read, and emits instructions within the hardware's limits.

use cranelift_entity::EntityRef;
use gcnc_isa::Opcode;
use gcnc_mir::{Op, Value};
use smallvec::SmallVec;

use super::{Home, Selector};
use crate::codegen::ir::{Arg, Bank, Kind, MachineInst, Regs};

/// Whether a constant is inline at every operand width.
fn is_small(bits: u64) -> bool {
    bits <= 64
}

fn is_literal(arg: Arg) -> bool {
    let Arg::Const(bits) = arg else { return false };
    let float = [0.5, 1.0, 2.0, 4.0].contains(&f32::from_bits(bits as u32).abs());
    !float && !(-16..=64).contains(&(bits as i32))
}

impl<'a> Selector<'a> {
    pub(super) fn home(&self, value: Value) -> Home {
        match self.escapes[value.index()] && self.divergence.escapes_to(value, self.block) {
            true => self.escaped.get(&value).copied().unwrap_or(self.homes[value.index()]),
            false => self.homes[value.index()],
        }
    }

    /// A value that is not a boolean, wherever it is.
    pub(super) fn bits(&self, value: Value) -> Arg {
        let (Home::Bits(arg) | Home::Mask(arg)) = self.home(value);
        arg
    }

    /// A value as an arithmetic operand: a 64-bit constant is put in registers unless it is inline.
    pub(super) fn operand(&mut self, value: Value) -> Arg {
        match self.bits(value) {
            Arg::Off => Arg::Const(0),
            Arg::Const(bits) if self.function[value].ty.dwords() > 1 && !is_small(bits) => self.scalar(value),
            arg => arg,
        }
    }

    /// The operands of the value's definition, if that is `op` and they still hold here what they held there.
    pub(super) fn defined_by(&self, value: Value, op: Op) -> Option<&'a [Value]> {
        let visible = self.function[value].op == op && !self.divergence.escapes_to(value, self.block);
        visible.then(|| self.function.args(value))
    }

    pub(super) fn in_vgprs(&self, values: &[Value]) -> bool {
        values.iter().any(|&value| self.bits(value).is_vector())
    }

    pub(super) fn emit(&mut self, opcode: Opcode, defs: &[Arg], sources: &[Arg]) -> &mut MachineInst {
        self.program.push(Kind::Real(opcode), defs, sources)
    }

    /// The instruction that was emitted last.
    pub(super) fn last(&mut self) -> &mut MachineInst {
        let last = self.program.insts.len() - 1;
        &mut self.program.insts[last]
    }

    pub(super) fn copy(&mut self, to: Regs, from: Arg) {
        for index in 0..to.count.into() {
            match from.dword(index) {
                Arg::Off => self.program.push(Kind::Define, &[to.slice(index, 1).into()], &[]),
                source => self.program.push(Kind::Copy, &[to.slice(index, 1).into()], &[source]),
            };
        }
    }

    pub(super) fn copy_to(&mut self, bank: Bank, dwords: usize, from: Arg) -> Regs {
        let to = self.program.fresh(bank, dwords);
        self.copy(to, from);
        to
    }

    /// A value in SGPRs; one that is in VGPRs must be uniform.
    pub(super) fn scalar(&mut self, value: Value) -> Arg {
        match self.bits(value) {
            Arg::Regs(regs) if regs.bank == Bank::Scalar => regs.into(),
            other => self.copy_to(Bank::Scalar, self.function[value].ty.dwords(), other).into(),
        }
    }

    /// A value in VGPRs.
    pub(super) fn vector(&mut self, value: Value) -> Arg {
        self.as_vector(self.bits(value), self.function[value].ty.dwords())
    }

    pub(super) fn as_vector(&mut self, arg: Arg, dwords: usize) -> Arg {
        match arg {
            _ if arg.is_vector() => arg,
            Arg::Regs(regs) if dwords == 1 => {
                let known = self.vector_copies.get(&regs.first).copied();
                let copy = known.unwrap_or_else(|| self.copy_to(Bank::Vector, 1, arg));
                self.vector_copies.insert(regs.first, copy);
                copy.into()
            }
            _ => self.copy_to(Bank::Vector, dwords, arg).into(),
        }
    }

    pub(super) fn gather(&mut self, bank: Bank, parts: &[Arg]) -> Regs {
        let tuple = self.program.fresh(bank, parts.len());
        parts.iter().enumerate().for_each(|(index, &part)| self.copy(tuple.slice(index, 1), part));
        tuple
    }

    /// A tuple in the bank that its parts need.
    pub(super) fn join(&mut self, parts: &[Arg]) -> Arg {
        match *parts {
            [only] => only,
            _ if parts.iter().any(|part| part.is_vector()) => self.gather(Bank::Vector, parts).into(),
            _ => self.gather(Bank::Scalar, parts).into(),
        }
    }

    pub(super) fn concat(&mut self, values: &[Value]) -> Arg {
        let parts: SmallVec<[Arg; 8]> = values.iter().map(|&value| self.bits(value)).collect();
        self.join(&parts)
    }

    /// Moves operands to VGPRs until at most `limit` scalar ones, and one literal, remain.
    pub(super) fn fit_constant_bus(&mut self, sources: &[Arg], limit: usize) -> SmallVec<[Arg; 3]> {
        let mut scalars: SmallVec<[Arg; 3]> = SmallVec::new();
        let mut fitted: SmallVec<[Arg; 3]> = sources.into();
        // Last first, since a lane mask comes last and must stay scalar.
        for source in fitted.iter_mut().rev() {
            let on_bus = is_literal(*source) || source.regs().is_some_and(|regs| regs.bank == Bank::Scalar);
            if !on_bus || scalars.contains(source) {
                continue;
            }
            if scalars.len() == limit || is_literal(*source) && scalars.iter().any(|&arg| is_literal(arg)) {
                *source = self.as_vector(*source, source.regs().map_or(1, |regs| regs.count.into()));
            } else {
                scalars.push(*source);
            }
        }
        fitted
    }

    pub(super) fn valu_to(&mut self, opcode: Opcode, defs: &[Arg], sources: &[Arg]) {
        let wide_shift = matches!(opcode, Opcode::VLshlrevB64 | Opcode::VLshrrevB64 | Opcode::VAshrrevI64);
        let limit = if wide_shift { 1 } else { self.config.options.target.constant_bus_limit.into() };
        let sources = self.fit_constant_bus(sources, limit);
        self.emit(opcode, defs, &sources);
    }

    pub(super) fn valu_wide(&mut self, opcode: Opcode, dwords: usize, sources: &[Arg]) -> Arg {
        let result = self.program.fresh(Bank::Vector, dwords).into();
        self.valu_to(opcode, &[result], sources);
        result
    }

    pub(super) fn valu(&mut self, opcode: Opcode, sources: &[Arg]) -> Arg {
        self.valu_wide(opcode, 1, sources)
    }

    /// Leaves at most one literal, without changing SCC.
    pub(super) fn fit_literals(&mut self, sources: &[Arg]) -> SmallVec<[Arg; 2]> {
        match *sources {
            [a, b] if a != b && is_literal(a) && is_literal(b) => [self.copy_to(Bank::Scalar, 1, a).into(), b].into(),
            _ => sources.into(),
        }
    }

    pub(super) fn salu_wide(&mut self, opcode: Opcode, dwords: usize, sources: &[Arg]) -> Arg {
        let sources = self.fit_literals(sources);
        let result = self.program.fresh(Bank::Scalar, dwords).into();
        self.emit(opcode, &[result], &sources);
        result
    }

    pub(super) fn salu(&mut self, opcode: Opcode, sources: &[Arg]) -> Arg {
        self.salu_wide(opcode, 1, sources)
    }

    /// An operation that both units have with the same operands.
    pub(super) fn either(&mut self, scalar: Opcode, vector: Opcode, sources: &[Arg]) -> Arg {
        if sources.iter().any(|arg| arg.is_vector()) { self.valu(vector, sources) } else { self.salu(scalar, sources) }
    }
}
