//! Constants, and specialization constants, which may be left to the linker.

use gcnc_mir::{Op as Mir, Type, Value};
use gcnc_pipeline::{Constant, Numeric, Symbol};
use spirv::{BuiltIn, Decoration, Op};

use super::module::stream;
use super::{Inst, Result, Scalars, Translator};
use crate::limits;

/// The width and kind of the specialization constant with an ID, if the module has one. A boolean has one bit.
pub fn constant_type(words: &[u32], id: u32) -> Option<(u32, Numeric)> {
    let find = |wanted: &dyn Fn(Inst) -> bool| stream(words).map_while(Result::ok).find(|&inst| wanted(inst));
    let constant = find(&|inst| inst.op == Op::Decorate && inst.from(1) == [Decoration::SpecId as u32, id])?.word(0);
    let declares = |inst: Inst| matches!(inst.op, Op::SpecConstant | Op::SpecConstantTrue | Op::SpecConstantFalse);
    let ty = find(&|inst| declares(inst) && inst.word(1) == constant)?.word(0);
    let ty = find(&|inst| matches!(inst.op, Op::TypeBool | Op::TypeInt | Op::TypeFloat) && inst.word(0) == ty)?;
    Some(match ty.op {
        Op::TypeBool => (1, Numeric::Unsigned),
        Op::TypeFloat => (ty.word(1), Numeric::Float),
        _ => (ty.word(1), if ty.word(2) == 0 { Numeric::Unsigned } else { Numeric::Signed }),
    })
}

impl<'a> Translator<'a> {
    pub(super) fn declare_constant(&mut self, inst: Inst<'a>) -> Result<()> {
        use Op::*;
        let literal = match inst.op {
            ConstantTrue | SpecConstantTrue => 1,
            ConstantFalse | SpecConstantFalse => 0,
            Constant | SpecConstant => u64::from(inst.word(2)) | u64::from(inst.word(3)) << 32,
            SpecConstantOp => return self.constant_operation(inst),
            _ => {
                let mut scalars = Scalars::new();
                if !self.composite(inst, &mut scalars)? {
                    return Err(self.unknown(inst.op));
                }
                return self.define_aggregate(inst, &scalars);
            }
        };
        let (ty, numeric) = self.element(inst.word(0))?;
        let value = match self
            .module
            .decorations(inst.word(1))
            .number
            .filter(|_| !matches!(inst.op, Constant | ConstantTrue | ConstantFalse))
        {
            Some(id) => {
                self.specialized += 1;
                self.within(&limits::CONSTANTS, self.specialized)?;
                self.specialized(id, (ty, numeric), literal)
            }
            None => self.b.constant(ty, literal),
        };
        self.set(inst, &[value])
    }

    fn specialized(&mut self, id: u32, (ty, numeric): (Type, Numeric), default: u64) -> Value {
        let given = self.request.specialization.iter().find(|given| given.0 == id).map(|given| given.1);
        let fixed = given.or((!self.request.symbolic || self.pinned.binary_search(&id).is_ok()).then_some(default));
        let mut constant = Constant::new(id, ty.bits(), numeric, default);
        constant.fixed = fixed.map(|bits| constant.normalised(bits));
        if self.request.symbolic {
            // Constants may share an ID. One symbol serves them only if they agree in all else.
            match self.interface.constants.iter().find(|known| known.id == id) {
                None => self.interface.constants.push(constant),
                Some(known) if *known == constant => {}
                Some(_) if constant.fixed.is_none() => self.to_pin.get_mut().push(id),
                Some(_) => self.interface.constants.push(constant),
            }
        }
        if let Some(bits) = constant.fixed {
            return self.b.constant(ty, bits);
        }
        let half = |index| {
            self.b.emit(
                Mir::Symbol,
                Type::B32,
                &[],
                Symbol::Constant { stage: self.interface.stage, id, high: index == 1 }.bits(),
            )
        };
        let halves: Scalars = (0..ty.dwords()).map(half).collect();
        let whole = self.b.concat(&halves);
        if ty == Type::BOOL { self.b.with(Mir::Ne, whole, 0) } else { self.b.resize(whole, ty, false) }
    }

    fn constant_operation(&mut self, inst: Inst) -> Result<()> {
        let op = Op::from_u32(inst.word(2)).ok_or_else(|| self.invalid("a constant's operation is unknown"))?;
        let operands = [&[inst.word(0), inst.word(1)], inst.from(3)].concat();
        let (inner, out) = (Inst { op, operands: &operands, place: inst.place }, &mut Scalars::new());
        if !(self.composite(inner, out)? || self.arithmetic(inner, out)? || self.conversion(inner, out)?) {
            return Err(self.unsupported(format!("Op{op:?} in a constant")));
        }
        self.define_aggregate(inst, out)
    }

    /// Defines a constant that may be the workgroup's size.
    fn define_aggregate(&mut self, inst: Inst, scalars: &[Value]) -> Result<()> {
        if self.module.decorations(inst.word(1)).builtin == Some(BuiltIn::WorkgroupSize as u32) {
            for (axis, &size) in scalars.iter().enumerate().take(3) {
                self.interface.workgroup_size[axis] = self.known(size)?;
            }
        }
        self.set(inst, scalars)
    }

    /// An integer operand that must be known now.
    pub(super) fn constant(&mut self, id: u32) -> Result<u32> {
        let value = self.scalar(id, b'i')?;
        self.known(value)
    }

    /// A value's bits, saturated. If it depends on symbols, this translation fails and the next one fixes them.
    fn known(&self, value: Value) -> Result<u32> {
        let function = self.b.function();
        if let Some(bits) = function.constant(value) {
            return Ok(bits.try_into().unwrap_or(u32::MAX));
        }
        let (mut waiting, mut seen) = (vec![value], std::collections::HashSet::new());
        while let Some(value) = waiting.pop().filter(|_| self.request.symbolic) {
            if let (Mir::Symbol, Some(Symbol::Constant { id, .. })) =
                (function[value].op, Symbol::from_bits(function[value].imm))
            {
                self.to_pin.borrow_mut().push(id);
            }
            waiting.extend(function.args(value).iter().filter(|&&arg| seen.insert(arg)));
        }
        Err(self.unsupported("an operand that does not fold to a constant"))
    }
}
