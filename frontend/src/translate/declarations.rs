//! What comes before the functions: the entry point, its modes, and constants.

use gcnc_mir::Type;
use gcnc_pipeline::Stage;
use spirv::{BuiltIn, Decoration, ExecutionMode, ExecutionModel, Op};

use super::{Inst, Result, Scalars, Translator};

impl<'a> Translator<'a> {
    /// Returns the entry point's function.
    pub(super) fn declarations(&mut self) -> Result<u32> {
        let globals = || self.module.insts.iter().copied().take_while(|inst| inst.op != Op::Function);
        let named = |inst: &Inst| {
            inst.op == Op::EntryPoint && self.request.entry.is_none_or(|name| inst.text(2) == name.as_bytes())
        };
        let entry = globals().find(named).ok_or_else(|| self.invalid("there is no such entry point"))?;
        let (globals, listed) = (globals(), entry.from(3 + entry.text(2).len() / 4));
        self.b.place = entry.place;
        self.interface.stage = match ExecutionModel::from_u32(entry.word(0)) {
            Some(ExecutionModel::Vertex) => Stage::Vertex,
            Some(ExecutionModel::Fragment) => Stage::Fragment,
            Some(ExecutionModel::GLCompute) => Stage::Compute,
            Some(model) => return Err(self.unsupported(format!("the {model:?} stage"))),
            None => return Err(self.invalid("the execution model is unknown")),
        };
        for inst in globals.clone() {
            self.b.place = inst.place;
            match inst.op {
                Op::Capability | Op::EntryPoint | Op::ExecutionMode | Op::ExecutionModeId => {}
                Op::Variable => self.variable(inst, listed.contains(&inst.word(1)))?,
                _ if self.declare_type(inst)? => {}
                _ => self.declare_constant(inst)?,
            }
        }
        for inst in globals
            .filter(|inst| matches!(inst.op, Op::ExecutionMode | Op::ExecutionModeId) && inst.word(0) == entry.word(1))
        {
            self.b.place = inst.place;
            self.execution_mode(inst)?;
        }
        if self.interface.stage == Stage::Compute && self.interface.workgroup_size.contains(&0) {
            return Err(self.invalid("the workgroup has no size"));
        }
        Ok(entry.word(1))
    }

    fn execution_mode(&mut self, inst: Inst) -> Result<()> {
        use ExecutionMode::*;
        match ExecutionMode::from_u32(inst.word(1)).ok_or_else(|| self.unsupported("an unknown execution mode"))? {
            // A constant that is decorated as the workgroup size wins.
            LocalSize | LocalSizeId if self.interface.workgroup_size != [0; 3] => {}
            LocalSize => self.interface.workgroup_size = [2, 3, 4].map(|index| inst.word(index)),
            LocalSizeId => {
                self.interface.workgroup_size =
                    [self.constant(inst.word(2))?, self.constant(inst.word(3))?, self.constant(inst.word(4))?]
            }
            EarlyFragmentTests => self.interface.early_fragment_tests = true,
            OriginUpperLeft | DepthReplacing | DepthGreater | DepthLess | DepthUnchanged => {}
            SubgroupUniformControlFlowKHR | MaximallyReconvergesKHR => {}
            mode => return Err(self.unsupported(format!("execution mode {mode:?}"))),
        }
        Ok(())
    }

    fn declare_constant(&mut self, inst: Inst<'a>) -> Result<()> {
        let literal = match inst.op {
            Op::ConstantTrue | Op::SpecConstantTrue => 1,
            Op::ConstantFalse | Op::SpecConstantFalse => 0,
            Op::Constant | Op::SpecConstant => u64::from(inst.word(2)) | u64::from(inst.word(3)) << 32,
            Op::SpecConstantOp => return self.constant_operation(inst),
            _ => {
                self.instruction(inst)?;
                return self.note_workgroup_size(inst.word(1));
            }
        };
        let (ty, id) = (self.component(inst.word(0))?.0, self.module.decoration(inst.word(1), Decoration::SpecId));
        let bits =
            self.request.specialization.iter().find(|given| Some(given.0) == id).map_or(literal, |given| given.1);
        let value = self.b.constant(ty, if ty == Type::BOOL { (bits != 0).into() } else { bits });
        self.set(inst, &[value])
    }

    fn constant_operation(&mut self, inst: Inst) -> Result<()> {
        let op = Op::from_u32(inst.word(2)).ok_or_else(|| self.invalid("a constant's operation is unknown"))?;
        let operands = [&inst.operands[..2], inst.from(3)].concat();
        let inner = Inst { op, operands: &operands, place: inst.place };
        let scalars: Option<Scalars> = match self.composite(inner)? {
            None => self.arithmetic(inner)?,
            some => some,
        };
        self.set(inst, &scalars.ok_or_else(|| self.unsupported(format!("Op{op:?} in a constant")))?)
    }

    fn note_workgroup_size(&mut self, id: u32) -> Result<()> {
        if self.module.decoration(id, Decoration::BuiltIn) == Some(BuiltIn::WorkgroupSize as u32) {
            let sizes = self.get(id)?.into_iter().map(|size| self.b.function().constant(size).unwrap_or(0) as u32);
            self.interface.workgroup_size.iter_mut().zip(sizes).for_each(|(slot, size)| *slot = size);
        }
        Ok(())
    }
}
