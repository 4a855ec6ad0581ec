//! Tells a shader, before it is optimised, what the optimised shader before it is known to hand over.
//!
//! An input that is a constant, or a dword of the push constants or of a buffer that both read, need not be passed. Nor
//! need one that equals another. An integer's range serves the shader's own optimisation, and its packing.

use std::convert::Infallible;

use gcnc_mir::attr::{Access, Arrayed, Space, Varying};
use gcnc_mir::attributor::{Program, Site, Solver};
use gcnc_mir::{Builder, Function, Module, Op, Technique, Tuning, Type, Value, rewrite};
use gcnc_pipeline::{Dwords, Interface, Numeric, Stage, bits, compare_locations, location};
use smallvec::SmallVec;

use crate::lower::{exact, reach, writes_memory};

/// The greatest bound that is worth telling.
const MOST_BOUND: i64 = 1 << 16;

/// Where a shader can get an input by itself.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    Constant(u32),
    /// At a byte offset.
    Push(u32),
    Buffer {
        descriptor: u64,
        element: u32,
        offset: u32,
    },
    /// Another dword of the same vertex, by location and component.
    Same(u32, u32),
}

/// What is known of one output dword.
#[derive(Clone, Copy)]
struct Fact {
    dword: (u32, u32),
    /// What its first store stores.
    value: Value,
    source: Option<Source>,
    /// As [`Varying::bound`].
    bound: u32,
}

/// By ascending dword.
type Facts = SmallVec<[Fact; 32]>;

/// Whether a stage stores an output many times, so that no one value stands for it.
pub fn amplifies(stage: Stage) -> bool {
    !matches!(stage, Stage::Vertex | Stage::Evaluation)
}

/// Rewrites the inputs of `consumer` by what `producer` stores.
pub fn inform((producer, from): (&Module, &Interface), (consumer, to): (&mut Module, &mut Interface), tuning: &Tuning) {
    // A partial pipeline may lack the stages between them.
    let adjacent = (from.stage == Stage::Control) == (to.stage == Stage::Evaluation);
    if !adjacent || to.inputs.is_empty() {
        return;
    }
    let (mut facts, once) = (stored(producer.entry(), from, to), !amplifies(from.stage));
    if facts.iter().any(|fact| matches!(fact.source, Some(Source::Buffer { .. }))) {
        keep_shared_buffers(&mut facts, consumer);
    }
    if once && to.stage != Stage::Fragment {
        find_duplicates(&mut facts);
    }
    if !tuning.has(Technique::Forward) {
        facts.iter_mut().for_each(|fact| fact.source = None);
    }
    // With many stores, an output may stay unwritten, and then has any value.
    if once && tuning.has(Technique::Attributor) {
        find_bounds(&mut facts, producer, to);
    }
    // Lowering gives a fragment shader a vertex's constants, which saves most pipelines this copy.
    let is_news = |fact: &Fact| match fact.source {
        Some(Source::Constant(_)) => !once || to.stage != Stage::Fragment,
        source => source.is_some() || fact.bound != 0,
    };
    if !facts.iter().any(is_news) {
        return;
    }
    to.push_constant_bytes = to.push_constant_bytes.max(from.push_constant_bytes);
    for function in consumer.functions.iter_mut().filter(|it| it.has(Op::LoadInput) || it.has(Op::LoadArrayed)) {
        *function = informed(function, &facts, tuning);
    }
}

/// A fact for each dword that is stored, at the locations on which both shaders agree.
fn stored(function: &Function, from: &Interface, to: &Interface) -> Facts {
    let (mut facts, mut indexed) = (Facts::new(), Dwords::default());
    for (store, _) in function.ops().filter(|(_, op)| matches!(op, Op::StoreOutput | Op::StoreArrayed)) {
        let (imm, args) = (function[store].imm, || function.args(store));
        let (dword, value) = match function[store].op {
            Op::StoreOutput => ((Varying::from(imm).location, Varying::from(imm).component), args()[0]),
            Op::StoreArrayed if let Some(dword) = exact(function, imm.into(), args()[1]) => (dword, args()[2]),
            Op::StoreArrayed => {
                indexed = indexed.union(reach(function, imm.into(), args()[1]));
                continue;
            }
            _ => continue,
        };
        if dword.0 >= location::GENERIC || function[value].op == Op::Undef {
            continue;
        }
        let source = source(function, value);
        match facts.binary_search_by_key(&dword, |fact| fact.dword) {
            Ok(at) => facts[at].source = source.filter(|_| facts[at].source == source),
            Err(at) => facts.insert(at, Fact { dword, value, source, bound: 0 }),
        }
    }
    // The reads at other locations must stay, so that lowering reports them.
    let declared = to.inputs.iter().fold(0, |all, input| all | 1 << input.location);
    let declared = declared & !(from.per_primitive ^ to.per_primitive);
    let agrees = |read| compare_locations(&from.outputs, &to.inputs, read, [from.stage, to.stage]) == Ok(None);
    let agreed =
        if agrees(declared) { declared } else { bits(declared).map(|at| 1 << at).filter(|&it| agrees(it)).sum() };
    facts.retain(|&mut Fact { dword: (location, component), .. }| {
        agreed >> location & 1 != 0 && !indexed.contains(location, component)
    });
    facts
}

fn source(function: &Function, value: Value) -> Option<Source> {
    let constant = |value| function.constant(value).map(|bits| bits as u32);
    let (load, before) = match function.defined_by(value, Op::Extract) {
        Some(args) => (args[0], 4 * function[value].imm as u32),
        None => (value, 0),
    };
    let (access, offset) = (Access::from(function[load].imm), |value| constant(value)?.checked_add(before));
    match (function[load].op, function.args(load)) {
        (Op::LoadPush, &[at]) => offset(at).map(Source::Push),
        (Op::Load, &[buffer, at]) if access.space == Space::Buffer && access.invariant && !access.coherent => {
            let element = constant(function.defined_by(buffer, Op::Descriptor)?[0])?;
            Some(Source::Buffer { descriptor: function[buffer].imm, element, offset: offset(at)? })
        }
        _ => constant(value).map(Source::Constant),
    }
}

/// Loading is slower than an input unless the consumer needs the descriptor anyway, and wrong if it changes the buffer.
fn keep_shared_buffers(facts: &mut Facts, consumer: &Module) {
    let (mut descriptors, mut writes) = (SmallVec::<[u64; 8]>::new(), false);
    for inst in consumer.functions.iter().flat_map(|function| function.values().map(move |value| &function[value])) {
        descriptors.extend((inst.op == Op::Descriptor).then_some(inst.imm));
        writes |= writes_memory(inst);
    }
    for fact in facts {
        if matches!(fact.source, Some(Source::Buffer { descriptor, .. }) if writes || !descriptors.contains(&descriptor))
        {
            fact.source = None;
        }
    }
}

/// There are at most 128 facts.
fn find_duplicates(facts: &mut Facts) {
    for at in 0..facts.len() {
        let first = facts[..at].iter().find(|earlier| earlier.value == facts[at].value);
        facts[at].source = facts[at].source.or(first.map(|first| Source::Same(first.dword.0, first.dword.1)));
    }
}

fn find_bounds(facts: &mut Facts, producer: &Module, to: &Interface) {
    let integers = to.inputs.iter().filter(|input| input.numeric != Numeric::Float);
    let integers = integers.fold(0u64, |all, input| all | 1 << input.location);
    if integers == 0 {
        return;
    }
    let program = Program::new(producer);
    let (mut solver, entry) = (Solver::new(&program), Site::of_function(producer.functions.len() as u32 - 1));
    for fact in facts.iter_mut().filter(|fact| integers >> fact.dword.0 & 1 != 0) {
        let range = solver.settle(|solver| solver.range(entry.at(fact.value)));
        if range.min <= range.max && range.is_within(0, MOST_BOUND - 1) {
            fact.bound = range.max as u32 + 1;
        }
    }
}

fn informed(old: &Function, facts: &Facts, tuning: &Tuning) -> Function {
    let mut builder = Builder::for_copy(old, tuning);
    let Ok(results) = rewrite::<Infallible>(old, &mut builder, |b, value, args| {
        let (op, imm) = (old[value].op, old[value].imm);
        let dword = match op {
            Op::LoadInput => Some((Varying::from(imm).location, Varying::from(imm).component)),
            Op::LoadArrayed => exact(b.function(), imm.into(), args[1]),
            _ => None,
        };
        let fact = dword.and_then(|dword| facts.binary_search_by_key(&dword, |fact| fact.dword).ok());
        Ok(fact.map(|at| replacement(b, facts[at], op, imm, args)))
    });
    builder.finish_with(&results)
}

fn replacement(b: &mut Builder, Fact { source, bound, .. }: Fact, op: Op, imm: u64, args: &[Value]) -> Value {
    match source {
        Some(Source::Constant(bits)) => b.u32(bits),
        Some(Source::Push(offset)) => {
            let offset = b.u32(offset);
            b.emit(Op::LoadPush, Type::B32, &[offset], 0)
        }
        Some(Source::Buffer { descriptor, element, offset }) => {
            let (element, offset) = (b.u32(element), b.u32(offset));
            let buffer = b.emit(Op::Descriptor, Type::tuple(4), &[element], descriptor);
            let access = Access { space: Space::Buffer, invariant: true, ..Access::default() };
            b.emit(Op::Load, Type::B32, &[buffer, offset], access.into())
        }
        Some(Source::Same(location, component)) => {
            let args = [args[0], b.u32(component)];
            b.emit(op, Type::B32, &args, Arrayed { location, locations: 1, patch: false, bound }.into())
        }
        None if op == Op::LoadInput => b.emit(op, Type::B32, args, Varying { bound, ..imm.into() }.into()),
        None => b.emit(op, Type::B32, args, Arrayed { bound, ..imm.into() }.into()),
    }
}
