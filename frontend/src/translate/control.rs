//! Control flow: blocks in structured order, phis as variables, and calls inlined.

use gcnc_mir::{Label, Loop, Op as Mir, Type, Unroll};
use gcnc_pipeline::Stage;
use smallvec::SmallVec;
use spirv::{LoopControl, Op};

use super::module::ends_block;
use super::ports::Place;
use super::switch::Switch;
use super::{Inst, Meaning, Result, Scalars, Translator};
use crate::limits;

const UNSTRUCTURED: &str = "control flow is not structured";

/// One inlined call.
struct Frame {
    /// The slots of the result, and where a return goes.
    result: u32,
    result_scalars: usize,
    after: Label,
    /// The open loops, each with its merge block, its header, and the label that its back edge goes to.
    loops: Vec<([u32; 2], Label, Loop)>,
    /// The switches that still have cases to test.
    switches: Vec<Switch>,
}

impl<'a> Translator<'a> {
    /// A block's instructions after its label; the last is its terminator.
    fn block(&self, label: u32) -> Result<&'a [Inst<'a>]> {
        self.module.block(label).ok_or_else(|| self.invalid("a branch target is not a whole block"))
    }

    /// The blocks so that a construct's own come before its continue target, and that before its merge block.
    fn structured_order(&mut self, entry: u32) -> Result<SmallVec<[u32; 32]>> {
        let (mut order, mut stack) = (SmallVec::new(), SmallVec::<[_; 32]>::from_elem((entry, false), 1));
        while let Some((label, done)) = stack.pop() {
            if done {
                order.push(label);
                continue;
            }
            if matches!(self.meaning(label), Meaning::Label(_)) {
                continue;
            }
            let (block, fresh) = (self.block(label)?, self.b.label());
            self.define(label, Meaning::Label(fresh))?;
            stack.push((label, true));
            for phi in block.iter().take_while(|inst| inst.op == Op::Phi) {
                self.define(phi.word(1), Meaning::Nothing)?;
                self.phi_slots.resize(self.module.bound, 0);
                self.phi_slots[phi.word(1) as usize] = self.new_slots(phi.word(0))?;
            }
            let last = block[block.len() - 1];
            let mut next: SmallVec<[u32; 4]> = match last.op {
                Op::Branch => [last.word(0)][..].into(),
                Op::BranchConditional => [last.word(1), last.word(2)][..].into(),
                Op::Switch => self.cases(last).map(|case| case.1).chain([last.word(1)]).collect(),
                _ => SmallVec::new(),
            };
            match block.iter().rev().nth(1) {
                Some(merge) if merge.op == Op::LoopMerge => next.extend([merge.word(1), merge.word(0)]),
                Some(merge) if merge.op == Op::SelectionMerge => next.push(merge.word(0)),
                _ => {}
            }
            stack.extend(next.into_iter().map(|label| (label, false)));
        }
        order.reverse();
        Ok(order)
    }

    /// Translates a function's body in place, and returns its result.
    pub(super) fn inline(&mut self, function: u32, arguments: &[u32]) -> Result<Scalars> {
        let code = self.module.function(function).ok_or_else(|| self.invalid("the callee is not a function"))?;
        self.require(!self.calls.contains(&function), "calls are recursive")?;
        self.within(&limits::CALL_DEPTH, self.calls.len())?;
        self.calls.push(function);
        let parameters = code[1..].iter().take_while(|inst| inst.op == Op::FunctionParameter);
        self.require(parameters.clone().count() == arguments.len(), "a call has the wrong number of arguments")?;
        for (parameter, &argument) in parameters.zip(arguments) {
            self.define(parameter.word(1), self.meaning(argument))?;
        }
        let order = self.structured_order(code.get(1 + arguments.len()).map_or(0, |label| label.word(0)))?;
        let (result, count) = (self.new_slots(code[0].word(0))?, self.type_info(code[0].word(0))?.scalars);
        let mut frame = Frame {
            result,
            result_scalars: count as usize,
            after: self.b.label(),
            loops: Vec::new(),
            switches: Vec::new(),
        };
        let outer = self.merges.len();
        self.spend(order.len())?;
        for &label in &order {
            if self.merges[outer..].last() == Some(&label) {
                self.merges.pop();
            }
            if let Some(([_, header], again, open)) = frame.loops.pop_if(|open| open.0[0] == label) {
                self.define(header, Meaning::Nothing)?;
                self.b.start(again);
                self.require(frame.switches.last().is_none_or(|last| last.loops <= frame.loops.len()), UNSTRUCTURED)?;
                self.b.end_loop(open);
            }
            self.test_cases(label, &mut frame.switches)?;
            let start = self.target(label)?;
            self.require(!self.b.is_reached_from_outside(start), "a loop is entered past its header")?;
            self.define(label, Meaning::Nothing)?;
            if self.b.start(start) {
                self.block_body(label, &mut frame)?;
            }
        }
        self.require(frame.loops.is_empty() && frame.switches.is_empty(), UNSTRUCTURED)?;
        order.iter().try_for_each(|&label| self.define(label, Meaning::Nothing))?;
        self.calls.pop();
        self.merges.truncate(outer);
        let mut scalars = Scalars::new();
        if self.b.start(frame.after) {
            self.read_slots(result, count, Place::default(), &mut scalars)?;
        }
        Ok(scalars)
    }

    fn target(&self, label: u32) -> Result<Label> {
        if let Meaning::Label(target) = self.meaning(label) { Ok(target) } else { Err(self.invalid(UNSTRUCTURED)) }
    }

    fn block_body(&mut self, label: u32, frame: &mut Frame) -> Result<()> {
        let block = self.block(label)?;
        let merge = block.iter().rev().nth(1).filter(|inst| matches!(inst.op, Op::LoopMerge | Op::SelectionMerge));
        self.merges.extend(merge.map(|merge| merge.word(0)));
        self.within(&limits::NESTING, self.merges.len())?;
        if let Some(merge) = merge.filter(|inst| inst.op == Op::LoopMerge) {
            let again = self.b.label();
            self.define(label, Meaning::Label(again))?;
            let control = LoopControl::from_bits_truncate(merge.word(2));
            let unroll = match control {
                _ if control.contains(LoopControl::DONT_UNROLL) => Unroll::Less,
                _ if control.contains(LoopControl::UNROLL) => Unroll::More,
                _ => Unroll::default(),
            };
            frame.loops.push(([merge.word(0), label], again, self.b.begin_hinted_loop(unroll)));
        }
        // Long instructions count for more.
        let last = block[block.len() - 1];
        self.spend(block.len() + ((last.place - block[0].place) as usize + last.operands.len()) / 16)?;
        let phis = block.iter().take_while(|inst| inst.op == Op::Phi).count();
        for (index, &inst) in block.iter().enumerate() {
            self.b.place = self.trail.as_mut().map_or(inst.place, |trail| trail.visit(inst.place));
            self.returns = matches!(last.op, Op::Return | Op::ReturnValue);
            match inst.op {
                Op::LoopMerge | Op::SelectionMerge => {}
                Op::Switch => {
                    let merge = merge.map(|merge| merge.word(0));
                    frame.switches.extend(self.open_switch(label, inst, merge, frame.loops.len())?);
                }
                Op::Phi => {
                    self.require(index < phis, "a phi is not at the start of its block")?;
                    let (first, mut scalars) = (self.phi_slots[inst.word(1) as usize], Scalars::new());
                    self.read_slots(first, self.type_info(inst.word(0))?.scalars, Place::default(), &mut scalars)?;
                    self.set(inst, &scalars)?;
                }
                Op::FunctionCall => {
                    self.trail.iter_mut().for_each(|trail| trail.enter(self.b.place));
                    let result = self.inline(inst.word(2), inst.from(3))?;
                    self.trail.iter_mut().for_each(|trail| trail.leave());
                    if !self.b.is_open() {
                        return Ok(());
                    }
                    self.set(inst, &result)?;
                }
                Op::Undef => self.declaration(inst, &[])?,
                Op::DemoteToHelperInvocation => self.demote()?,
                Op::SetMeshOutputsEXT => self.set_counts(Stage::Mesh, &[inst.word(0), inst.word(1)])?,
                Op::EmitVertex | Op::EmitStreamVertex | Op::EndPrimitive | Op::EndStreamPrimitive => {
                    self.emission(inst)?
                }
                op if ends_block(op) => self.terminator(label, inst, frame)?,
                _ => self.instruction(inst)?,
            }
        }
        Ok(())
    }

    fn demote(&mut self) -> Result<()> {
        self.require(self.interface.stage == Stage::Fragment, "only a fragment shader can discard")?;
        self.b.emit(Mir::Demote, Type::VOID, &[], 0);
        Ok(())
    }

    fn emission(&mut self, inst: Inst) -> Result<()> {
        self.require(self.interface.stage == Stage::Geometry, "only a geometry shader can emit")?;
        let stream = if inst.operands.is_empty() { 0 } else { self.constant(inst.word(0))? };
        self.require(stream < 4, "there are only four vertex streams")?;
        let vertex = matches!(inst.op, Op::EmitVertex | Op::EmitStreamVertex);
        if vertex {
            self.store_outputs(stream)?;
        }
        self.b.emit(if vertex { Mir::EmitVertex } else { Mir::EndPrimitive }, Type::VOID, &[], stream.into());
        Ok(())
    }

    /// Hands a target's phis their values, and returns its label.
    pub(super) fn edge(&mut self, from: u32, to: u32) -> Result<Label> {
        let target = self.target(to)?;
        for phi in self.block(to)?.iter().take_while(|inst| inst.op == Op::Phi) {
            let pair = phi
                .from(2)
                .chunks_exact(2)
                .find(|pair| pair[1] == from)
                .ok_or_else(|| self.invalid("a phi lacks an edge"))?;
            let values = self.get(pair[0])?;
            self.spend(values.len() + phi.operands.len() / 256)?;
            self.require(
                values.len() == self.type_info(phi.word(0))?.scalars as usize,
                "a phi's operand has the wrong type",
            )?;
            self.write_slots(self.phi_slots[phi.word(1) as usize], &values, Place::default())?;
        }
        Ok(target)
    }

    fn terminator(&mut self, label: u32, inst: Inst<'a>, frame: &Frame) -> Result<()> {
        let target = match inst.op {
            Op::Branch => self.edge(label, inst.word(0))?,
            Op::BranchConditional => {
                let (then, otherwise) = (self.edge(label, inst.word(1))?, self.edge(label, inst.word(2))?);
                let condition = self.scalar(inst.word(0), b'b')?;
                self.b.branch(condition, then, otherwise);
                return Ok(());
            }
            Op::Kill | Op::TerminateInvocation => {
                self.demote()?;
                self.end
            }
            Op::EmitMeshTasksEXT => {
                self.set_counts(Stage::Task, &[0, 1, 2].map(|axis| inst.word(axis)))?;
                self.end
            }
            Op::ReturnValue => {
                let values = self.get(inst.word(0))?;
                self.spend(values.len())?;
                self.require(values.len() == frame.result_scalars, "a returned value has the wrong type")?;
                self.write_slots(frame.result, &values, Place::default())?;
                frame.after
            }
            _ => frame.after,
        };
        self.b.jump(target);
        Ok(())
    }
}
