//! Vertex fetch and colour export, against the conversions of the Vulkan specification.

use gcnc::Stage;
use gcnc::state::InputRate;
use gcnc_runner::driver::*;

use crate::support::{Build, Way, bytes, machines, shader, words};

/// A format, read from its name without the compiler's help.
pub struct Format {
    pub name: String,
    /// The channel, the lowest bit and the width of each field.
    fields: Vec<(usize, u32, u32)>,
    reading: &'static str,
}

impl Format {
    fn new(channels: &str, reading: &'static str, packed: bool) -> Format {
        let widths = channels.split(char::is_alphabetic).skip(1).map(|digits| digits.parse::<u32>().unwrap());
        let letters = channels.matches(char::is_alphabetic).map(|letter| "RGBA".find(letter).unwrap());
        let (bits, mut next) = (widths.clone().sum::<u32>(), 0);
        let fields = letters.zip(widths).map(|(channel, width)| {
            next += width;
            (channel, if packed { bits - next } else { next - width }, width)
        });
        let suffix = if packed { format!("_PACK{bits}") } else { String::new() };
        Format { name: format!("{channels}_{reading}{suffix}"), fields: fields.collect(), reading }
    }

    pub fn bytes(&self) -> usize {
        self.fields.iter().map(|field| field.2 as usize).sum::<usize>() / 8
    }

    /// The alignment that Vulkan asks of an attribute.
    pub fn alignment(&self) -> usize {
        if self.name.contains("PACK") { self.bytes() } else { self.bytes() / self.fields.len() }
    }

    /// GLSL's type for it.
    pub fn ty(&self) -> &'static str {
        let types = if self.fields[0].2 == 64 { ["u64vec4", "i64vec4", "dvec4"] } else { ["uvec4", "ivec4", "vec4"] };
        types[["UINT", "SINT"].iter().position(|&reading| reading == self.reading).unwrap_or(2)]
    }

    /// Each channel's number, and the distance to the next that it can hold.
    fn decode(&self, texel: &[u8]) -> [Option<(f64, f64)>; 4] {
        let mut channels = [None; 4];
        for &(channel, low, width) in &self.fields {
            let bit = |index: u32| u64::from(texel[index as usize / 8] >> (index % 8) & 1);
            let bits = (0..width).map(|index| bit(low + index) << index).sum::<u64>();
            let (signed, most) =
                (((bits << (64 - width)) as i64 >> (64 - width)) as f64, 2f64.powi(width as i32) - 1.0);
            channels[channel] = Some(match self.reading {
                "SRGB" if channel < 3 => {
                    let encoded = bits as f64 / most;
                    (
                        if encoded <= 0.04045 { encoded / 12.92 } else { ((encoded + 0.055) / 1.055).powf(2.4) },
                        2.4 / most,
                    )
                }
                "UNORM" | "SRGB" => (bits as f64 / most, 1.0 / most),
                "SNORM" => ((signed / (most / 2.0).floor()).max(-1.0), 2.0 / most),
                "UINT" | "USCALED" => (bits as f64, 0.0),
                "SINT" | "SSCALED" => (signed, 0.0),
                _ => float(bits, width),
            });
        }
        channels
    }
}

/// A float of any width, and its last place. It must be finite.
fn float(bits: u64, width: u32) -> (f64, f64) {
    let (exponent_bits, fraction_bits) = match width {
        64 => (11, 52),
        32 => (8, 23),
        _ => (5, width.min(15) - 5),
    };
    let (fraction, exponent) = (bits % (1 << fraction_bits), (bits >> fraction_bits) % (1 << exponent_bits));
    let step = 2f64.powi(exponent.max(1) as i32 + 1 - (1 << (exponent_bits - 1)) - fraction_bits as i32);
    let magnitude = step * (fraction + (exponent.min(1) << fraction_bits)) as f64;
    (if bits >> (exponent_bits + fraction_bits) == 1 { -magnitude } else { magnitude }, step)
}

fn family(channels: &[&str], readings: &[&'static str], packed: bool) -> Vec<Format> {
    channels
        .iter()
        .flat_map(|channels| readings.iter().map(move |reading| Format::new(channels, reading, packed)))
        .collect()
}

pub fn vertex_formats() -> Vec<Format> {
    let (fixed, wide) = (["UNORM", "SNORM", "USCALED", "SSCALED", "UINT", "SINT"], ["UINT", "SINT", "SFLOAT"]);
    let halves = ["R16", "R16G16", "R16G16B16", "R16G16B16A16"];
    let families = [
        family(&["R8", "R8G8", "R8G8B8", "B8G8R8", "R8G8B8A8", "B8G8R8A8"], &fixed, false),
        family(&["A8B8G8R8", "A2R10G10B10", "A2B10G10R10"], &fixed, true),
        family(&["B10G11R11"], &["UFLOAT"], true),
        family(&halves, &fixed, false),
        family(&halves, &["SFLOAT"], false),
        family(&["R32", "R32G32", "R32G32B32", "R32G32B32A32"], &wide, false),
        family(&["R64", "R64G64", "R64G64B64", "R64G64B64A64"], &wide, false),
    ];
    families.into_iter().flatten().collect()
}

pub fn colour_formats() -> Vec<Format> {
    let families = [
        family(&["R8", "R8G8", "R8G8B8A8", "B8G8R8A8"], &["UNORM", "SNORM", "UINT", "SINT", "SRGB"], false),
        family(&["A2R10G10B10", "A2B10G10R10"], &["UNORM", "UINT"], true),
        family(&["R5G6B5", "A1R5G5B5", "R4G4B4A4"], &["UNORM"], true),
        family(&["B10G11R11"], &["UFLOAT"], true),
        family(&["R16", "R16G16", "R16G16B16A16"], &["UNORM", "SNORM", "UINT", "SINT", "SFLOAT"], false),
        family(&["R32", "R32G32", "R32G32B32A32"], &["UINT", "SINT", "SFLOAT"], false),
    ];
    families.into_iter().flatten().collect()
}

/// Random elements whose floats are normal numbers, since no exponent is all ones or all zeros.
pub fn elements(format: &Format, count: usize, random: &mut fastrand::Rng) -> Vec<u8> {
    let mut data: Vec<u8> = std::iter::repeat_with(|| random.u8(..)).take(count * format.bytes()).collect();
    for element in data.chunks_mut(format.bytes()).filter(|_| format.reading.ends_with("FLOAT")) {
        for &(_, low, width) in &format.fields {
            let top = (low + width - 1 - u32::from(format.reading == "SFLOAT")) as usize;
            element[top / 8] &= !(1 << (top % 8));
            element[(top - 1) / 8] |= 1 << ((top - 1) % 8);
        }
    }
    data
}

pub fn buffer_binding(set: u32, binding: u32, buffer: BufferId) -> Binding {
    Binding { set, binding, resources: vec![Resource::Buffer(buffer.into())] }
}

/// A draw of points, whose vertex shader alone does anything.
fn points(shader: Shader, out: BufferId) -> Draw {
    let bindings = vec![buffer_binding(0, 0, out)];
    Draw {
        shaders: vec![shader],
        bindings,
        topology: Topology::PointList,
        size: [1, 1],
        instances: 0..1,
        ..Draw::default()
    }
}

#[test]
fn every_vertex_format_is_fetched() {
    const VERTICES: usize = 5;
    let copying = |ty| {
        let text = format!(
            "#extension GL_EXT_shader_explicit_arithmetic_types : require
            layout(location = 2) in {ty} given;
            layout(binding = 0) buffer Out {{ {ty} results[]; }};
            void main() {{ results[gl_VertexIndex] = given; gl_Position = vec4(2, 0, 0, 1); gl_PointSize = 1; }}"
        );
        (ty, shader(Stage::Vertex, &text))
    };
    let shaders = ["vec4", "ivec4", "uvec4", "dvec4", "i64vec4", "u64vec4"].map(copying);
    let mut random = fastrand::Rng::with_seed(1);
    for format in vertex_formats() {
        let (ty, size, offset) = (format.ty(), format.bytes(), format.alignment());
        let (data, width) = (elements(&format, VERTICES, &mut random), if format.fields[0].2 == 64 { 64 } else { 32 });
        let reading = if format.reading.ends_with("INT") { format.reading } else { "SFLOAT" };
        let result = Format::new(&"R#G#B#A#".replace('#', &width.to_string()), reading, false);
        // Each element comes after padding, so that it has no more alignment than it must.
        let padded = data.chunks(size).flat_map(|element| [&vec![0xcc; offset], element].concat());
        let mut device = Device::default();
        let (given, out) =
            (device.create_buffer(padded.collect()), device.create_buffer(vec![0; VERTICES * width / 2]));
        let draw = Draw {
            vertex_buffers: vec![VertexBuffer {
                range: given.into(),
                stride: (offset + size) as u32,
                per_instance: false,
            }],
            attributes: vec![Attribute { location: 2, binding: 0, format: format.name.clone(), offset: offset as u32 }],
            vertices: 0..VERTICES as u32,
            ..points(shaders.iter().find(|known| known.0 == ty).unwrap().1.clone(), out)
        };
        for (options, way) in machines().zip([Way::Whole, Way::Blind].into_iter().cycle()) {
            let (build, mut device) = (Build::new(&options, way), device.clone());
            let place = format!("{} on {}", format.name, build.name());
            device.draw(&draw, &build).expect(&place);
            for (element, found) in data.chunks(size).zip(device.buffer(out).bytes.chunks(width / 2)) {
                // Vulkan gives no defaults to the channels that a 64-bit format lacks.
                let defaults = [0.0, 0.0, 0.0, 1.0].map(|default| (width == 32).then_some(default));
                let expected = format
                    .decode(element)
                    .into_iter()
                    .zip(defaults)
                    .map(|(own, default)| own.map(|own| own.0).or(default));
                for (expected, (found, step)) in expected.zip(result.decode(found).into_iter().flatten()) {
                    assert!(
                        expected.is_none_or(|expected| (found - expected).abs() <= step),
                        "{place}: {found} for {expected:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn instances_share_elements_by_their_divisor() {
    let text = "layout(location = 0) in uint own; layout(location = 1) in uint shared_one;
        layout(binding = 0) buffer Out { uint results[]; };
        void main() {
            results[2 * (gl_InstanceIndex - gl_BaseInstance) + gl_VertexIndex - gl_BaseVertex] = 100 * shared_one + own;
            gl_Position = vec4(2, 0, 0, 1); gl_PointSize = 1;
        }";
    let mut device = Device::default();
    let (numbers, out) =
        (device.create_buffer(bytes(&Vec::from_iter(0..20))), device.create_buffer(vec![0; 4 * 2 * 9]));
    let draw = Draw {
        vertex_buffers: [false, true]
            .map(|per_instance| VertexBuffer { range: numbers.into(), stride: 4, per_instance })
            .into(),
        attributes: [0, 1]
            .map(|index| Attribute { location: index, binding: index, format: "R32_UINT".into(), offset: 0 })
            .into(),
        vertices: 4..6,
        instances: 5..14,
        ..points(shader(Stage::Vertex, text), out)
    };
    for (options, divisor) in machines().flat_map(|options| [0, 1, 2, 3, 7].map(|divisor| (options.clone(), divisor))) {
        let adjust = |state: &mut gcnc::State| {
            state.vertex_input.as_mut().unwrap().bindings[1].rate = InputRate::Instance { divisor }
        };
        let element = |instance: u32| 5 + instance.checked_div(divisor).unwrap_or(0);
        let expected: Vec<u32> =
            (0..9).flat_map(|instance| [4, 5].map(|vertex| 100 * element(instance) + vertex)).collect();
        for way in [Way::Whole, Way::Blind] {
            let (build, mut device) = (Build { options: &options, way, adjust: &adjust }, device.clone());
            device.draw(&draw, &build).unwrap();
            assert_eq!(words(&device, out), expected, "divisor {divisor} on {}", build.name());
        }
    }
}

/// Multiplies the colour by its alpha, which must then be exported even if the format has none.
pub fn premultiply() -> Blend {
    let equation = |source| BlendEquation { source, destination: BlendFactor::Zero, op: BlendOp::Add };
    Blend { color: equation(BlendFactor::SrcAlpha), alpha: equation(BlendFactor::One) }
}

#[test]
fn every_colour_format_is_exported() {
    let covering = shader(
        Stage::Vertex,
        "void main() { gl_Position = vec4(gl_VertexIndex % 2 * 4 - 1, gl_VertexIndex / 2 * 4 - 1, 0, 1); }",
    );
    let shaders = ["vec4", "ivec4", "uvec4"].map(|ty| {
        let text = format!("layout(location = 1) out {ty} colour; layout(push_constant) uniform P {{ {ty} given; }}; void main() {{ colour = given; }}");
        (ty, shader(Stage::Fragment, &text))
    });
    let mut random = fastrand::Rng::with_seed(2);
    let cases = colour_formats().into_iter().flat_map(|format| {
        let format = std::rc::Rc::new(format);
        [false, true].map(|blends| (format.clone(), blends))
    });
    for (format, blends) in cases.filter(|(format, blends)| !blends || format.ty() == "vec4") {
        // A colour that the format holds exactly, with an alpha of a half where it has none.
        let absent = if format.ty() == "vec4" { 0.5 } else { 1.0 };
        let colour = format
            .decode(&elements(&format, 1, &mut random))
            .map(|channel| channel.map_or(absent, |channel| channel.0));
        let given = colour
            .map(|channel| if format.ty() == "vec4" { (channel as f32).to_bits() } else { channel as i64 as u32 });
        let mut device = Device::default();
        let image = Image::new(device.create_buffer(vec![0; format.bytes()]), &format.name, Dimension::D2, [1; 3]);
        let draw = Draw {
            shaders: vec![covering.clone(), shaders.iter().find(|known| known.0 == format.ty()).unwrap().1.clone()],
            push_constants: bytes(&given),
            colors: vec![ColorAttachment { blend: blends.then(premultiply), ..ColorAttachment::new(1, image.clone()) }],
            topology: Topology::TriangleList,
            vertices: 0..3,
            instances: 0..1,
            size: [1, 1],
            ..Draw::default()
        };
        for (options, way) in machines().zip([Way::Blind, Way::Whole].into_iter().cycle()) {
            let (build, mut device) = (Build::new(&options, way), device.clone());
            let place = format!("{}, blending {blends}, on {}", format.name, build.name());
            device.draw(&draw, &build).expect(&place);
            assert!(!device.buffer(image.buffer).is_poison(0..format.bytes()), "{place}");
            for (channel, found) in format.decode(&device.buffer(image.buffer).bytes).into_iter().enumerate() {
                let expected = colour[channel] * if blends && channel < 3 { colour[3] } else { 1.0 };
                let is_near = |(found, step): (f64, f64)| {
                    (found - expected).abs() <= if blends { 1.5 * step } else { step / 4.0 }
                };
                assert!(found.is_none_or(is_near), "{place}: {found:?} for {expected}");
            }
        }
    }
}
