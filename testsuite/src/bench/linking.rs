//! What linking costs in code, what it saves in time, and what a cache of blind parts serves.

use std::io;
use std::path::Path;
use std::time::Instant;

use gcnc::cache::Cache;
use gcnc::state::{ColourState, Format, Home, Location, Numeric, Slot, VertexInput};
use gcnc::{Compiler, Error, Layout, Options, Pipeline, Reflection, Request, Shader, Stage, State};

use super::{cycles, geometric_mean, instructions};
use crate::paths;
use crate::random::Random;
use crate::sources::Sources;

/// How many layouts and sets of formats the cache is tried with.
const STATES: u64 = 10;
const VERTEX_FORMATS: [&str; 6] = [
    "R32G32B32A32_SFLOAT",
    "R32G32B32_SFLOAT",
    "R16G16B16A16_SFLOAT",
    "R16G16_SNORM",
    "R8G8B8A8_UNORM",
    "A2B10G10R10_SNORM_PACK32",
];
const COLOUR_FORMATS: [&str; 6] = [
    "B8G8R8A8_SRGB",
    "R16G16B16A16_SFLOAT",
    "R16G16B16A16_UNORM",
    "R32G32B32A32_SFLOAT",
    "R32_SFLOAT",
    "B10G11R11_UFLOAT_PACK32",
];

/// Prints the tables, for the pipelines that compile whole.
pub fn print(pipelines: &[Sources], options: &Options, runs: u32) -> io::Result<()> {
    let wholes: Vec<_> = pipelines.iter().filter_map(|it| Some((it, it.compile(options).ok()?))).collect();
    print_code(&wholes, options);
    print_cache(&wholes, options, runs, &paths::scratch("bench")?.join("parts.cache"))
}

/// Compiles each half with no state. The fragment shader comes first, and the other half sees it unless it is `blind`.
fn link(sources: &Sources, options: &Options, blind: bool) -> Result<Pipeline, Error> {
    let (compiler, shaders, nothing) = (Compiler::new(), sources.shaders(), State::default());
    let (last, first): (Vec<Shader>, _) =
        shaders.iter().partition(|it| it.stage().is_ok_and(|it| it == Stage::Fragment));
    if blind || last.is_empty() || first.is_empty() {
        return compiler.compile_linked(&Request::new(&shaders, sources.state(), options));
    }
    let fragment = compiler.compile_part(&Request::new(&last, &nothing, options), None)?;
    let before = compiler.compile_part(&Request::new(&first, &nothing, options), Some(&fragment))?;
    compiler.link(&[&before, &fragment], sources.state(), &[])
}

fn print_code(wholes: &[(&Sources, Pipeline)], options: &Options) {
    println!("\nLinked over whole, as geometric means:\n");
    println!("| Parts | Pipelines linked | Instructions | Cycles |\n| --- | ---: | ---: | ---: |");
    for (title, blind) in [("Fragment shader first", false), ("Both blind", true)] {
        let pairs: Vec<_> =
            wholes.iter().filter_map(|(it, whole)| Some((link(it, options, blind).ok()?, whole))).collect();
        let [instructions, cycles] = [instructions, cycles]
            .map(|figure| geometric_mean(pairs.iter().map(|(linked, whole)| figure(linked) / figure(whole))));
        println!("| {title} | {} of {} | {instructions:.3} | {cycles:.3} |", pairs.len(), wholes.len());
    }
}

fn print_cache(wholes: &[(&Sources, Pipeline)], options: &Options, runs: u32, path: &Path) -> io::Result<()> {
    std::fs::write(path, [])?;
    let (compiler, nothing) = (Compiler::new().with_cache(Cache::open(path)?), State::default());
    for shader in wholes.iter().flat_map(|(sources, _)| sources.shaders()) {
        compiler.compile_part(&Request::new(&[shader], &nothing, options), None).map_err(io::Error::other)?;
    }
    let built = path.metadata()?.len();
    let serve = |shaders: &[Shader], state: &State| {
        let mut request = Request::new(shaders, state, options);
        request.cached_only = true;
        compiler.compile_linked(&request).is_ok()
    };
    let (mut served, mut times) = (0, Vec::new());
    for (sources, _) in wholes {
        let shaders = sources.shaders();
        let reflections =
            shaders.iter().map(Shader::reflect).collect::<Result<Vec<_>, _>>().map_err(io::Error::other)?;
        served += (0..STATES).filter(|&seed| serve(&shaders, &random_state(&reflections, seed))).count();
        if serve(&shaders, sources.state()) {
            times.push([
                best(runs, || serve(&shaders, sources.state())),
                best(runs, || sources.compile(options).is_ok()),
            ]);
        }
    }
    let [hit, whole] = [0, 1].map(|way| 1e6 * geometric_mean(times.iter().map(|times| times[way])));
    println!("\n| A cache of the shaders' blind parts | |\n| --- | ---: |");
    println!("| Served under {STATES} layouts and sets of formats | {served} of {} |", wholes.len() * STATES as usize);
    println!("| Bytes | {built} |\n| Bytes with all their prologs and epilogs | {} |", path.metadata()?.len());
    println!(
        "| Bytes of the whole pipelines, under one state | {} |",
        wholes.iter().map(|it| it.1.elf.len()).sum::<usize>()
    );
    println!(
        "| Hit and link, geometric mean | {hit:.1} µs, {:.1}% of a whole compile's {whole:.0} µs |",
        100.0 * hit / whole
    );
    Ok(())
}

/// The seconds of the quickest run.
fn best(runs: u32, work: impl Fn() -> bool) -> f64 {
    let time = |_| {
        let start = Instant::now();
        std::hint::black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..runs).map(time).fold(f64::MAX, f64::min)
}

/// Tables with gaps, in other entries of the user data, and other formats for the inputs and outputs that are floats.
fn random_state(shaders: &[Reflection], seed: u64) -> State {
    let (mut random, mut state, mut end) = (Random::new(seed, "state"), State::default(), 0);
    let (usual, first_entry) = (Layout::new(shaders.iter().flat_map(|it| it.bindings.clone())), random.below(8));
    let moved = |&Slot { binding, stride, .. }: &Slot| {
        let (offset, stride) = (end + 16 * random.below(8), stride + 16 * random.below(2));
        end = offset + binding.count * stride;
        Slot { binding, home: Home::Table(first_entry + binding.set), offset, stride }
    };
    let slots = usual.slots().iter().rev().map(moved).collect();
    state.layout = Some(Layout::from_slots(slots, Some(Layout::SETS + 8 + random.below(8))));
    let mut format = |names: &[&str], location: &Location| {
        Format::parse(random.pick(names)).filter(|_| location.numeric == Numeric::Float && location.dwords <= 4)
    };
    for shader in shaders {
        if shader.stage == Stage::Vertex {
            let input = state.vertex_input.insert(VertexInput::interleaved(&shader.inputs));
            input.bindings[0].stride = 16 * shader.inputs.len() as u32;
            for ((attribute, location), index) in input.attributes.iter_mut().zip(&shader.inputs).zip(0..) {
                (attribute.format, attribute.offset) =
                    (format(&VERTEX_FORMATS, location).unwrap_or(attribute.format), 16 * index);
            }
        } else if shader.stage == Stage::Fragment {
            let colour = state.colour.insert(ColourState::for_outputs(&shader.outputs));
            for (target, location) in colour.targets.iter_mut().flatten().zip(&shader.outputs) {
                (target.format, target.blend) =
                    (format(&COLOUR_FORMATS, location).unwrap_or(target.format), seed % 2 == 1);
            }
        }
    }
    state
}
