//! Lifts a discard that starts a branch out of it, as a condition on the demotion, which mostly leaves it empty.

use super::PassError;
use crate::edit::Editor;
use crate::{Module, Op, Tuning, Type};

pub fn run(module: &mut Module, _: &Tuning) -> Result<(), PassError> {
    for function in module.functions.iter_mut().filter(|function| function.has(Op::Demote)) {
        let mut editor = Editor::new(function);
        for block in editor.function.blocks() {
            let function = &*editor.function;
            let (demote, &[pred]) = (function[block].first(), &function[block].preds[..]) else { continue };
            let (branch, taken) = (function[pred].terminator(), function[pred].succs[0] == block);
            let (Some(&[]), Some(&[mut condition])) =
                (function.defined_by(demote, Op::Demote), function.defined_by(branch, Op::Branch))
            else {
                continue;
            };
            if !taken {
                condition = editor.insert_before(branch, Op::Not, Type::BOOL, &[condition], 0);
            }
            editor.insert_before(branch, Op::Demote, Type::VOID, &[condition], 0);
            editor.remove(demote);
        }
        editor.finish();
    }
    Ok(())
}
