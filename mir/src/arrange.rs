//! Drops a function's dead instructions, and puts the others in a new order.

use cranelift_entity::EntityRef;

use crate::function::OpSet;
use crate::{Effect, Function, Inst, Value};

/// By value: whether it has an effect, or something with one depends on it.
pub(crate) fn mark_live(function: &Function) -> Vec<bool> {
    let mut marks = vec![false; function.value_count()];
    let live = &mut marks[..function.insts.len()];
    // One backward sweep sees nearly everything; only operands that come later need the list.
    let mut work = Vec::new();
    for (index, inst) in function.insts.iter().enumerate().rev() {
        if !live[index] && !matches!(inst.op.effect(), Effect::Writes | Effect::Ends) {
            continue;
        }
        live[index] = true;
        match inst.few_args() {
            Some(args) if args.iter().all(|arg| arg.index() < index) => {
                args.iter().for_each(|arg| live[arg.index()] = true)
            }
            _ if inst.count == 0 => {}
            _ => mark_operands(function, Value::new(index), live, &mut work),
        }
    }
    marks
}

#[inline(never)]
fn mark_operands(function: &Function, user: Value, live: &mut [bool], work: &mut Vec<Value>) {
    let mut next = Some(user);
    while let Some(value) = next {
        for &arg in function.args(value) {
            if !std::mem::replace(&mut live[arg.index()], true) && arg > user {
                work.push(arg);
            }
        }
        next = work.pop();
    }
}

/// The instructions that a function keeps, in their new order.
pub(crate) struct Arrangement {
    insts: Vec<Inst>,
    /// By old value.
    renamed: Vec<Value>,
}

impl Arrangement {
    pub fn new(old: &Function) -> Self {
        // A few more leave room for an edit.
        Arrangement {
            insts: Vec::with_capacity(old.value_count() + 16),
            renamed: vec![Value::new(0); old.value_count()],
        }
    }

    /// The number of the next instruction.
    pub fn end(&self) -> u32 {
        self.insts.len() as u32
    }

    #[inline]
    pub fn keep(&mut self, value: Value, inst: &Inst) {
        self.renamed[value.index()] = Value::new(self.insts.len());
        self.insts.extend_from_slice(std::slice::from_ref(inst));
    }

    /// Takes the last instruction back.
    pub fn pop(&mut self) {
        self.insts.pop();
    }

    /// Gives them to the function. Its blocks are left to the caller.
    pub fn apply(mut self, function: &mut Function) {
        let (mut ops, mut operands) = (OpSet::default(), Vec::with_capacity(function.operands.len()));
        let renamed = &self.renamed[..];
        for inst in &mut self.insts {
            ops.insert(inst.op);
            match inst.few_args() {
                Some(args) => inst.set_few_args(args.map(|arg| renamed[arg.index()])),
                None if inst.count == 0 => {}
                None => {
                    let start = operands.len();
                    operands.extend(function.operands[inst.many_args()].iter().map(|arg| renamed[arg.index()]));
                    inst.set_many_args(start..operands.len());
                }
            }
        }
        (function.insts, function.operands, function.ops) = (self.insts, operands, ops);
    }
}
