//! Copies a function through a builder, which is how passes change one.

use cranelift_entity::EntityRef;
use smallvec::SmallVec;

use crate::{Builder, Function, Label, Op, Value};

/// Copies `old` into the builder's open block, and leaves the block that returned open for an epilogue.
///
/// `replace` sees each instruction but phis and terminators, with its operands already copied. It returns `None` to
/// keep the instruction, or the value that stands for it (any value, if it has no result). It may build control flow,
/// as long as it leaves a block open.
pub fn rewrite<E>(
    old: &Function,
    builder: &mut Builder,
    mut replace: impl FnMut(&mut Builder, Value, &[Value]) -> Result<Option<Value>, E>,
) -> Result<(), E> {
    let labels: Vec<Label> = old.blocks().map(|_| builder.label()).collect();
    let mut copies = vec![Value::new(0); old.value_count()];
    let mut variables = vec![None; old.value_count()];
    // For each block, how many of its predecessors are behind us.
    let mut passed = vec![0; old.block_count()];
    let mut loops = Vec::new();
    let mut args: SmallVec<[Value; 16]> = SmallVec::new();
    for block in old.blocks() {
        let reachable = block.index() == 0 || builder.start(labels[block.index()]);
        if old.latch(block).is_some() {
            loops.push(reachable.then(|| builder.begin_loop()));
        }
        for value in old[block].values().take_while(|_| reachable) {
            let inst = &old[value];
            builder.place = inst.place;
            copies[value.index()] = match (inst.op, variables[value.index()]) {
                (Op::Jump | Op::Branch | Op::Return, _) => break,
                (Op::Phi, Some(variable)) => builder.read(variable),
                _ => {
                    args.clear();
                    args.extend(old.args(value).iter().map(|arg| copies[arg.index()]));
                    replace(builder, value, &args)?.unwrap_or_else(|| builder.emit(inst.op, inst.ty, &args, inst.imm))
                }
            };
        }
        for &succ in &old[block].succs {
            for phi in old[succ].values().take_while(|&value| reachable && old[value].op == Op::Phi) {
                let variable = *variables[phi.index()].get_or_insert_with(|| builder.variable(old[phi].ty));
                builder.write(variable, copies[old.args(phi)[passed[succ.index()]].index()]);
            }
            passed[succ.index()] += 1;
        }
        match old[block].succs[..] {
            [header] if header <= block => loops.pop().flatten().into_iter().for_each(|open| builder.end_loop(open)),
            [target] => builder.jump(labels[target.index()]),
            [then, otherwise] if reachable => {
                let condition = copies[old.args(old[block].terminator())[0].index()];
                builder.branch(condition, labels[then.index()], labels[otherwise.index()]);
            }
            _ => {}
        }
    }
    Ok(())
}
