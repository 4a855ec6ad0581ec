//! What it takes to run an instruction, and whether it may run where the program would not.

use cranelift_entity::EntityRef;

use crate::attr::{Access, Arrayed, Descriptor, Space};
use crate::memory::Location;
use crate::{Function, Module, Op, Type, Value};

impl Module {
    /// Whether an instruction of one of its functions may run where the program would not run it.
    pub(crate) fn may_run_early(&self, function: &Function, value: Value) -> bool {
        let load = (function[value].op == Op::Load).then(|| Location::of(function, value)).flatten();
        let is_within_memory = |at: Location| match at.access.space {
            Space::Buffer => !self.partially_bound,
            Space::Global => true,
            Space::Workgroup | Space::Private => at.offset >= 0 && at.end() <= self.end_of(at.access).into(),
        };
        function.cannot_fault(value) && load.is_none_or(is_within_memory)
    }

    fn end_of(&self, access: Access) -> u32 {
        self.object(access).map_or(0, |object| object.start.saturating_add(object.bytes))
    }

    /// Says that no descriptor bounds the buffers of some bindings, so that their loads stay behind their tests.
    pub fn mark_unbounded(&mut self, is_unbounded: impl Fn(Descriptor) -> bool) {
        for function in &mut self.functions {
            for load in function.values() {
                let (op, access) = (function[load].op, Access::from(function[load].imm));
                if op != Op::Load || access.space != Space::Buffer {
                    continue;
                }
                let buffer = &function[function.args(load)[0]];
                if buffer.op != Op::Descriptor || is_unbounded(buffer.imm.into()) {
                    function.insts[load.index()].imm = Access { may_fault: true, ..access }.into();
                }
            }
        }
    }
}

impl Function {
    /// About how many machine instructions a value takes.
    pub(crate) fn weight(&self, value: Value) -> u32 {
        let inst = &self[value];
        match inst.op {
            Op::Const | Op::Undef | Op::Phi | Op::Jump | Op::Concat | Op::Extract | Op::Trunc | Op::FNeg | Op::FAbs => {
                0
            }
            Op::Descriptor | Op::Builtin | Op::Param | Op::ScalarArg | Op::VectorArg => 0,
            Op::UDiv | Op::SDiv | Op::URem | Op::SRem if inst.ty == Type::B64 => 60,
            Op::UDiv | Op::SDiv | Op::URem | Op::SRem if self.constant(self.args(value)[1]).is_some() => 5,
            Op::UDiv | Op::SDiv | Op::URem | Op::SRem | Op::Reduce => 16,
            Op::FDiv | Op::FSqrt | Op::FRsq if inst.ty == Type::B64 => 10,
            Op::FDiv => 2,
            _ => 1,
        }
    }

    /// Whether a value depends on its operands alone, and so may be computed later than it is.
    pub(crate) fn is_movable(&self, value: Value) -> bool {
        let inst = &self[value];
        inst.op.is_pure() && inst.op != Op::CallResult || inst.op == Op::Load && Access::from(inst.imm).invariant
    }

    /// Whether no operands can make an instruction fault. A buffer's descriptor guards its loads, if it is valid.
    pub(crate) fn cannot_fault(&self, value: Value) -> bool {
        let (inst, args) = (&self[value], self.args(value));
        match inst.op {
            Op::Descriptor if Descriptor::from(inst.imm).may_be_absent => false,
            Op::Descriptor | Op::LoadPush => self.constant(args[0]).is_some(),
            // Only the first vertex is sure to be there.
            Op::LoadArrayed => {
                let dwords = 4 * Arrayed::from(inst.imm).locations;
                self.constant(args[0]).is_some_and(|vertex| vertex == 0)
                    && self.constant(args[1]).is_some_and(|at| at < dwords.into())
            }
            Op::Load if Access::from(inst.imm).may_fault => false,
            Op::Load => match Access::from(inst.imm).space {
                Space::Buffer => self.is_bound_descriptor(args[0]),
                Space::Global => self.is_table(self.split_offset(args[0]).0),
                Space::Workgroup | Space::Private => self.constant(args[0]).is_some(),
            },
            op => op.is_pure() && op != Op::VertexLoad,
        }
    }

    /// Whether a load's place follows from the pipeline's bindings alone.
    pub fn is_load_at_fixed_place(&self, load: Value) -> bool {
        self.cannot_fault(load) && self.args(load)[1..].iter().all(|&offset| self.constant(offset).is_some())
    }

    fn is_bound_descriptor(&self, descriptor: Value) -> bool {
        match self[descriptor].op {
            Op::Descriptor => self.cannot_fault(descriptor),
            Op::Load => self.args(descriptor).len() == 1 && self.cannot_fault(descriptor),
            _ => false,
        }
    }
}
