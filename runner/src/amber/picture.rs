//! Reads and writes PNG files.

use std::io::Cursor;

use png::{BitDepth, ColorType, Decoder, Encoder, Transformations};

use super::Fault;
use super::expect::Subject;
use crate::driver::PackedFormat;

/// What an undefined texel is shown as.
const MAGENTA: [u8; 4] = [255, 0, 255, 255];

fn invalid(error: impl std::fmt::Display) -> Fault {
    Fault::Invalid(format!("PNG: {error}"))
}

/// The width, height and RGBA bytes of a file.
pub(super) fn decode(file: &[u8]) -> Result<([u32; 2], Vec<u8>), Fault> {
    let mut decoder = Decoder::new(Cursor::new(file));
    decoder.set_transformations(Transformations::ALPHA | Transformations::STRIP_16);
    let mut reader = decoder.read_info().map_err(invalid)?;
    let mut bytes = Vec::new();
    super::data::grow(&mut bytes, reader.output_buffer_size().unwrap_or(usize::MAX))?;
    let frame = reader.next_frame(&mut bytes).map_err(invalid)?;
    if frame.color_type == ColorType::GrayscaleAlpha {
        bytes = bytes.as_chunks().0.iter().flat_map(|&[grey, alpha]| [grey, grey, grey, alpha]).collect();
    }
    Ok(([frame.width, frame.height], bytes))
}

/// A file of an image's first level, slice and sample. Floats run from 0 to 1, and integers from 0 to 255.
pub(super) fn encode(subject: &Subject) -> Result<Vec<u8>, Fault> {
    let format = PackedFormat::parse(&subject.buffer.format)?;
    let [width, height, _] = subject.buffer.extent;
    let scale = if format.sampled().texels.format.is_integer() { 1.0 } else { 255.0 };
    let mut pixels = Vec::new();
    for (x, y) in (0..height).flat_map(|y| (0..width).map(move |x| (x, y))) {
        let texel = subject.texel(&format, [x, y])?;
        let byte = |component: usize| match texel[component] {
            None => Some(if component == 3 { u8::MAX } else { 0 }),
            Some(value) => value.map(|value| (value * scale).round() as u8),
        };
        match [0, 1, 2, 3].map(byte) {
            [Some(red), Some(green), Some(blue), alpha] => pixels.extend([red, green, blue, alpha.unwrap_or(u8::MAX)]),
            _ => pixels.extend(MAGENTA),
        }
    }
    let mut file = Vec::new();
    let mut encoder = Encoder::new(&mut file, width, height);
    encoder.set_color(ColorType::Rgba);
    encoder.set_depth(BitDepth::Eight);
    let mut writer = encoder.write_header().map_err(invalid)?;
    writer.write_image_data(&pixels).and_then(|()| writer.finish()).map_err(invalid)?;
    Ok(file)
}
