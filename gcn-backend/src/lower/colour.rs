//! A fragment shader's exports, which a whole pipeline inlines and a linked one has as an epilog.

use gcnc_isa::{Generation, Target};
use gcnc_linker::FragmentExports;
use gcnc_mir::attr::{Export, Pack, Packing};
use gcnc_mir::{Builder, Op, Type, Value};
use gcnc_pipeline::{ColourState, ColourTarget, Reading, location};
use smallvec::SmallVec;

use super::{Outputs, export};
use crate::Error;

const DEPTH: u32 = 8;
const NULL: u32 = 9;
/// From gfx11, the two sources of blending have targets of their own.
const DUAL_SOURCE: u32 = 21;

type Channels = [Option<Value>; 4];

/// `SPI_SHADER_COL_FORMAT` and `SPI_SHADER_Z_FORMAT`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ExportFormat {
    R32 = 1,
    Rg32 = 2,
    Ra32 = 3,
    Half = 4,
    Unorm16 = 5,
    Snorm16 = 6,
    Uint16 = 7,
    Sint16 = 8,
    Rgba32 = 9,
}

impl ExportFormat {
    /// The narrowest that loses nothing. With RB+ the hardware insists on these.
    fn of(target: ColourTarget, needs_alpha: bool) -> ExportFormat {
        let format = target.format;
        let whole = match (format.widths().len(), needs_alpha) {
            (1, _) if format.field(3).is_some() => ExportFormat::Ra32,
            (1, false) => ExportFormat::R32,
            (1, true) => ExportFormat::Ra32,
            (2, false) => ExportFormat::Rg32,
            _ => ExportFormat::Rgba32,
        };
        match (format.channel_bytes(), format.reading()) {
            (Some(4..), _) => whole,
            // The 16-bit normalised exports cannot be blended.
            (Some(2), Reading::Unorm | Reading::Snorm) if target.blend => whole,
            (Some(2), Reading::Unorm) => ExportFormat::Unorm16,
            (Some(2), Reading::Snorm) => ExportFormat::Snorm16,
            (_, Reading::Uint) => ExportFormat::Uint16,
            (_, Reading::Sint) => ExportFormat::Sint16,
            _ => ExportFormat::Half,
        }
    }

    /// A bit for each of red, green, blue and alpha that it carries.
    fn mask(self) -> u32 {
        match self {
            ExportFormat::R32 => 1,
            ExportFormat::Rg32 => 3,
            ExportFormat::Ra32 => 9,
            _ => 15,
        }
    }
}

/// Exports a fragment's outputs, and says how.
pub fn export_all(
    b: &mut Builder,
    gpu: &Target,
    state: &ColourState,
    [alpha_to_coverage, discards]: [bool; 2],
    outputs: &Outputs,
) -> Result<FragmentExports, Error> {
    let (generation, mut launch) = (gpu.generation, FragmentExports::default());
    let mut exports: SmallVec<[(Export, Channels); 4]> = SmallVec::new();
    let alpha = outputs.get(0)[3].filter(|_| alpha_to_coverage);
    launch.alpha_to_coverage = alpha.is_some();
    exports.extend(depth(b, generation, outputs.get(location::DEPTH), alpha, &mut launch));

    let first_colour = exports.len();
    let dual = state.dual_source && state.targets[0].is_some();
    for index in 0..if dual { 2 } else { 8 } {
        let (target, mut channels) = match dual {
            true => (state.targets[0], outputs.get(location::SECOND_SOURCE * index)),
            false => (state.targets[index as usize], outputs.get(index)),
        };
        let covers = index == 0 && alpha.is_some();
        let target = target.filter(|target| dual || target.write_mask & 15 != 0 && channels != [None; 4]);
        let format = match target {
            Some(target) if target.format.channel_bytes() == Some(8) => {
                return Err(Error::Mismatch(format!("colour target {index}: {} cannot be rendered to", target.format)));
            }
            Some(target) => ExportFormat::of(target, dual || target.blend && target.blend_reads_alpha || covers),
            None if covers => ExportFormat::Ra32,
            None => continue,
        };
        // A packed texel is written whole, so its other channels get a value too.
        if let Some(any) = channels
            .into_iter()
            .flatten()
            .next()
            .filter(|_| target.is_some_and(|target| target.format.channel_bytes().is_none()))
        {
            channels = channels.map(|channel| channel.or(Some(any)));
        }
        if dual {
            // The hardware wants the same channels of both sources.
            channels = channels.map(|channel| channel.or_else(|| Some(b.undef(Type::B32))));
        }
        // The hardware numbers exports without the targets that are not written.
        let number = (exports.len() - first_colour) as u32;
        launch.colour_formats |= (format as u32) << (4 * number);
        launch.colour_mask |= format.mask() << (4 * index);
        exports.push(encode(b, generation, number, format, channels));
    }
    if let (true, [first, second]) = (dual && generation >= Generation::Gfx11, &mut exports[first_colour..]) {
        interleave(b, &mut first.1, &mut second.1);
        (first.0.target, second.0.target) = (DUAL_SOURCE, DUAL_SOURCE + 1);
    }
    // Only an export tells the hardware which pixels are discarded, and gfx9 always needs one. It ignores EXEC unless
    // some export memory is allocated.
    if exports.is_empty() && (discards || generation == Generation::Gfx9) {
        launch.colour_formats = ExportFormat::R32 as u32;
        exports.push((
            Export { target: if generation < Generation::Gfx11 { NULL } else { 0 }, ..Export::default() },
            [None; 4],
        ));
    }
    for (index, &(plain, channels)) in exports.iter().enumerate() {
        let last = index + 1 == exports.len();
        export(b, Export { done: last, valid_mask: last && generation < Generation::Gfx11, ..plain }, channels);
    }
    Ok(launch)
}

/// The export of the depth, the stencil reference and the sample mask. From gfx11 it takes the covering alpha too.
fn depth(
    b: &mut Builder,
    generation: Generation,
    mut channels: Channels,
    alpha: Option<Value>,
    launch: &mut FragmentExports,
) -> Option<(Export, Channels)> {
    [launch.writes_depth, launch.writes_stencil, launch.writes_sample_mask, _] =
        channels.map(|channel| channel.is_some());
    channels.iter().flatten().next()?;
    channels[3] = alpha.filter(|_| generation >= Generation::Gfx11);
    let format = match channels {
        [None, stencil, mask, None] => {
            channels = [stencil.map(|stencil| b.with(Op::Shl, stencil, 16)), mask, None, None];
            ExportFormat::Uint16
        }
        [_, None, None, None] => ExportFormat::R32,
        [_, _, None, None] => ExportFormat::Rg32,
        _ => ExportFormat::Rgba32,
    };
    launch.depth_format = format as u32;
    let compressed = format == ExportFormat::Uint16 && generation < Generation::Gfx11;
    Some((Export { target: DEPTH, compressed, ..Export::default() }, channels))
}

fn encode(
    b: &mut Builder,
    generation: Generation,
    target: u32,
    format: ExportFormat,
    channels: Channels,
) -> (Export, Channels) {
    let (plain, [red, green, blue, alpha]) = (Export { target, ..Export::default() }, channels);
    let packing = match format {
        ExportFormat::R32 => return (plain, [red, None, None, None]),
        ExportFormat::Rg32 => return (plain, [red, green, None, None]),
        ExportFormat::Ra32 if generation == Generation::Gfx9 => return (plain, [red, None, None, alpha]),
        ExportFormat::Ra32 => return (plain, [red, alpha, None, None]),
        ExportFormat::Rgba32 => return (plain, channels),
        ExportFormat::Half => None,
        ExportFormat::Unorm16 => Some(Packing::Unorm),
        ExportFormat::Snorm16 => Some(Packing::Snorm),
        ExportFormat::Uint16 => Some(Packing::Unsigned),
        ExportFormat::Sint16 => Some(Packing::Signed),
    };
    let [low, high] = [[red, green], [blue, alpha]].map(|pair| {
        pair.iter().flatten().next()?;
        let pair = pair.map(|channel| channel.unwrap_or_else(|| b.u32(0)));
        let (op, imm) = packing.map_or((Op::PackHalfRtz, 0), |packing| (Op::PackChannels, Pack { packing }.into()));
        Some(b.emit(op, Type::B32, &pair, imm))
    });
    (Export { compressed: generation < Generation::Gfx11, ..plain }, [low, high, None, None])
}

/// From gfx11, the first export has both sources of each even lane and the second those of each odd lane.
fn interleave(b: &mut Builder, first: &mut Channels, second: &mut Channels) {
    const SWAP_PAIRS: u64 = 0b10_11_00_01;
    let swap = |b: &mut Builder, value| b.emit(Op::QuadPermute, Type::B32, &[value], SWAP_PAIRS);
    let lane = b.lane();
    let parity = b.with(Op::And, lane, 1);
    let odd = b.with(Op::Ne, parity, 0);
    for (first, second) in first.iter_mut().flatten().zip(second.iter_mut().flatten()) {
        let [their_first, their_second] = [*first, *second].map(|value| swap(b, value));
        // A swap comes last, so that a helper lane, too, holds what its neighbour needs.
        [*first, *second] =
            [b.select(odd, their_first, *second), b.select(odd, *first, their_second)].map(|value| swap(b, value));
    }
}
