//! Prologs and epilogs, built by the code that a whole pipeline inlines.

use std::convert::Infallible;

use gcnc_linker::{Fetch, Glue, GlueCode, Leaf, Leaves, Opening};
use gcnc_mir::{Builder, Module, Op, Type, Value, rewrite};
use gcnc_pipeline::{Dwords, VertexInput, bits};

use super::fetch::{self, Source};
use super::merged::{self, Half};
use super::{Inputs, Outputs, Shader, colour, primitive, sgpr, vgpr};
use crate::{Error, Options};

/// What `HandOver` adds to the number of a VGPR.
const VGPRS: u32 = 256;

fn hand_over(b: &mut Builder, register: u32, value: Value) {
    b.emit(Op::HandOver, Type::VOID, &[value], register.into());
}

/// Leaves a fragment's outputs where an epilog finds them.
pub fn leave_outputs(b: &mut Builder, shader: &Shader, outputs: &Outputs) -> Leaves {
    let (dwords, mut held) = (shader.usage.outputs, Vec::new());
    let leaf = |(location, component): (u32, u32)| {
        let Some(value) = outputs.get(location)[component as usize] else { return Leaf::Zero };
        match b.function().constant(value) {
            Some(0) => Leaf::Zero,
            Some(bits) if bits == u64::from(1f32.to_bits()) => Leaf::One,
            _ => {
                held.extend((!held.contains(&value)).then_some(value));
                Leaf::Register(held.iter().take_while(|&&other| other != value).count() as u8)
            }
        }
    };
    let sources = dwords.iter().map(leaf).collect();
    (VGPRS..).zip(held).for_each(|(register, value)| hand_over(b, register, value));
    Leaves { declared: shader.interface.outputs.clone(), dwords, sources }
}

/// Asks the prolog for just the dwords that an optimised shader still reads, and moves them together.
pub fn settle_fetch(module: &mut Module, fetch: &mut Fetch, inputs: &mut Inputs) {
    let (old, first) = (module.entry(), fetch.instance_vgpr + 1);
    let place = |value: Value| (old[value].imm as u32).checked_sub(first).filter(|_| old[value].op == Op::VectorArg);
    let used = old.values().filter_map(place).fold(0u128, |used, place| used | 1 << place);
    let mut dwords = Dwords::default();
    let kept = fetch.dwords.iter().zip(0..).filter(|dword| used >> dword.1 & 1 != 0);
    kept.for_each(|((location, component), _)| dwords.insert(location, component));
    if std::mem::replace(&mut fetch.dwords, dwords) != dwords {
        let mut b = Builder::default();
        let Ok(_) = rewrite::<Infallible>(old, &mut b, |b, value, _| {
            Ok(place(value).map(|place| vgpr(b, first + (used & ((1 << place) - 1)).count_ones())))
        });
        module.functions = vec![b.finish()];
    }
    (inputs.fetched, inputs.follows_part) = ([first, used.count_ones()], true);
    (inputs.tables_sgpr, inputs.sgprs) = (Some(fetch.tables_sgpr()), fetch.tables_sgpr() + 2);
    inputs.hands_over_lanes = fetch.opening == Opening::PassThrough;
    inputs.vgprs = inputs.vgprs.max(first + used.count_ones());
}

/// The module of a prolog or epilog, its inputs, and all of its result but for the code.
pub fn lower(glue: &Glue, options: &Options) -> Result<(Module, Inputs, GlueCode), Error> {
    let (mut b, mut code) = (Builder::default(), GlueCode::default());
    let inputs = match glue {
        Glue::Fetch(fetch, input) => {
            code.instanced = fetch::is_instanced(input, fetch.dwords.locations());
            prolog(&mut b, fetch, input, options)?
        }
        &Glue::Export { dwords, ref sources, ref colour, alpha_to_coverage, discards } => {
            let mut outputs = Outputs::new();
            for ((location, component), source) in dwords.iter().zip(sources) {
                let value = match *source {
                    Leaf::Register(register) => vgpr(&mut b, register.into()),
                    Leaf::Zero => b.u32(0),
                    Leaf::One => b.f32(1.0),
                };
                outputs.set(location, component, value);
            }
            code.exports = colour::export_all(&mut b, options.target, colour, [alpha_to_coverage, discards], &outputs)?;
            Inputs { vgprs: dwords.iter().count() as u32, follows_part: true, ..Inputs::default() }
        }
    };
    Ok((Module::new(b.finish()), inputs, code))
}

fn prolog(b: &mut Builder, wanted: &Fetch, input: &VertexInput, options: &Options) -> Result<Inputs, Error> {
    let variables: Vec<_> = wanted.dwords.iter().map(|_| b.variable(Type::B32)).collect();
    let (base, hands_over_lanes) = (b.emit(Op::CodeBase, Type::B64, &[], 0), wanted.opening == Opening::PassThrough);
    if hands_over_lanes {
        primitive::pass_primitives_through(b, options.target.generation);
        let has_vertex = merged::runs(b, Half::First);
        b.emit(Op::KeepLanes, Type::VOID, &[has_vertex], 0);
    }
    let after = (wanted.opening == Opening::Merged).then(|| merged::begin(b, Half::First));
    let source = Source {
        table: sgpr(b, wanted.table_sgpr),
        vertex: [vgpr(b, wanted.vertex_vgpr), sgpr(b, wanted.base_vertex_sgpr)],
        instance: [vgpr(b, wanted.instance_vgpr), sgpr(b, wanted.base_vertex_sgpr + 1)],
    };
    let mut next = variables.iter();
    for location in bits(wanted.dwords.locations()) {
        let declared = fetch::declared(&wanted.declared, location);
        let values =
            fetch::fetch(b, options.target.generation, input, source, declared, wanted.dwords.components(location))?;
        values.into_iter().flatten().zip(next.by_ref()).for_each(|(value, &variable)| b.write(variable, value));
    }
    after.map(|after| b.start(after));

    let vgprs = wanted.instance_vgpr + 1;
    let fetched: Vec<Value> = variables.into_iter().map(|variable| b.read(variable)).collect();
    let vectors: Vec<Value> = (0..vgprs).map(|register| vgpr(b, register)).chain(fetched).collect();
    for register in 0..wanted.sgprs {
        let value = sgpr(b, register);
        hand_over(b, register, value);
    }
    for half in 0..2 {
        let value = b.extract(base, half);
        hand_over(b, wanted.tables_sgpr() + half as u32, value);
    }
    (VGPRS..).zip(vectors).for_each(|(register, value)| hand_over(b, register, value));
    let fetched = [vgprs, wanted.dwords.iter().count() as u32];
    let (sgprs, merged) = (wanted.sgprs, wanted.opening != Opening::Plain);
    Ok(Inputs { sgprs, vgprs, fetched, merged, hands_over_lanes, falls_through: true, ..Inputs::default() })
}
