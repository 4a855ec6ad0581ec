//! A pass that gives each block a counter in a buffer.

use std::convert::Infallible;
use std::sync::{Arc, OnceLock};

use gcnc::mir::attr::{Access, Combine, Descriptor};
use gcnc::mir::{Builder, Cfg, Level, Op, Pass, Type, rewrite};
use gcnc::state::{Binding, DescriptorType};

/// Where the counters are, a dword for each block.
pub const BINDING: Binding = Binding { set: 1, binding: 0, ty: DescriptorType::Buffer, count: 1 };

/// For each block that has a counter, the places of its instructions.
pub type Places = Arc<OnceLock<Vec<Vec<u32>>>>;

/// The pass, and what it will have noted once it has run. Blocks that only jump get no counter.
pub fn pass() -> (Pass, Places) {
    let places = Places::default();
    let noted = places.clone();
    let pass = Pass::new("block-counters", Level::Shader, move |module, tuning| {
        let (old, cfg) = (module.entry(), Cfg::new(module.entry()));
        let (mut builder, mut blocks, mut current) = (Builder::for_copy(old, tuning), Vec::<Vec<u32>>::new(), None);
        let Ok(results) = rewrite(old, &mut builder, |builder, value, _| {
            if current.replace(cfg.block_of(value)) != current {
                count(builder, blocks.len() as u32);
                blocks.push(Vec::new());
            }
            // Constants are all in the first block, wherever they were written.
            let place = Some(old[value].place).filter(|_| !matches!(old[value].op, Op::Const | Op::Undef));
            blocks.last_mut().into_iter().for_each(|places| places.extend(place));
            Ok::<_, Infallible>(None)
        });
        module.functions = vec![builder.finish_with(&results)];
        noted.set(blocks).map_err(|_| "it counts the blocks of only one shader".into())
    });
    (pass, places)
}

/// Adds one to a counter for each lane.
fn count(builder: &mut Builder, counter: u32) {
    let descriptor = Descriptor { set: BINDING.set, binding: BINDING.binding, ..Descriptor::default() };
    let (element, offset, one) = (builder.u32(0), builder.u32(4 * counter), builder.u32(1));
    let buffer = builder.emit(Op::Descriptor, Type::tuple(4), &[element], descriptor.into());
    let access = Access { coherent: true, combine: Combine::Add, ..Access::default() };
    builder.emit(Op::Atomic, Type::B32, &[buffer, offset, one], access.into());
}
