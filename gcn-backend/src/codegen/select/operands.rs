//! Gets values into the registers that an instruction can read, and emits scalar instructions.

use cranelift_entity::EntityRef;
use gcnc_isa::{Opcode, Operand};
use gcnc_mir::{Op, Value};
use smallvec::SmallVec;

use super::{Home, Selector};
use crate::codegen::ir::{Arg, Bank, Kind, MachineInst, Regs, Role};

/// What a block's cached copy is, and of what.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Form {
    ScalarConstant,
    VectorConstant,
    VectorOfScalar,
    MaskOfBit,
}

/// Whether an operand of this kind needs a literal.
pub fn is_literal(arg: Arg, kind: gcnc_isa::Kind) -> bool {
    match arg {
        Arg::Const(bits) if matches!(kind, gcnc_isa::Kind::B64 | gcnc_isa::Kind::F64) => {
            Operand::wide(bits, kind).is_none_or(|operand| operand.literal(kind).is_some())
        }
        Arg::Const(bits) => Operand::Const(bits as u32).literal(kind).is_some(),
        _ => false,
    }
}

impl<'a> Selector<'a> {
    #[inline(always)]
    pub(super) fn home(&self, value: Value) -> Home {
        if self.has_escapes { self.home_past_loops(value) } else { self.values[value.index()].home }
    }

    #[inline(never)]
    fn home_past_loops(&self, value: Value) -> Home {
        let own = self.values[value.index()].home;
        match self.uses[value.index()].escapes && self.divergence.escapes_to(value, self.block) {
            true => self.escaped.get(&value).copied().unwrap_or(own),
            false => own,
        }
    }

    /// A value that is not a boolean, wherever it is.
    #[inline]
    pub(super) fn bits(&self, value: Value) -> Arg {
        let (Home::Bits(arg) | Home::Mask(arg)) = self.home(value);
        arg
    }

    /// A value as an arithmetic operand.
    #[inline]
    pub(super) fn operand(&mut self, value: Value) -> Arg {
        match self.bits(value) {
            Arg::Off => Arg::Const(0),
            Arg::Regs(regs) if regs.count() > 1 => self.aligned(regs).into(),
            arg => arg,
        }
    }

    /// A slice of SGPRs may not start where a tuple of its size has to.
    fn aligned(&mut self, regs: Regs) -> Regs {
        let offset = (regs.first() - self.program.group(regs.first() as usize).regs.first()) as usize;
        if offset.is_multiple_of(regs.alignment()) {
            regs
        } else {
            self.copy_to(regs.bank(), regs.count().into(), regs.into())
        }
    }

    /// The operands of the value's definition, if that is `op` and they still hold here what they held there.
    #[inline(always)]
    pub(super) fn defined_by(&self, value: Value, op: Op) -> Option<&'a [Value]> {
        self.function.defined_by(value, op).filter(|args| !self.has_escapes || !self.is_stale(value, args))
    }

    /// Whether a value is read here past its loop, or one of its operands is though no copy has been kept for that.
    #[inline(never)]
    fn is_stale(&self, value: Value, args: &[Value]) -> bool {
        let escapes = |value: Value| self.divergence.escapes_to(value, self.block);
        escapes(value) || args.iter().any(|&arg| !self.uses[arg.index()].escapes && escapes(arg))
    }

    /// The same, if the value is computed in this block for one instruction, which may therefore take its work over.
    #[inline]
    pub(super) fn foldable(&self, value: Value, op: Op) -> Option<&'a [Value]> {
        let args = self.function.defined_by(value, op)?;
        (self.combines && self.is_used_once(value) && self.is_local(value)).then_some(args)
    }

    pub(super) fn is_local(&self, value: Value) -> bool {
        value >= self.function[self.block].first()
    }

    /// The instruction that defines such a value, which can be emitted again with changes.
    pub(super) fn producer(&self, value: Value) -> Option<MachineInst> {
        let inst = self.program.insts.get(self.values[value.index()].producer as usize)?;
        let repeats =
            inst.opcode().is_some_and(|opcode| !opcode.reads_scc()) && !inst.keeps && self.function[value].op.is_pure();
        (repeats && self.combines && self.is_used_once(value) && self.is_local(value)).then_some(*inst)
    }

    pub(super) fn in_vgprs(&self, values: &[Value]) -> bool {
        values.iter().any(|&value| self.bits(value).is_vector())
    }

    #[inline]
    pub(super) fn emit(&mut self, opcode: Opcode, defs: &[Arg], sources: &[Arg]) -> &mut MachineInst {
        self.program.push(Kind::Real(opcode), defs, sources)
    }

    /// Emits an instruction that leaves part of its result's register as it is.
    pub(super) fn emit_onto(&mut self, opcode: Opcode, result: Arg, sources: &[Arg]) -> &mut MachineInst {
        let sources: SmallVec<[Arg; 4]> = sources.iter().copied().chain([result]).collect();
        let inst = self.emit(opcode, &[result], &sources);
        inst.keeps = true;
        inst
    }

    /// The instruction that was emitted last.
    pub(super) fn last(&mut self) -> &mut MachineInst {
        let last = self.program.insts.len() - 1;
        &mut self.program.insts[last]
    }

    pub(super) fn fresh_vector(&mut self, dwords: usize) -> Arg {
        self.program.fresh(Bank::Vector, dwords).into()
    }

    /// A VGPR that may be written in lanes that are off.
    pub(super) fn fresh_whole_wave(&mut self) -> Arg {
        let regs = self.program.fresh(Bank::Vector, 1);
        self.program.group_mut(regs).role = if self.is_converged() { Role::Plain } else { Role::WholeWave };
        regs.into()
    }

    pub(super) fn copy(&mut self, to: Regs, from: Arg) {
        for index in 0..to.count().into() {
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

    /// Puts a uniform value in EXEC or M0, straight from the scalar instruction that computes it if there is one.
    pub(super) fn put_in(&mut self, to: Arg, value: Value, computed: Arg) {
        let is_scalar =
            |inst: &MachineInst| inst.opcode().is_some_and(|opcode| opcode.class() == gcnc_isa::Class::Salu);
        match self.producer(value).filter(is_scalar).filter(|inst| self.program.defs(inst) == [computed]) {
            Some(inst) => _ = self.program.repeat(inst, to),
            None if to == computed => {}
            None => _ = self.program.push(Kind::Copy, &[to], &[computed]),
        }
    }

    fn dwords_of(&self, value: Value) -> usize {
        self.bits(value).regs().map_or(self.function[value].ty.dwords(), |regs| regs.count().into())
    }

    /// A value in SGPRs; one that is in VGPRs must be uniform.
    pub(super) fn scalar(&mut self, value: Value) -> Arg {
        match self.bits(value) {
            Arg::Regs(regs) if regs.bank() == Bank::Scalar => self.aligned(regs).into(),
            other => self.copy_to(Bank::Scalar, self.dwords_of(value), other).into(),
        }
    }

    /// A value in VGPRs.
    pub(super) fn vector(&mut self, value: Value) -> Arg {
        self.in_bank(Bank::Vector, self.bits(value), self.dwords_of(value))
    }

    /// An operand in registers of a bank. A block makes its copy of a dword once.
    pub(super) fn in_bank(&mut self, bank: Bank, arg: Arg, dwords: usize) -> Arg {
        let key = match (bank, arg) {
            (_, Arg::Regs(regs)) if regs.bank() == bank => return arg,
            (Bank::Vector, Arg::Regs(regs)) if dwords == 1 => (Form::VectorOfScalar, regs.first().into()),
            (Bank::Vector, Arg::Const(bits)) if dwords == 1 => (Form::VectorConstant, bits),
            (Bank::Scalar, Arg::Const(bits)) if dwords == 1 => (Form::ScalarConstant, bits),
            _ => return self.copy_to(bank, dwords, arg).into(),
        };
        let copy = self.copies.get(&key).copied().unwrap_or_else(|| self.copy_to(bank, 1, arg));
        self.copies.insert(key, copy);
        copy.into()
    }

    pub(super) fn gather(&mut self, bank: Bank, parts: &[Arg]) -> Regs {
        if let Some(first) = parts[0].regs().filter(|first| first.bank() == bank) {
            let (whole, group) = (first.slice(0, parts.len()), self.program.group(first.first() as usize).regs);
            let in_place = |(index, &part): (usize, &Arg)| part == whole.slice(index, 1).into();
            if whole.indices().end <= group.indices().end && parts.iter().enumerate().all(in_place) {
                return whole;
            }
        }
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

    /// A value as the data of a store. A tuple that is built just for that is built in VGPRs.
    pub(super) fn data(&mut self, value: Value) -> Arg {
        let Some(parts) = self.defined_by(value, Op::Concat).filter(|_| !self.in_vgprs(&[value])) else {
            return self.vector(value);
        };
        let parts: SmallVec<[Arg; 8]> = parts.iter().map(|&part| self.bits(part)).collect();
        self.gather(Bank::Vector, &parts).into()
    }

    #[inline]
    pub(super) fn extract(&self, value: Value) -> Arg {
        let (tuple, inst) = (self.function.args(value)[0], &self.function[value]);
        let (first, dwords, kept) = (inst.imm as usize, inst.ty.dwords(), self.values[tuple.index()].kept);
        let at = if kept == u16::MAX { first } else { (kept & ((1 << first) - 1)).count_ones() as usize };
        match self.bits(tuple) {
            Arg::Regs(regs) => regs.slice(at, dwords).into(),
            whole if dwords > 1 => whole,
            whole => whole.dword(at),
        }
    }

    /// Leaves at most one literal, and only those that a 64-bit operand can hold, without changing SCC.
    pub(super) fn fit_literals(&mut self, opcode: Opcode, sources: &[Arg]) -> SmallVec<[Arg; 2]> {
        let mut literal = None;
        let fit = |(&source, &kind): (&Arg, &gcnc_isa::Kind)| match source {
            _ if !is_literal(source, kind) => source,
            _ if kind == gcnc_isa::Kind::B64 => self.in_bank(Bank::Scalar, source, 2),
            _ if *literal.get_or_insert(source) == source => source,
            _ => self.in_bank(Bank::Scalar, source, 1),
        };
        sources.iter().zip(opcode.sources()).map(fit).collect()
    }

    pub(super) fn salu(&mut self, opcode: Opcode, sources: &[Arg]) -> Arg {
        let sources = self.fit_literals(opcode, sources);
        let result = self.program.fresh(Bank::Scalar, opcode.defs()[0].dwords(self.config.options.wave).into()).into();
        self.emit(opcode, &[result], &sources);
        result
    }

    /// An operation that both units have with the same operands.
    pub(super) fn either(&mut self, scalar: Opcode, vector: Opcode, sources: &[Arg]) -> Arg {
        if sources.iter().any(|arg| arg.is_vector()) { self.valu(vector, sources) } else { self.salu(scalar, sources) }
    }
}
