//! Control flow: blocks in structured order, phis as variables, and calls inlined.

use gcnc_mir::{Label, Loop, Op as Mir, Type};
use smallvec::SmallVec;
use spirv::Op;

use super::{Inst, Meaning, Result, Scalars, Translator, with};

const DEEPEST_CALL: usize = 64;
const MOST_INSTRUCTIONS: usize = 1 << 22;

/// One inlined call.
struct Frame {
    /// The slots of the result, and where a return goes.
    result: u32,
    after: Label,
    /// The open loops, each with its merge block and the label that its back edge goes to.
    loops: Vec<(u32, Label, Loop)>,
}

fn ends_block(op: Op) -> bool {
    matches!(
        op,
        Op::Branch
            | Op::BranchConditional
            | Op::Switch
            | Op::Return
            | Op::ReturnValue
            | Op::Kill
            | Op::TerminateInvocation
            | Op::Unreachable
    )
}

impl<'a> Translator<'a> {
    /// A block's instructions after its label; the last is its terminator.
    fn block(&self, label: u32) -> Result<&'a [Inst<'a>]> {
        let code = self.module.code(label, Op::Label).ok_or_else(|| self.invalid("a branch target is not a label"))?;
        let end = code.iter().position(|inst| ends_block(inst.op)).ok_or_else(|| self.invalid("a block has no end"))?;
        Ok(&code[1..=end])
    }

    /// The blocks so that a construct's own come before its continue target, and that before its merge block.
    fn structured_order(&mut self, entry: u32) -> Result<Vec<u32>> {
        let (mut order, mut stack) = (Vec::new(), vec![(entry, false)]);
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

    /// A switch's values and targets. The selector may not be translated yet, so the targets tell its width.
    fn cases(&self, switch: Inst<'a>) -> impl Iterator<Item = (u64, u32)> + use<'a> {
        let narrow =
            switch.from(2).chunks(2).all(|case| case.len() == 2 && self.module.code(case[1], Op::Label).is_some());
        switch.from(2).chunks_exact(if narrow { 2 } else { 3 }).map(move |case| {
            (u64::from(case[0]) | if narrow { 0 } else { u64::from(case[1]) << 32 }, case[case.len() - 1])
        })
    }

    /// Translates a function's body in place, and returns its result.
    pub(super) fn inline(&mut self, function: u32, arguments: &[u32]) -> Result<Scalars> {
        let code =
            self.module.code(function, Op::Function).ok_or_else(|| self.invalid("the callee is not a function"))?;
        if self.calls.contains(&function) || self.calls.len() == DEEPEST_CALL {
            return Err(self.invalid("calls are recursive or too deep"));
        }
        self.calls.push(function);
        for (parameter, &argument) in code[1..].iter().zip(arguments) {
            self.define(parameter.word(1), self.meaning(argument))?;
        }
        let order = self.structured_order(code.get(1 + arguments.len()).map_or(0, |label| label.word(0)))?;
        let mut frame = Frame { result: self.new_slots(code[0].word(0))?, after: self.b.label(), loops: Vec::new() };
        for &label in &order {
            if let Some((_, again, open)) = frame.loops.pop_if(|open| open.0 == label) {
                self.b.start(again);
                self.b.end_loop(open);
            }
            let start = self.target(label)?;
            self.define(label, Meaning::Nothing)?;
            if self.b.start(start) {
                self.block_body(label, &mut frame)?;
            }
        }
        if !frame.loops.is_empty() {
            return Err(self.invalid("control flow is not structured"));
        }
        order.iter().try_for_each(|&label| self.define(label, Meaning::Nothing))?;
        self.calls.pop();
        if self.b.start(frame.after) { self.read_slots(frame.result, code[0].word(0)) } else { Ok(Scalars::new()) }
    }

    fn target(&self, label: u32) -> Result<Label> {
        if let Meaning::Label(target) = self.meaning(label) {
            Ok(target)
        } else {
            Err(self.invalid("control flow is not structured"))
        }
    }

    fn block_body(&mut self, label: u32, frame: &mut Frame) -> Result<()> {
        let block = self.block(label)?;
        if let Some(merge) = block.iter().rev().nth(1).filter(|inst| inst.op == Op::LoopMerge) {
            let again = self.b.label();
            self.define(label, Meaning::Label(again))?;
            let control = spirv::LoopControl::from_bits_truncate(merge.word(2));
            let unroll = match control {
                _ if control.contains(spirv::LoopControl::DONT_UNROLL) => gcnc_mir::Unroll::Less,
                _ if control.contains(spirv::LoopControl::UNROLL) => gcnc_mir::Unroll::More,
                _ => gcnc_mir::Unroll::default(),
            };
            frame.loops.push((merge.word(0), again, self.b.begin_hinted_loop(unroll)));
        }
        self.work += block.len();
        if self.work > MOST_INSTRUCTIONS {
            return Err(self.unsupported("more than four million instructions after inlining"));
        }
        for &inst in block {
            self.b.place = inst.place;
            match inst.op {
                Op::LoopMerge | Op::SelectionMerge => {}
                Op::Phi => {
                    let first = self
                        .phi_slots
                        .get(inst.word(1) as usize)
                        .ok_or_else(|| self.invalid("an id is out of bounds"))?;
                    let scalars = self.read_slots(*first, inst.word(0))?;
                    self.set(inst, &scalars)?;
                }
                Op::FunctionCall => {
                    let result = self.inline(inst.word(2), inst.from(3))?;
                    if !self.b.is_open() {
                        return Ok(());
                    }
                    self.set(inst, &result)?;
                }
                Op::DemoteToHelperInvocation => _ = self.b.emit(Mir::Demote, Type::VOID, &[], 0),
                op if ends_block(op) => self.terminator(label, inst, frame)?,
                _ => self.instruction(inst)?,
            }
        }
        Ok(())
    }

    /// Hands a target's phis their values, and returns its label.
    fn edge(&mut self, from: u32, to: u32) -> Result<Label> {
        let target = self.target(to)?;
        for phi in self.module.code(to, Op::Label).into_iter().flatten().skip(1).take_while(|inst| inst.op == Op::Phi) {
            let pair = phi
                .from(2)
                .chunks_exact(2)
                .find(|pair| pair[1] == from)
                .ok_or_else(|| self.invalid("a phi lacks an edge"))?;
            self.write_slots(self.phi_slots[phi.word(1) as usize], &self.get(pair[0])?)?;
        }
        Ok(target)
    }

    fn terminator(&mut self, label: u32, inst: Inst<'a>, frame: &Frame) -> Result<()> {
        let target = match inst.op {
            Op::Branch => self.edge(label, inst.word(0))?,
            Op::BranchConditional => {
                let (then, otherwise) = (self.edge(label, inst.word(1))?, self.edge(label, inst.word(2))?);
                self.b.branch(self.scalar(inst.word(0))?, then, otherwise);
                return Ok(());
            }
            Op::Switch => {
                let (selector, default) = (self.scalar(inst.word(0))?, self.edge(label, inst.word(1))?);
                for (value, case) in self.cases(inst) {
                    let (case, next, matches) =
                        (self.edge(label, case)?, self.b.label(), with(&mut self.b, Mir::Eq, selector, value));
                    self.b.branch(matches, case, next);
                    if !self.b.start(next) {
                        break;
                    }
                }
                default
            }
            Op::Kill | Op::TerminateInvocation => {
                self.b.emit(Mir::Demote, Type::VOID, &[], 0);
                self.end
            }
            Op::ReturnValue => {
                self.write_slots(frame.result, &self.get(inst.word(0))?)?;
                frame.after
            }
            _ => frame.after,
        };
        self.b.jump(target);
        Ok(())
    }
}
