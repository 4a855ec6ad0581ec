//! Runs a shader on the emulator with a counter in each block, and prints its source with how often each line ran.

mod counters;

use std::collections::BTreeMap;
use std::error::Error;

use gcnc::{Layout, Options, Pipeline, Shader, State};
use gcnc_frontend::glsl;
use gcnc_runner::driver::{self, Binding, Compiled, Device, Dispatch, Resource};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const SOURCE: &str = include_str!("../collatz.comp");
const INVOCATIONS: u32 = 256;

/// Hands the emulator's driver a pipeline that is compiled already.
struct Ready<'a>(&'a Pipeline);

impl driver::Compiler for Ready<'_> {
    fn compile(&self, _: &[driver::Shader], _: &State) -> std::result::Result<Compiled, String> {
        Ok(Compiled { elf: self.0.elf.clone(), layout: self.0.layout.clone() })
    }
}

fn compile(pass: gcnc::mir::Pass) -> Result<Pipeline> {
    let stage = gcnc::Stage::Compute.into();
    let unit = glsl::compile_unit(SOURCE, "collatz.comp".as_ref(), stage, &glsl::Options::default())?;
    let spirv = unit.with_lines().ok_or("the shader has no lines")?;
    let (shader, mut state, mut options) = (Shader::new(&spirv), State::default(), Options::default());
    state.layout = Some(Layout::new(shader.reflect()?.bindings.into_iter().chain([counters::BINDING])));
    options.debug_info = true;
    // Before short branches become selects, which would hide them.
    options.tuning.passes.insert_after("inline", pass)?;
    Ok(gcnc::compile(&[shader], &state, &options)?)
}

/// By line: the most invocations that any of its blocks counted.
fn profile() -> Result<BTreeMap<u32, u32>> {
    let (pass, places) = counters::pass();
    let pipeline = compile(pass)?;
    let (blocks, map) = places.get().zip(pipeline.source_map.as_ref()).ok_or("the pass did not run")?;

    let mut device = Device::default();
    let [steps, counts] = [INVOCATIONS as usize, blocks.len()].map(|dwords| device.create_buffer(vec![0; 4 * dwords]));
    let bind = |set, binding, buffer: driver::BufferId| Binding {
        set,
        binding,
        resources: vec![Resource::Buffer(buffer.into())],
    };
    let bindings = vec![bind(0, 0, steps), bind(counters::BINDING.set, counters::BINDING.binding, counts)];
    device
        .dispatch(&Dispatch { bindings, groups: [INVOCATIONS / 64, 1, 1], ..Dispatch::default() }, &Ready(&pipeline))?;

    let mut lines = BTreeMap::new();
    for (places, &count) in blocks.iter().zip(device.buffer(counts).bytes.as_chunks().0) {
        for frame in places.iter().filter_map(|&place| map.frames(place).into_iter().next()) {
            let most = lines.entry(frame.line).or_insert(0);
            *most = u32::from_le_bytes(count).max(*most);
        }
    }
    Ok(lines)
}

fn main() -> Result<()> {
    let counts = profile()?;
    for (line, text) in (1..).zip(SOURCE.lines()) {
        println!("{:>7} | {text}", counts.get(&line).map_or(String::new(), u32::to_string));
    }
    Ok(())
}

#[test]
fn the_counts_are_those_of_the_same_loop_on_the_cpu() {
    let next = |&number: &u32| Some(if number % 2 == 0 { number / 2 } else { 3 * number + 1 });
    let numbers =
        || (1..=INVOCATIONS).flat_map(|first| std::iter::successors(Some(first), next).take_while(|&n| n != 1));
    let [even, odd] = [0, 1].map(|rest| numbers().filter(|number| number % 2 == rest).count() as u32);
    let counts = profile().unwrap();
    let count = |text: &str| counts[&(1 + SOURCE.lines().position(|line| line.contains(text)).unwrap() as u32)];
    let found = ["while", "/= 2", "3 * number", "count++", "] = count"].map(count);
    assert_eq!(found, [even + odd + INVOCATIONS, even, odd, even + odd, INVOCATIONS]);
}
