//! The library as a driver uses it: threads, caches in memory, cancellation, reflection and the state builder.

use std::sync::atomic::AtomicBool;

use gcnc::cache::{Cache, Device};
use gcnc::state::{DescriptorType, Format, Home, InputRate};
use gcnc::vulkan::{self, Blend, StateBuilder};
use gcnc::{Compiler, ErrorKind, Observer, Options, Request, Shader, Stage, State};

use crate::support::{assert_has, machines, spirv};

pub fn textured() -> [Vec<u32>; 2] {
    let sources =
        [include_str!("../../capi/examples/textured.vert"), include_str!("../../capi/examples/textured.frag")];
    [(Stage::Vertex, sources[0]), (Stage::Fragment, sources[1])]
        .map(|(stage, text)| spirv(stage, text.split_once('\n').unwrap().1))
}

fn cached() -> Compiler {
    Compiler::new().with_cache(Cache::new())
}

#[test]
fn eight_threads_give_the_bytes_of_one() {
    let modules = textured();
    let shaders = modules.each_ref().map(|words| Shader::new(words));
    let states =
        [37, 64, 97, 109].map(|format| StateBuilder::new().colour_target(0, format, 15, Blend::OFF).build().unwrap());
    let jobs = Vec::from_iter(machines().flat_map(|options| states.each_ref().map(|state| (options.clone(), state))));
    let run = |compiler: &Compiler, first: usize| {
        let mut results = vec![Default::default(); jobs.len()];
        for index in (0..jobs.len()).map(|index| (first + index) % jobs.len()) {
            let request = Request::new(&shaders, jobs[index].1, &jobs[index].0);
            results[index] =
                [compiler.compile_linked(&request), compiler.compile(&request)].map(|made| made.unwrap().elf);
        }
        results
    };
    let (alone, shared, uncached) = (cached(), &cached(), run(&Compiler::new(), 0));
    assert!(run(&alone, 0) == uncached);
    std::thread::scope(|scope| {
        let threads = [0, 0, 1, 1, 7, 12, 20, 30].map(|first| scope.spawn(move || run(shared, first)));
        threads.into_iter().for_each(|thread| assert!(thread.join().unwrap() == uncached));
    });
    let [one, eight] = [&alone, shared].map(|compiler| compiler.cache().unwrap().to_blob(&Device::new(1)).unwrap());
    assert!(one == eight);
}

#[test]
fn a_blob_serves_its_own_device_and_survives_damage() {
    let (modules, state, options, device) = (textured(), State::default(), Options::default(), Device::new(0x73bf));
    let (shaders, first) = (modules.each_ref().map(|words| Shader::new(words)), cached());
    let mut request = Request::new(&shaders, &state, &options);
    let compiled = first.compile(&request).unwrap();
    let mut blob = first.cache().unwrap().to_blob(&device).unwrap();
    assert_eq!(blob[..16], [32, 0, 0, 0, 1, 0, 0, 0, 0x02, 0x10, 0, 0, 0xbf, 0x73, 0, 0]);
    assert!(Cache::from_blob(&blob, &Device::new(0x73c0)).is_err());

    request.cached_only = true;
    let loaded = |blob: &[u8]| Compiler::new().with_cache(Cache::from_blob(blob, &device).unwrap());
    let found = loaded(&blob).compile(&request).unwrap();
    assert_eq!((&found.elf, &found.layout, found.compiled_parts), (&compiled.elf, &compiled.layout, 0));
    assert_eq!(loaded(&blob).compile_linked(&request).unwrap_err().kind, ErrorKind::NotCached);

    request.cached_only = false;
    *blob.last_mut().unwrap() ^= 1;
    let again = loaded(&blob).compile(&request).unwrap();
    assert_eq!((&again.elf, again.compiled_parts), (&compiled.elf, 1));
    assert_has(&again.warnings[0], "is damaged");
}

/// Cancels after so many steps, and counts those that follow.
struct Countdown(i32);

impl Observer for Countdown {
    fn after(&mut self, _: &'static str, _: Option<&gcnc::mir::Module>) {
        self.0 -= 1;
    }

    fn cancelled(&self) -> bool {
        self.0 <= 0
    }
}

#[test]
fn a_compile_stops_after_any_step_and_caches_nothing() {
    let (modules, state, options) = (textured(), State::default(), Options::default());
    let shaders = modules.each_ref().map(|words| Shader::new(words));
    let stops = |steps: &i32| {
        let mut countdown = Countdown(*steps);
        let Err(error) = gcnc::compile_observed(&shaders, &state, &options, &mut countdown) else { return false };
        assert_eq!((error.kind, countdown.0), (ErrorKind::Cancelled, 0));
        true
    };
    assert!((1..).take_while(stops).count() > 20);

    let (compiler, flag, mut request) = (cached(), AtomicBool::new(true), Request::new(&shaders, &state, &options));
    request.cancel = Some(&flag);
    for made in [compiler.compile(&request), compiler.compile_linked(&request)] {
        assert_eq!(made.unwrap_err().kind, ErrorKind::Cancelled);
    }
    assert!(compiler.cache().unwrap().keys().is_empty());
}

#[test]
fn a_panic_is_an_error_that_blames_gcnc() {
    struct Panics;
    impl Observer for Panics {
        fn after(&mut self, step: &'static str, _: Option<&gcnc::mir::Module>) {
            panic!("after {step}");
        }
    }
    let words = spirv(Stage::Compute, "void main() {}");
    let error = gcnc::compile_observed(&[Shader::new(&words)], &State::default(), &Options::default(), &mut Panics)
        .unwrap_err();
    assert_eq!(error.kind, ErrorKind::Bug);
    assert_has(&error.to_string(), "after translate");
}

#[test]
fn reflection_tells_what_a_shader_declares() {
    let text = "layout(local_size_x_id = 2, local_size_y = 4) in; layout(constant_id = 5) const int bias = -1;
        layout(set = 1, binding = 3) buffer B { int data[]; } buffers[2]; layout(push_constant) uniform P { vec4 a; int b; };
        void main() { buffers[1].data[b] = bias; }";
    let words = spirv(Stage::Compute, text);
    let mut shader = Shader::new(&words);
    shader.specialization = &[(2, 16)];
    let found = shader.reflect().unwrap();
    assert_eq!((found.stage, found.workgroup_size, found.push_constant_bytes), (Stage::Compute, [16, 4, 1], 20));
    assert_eq!(found.bindings, [gcnc::state::Binding { set: 1, binding: 3, ty: DescriptorType::Buffer, count: 2 }]);
    let bias = found.constants.iter().find(|constant| constant.id == 5).unwrap();
    assert_eq!((bias.default, bias.fixed), (0xffff_ffff, None));
}

#[test]
fn formats_have_the_numbers_of_vulkans_header() {
    let header = std::fs::read_to_string("/usr/include/vulkan/vulkan_core.h").unwrap();
    let formats = header.split_once("typedef enum VkFormat {").unwrap().1.split_once('}').unwrap().0;
    let numbered = formats.lines().filter_map(|line| {
        let (name, number) = line.trim().strip_suffix(',')?.split_once(" = ")?;
        // Our names take no account of the planes and subsampling of video formats, nor of ARM's tensors.
        let is_plain = !["PLANE", "422", "_ARM"].iter().any(|mark| name.contains(mark));
        Some((name, number.parse().ok()?)).filter(|_| is_plain)
    });
    let known = numbered.inspect(|&(name, number)| assert_eq!(vulkan::format(number), Format::parse(name), "{name}"));
    assert!(known.filter(|&(_, number)| vulkan::format(number).is_some()).count() >= 125);
}

#[test]
fn the_builder_places_dynamic_buffers_and_names_faults() {
    let layout = StateBuilder::new()
        .descriptor(1, 4, 8, 8)
        .descriptor(1, 2, 1, 1)
        .descriptor(1, 7, 7, 1)
        .build()
        .unwrap()
        .layout;
    let places = layout.iter().flat_map(|layout| layout.slots()).map(|slot| (slot.home, slot.offset));
    assert_eq!(Vec::from_iter(places), [(Home::Table(1), 0), (Home::UserData, 8), (Home::Table(1), 48)]);
    assert_eq!(layout.unwrap().push_constants(), Some(34));
    let builder = StateBuilder::new;
    for (built, kind, cause) in [
        (builder().descriptor(0, 1, 6, 1).descriptor(0, 1, 7, 1).build(), ErrorKind::Invalid, "binding 1 twice"),
        (builder().descriptor(0, 0, 9, 32).build(), ErrorKind::Limit, "dynamic buffers"),
        (builder().vertex_attribute(2, 0, 100, 0).build(), ErrorKind::Invalid, "input 2 has no binding"),
        (
            builder().vertex_binding(0, 4, InputRate::Vertex).vertex_attribute(0, 0, 126, 0).build(),
            ErrorKind::Unsupported,
            "format 126",
        ),
        (builder().samples(3).topology(11, 0).build(), ErrorKind::Unsupported, "3 samples"),
    ] {
        let error = built.unwrap_err();
        assert!(error.kind == kind && error.to_string().contains(cause), "{error}");
    }
}
