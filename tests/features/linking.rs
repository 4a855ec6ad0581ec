//! Linked pipelines against whole ones, over random state.

use fastrand::Rng;
use gcnc::state::{self, ColourState, ColourTarget, DescriptorType, Home, Layout, Slot, VertexInput};
use gcnc::{Compiler, ErrorKind, Options, Part, Request, Stage, State};
use gcnc_runner::driver::*;

use crate::formats::{buffer_binding, colour_formats, elements, premultiply, vertex_formats};
use crate::support::{Build, Folder, Way, assert_has, bytes, machines, shader, spirv, words};

const VERTEX: &str = "#extension GL_EXT_device_group : require
layout(location = 0) in vec4 first;
layout(location = 3) in vec2 second;
layout(location = 0) out vec4 tint;
layout(location = 1) out vec4 unread;
layout(location = 2) out float steady;
layout(location = 5) flat out int device;
layout(constant_id = 1) const float gain = 1;
layout(set = 2, binding = 4) uniform Scales { vec4 scale; } scales[2];
layout(push_constant) uniform Push { int which; float bias; };
void main() {
    gl_Position = vec4(gl_VertexIndex % 2 * 4 - 1, gl_VertexIndex / 2 * 4 - 1, 0, 1);
    tint = clamp(first, -1, 1) * scales[which].scale * gain + clamp(second, -1, 1).xyxy;
    unread = first; steady = 0.25; device = gl_DeviceIndex;
}";

const FRAGMENT: &str = "layout(location = 0) in vec4 tint;
layout(location = 2) in float steady;
layout(location = 5) flat in int device;
layout(location = 0) out vec4 colour;
layout(constant_id = 1) const double shift = 0;
layout(constant_id = 2) const bool drops = false;
layout(set = 0, binding = 1) uniform sampler2D image;
layout(set = 0, binding = 0) buffer Out { uint sums[4]; };
layout(push_constant) uniform Push { int which; float bias; };
void main() {
    if (drops && gl_FragCoord.x < 1) discard;
    colour = tint * texture(image, vec2(0.5)) + vec4(steady + bias, float(shift), interpolateAtSample(tint.z, 1), 0);
    atomicAdd(sums[0], 1); atomicAdd(sums[1], device); atomicAdd(sums[2], gl_SampleMaskIn[0]);
    atomicAdd(sums[3], floatBitsToUint(colour.x) + floatBitsToUint(colour.y) + floatBitsToUint(colour.z));
}";

/// The shaders' bindings in any order, with gaps, in tables and with push constants anywhere in the user data.
fn random_layout(random: &mut Rng) -> Layout {
    let mut entries = Vec::from_iter(0..40);
    random.shuffle(&mut entries);
    let mut bindings = [
        (0, 0, DescriptorType::Buffer, 1),
        (0, 1, DescriptorType::CombinedImageSampler, 1),
        (2, 4, DescriptorType::Buffer, 2),
    ];
    random.shuffle(&mut bindings);
    let mut end = 0;
    let slots = bindings.map(|(set, binding, ty, count)| {
        let (offset, stride) = (end + 16 * random.u32(0..600), ty.size() + 16 * random.u32(0..3));
        end = offset + count * stride;
        Slot {
            binding: state::Binding { set, binding, ty, count },
            home: Home::Table(entries[set as usize]),
            offset,
            stride,
        }
    });
    Layout::from_slots(slots.into(), Some(random.u32(40..60)))
}

/// A draw with random formats, constants and samples, and the buffer of its sums.
fn random_draw(device: &mut Device, shaders: &[Shader; 2], random: &mut Rng) -> (Draw, BufferId) {
    let mut draw =
        Draw { topology: Topology::TriangleList, vertices: 0..3, instances: 0..1, size: [2, 2], ..Draw::default() };
    let floats = |formats: Vec<crate::formats::Format>, random: &mut Rng| {
        random.choice(formats.into_iter().filter(|format| format.ty() == "vec4").collect::<Vec<_>>()).unwrap()
    };
    for (binding, location) in [(0, 3), (1, 0)] {
        let format = floats(vertex_formats(), random);
        let range = device.create_buffer(elements(&format, 3, random)).into();
        draw.vertex_buffers.push(VertexBuffer {
            range,
            stride: format.bytes() as u32,
            per_instance: random.u8(..4) == 0,
        });
        draw.attributes.push(Attribute { location, binding, format: format.name, offset: 0 });
    }
    let (format, samples) = (floats(colour_formats(), random), 1 << random.u32(0..4));
    let frame = device.create_buffer(vec![0; 4 * samples as usize * format.bytes()]);
    let frame = Image { samples, ..Image::new(frame, &format.name, Dimension::D2, [2, 2, 1]) };
    draw.colors = vec![ColorAttachment {
        blend: random.bool().then(premultiply),
        write_mask: random.u8(1..16),
        ..ColorAttachment::new(0, frame)
    }];
    draw.multisample =
        Multisample { samples, sample_shading: random.bool(), alpha_to_coverage: random.bool(), mask: !0 };

    let texel = Image::new(device.create_buffer(vec![200, 150, 100, 250]), "R8G8B8A8_UNORM", Dimension::D2, [1; 3]);
    let scales =
        [0.5f32, 0.25].map(|scale| Resource::Buffer(device.create_buffer(bytes(&[scale.to_bits(); 4])).into()));
    let sums = device.create_buffer(vec![0; 16]);
    draw.bindings = vec![
        buffer_binding(0, 0, sums),
        Binding { set: 0, binding: 1, resources: vec![Resource::Combined(texel, Sampler::default())] },
        Binding { set: 2, binding: 4, resources: scales.into() },
    ];
    draw.push_constants = bytes(&[random.u32(0..2), 0.125f32.to_bits()]);
    draw.shaders = shaders.into();
    // Powers of two, so that folding a constant cannot change a rounding.
    draw.shaders[0].specialization = vec![(1, random.choice([0.5f32, 1.0, 2.0]).unwrap().to_bits().into())];
    draw.shaders[1].specialization =
        vec![(1, random.choice([0.5f64, -0.25]).unwrap().to_bits()), (2, random.bool().into())];
    (draw, sums)
}

#[test]
fn linked_and_whole_pipelines_give_the_same_results() {
    // Otherwise the two may round differently.
    let exact = |text: &str| text.replace(" out vec4", " precise out vec4");
    let shaders = [shader(Stage::Vertex, &exact(VERTEX)), shader(Stage::Fragment, &exact(FRAGMENT))];
    for (seed, options) in (0..).zip(machines().flat_map(|options| std::iter::repeat_n(options, 12))) {
        let (mut random, mut device) = (Rng::with_seed(seed), Device::default());
        let ((draw, sums), layout, index) =
            (random_draw(&mut device, &shaders, &mut random), random_layout(&mut random), random.u32(0..8));
        let adjust = |state: &mut State| (state.layout, state.device_index) = (Some(layout.clone()), index);
        let [whole, linked @ ..] = [Way::Whole, Way::Blind, Way::FragmentFirst, Way::VertexFirst].map(|way| {
            let (build, mut device) = (Build { options: &options, way, adjust: &adjust }, device.clone());
            device.draw(&draw, &build).unwrap_or_else(|error| panic!("seed {seed} on {}: {error}", build.name()));
            (words(&device, sums), device.buffer(draw.colors[0].image.buffer).clone())
        });
        let pixels = if draw.shaders[1].specialization[1].1 == 1 { 2 } else { 4 };
        let runs = pixels * if draw.multisample.sample_shading { draw.multisample.samples } else { 1 };
        assert_eq!(whole.0[..3], [runs, runs * index, pixels * ((1 << draw.multisample.samples) - 1)], "seed {seed}");
        linked.iter().for_each(|linked| assert_eq!(*linked, whole, "seed {seed}"));
    }
}

/// Gives one field a random value.
fn change(state: &mut State, random: &mut Rng) {
    let format =
        state::Format::parse(random.choice(["R8G8B8A8_UNORM", "R16G16_SNORM", "R32_SFLOAT"]).unwrap()).unwrap();
    match random.u8(0..14) {
        0 => state.layout = random.bool().then(|| random_layout(random)),
        1 => {
            let attributes = [0, 3].map(|location| state::VertexAttribute { location, binding: 0, format, offset: 0 });
            let bindings = vec![state::VertexBinding { binding: 0, stride: 4, rate: state::InputRate::Vertex }];
            state.vertex_input = random.bool().then(|| VertexInput { bindings, attributes: attributes.into() });
        }
        2 => {
            state.colour =
                random.bool().then(|| ColourState { targets: [Some(ColourTarget::new(format)); 8], dual_source: false })
        }
        3 => state.multisample.samples = 1 << random.u32(0..4),
        4 => state.multisample.sample_shading ^= true,
        5 => state.multisample.pattern = random.u32(0..9),
        6 => state.multisample.alpha_to_coverage ^= true,
        7 => {
            state.topology = random
                .choice([state::Topology::Points, state::Topology::Triangles, state::Topology::Patches(4)])
                .unwrap()
        }
        8 => state.provoking_vertex_last ^= true,
        9 => state.domain_origin_lower_left ^= true,
        10 => state.multiview ^= true,
        11 => state.device_index += 1,
        12 => state.rasteriser_discard ^= true,
        _ => (state.robustness.buffers, state.robustness.null_descriptors) = (random.bool(), random.bool()),
    }
}

#[test]
fn state_that_changes_a_part_changes_its_key() {
    let stages = [
        (Stage::Vertex, VERTEX),
        (Stage::Fragment, FRAGMENT),
        (Stage::Control, "layout(vertices = 2) out; void main() { gl_TessLevelOuter[0] = gl_PatchVerticesIn; }"),
        (Stage::Evaluation, "layout(triangles) in; void main() { gl_Position = gl_TessCoord.xyzz; }"),
        (
            Stage::Geometry,
            "layout(triangles) in; layout(triangle_strip, max_vertices = 4) out; void main() { for (int i = 0; i < 4; i++) EmitVertex(); }",
        ),
    ];
    let modules = stages.map(|(stage, text)| spirv(stage, text));
    let (options, mut random) = (Options::default(), Rng::with_seed(3));
    for half in [&[0][..], &[1], &[0, 2, 3], &[0, 4]] {
        let shaders: Vec<_> = half.iter().map(|&index| gcnc::Shader::new(&modules[index])).collect();
        let (mut state, mut known, steps) = (State::default(), std::collections::HashMap::new(), 150);
        for _ in 0..steps {
            change(&mut state, &mut random);
            let request = Request::new(&shaders, &state, &options);
            let part = Compiler::new().compile_part(&request, None).unwrap();
            assert!(
                *known.entry(request.part_key(None).unwrap()).or_insert(part.clone()) == part,
                "{half:?} under {state:?}"
            );
        }
        assert!((2..steps / 2).contains(&known.len()), "{half:?} has {} keys", known.len());
    }
}

fn part(words: &[u32], known: &State) -> Part {
    Compiler::new().compile_part(&Request::new(&[gcnc::Shader::new(words)], known, &Options::default()), None).unwrap()
}

#[test]
fn state_that_a_part_cannot_serve_is_recoverable() {
    let text = "layout(constant_id = 7) const int length = 2; shared int array[length];
        layout(binding = 0) buffer B { int result; }; void main() { result = array.length(); }";
    let (compute, vertex) =
        (part(&spirv(Stage::Compute, text), &State::default()), part(&spirv(Stage::Vertex, VERTEX), &State::default()));
    let (linker, mut views, mut dynamic) = (Compiler::new(), State::default(), State::default());
    views.multiview = true;
    let binding = state::Binding { set: 0, binding: 0, ty: DescriptorType::Buffer, count: 1 };
    dynamic.layout =
        Some(Layout::from_slots(vec![Slot { binding, home: Home::UserData, offset: 0, stride: 16 }], None));
    assert!(linker.link(&[&compute], &State::default(), &[(Stage::Compute, 7, 2)]).is_ok());
    for (linked, cause) in [
        (linker.link(&[&compute], &State::default(), &[(Stage::Compute, 7, 3)]), "constant 7"),
        (linker.link(&[&compute], &dynamic, &[]), "binding 0"),
        (linker.link(&[&vertex], &views, &[]), "multiview"),
    ] {
        let error = linked.unwrap_err();
        assert!(error.kind == ErrorKind::Unserved && error.to_string().contains(cause), "{error}");
    }
    assert_eq!(linker.link(&[&compute, &vertex], &State::default(), &[]).unwrap_err().kind, ErrorKind::Invalid);
}

#[test]
fn the_other_half_shortens_a_part() {
    let modules = [spirv(Stage::Vertex, VERTEX), spirv(Stage::Fragment, FRAGMENT)];
    let shaders = modules.each_ref().map(|words| gcnc::Shader::new(words));
    let [blind, fragment_first, vertex_first] = [Way::Blind, Way::FragmentFirst, Way::VertexFirst].map(|way| {
        let pipeline = Build::new(&Options::default(), way).pipeline(&shaders, &State::default()).unwrap();
        [0, 1].map(|index| pipeline.statistics[index].instructions)
    });
    assert!(
        fragment_first[0] < blind[0] && vertex_first[1] < blind[1],
        "{blind:?} {fragment_first:?} {vertex_first:?}"
    );
}

#[test]
fn a_prolog_fetches_only_what_is_read() {
    let vertex = "layout(location = 0) in vec4 unread; layout(location = 1) in vec4 position; layout(location = 0) out vec4 passed;
        void main() { passed = unread; gl_Position = position; }";
    let modules = [spirv(Stage::Vertex, vertex), spirv(Stage::Fragment, "void main() {}")];
    let shaders = modules.each_ref().map(|words| gcnc::Shader::new(words));
    let loads = [Way::Blind, Way::FragmentFirst].map(|way| {
        let pipeline = Build::new(&Options::default(), way).pipeline(&shaders, &State::default()).unwrap();
        gcnc::disassemble(&pipeline.elf).unwrap().matches("buffer_load").count()
    });
    assert_eq!(loads, [2, 1]);
}

#[test]
fn a_state_files_options_shape_a_compile_and_are_checked_by_a_link() {
    let folder = Folder::new("state-options");
    folder.write(
        "a.comp",
        "#version 460\nlayout(binding = 0) buffer B { uint n; }; void main() { n = gl_LocalInvocationIndex; }",
    );
    folder.write("wave.pipe", "[CsInfo]\noptions.waveSize = 32\n");
    folder.write("size.pipe", "[CsInfo]\noptions.overrideShaderThreadGroupSizeX = 32\n");
    folder.run("gcnc compile a.comp --relocatable -o plain.o && gcnc link plain.o -o plain.elf");
    for (state, cause) in [("wave.pipe", "another wave size"), ("size.pipe", "other shader options")] {
        assert_has(&folder.expect(1, &format!("gcnc link plain.o --state {state} -o a.elf")), cause);
        folder.run(&format!("gcnc compile a.comp --relocatable --state {state} -o a.o"));
        folder.run(&format!("gcnc link a.o --state {state} -o a.elf && ! cmp a.elf plain.elf"));
    }
}

#[test]
fn a_control_shader_cannot_feed_the_rasteriser() {
    let stages = [(Stage::Vertex, ""), (Stage::Control, "layout(vertices = 1) out;"), (Stage::Fragment, "")];
    let modules = stages.map(|(stage, layout)| spirv(stage, &format!("{layout} void main() {{}}")));
    let shaders = modules.each_ref().map(|words| gcnc::Shader::new(words));
    let error = Build::new(&Options::default(), Way::Blind).pipeline(&shaders, &State::default()).unwrap_err();
    assert_has(&error.to_string(), "an evaluation shader");
}

#[test]
fn the_manual_has_the_table_of_fields() {
    let rows = state::FIELDS.iter().map(|field| format!("| {} | {:?} | {} |\n", field.name, field.class, field.how));
    let table: String = rows.collect();
    assert!(include_str!("../../docs/linking.md").contains(&table), "docs/linking.md must have:\n{table}");
}
