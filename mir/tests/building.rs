//! Building, rewriting and divergence analysis, through the public interface.

use gcnc_mir::attr::{Access, Space};
use gcnc_mir::{Block, Builder, Divergence, Function, Op, Type, Value, rewrite};

fn keep(builder: &mut Builder, value: Value) {
    let address = builder.u32(0);
    builder.emit(
        Op::Store,
        Type::VOID,
        &[address, value],
        Access { space: Space::Workgroup, ..Access::default() }.into(),
    );
}

fn all(function: &Function, op: Op) -> Vec<Value> {
    function.values().filter(|&value| function[value].op == op).collect()
}

/// Counts up to an input, and stores the count and a variable that the loop only reads.
fn counting_loop(limit: Op) -> Function {
    let mut builder = Builder::default();
    let (count, step) = (builder.variable(Type::B32), builder.variable(Type::B32));
    let (zero, one, limit) = (builder.u32(0), builder.u32(1), builder.emit(limit, Type::B32, &[], 0));
    builder.write(count, zero);
    builder.write(step, one);
    let (body, exit, open) = (builder.label(), builder.label(), builder.begin_loop());
    let so_far = builder.read(count);
    let more = builder.binary(Op::ULt, so_far, limit);
    builder.branch(more, body, exit);
    builder.start(body);
    let step = builder.read(step);
    let next = builder.binary(Op::Add, so_far, step);
    builder.write(count, next);
    builder.end_loop(open);
    builder.start(exit);
    let total = builder.read(count);
    keep(&mut builder, total);
    builder.finish()
}

#[test]
fn only_a_variable_that_a_loop_changes_gets_a_phi() {
    assert_eq!(all(&counting_loop(Op::ScalarArg), Op::Phi).len(), 1);
}

#[test]
fn a_uniform_counter_diverges_only_after_a_divergent_loop() {
    for (limit, diverges) in [(Op::ScalarArg, false), (Op::VectorArg, true)] {
        let function = counting_loop(limit);
        let (divergence, counter) = (Divergence::new(&function), all(&function, Op::Phi)[0]);
        let exit: Block = function.blocks().last().unwrap();
        assert!(!divergence.is_divergent(counter));
        assert_eq!(divergence.is_divergent_in(counter, exit), diverges);
        assert_eq!(divergence.is_awaited(exit), diverges);
    }
}

#[test]
fn values_are_reused_only_where_they_dominate() {
    let mut builder = Builder::default();
    let (input, zero) = (builder.emit(Op::VectorArg, Type::B32, &[], 0), builder.u32(0));
    let (then, merge, condition) = (builder.label(), builder.label(), builder.binary(Op::Eq, input, zero));
    let outer = builder.unary(Op::BitCount, input);
    builder.branch(condition, then, merge);
    builder.start(then);
    assert_eq!(builder.unary(Op::BitCount, input), outer);
    let inner = builder.unary(Op::BitReverse, input);
    builder.start(merge);
    assert_ne!(builder.unary(Op::BitReverse, input), inner);
}

#[test]
fn a_rewrite_folds_what_its_replacements_make_constant() {
    let old = counting_loop(Op::ScalarArg);
    let mut builder = Builder::default();
    let never = |builder: &mut Builder, value: Value, _: &[Value]| {
        Ok::<_, ()>((old[value].op == Op::ULt).then(|| builder.constant(Type::BOOL, 0)))
    };
    rewrite(&old, &mut builder, never).unwrap();
    let new = builder.finish();
    assert_eq!(new.block_count(), 1);
    assert_eq!(new.constant(new.args(all(&new, Op::Store)[0])[1]), Some(0));
}
