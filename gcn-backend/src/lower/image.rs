//! Image operations: picks the instruction and lays out its address.

use gcnc_isa::Opcode::{self, *};
use gcnc_isa::{Generation, Hazards};
use gcnc_mir::attr::{Combine, Dim, FormatAccess, Image, ImageAction, Mimg, relation};
use gcnc_mir::{Builder, Inst, Op, Type, Value};
use gcnc_pipeline::Stage;
use smallvec::SmallVec;

use super::{Lowering, atomic, cube, query};
use crate::expand::{FINE_X, FINE_Y, derivative};

pub type Values = SmallVec<[Value; 6]>;
type Address = SmallVec<[Value; 16]>;

/// By offset and comparison, then: plain, clamped, biased, both, at a level, at level zero, by gradients, clamped too.
#[rustfmt::skip]
const SAMPLES: [[Opcode; 8]; 4] = [
    [ImageSample, ImageSampleCl, ImageSampleB, ImageSampleBCl, ImageSampleL, ImageSampleLz, ImageSampleD, ImageSampleDCl],
    [ImageSampleC, ImageSampleCCl, ImageSampleCB, ImageSampleCBCl, ImageSampleCL, ImageSampleCLz, ImageSampleCD, ImageSampleCDCl],
    [ImageSampleO, ImageSampleClO, ImageSampleBO, ImageSampleBClO, ImageSampleLO, ImageSampleLzO, ImageSampleDO, ImageSampleDClO],
    [ImageSampleCO, ImageSampleCClO, ImageSampleCBO, ImageSampleCBClO, ImageSampleCLO, ImageSampleCLzO, ImageSampleCDO, ImageSampleCDClO],
];

#[rustfmt::skip]
const GATHERS: [[Opcode; 6]; 4] = [
    [ImageGather4, ImageGather4Cl, ImageGather4B, ImageGather4BCl, ImageGather4L, ImageGather4Lz],
    [ImageGather4C, ImageGather4CCl, ImageGather4CB, ImageGather4CBCl, ImageGather4CL, ImageGather4CLz],
    [ImageGather4O, ImageGather4ClO, ImageGather4BO, ImageGather4BClO, ImageGather4LO, ImageGather4LzO],
    [ImageGather4CO, ImageGather4CClO, ImageGather4CBO, ImageGather4CBClO, ImageGather4CLO, ImageGather4CLzO],
];

/// An operation's operands after its descriptors and data.
struct Operands {
    coordinates: Values,
    sample: Option<Value>,
    reference: Option<Value>,
    bias: Option<Value>,
    lod: Option<Value>,
    gradients: Values,
    offsets: Values,
    min_lod: Option<Value>,
}

fn for_reading(cx: &mut Lowering, descriptor: Value) -> Value {
    const WRITE_COMPRESS_ENABLE: u32 = 1 << 20;
    if !cx.context.options.target.hazards.contains(Hazards::COMPRESSED_IMAGE_READ) {
        return descriptor;
    }
    without_bit(cx.b, descriptor, 6, WRITE_COMPRESS_ENABLE)
}

/// Before gfx11, a sampler that truncates for the nearest texel would have a gather take the wrong four.
fn for_gathering(cx: &mut Lowering, sampler: Value) -> Value {
    const TRUNC_COORD: u32 = 1 << 27;
    if cx.context.generation() < Generation::Gfx11 { without_bit(cx.b, sampler, 0, TRUNC_COORD) } else { sampler }
}

fn without_bit(b: &mut Builder, descriptor: Value, dword: usize, bit: u32) -> Value {
    let mut dwords: SmallVec<[Value; 8]> =
        (0..b.ty(descriptor).dwords()).map(|index| b.extract(descriptor, index)).collect();
    dwords[dword] = b.with(Op::And, dwords[dword], (!bit).into());
    b.concat(&dwords)
}

/// Where the coordinates do not change, the hardware gives level zero for what should be far below it.
fn mend_flat_lod(b: &mut Builder, levels: Value, coordinates: &[Value]) -> Value {
    let (zero, mut change) = (b.u32(0), None);
    for &coordinate in coordinates {
        for kind in [FINE_X, FINE_Y] {
            let slope = derivative(b, coordinate, kind);
            let size = b.unary(Op::FAbs, slope);
            change = Some(change.map_or(size, |sum| b.binary(Op::FAdd, sum, size)));
        }
    }
    let is_flat = b.emit(Op::FCmp, Type::BOOL, &[change.unwrap_or(zero), zero], relation::EQUAL);
    let (level, unclamped, lowest) = (b.extract(levels, 0), b.extract(levels, 1), b.f32(f32::MIN));
    let unclamped = b.select(is_flat, lowest, unclamped);
    b.concat(&[level, unclamped])
}

pub fn lower(cx: &mut Lowering, inst: &Inst, args: &[Value]) -> Option<Value> {
    use ImageAction::*;
    let mut image = Image::from(inst.imm);
    let filters = matches!(image.action, Sample | Gather | Lod);
    if image.takes_derivatives() && !matches!(cx.stage, Stage::Fragment | Stage::Compute) {
        return None;
    }
    let data = usize::from(matches!(image.action, Store | Atomic)) + usize::from(image.combine == Combine::CompareSwap);
    let (descriptor, (second, rest)) = (args[0], args[1..].split_at(usize::from(filters) + data));
    let mut operands = Operands::new(image, rest);
    if image.dim == Dim::Buffer {
        return texel_buffer(cx, inst, descriptor, operands.coordinates.first().copied(), second);
    }
    let descriptor =
        if matches!(image.action, Sample | Gather | Load) { for_reading(cx, descriptor) } else { descriptor };
    // Gfx9 keeps a 1D image as a 2D one of one row.
    let padded = image.dim == Dim::D1 && cx.context.generation() == Generation::Gfx9;
    if padded {
        operands.add_row(cx.b, filters);
        image.dim = Dim::D2;
    }
    let dim = match (image.dim, image.arrayed) {
        _ if image.multisampled => 6 + u32::from(image.arrayed),
        (Dim::D1, arrayed) => 4 * u32::from(arrayed),
        (Dim::D3, _) => 2,
        (Dim::Cube, _) => 3,
        (_, arrayed) => 1 + 4 * u32::from(arrayed),
    };
    let texels = matches!(image.action, Sample | Gather | Load) && !image.sparse && !image.integer;
    let mut mimg = Mimg {
        dim,
        dmask: 15,
        texels,
        glc: image.coherent,
        invariant: image.invariant,
        derivatives: image.takes_derivatives(),
        sparse: image.sparse,
        ..Mimg::default()
    };
    let none = cx.b.undef(Type::B32);
    let emit = |b: &mut Builder, op, ty, opcode: Opcode, mimg: Mimg, second: Value, address: &[Value]| {
        let args: Address = [descriptor, second].into_iter().chain(address.iter().copied()).collect();
        b.emit(op, ty, &args, Mimg { opcode: opcode as u32, ..mimg }.into())
    };
    Some(match image.action {
        Sample | Gather | Lod => {
            mimg.dmask = match image.action {
                _ if image.compare => 1,
                Gather => 1 << image.channel,
                Lod => 3,
                _ => 15,
            };
            let (opcode, address) =
                filtered(cx.b, image, operands).filter(|form| cx.context.options.target.has(form.0))?;
            let sampler = if image.action == Gather { for_gathering(cx, second[0]) } else { second[0] };
            let result = emit(cx.b, Op::Mimg, inst.ty, opcode, mimg, sampler, &address);
            if image.action == Lod { mend_flat_lod(cx.b, result, &address) } else { result }
        }
        Load | Store => {
            let (leveled, address) = unfiltered(cx.b, operands);
            match second {
                [] => emit(cx.b, Op::Mimg, inst.ty, [ImageLoad, ImageLoadMip][leveled], mimg, none, &address),
                _ => {
                    emit(cx.b, Op::MimgWrite, inst.ty, [ImageStore, ImageStoreMip][leveled], mimg, second[0], &address)
                }
            }
        }
        Atomic => {
            let (_, address) = unfiltered(cx.b, operands);
            let access = |b: &mut Builder, opcode, data: &[Value]| {
                let dwords = data.iter().flat_map(|&value| (0..inst.ty.dwords()).map(move |dword| (value, dword)));
                let dwords: Values = dwords.map(|(value, dword)| b.extract(value, dword)).collect();
                let (mimg, data) = (Mimg { dmask: (1 << dwords.len()) - 1, ..mimg }, b.concat(&dwords));
                emit(b, Op::MimgWrite, inst.ty, opcode, mimg, data, &address)
            };
            match atomic_opcode(image.combine) {
                Some(opcode) => access(cx.b, opcode, second),
                None => {
                    let guess = cx.b.constant(inst.ty, 0);
                    atomic::update(cx, image.combine, second[0], guess, |b, data| access(b, ImageAtomicCmpswap, &data))
                }
            }
        }
        Size if !image.arrayed && image.dim != Dim::D3 => {
            query::size(cx, image, inst.ty.dwords(), descriptor, operands.lod)
        }
        Size => {
            let level = operands.lod.unwrap_or_else(|| cx.b.u32(0));
            let info = emit(cx.b, Op::Mimg, Type::tuple(4), ImageGetResinfo, mimg, none, &[level]);
            query::size_from_info(cx.b, image, inst.ty.dwords(), info, padded)
        }
        Levels => query::levels(cx, descriptor),
        Samples => query::samples(cx, descriptor),
    })
}

impl Operands {
    fn new(image: Image, operands: &[Value]) -> Operands {
        use ImageAction::*;
        let axes = match image.dim {
            Dim::D1 | Dim::Buffer => 1,
            Dim::D2 | Dim::Subpass => 2,
            Dim::D3 | Dim::Cube => 3,
        };
        let mut rest = operands.iter().copied();
        let mut take = |wanted: bool, count| -> Values { rest.by_ref().take(if wanted { count } else { 0 }).collect() };
        let addressed = !matches!(image.action, Size | Levels | Samples);
        let layered =
            image.arrayed && image.action != Lod && (image.dim != Dim::Cube || matches!(image.action, Sample | Gather));
        Operands {
            coordinates: take(addressed, axes + usize::from(layered)),
            sample: take(addressed && image.multisampled, 1).pop(),
            reference: take(image.compare, 1).pop(),
            bias: take(image.bias, 1).pop(),
            lod: take(image.lod, 1).pop(),
            gradients: take(image.gradients, 2 * axes),
            offsets: take(image.offset, axes),
            min_lod: take(image.min_lod, 1).pop(),
        }
    }

    fn add_row(&mut self, b: &mut Builder, filters: bool) {
        let zero = b.u32(0);
        if !self.coordinates.is_empty() {
            self.coordinates.insert(1, if filters { b.f32(0.5) } else { zero });
        }
        self.gradients = self.gradients.iter().flat_map(|&slope| [slope, zero]).collect();
    }

    /// Drops a level that is zero, and says so.
    fn drop_zero_lod(&mut self, b: &Builder) -> bool {
        self.lod.take_if(|lod| b.function().constant(*lod) == Some(0)).is_some()
    }
}

fn atomic_opcode(combine: Combine) -> Option<Opcode> {
    Some(match combine {
        Combine::Add => ImageAtomicAdd,
        Combine::Sub => ImageAtomicSub,
        Combine::UMin => ImageAtomicUmin,
        Combine::UMax => ImageAtomicUmax,
        Combine::SMin => ImageAtomicSmin,
        Combine::SMax => ImageAtomicSmax,
        Combine::And => ImageAtomicAnd,
        Combine::Or => ImageAtomicOr,
        Combine::Xor => ImageAtomicXor,
        Combine::Swap => ImageAtomicSwap,
        Combine::CompareSwap => ImageAtomicCmpswap,
        _ => return None,
    })
}

fn texel_buffer(
    cx: &mut Lowering,
    inst: &Inst,
    descriptor: Value,
    index: Option<Value>,
    data: &[Value],
) -> Option<Value> {
    let image = Image::from(inst.imm);
    let access = |b: &mut Builder, op, combine, data: &[Value]| {
        let args: Values = [descriptor].into_iter().chain(index).chain(data.iter().copied()).collect();
        let Image { coherent, sparse, .. } = image;
        b.emit(op, inst.ty, &args, FormatAccess { coherent, sparse, combine, ..FormatAccess::default() }.into())
    };
    Some(match image.action {
        ImageAction::Load => access(cx.b, Op::FormatLoad, image.combine, data),
        ImageAction::Store => access(cx.b, Op::FormatStore, image.combine, data),
        ImageAction::Atomic if atomic::float_operation(image.combine).is_some() => {
            let guess = cx.b.constant(inst.ty, 0);
            atomic::update(cx, image.combine, data[0], guess, |b, data| {
                access(b, Op::FormatAtomic, Combine::CompareSwap, &data)
            })
        }
        ImageAction::Atomic => access(cx.b, Op::FormatAtomic, image.combine, data),
        ImageAction::Size => cx.b.extract(descriptor, 2),
        _ => return None,
    })
}

/// Whether the address ends with a level, and the address.
fn unfiltered(b: &mut Builder, mut operands: Operands) -> (usize, Address) {
    operands.drop_zero_lod(b);
    for (coordinate, &offset) in operands.coordinates.iter_mut().zip(&operands.offsets) {
        *coordinate = b.binary(Op::Add, *coordinate, offset);
    }
    (
        operands.lod.is_some().into(),
        operands.coordinates.into_iter().chain(operands.sample).chain(operands.lod).collect(),
    )
}

fn filtered(b: &mut Builder, image: Image, mut operands: Operands) -> Option<(Opcode, Address)> {
    let gather = image.action == ImageAction::Gather;
    let level_zero = operands.drop_zero_lod(b) || gather && !image.lod && !image.bias;
    if image.arrayed && image.action == ImageAction::Lod {
        operands.coordinates.extend((image.dim != Dim::Cube).then(|| b.u32(0)));
    } else if let Some(layer) = operands.coordinates.last_mut().filter(|_| image.arrayed) {
        *layer = b.unary(Op::FRound, *layer);
    }
    if image.dim == Dim::Cube {
        cube::project(b, &mut operands.coordinates, &mut operands.gradients);
    }
    let offsets = operands.offsets.iter().zip(0..).fold(None, |packed: Option<Value>, (&offset, axis)| {
        let bits = b.with(Op::And, offset, 63);
        let moved = b.with(Op::Shl, bits, 8 * axis);
        Some(packed.map_or(moved, |packed| b.binary(Op::Or, packed, moved)))
    });
    let offsets = offsets.filter(|&offsets| b.function().constant(offsets) != Some(0));
    operands.bias.take_if(|bias| b.function().constant(*bias) == Some(0));
    let form = match (operands.bias.is_some(), image.gradients, operands.lod.is_some() || level_zero) {
        (bias, false, false) => 2 * usize::from(bias) + usize::from(image.min_lod),
        (false, false, true) if !image.min_lod => 4 + usize::from(level_zero),
        (false, true, false) => 6 + usize::from(image.min_lod),
        _ => return None,
    };
    let row = 2 * usize::from(offsets.is_some()) + usize::from(image.compare);
    let opcode = match image.action {
        ImageAction::Lod => ImageGetLod,
        ImageAction::Gather => *GATHERS[row].get(form)?,
        _ => SAMPLES[row][form],
    };
    let before = [offsets, operands.bias, operands.reference].into_iter().flatten().chain(operands.gradients);
    Some((opcode, before.chain(operands.coordinates).chain(operands.lod).chain(operands.min_lod).collect()))
}
