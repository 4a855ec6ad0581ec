//! What a layout can add to a shader: immutable samplers, YCbCr conversions, FMASKs and a buffer to print to.

use gcnc::state::{self, ColourModel, Conversion, DescriptorType, Home, ImmutableSampler, Slot, Swizzle};
use gcnc::{ErrorKind, Layout, Options, Stage, State};
use gcnc_isa::Generation;
use gcnc_runner::driver::*;

use crate::support::{Build, Folder, Way, assert_has, bytes, machines, on_each_build, shader, words};

const RESULTS: &str = "layout(binding = 0) buffer Results { vec4 results[]; };";

/// A layout with the buffer of results, and more slots of a binding, type, count and stride each.
fn layout(others: &[(u32, DescriptorType, u32, u32)]) -> Layout {
    let slots = [(0, DescriptorType::Buffer, 1, 16)].iter().chain(others).zip(0..).map(
        |(&(binding, ty, count, stride), entry)| Slot {
            binding: state::Binding { set: 0, binding, ty, count },
            home: Home::Table(entry),
            offset: 0,
            stride,
        },
    );
    Layout::from_slots(slots.collect(), None)
}

/// Runs one workgroup with some resources at binding 1, and gives the first of its results.
fn run(
    device: &mut Device,
    shader: &Shader,
    resources: Vec<Resource>,
    layout: &Layout,
    options: &Options,
    count: usize,
) -> Vec<f32> {
    let results = device.create_buffer(vec![0; 16 * count]);
    let bindings = [vec![Resource::Buffer(results.into())], resources].into_iter().zip(0..);
    let bindings = bindings.map(|(resources, binding)| Binding { set: 0, binding, resources }).collect();
    let build = Build { options, way: Way::Whole, adjust: &|state| state.layout = Some(layout.clone()) };
    let dispatch = Dispatch { shader: shader.clone(), bindings, groups: [1; 3], ..Dispatch::default() };
    device.dispatch(&dispatch, &build).unwrap_or_else(|error| panic!("{}: {error}", build.name()));
    words(device, results).into_iter().map(f32::from_bits).collect()
}

fn immutable(element: u32, sampler: Sampler, conversion: Option<Conversion>, options: &Options) -> ImmutableSampler {
    ImmutableSampler { set: 0, binding: 1, element, words: sampler.words(options.target.generation), conversion }
}

#[test]
fn immutable_samplers_are_compiled_in() {
    let text = "#extension GL_EXT_nonuniform_qualifier : require
        layout(local_size_x = 3) in;
        layout(binding = 1) uniform sampler1D images[3];
        void main() { uint i = gl_LocalInvocationIndex; results[i] = textureLod(images[nonuniformEXT(i)], 1.375, 0); }";
    let shader = shader(Stage::Compute, &text.replace("layout(local", &format!("{RESULTS} layout(local")));
    for options in machines() {
        let modes = [AddressMode::Repeat, AddressMode::MirroredRepeat, AddressMode::ClampToEdge];
        let samplers = (0..).zip(modes).map(|(element, mode)| {
            immutable(element, Sampler { address_modes: [mode; 3], ..Sampler::default() }, None, &options)
        });
        let (mut device, layout) =
            (Device::default(), layout(&[(1, DescriptorType::Image, 3, 32)]).with_samplers(samplers.collect()));
        let texels = device.create_buffer(bytes(&[10.0, 11.0, 12.0, 13.0].map(f32::to_bits)));
        let images = vec![Resource::Image(Image::new(texels, "R32_SFLOAT", Dimension::D1, [4, 1, 1])); 3];
        let found = run(&mut device, &shader, images, &layout, &options, 3);
        assert_eq!([found[0], found[4], found[8]], [11.0, 12.0, 13.0], "{}", options.target.name);

        let mut state = State::default();
        state.layout = Some(layout);
        let error = Build::new(&options, Way::Blind).pipeline(&[gcnc::Shader::new(&shader.spirv)], &state).unwrap_err();
        assert_eq!(error.kind, ErrorKind::Unserved);
    }
}

/// A channel of an image, as the specification samples it with clamping.
struct Channel {
    size: [usize; 2],
    codes: Vec<u8>,
}

impl Channel {
    fn texel(&self, at: [f64; 2]) -> f64 {
        let [x, y] = [0, 1].map(|axis| (at[axis].max(0.0) as usize).min(self.size[axis] - 1));
        f64::from(self.codes[y * self.size[0] + x]) / 255.0
    }

    fn sample(&self, at: [f64; 2], linear: bool) -> f64 {
        filter(at, linear, |texel| self.texel(texel))
    }
}

/// Filters at coordinates that count texels.
fn filter(at: [f64; 2], linear: bool, texel: impl Fn([f64; 2]) -> f64) -> f64 {
    if !linear {
        return texel(at.map(f64::floor));
    }
    let ([x, y], [a, b]) = (at.map(|at| (at - 0.5).floor()), at.map(|at| (at - 0.5).rem_euclid(1.0)));
    let row = |y| (1.0 - a) * texel([x, y]) + a * texel([x + 1.0, y]);
    (1.0 - b) * row(y) + b * row(y + 1.0)
}

/// What the specification makes of Cr, Y and Cb at coordinates that count texels of luma.
fn converted(conversion: Conversion, [cr, y, cb]: &[Channel; 3], at: [f64; 2]) -> [f64; 3] {
    let sited = |at: [f64; 2], moves: bool| {
        [0, 1].map(|axis| match conversion.subsampled[axis] {
            true => 0.5 * (at[axis] + if moves && !conversion.midpoint[axis] { 0.5 } else { 0.0 }),
            false => at[axis],
        })
    };
    let reconstructed = |channel: &Channel| match conversion {
        Conversion { subsampled: [false, false], .. } => channel.sample(at, conversion.linear_luma),
        Conversion { explicit: false, .. } => channel.sample(sited(at, true), conversion.linear_chroma),
        _ => filter(at, conversion.linear_luma, |texel| {
            let centre = [0, 1].map(|axis| texel[axis].clamp(0.0, y.size[axis] as f64 - 1.0) + 0.5);
            channel.sample(sited(centre, conversion.linear_chroma), conversion.linear_chroma)
        }),
    };
    let mut values = [reconstructed(cr), y.sample(at, conversion.linear_luma), reconstructed(cb)];
    if conversion.swizzle[0] == Swizzle::B {
        values.swap(0, 2);
    }
    let [cr, y, cb] = match (conversion.model, conversion.narrow) {
        (ColourModel::Rgb, _) => return values,
        (_, true) => [
            (values[0] * 255.0 - 128.0) / 224.0,
            (values[1] * 255.0 - 16.0) / 219.0,
            (values[2] * 255.0 - 128.0) / 224.0,
        ],
        (_, false) => [values[0] - 128.0 / 255.0, values[1], values[2] - 128.0 / 255.0],
    };
    // The matrices of the Khronos Data Format Specification.
    match conversion.model {
        ColourModel::Bt601 => [y + 1.402 * cr, y - 0.419198 / 0.587 * cr - 0.202008 / 0.587 * cb, y + 1.772 * cb],
        ColourModel::Bt709 => {
            [y + 1.5748 * cr, y - 0.33480248 / 0.7152 * cr - 0.13397432 / 0.7152 * cb, y + 1.8556 * cb]
        }
        ColourModel::Bt2020 => {
            [y + 1.4746 * cr, y - 0.38737742 / 0.678 * cr - 0.11156702 / 0.678 * cb, y + 1.8814 * cb]
        }
        _ => [cr, y, cb],
    }
}

fn random_conversion(random: &mut fastrand::Rng) -> Conversion {
    use ColourModel::*;
    let mut conversion = Conversion::default();
    (conversion.planes, conversion.bits) = ([1, 2, 2, 3, 3][random.usize(..5)], [8; 3]);
    conversion.subsampled =
        [[false; 2], [true, false], [true; 2], [true; 2]][random.usize(..if conversion.planes == 1 { 1 } else { 4 })];
    (conversion.midpoint, conversion.model) =
        ([random.bool(), random.bool()], [Rgb, Identity, Bt601, Bt709, Bt2020][random.usize(..5)]);
    [conversion.linear_luma, conversion.linear_chroma, conversion.explicit, conversion.narrow] =
        [(); 4].map(|()| random.bool());
    if random.bool() {
        conversion.swizzle = [Swizzle::B, Swizzle::Identity, Swizzle::R, Swizzle::One];
    }
    conversion
}

#[test]
fn planes_are_sampled_and_converted_as_the_specification_says() {
    let text = "layout(local_size_x = 16, local_size_y = 8) in;
        layout(binding = 1) uniform sampler2D images[2];
        void main() { results[gl_LocalInvocationIndex] = textureLod(images[1], (gl_LocalInvocationID.xy + 0.25) / vec2(16, 8), 0); }";
    let (shader, mut random) = (shader(Stage::Compute, &format!("{RESULTS}{text}")), fastrand::Rng::with_seed(1));
    for options in machines().flat_map(|options| vec![options; 24]) {
        let (conversion, mut device) = (random_conversion(&mut random), Device::default());
        let chroma = [0, 1].map(|axis| [8, 4][axis] >> usize::from(conversion.subsampled[axis]));
        let channels = [chroma, [8, 4], chroma]
            .map(|size| Channel { size, codes: (0..size[0] * size[1]).map(|_| random.u8(..)).collect() });
        let planes: &[(&str, &[usize])] = match conversion.planes {
            1 => &[("R8G8B8_UNORM", &[0, 1, 2])],
            2 => &[("R8_UNORM", &[1]), ("R8G8_UNORM", &[2, 0])],
            _ => &[("R8_UNORM", &[1]), ("R8_UNORM", &[2]), ("R8_UNORM", &[0])],
        };
        let planes = planes.iter().map(|&(format, held)| {
            let (channels, [width, height]) = (&channels, channels[held[0]].size);
            let texels =
                (0..width * height).flat_map(|texel| held.iter().map(move |&channel| channels[channel].codes[texel]));
            Image::new(device.create_buffer(texels.collect()), format, Dimension::D2, [width as u32, height as u32, 1])
        });
        let (planes, filter) =
            (Resource::Planes(planes.collect()), if conversion.linear_luma { Filter::Linear } else { Filter::Nearest });
        let sampler = Sampler {
            mag_filter: filter,
            min_filter: filter,
            address_modes: [AddressMode::ClampToEdge; 3],
            ..Sampler::default()
        };
        let samplers = vec![immutable(0, sampler, None, &options), immutable(1, sampler, Some(conversion), &options)];
        let layout = layout(&[(1, DescriptorType::Image, 2, 32 * conversion.planes)]).with_samplers(samplers);
        let found = run(&mut device, &shader, vec![Resource::Planes(Vec::new()), planes], &layout, &options, 128);
        for (index, found) in (0..).zip(found.chunks(4)) {
            let expected =
                converted(conversion, &channels, [index % 16, index / 16].map(|at| (f64::from(at) + 0.25) / 2.0));
            let close = expected.iter().zip(found).all(|(expected, &found)| (expected - f64::from(found)).abs() < 1e-4);
            assert!(
                close && found[3] == 1.0,
                "{} at {index}: {found:?}, not {expected:?}, for {conversion:?}",
                options.target.name
            );
        }
    }
}

#[test]
fn a_pipeline_file_gives_a_conversion() {
    // Two planes of 8 bits, subsampled both ways, in BT.709's narrow range.
    let words = [0x92, 0xfff000, 0, 0, 0x5000_2108, 0x14e, 0, 0, 0, 0].map(|word: u32| format!("{word:#x}")).join(", ");
    let file = |index: &str| {
        format!(
            "[FsGlsl]\n#version 450
             layout(binding = 0) uniform sampler2D images[1]; layout(location = 0) out vec4 o;
             void main() {{ o = texture(images[{index}], gl_FragCoord.xy); }}\n[ResourceMapping]
             descriptorRangeValue[0].type = DescriptorYCbCrSampler
             descriptorRangeValue[0].arraySize = 1
             descriptorRangeValue[0].uintData = {words}
             userDataNode[0].type = DescriptorTableVaPtr
             userDataNode[0].next[0].type = DescriptorYCbCrSampler
             userDataNode[0].next[0].sizeInDwords = 16"
        )
    };
    let layout = gcnc_frontend::pipe::parse(&file("0")).unwrap().state.layout.unwrap();
    let mut expected = Conversion::default();
    (expected.planes, expected.bits, expected.subsampled, expected.model) = (2, [8; 3], [true; 2], ColourModel::Bt709);
    (expected.narrow, expected.linear_luma, expected.linear_chroma) = (true, true, true);
    assert_eq!((layout.samplers()[0].conversion, layout.slots()[0].stride), (Some(expected), 64));
    assert_eq!(gcnc_frontend::pipe::sampler_words(&layout.samplers()[0])[4..6], [0x5000_2108, 0x14e]);

    let folder = Folder::new("conversion");
    folder.write("a.pipe", file("0"));
    assert_eq!(folder.run("gcnc compile -S a.pipe -o -").matches("image_sample").count(), 2);
    folder.write("b.pipe", file("int(gl_FragCoord.z)"));
    assert_has(&folder.expect(1, "gcnc compile b.pipe"), "unsupported: an index that is not a constant");
}

#[test]
fn samples_are_read_where_an_fmask_says() {
    let text = "layout(local_size_x = 8) in;
        layout(binding = 1) uniform sampler2DMS images[2];
        void main() {
            int i = int(gl_LocalInvocationIndex);
            results[i] = vec4(texelFetch(images[0], ivec2(i / 4, 0), i % 4).x, texelFetch(images[1], ivec2(i / 4, 0), i % 4).x, 0, 0);
        }";
    let shader = shader(Stage::Compute, &format!("{RESULTS}{text}"));
    let layout = layout(&[(1, DescriptorType::CombinedImageSampler, 2, 48), (1, DescriptorType::Fmask, 2, 32)]);
    for options in machines() {
        let mut device = Device::default();
        let samples = device.create_buffer(bytes(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0].map(f32::to_bits)));
        let image = Image { samples: 4, ..Image::new(samples, "R32_SFLOAT", Dimension::D2, [2, 1, 1]) };
        let mask = Image::new(device.create_buffer(bytes(&[0x0123, 0x1100])), "R32_UINT", Dimension::D2, [2, 1, 1]);
        let found = run(
            &mut device,
            &shader,
            vec![Resource::Compressed(image.clone(), mask.into()), Resource::Image(image)],
            &layout,
            &options,
            8,
        );
        let [masked, plain] =
            [0, 1].map(|channel| found.chunks(4).map(|result| result[channel] as u32).collect::<Vec<_>>());
        let has_masks = options.target.generation < Generation::Gfx11;
        assert_eq!(plain, [0, 1, 2, 3, 4, 5, 6, 7]);
        assert_eq!(masked, if has_masks { vec![3, 2, 1, 0, 4, 4, 5, 5] } else { plain }, "{}", options.target.name);
    }
}

#[test]
fn printing_appends_entries_whose_formats_are_in_the_metadata() {
    let text = "#extension GL_EXT_debug_printf : require
        layout(local_size_x = 70) in;
        void main() { uint i = gl_LocalInvocationIndex; if (i % 2 == 1) debugPrintfEXT(\"%u and %v2f and %lf\", i, vec2(i, 2), 0.5lf); }";
    let (shader, [set, binding]) = (shader(Stage::Compute, text), Layout::PRINT_BUFFER);
    let slot = Slot {
        binding: state::Binding { set, binding, ty: DescriptorType::Buffer, count: 1 },
        home: Home::Table(3),
        offset: 0,
        stride: 16,
    };
    let adjust = |state: &mut State| state.layout = Some(Layout::from_slots(vec![slot], None));
    for options in machines() {
        let (mut device, build) = (Device::default(), Build { options: &options, way: Way::Whole, adjust: &adjust });
        let buffer = device.create_buffer(vec![0; 4 * (4 + 35 * 7)]);
        let bindings = vec![Binding { set, binding, resources: vec![Resource::Buffer(buffer.into())] }];
        let dispatch = Dispatch { shader: shader.clone(), bindings, groups: [1; 3], ..Dispatch::default() };
        device.dispatch(&dispatch, &Build::new(&options, Way::Whole)).unwrap();
        assert!(words(&device, buffer).iter().all(|&word| word == 0));
        device.dispatch(&dispatch, &build).unwrap();
        let found = words(&device, buffer);
        let (header, mut entries) =
            (u64::from(found[4]) | u64::from(found[5]) << 32, found[4..].chunks(7).collect::<Vec<_>>());
        entries.sort_unstable();
        let entry = |i: u32| [found[4], found[5], i, (i as f32).to_bits(), 2f32.to_bits(), 0, 0x3fe0_0000];
        assert_eq!((found[0], header as u16), (35 * 7, 7));
        assert_eq!(entries, (1..70).step_by(2).map(entry).collect::<Vec<_>>(), "{}", build.name());

        let mut state = State::default();
        adjust(&mut state);
        let folder = Folder::new("printing");
        folder.write("a.elf", build.pipeline(&[gcnc::Shader::new(&shader.spirv)], &state).unwrap().elf);
        let notes = folder.run("llvm-readelf-22 --notes a.elf").split_whitespace().collect::<Vec<_>>().join(" ");
        assert_has(
            &notes,
            &format!(
                ".64bit_arguments: - 8 .argument_count: 4 .index: {} .string: '%u and %v2f and %lf'",
                header >> 16
            ),
        );
        assert_has(&notes, ".user_data_offset: 3");
    }
}

#[test]
fn an_unbound_buffer_is_not_read_ahead_of_its_test() {
    let text = "layout(binding = 1) uniform Optional { float gain; };
        void main() {
            float sum = results[1].x > 0 ? gain : 3;
            for (int round = 0; round < int(results[1].y) + 2; round++) sum += results[round].z > 0 ? gain * sum : 1;
            results[0].x = sum;
        }";
    let shader = shader(Stage::Compute, &format!("{RESULTS}\n{text}"));
    let run = |build: &Build| {
        let mut device = Device::default();
        let results = device.create_buffer(vec![0; 32]);
        let bindings = vec![Binding { set: 0, binding: 0, resources: vec![Resource::Buffer(results.into())] }];
        let dispatch = Dispatch { shader: shader.clone(), bindings, groups: [1; 3], ..Dispatch::default() };
        device.dispatch(&dispatch, build).map(|_| f32::from_bits(words(&device, results)[0])).ok()
    };
    assert_eq!(run(&Build::new(&Options::default(), Way::Whole)), None);
    on_each_build(machines(), &|state| state.robustness.partially_bound = true, |build| {
        assert_eq!(run(build), Some(5.0), "{}", build.name());
    });
}

#[test]
fn immutable_samplers_for_part_of_an_array_are_refused() {
    let text =
        "layout(binding = 1) uniform sampler1D images[2]; void main() { results[0] = textureLod(images[1], 0, 0); }";
    let (shader, options) = (shader(Stage::Compute, &format!("{RESULTS}\n{text}")), Options::default());
    let (mut state, first) = (State::default(), immutable(0, Sampler::default(), None, &options));
    state.layout = Some(layout(&[(1, DescriptorType::CombinedImageSampler, 2, 48)]).with_samplers(vec![first]));
    let error = gcnc::compile(&[gcnc::Shader::new(&shader.spirv)], &state, &options).unwrap_err();
    assert_has(&error.to_string(), "only some of the samplers at set 0, binding 1");
}
