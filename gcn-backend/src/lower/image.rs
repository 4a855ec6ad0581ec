//! Image operations: picks the instruction and lays out its address.

use gcnc_isa::Opcode::{self, *};
use gcnc_mir::attr::{Combine, Dim, FormatAccess, Image, ImageAction, Mimg};
use gcnc_mir::{Builder, Inst, Op, Type, Value};
use smallvec::SmallVec;

use crate::expand::with;

type Values = SmallVec<[Value; 16]>;

/// An operation's operands after its descriptors and data.
struct Operands {
    coordinates: Values,
    sample: Values,
    reference: Values,
    bias: Values,
    lod: Values,
    gradients: Values,
    offsets: Values,
    min_lod: Values,
}

pub fn lower(builder: &mut Builder, inst: &Inst, args: &[Value], has_quads: bool) -> Option<Value> {
    use ImageAction::*;
    let image = Image::from(inst.imm);
    let axes = match image.dim {
        Dim::D1 | Dim::Buffer => 1,
        Dim::D2 | Dim::Subpass => 2,
        Dim::D3 | Dim::Cube => 3,
    };
    let mut rest = args.iter().copied();
    let mut take =
        |wanted: bool, count: usize| -> Values { rest.by_ref().take(if wanted { count } else { 0 }).collect() };
    let (descriptor, sampler) = (take(true, 1)[0], take(matches!(image.action, Sample | Gather | Lod), 1));
    let data = take(matches!(image.action, Store | Atomic), 1 + usize::from(image.combine == Combine::CompareSwap));
    let addressed = !matches!(image.action, Size | Levels | Samples);
    let layered = image.arrayed && (image.dim != Dim::Cube || !sampler.is_empty());
    let operands = Operands {
        coordinates: take(addressed, axes + usize::from(layered)),
        sample: take(addressed && image.multisampled, 1),
        reference: take(image.compare, 1),
        bias: take(image.bias, 1),
        lod: take(image.lod, 1),
        gradients: take(image.gradients, 2 * axes),
        offsets: take(image.offset, axes),
        min_lod: take(image.min_lod, 1),
    };
    if image.dim == Dim::Buffer {
        return texel_buffer(builder, inst, [&[descriptor], &operands.coordinates[..], &data].concat());
    }
    let dim = match (image.dim, image.arrayed) {
        _ if image.multisampled => 6 + u32::from(image.arrayed),
        (Dim::D1, arrayed) => 4 * u32::from(arrayed),
        (Dim::D3, _) => 2,
        (Dim::Cube, _) => 3,
        (_, arrayed) => 1 + 4 * u32::from(arrayed),
    };
    let mut mimg = Mimg { dim, dmask: 15, glc: image.coherent, ..Mimg::default() };
    let mut second = builder.undef(Type::B32);
    let (opcode, address) = match image.action {
        Sample | Gather => {
            second = sampler[0];
            mimg.derivatives = image.action == Sample && !image.lod && !image.gradients;
            mimg.dmask = if image.compare {
                1
            } else if image.action == Gather {
                1 << image.channel
            } else {
                15
            };
            filtered(builder, image, operands).filter(|_| has_quads || !mimg.derivatives)?
        }
        Load | Store | Atomic => {
            if let [first, ref comparand @ ..] = data[..] {
                second = comparand.first().map_or(first, |&comparand| builder.concat(&[first, comparand]));
                mimg.dmask = (1 << builder.ty(second).dwords()) - 1;
                mimg.glc |= image.action == Atomic;
            }
            unfiltered(builder, image, operands).filter(|_| image.action != Atomic || inst.ty == Type::B32)?
        }
        Size | Levels => {
            (ImageGetResinfo, [operands.lod.first().copied().unwrap_or_else(|| builder.u32(0))][..].into())
        }
        Samples | Lod => return None,
    };
    mimg.opcode = opcode as u32;
    let args: Values = [descriptor, second].into_iter().chain(address).collect();
    if inst.op == Op::ImageWrite {
        return Some(builder.emit(Op::MimgWrite, inst.ty, &args, mimg.into()));
    }
    let result = builder.emit(Op::Mimg, if addressed { inst.ty } else { Type::tuple(4) }, &args, mimg.into());
    Some(if addressed { result } else { query_result(builder, image, inst.ty, result) })
}

fn query_result(builder: &mut Builder, image: Image, ty: Type, info: Value) -> Value {
    if image.action == ImageAction::Levels {
        return builder.extract(info, 3);
    }
    let mut sizes: Values = (0..ty.dwords().min(3)).map(|index| builder.extract(info, index)).collect();
    if let (Dim::Cube, [_, _, faces]) = (image.dim, &mut sizes[..]) {
        let inverse = with(builder, Op::UMulHi, *faces, 0xaaaa_aaab);
        *faces = with(builder, Op::LShr, inverse, 2);
    }
    builder.concat(&sizes)
}

fn texel_buffer(builder: &mut Builder, inst: &Inst, args: Vec<Value>) -> Option<Value> {
    let image = Image::from(inst.imm);
    let access = FormatAccess { coherent: image.coherent, ..FormatAccess::default() }.into();
    match image.action {
        ImageAction::Load => Some(builder.emit(Op::FormatLoad, inst.ty, &args, access)),
        ImageAction::Store => Some(builder.emit(Op::FormatStore, inst.ty, &args, access)),
        ImageAction::Size => Some(builder.extract(args[0], 2)),
        _ => None,
    }
}

fn drop_zero_lod(builder: &Builder, lod: &mut Values) -> bool {
    let zero = lod.first().is_some_and(|&lod| builder.function().constant(lod) == Some(0));
    lod.truncate(usize::from(!zero));
    zero
}

fn unfiltered(builder: &mut Builder, image: Image, mut operands: Operands) -> Option<(Opcode, Values)> {
    drop_zero_lod(builder, &mut operands.lod);
    for (coordinate, &offset) in operands.coordinates.iter_mut().zip(&operands.offsets) {
        *coordinate = builder.binary(Op::Add, *coordinate, offset);
    }
    let opcode = match (image.action, image.combine) {
        (ImageAction::Load, _) => [ImageLoad, ImageLoadMip][operands.lod.len()],
        (ImageAction::Store, _) => [ImageStore, ImageStoreMip][operands.lod.len()],
        (_, Combine::Add) => ImageAtomicAdd,
        (_, Combine::Sub) => ImageAtomicSub,
        (_, Combine::UMin) => ImageAtomicUmin,
        (_, Combine::UMax) => ImageAtomicUmax,
        (_, Combine::SMin) => ImageAtomicSmin,
        (_, Combine::SMax) => ImageAtomicSmax,
        (_, Combine::And) => ImageAtomicAnd,
        (_, Combine::Or) => ImageAtomicOr,
        (_, Combine::Xor) => ImageAtomicXor,
        (_, Combine::Swap) => ImageAtomicSwap,
        (_, Combine::CompareSwap) => ImageAtomicCmpswap,
        _ => return None,
    };
    Some((opcode, [operands.coordinates, operands.sample, operands.lod].into_iter().flatten().collect()))
}

fn filtered(builder: &mut Builder, image: Image, mut operands: Operands) -> Option<(Opcode, Values)> {
    let gather = image.action == ImageAction::Gather;
    let level_zero = drop_zero_lod(builder, &mut operands.lod) || gather && !image.lod && !image.bias;
    if let Some(layer) = operands.coordinates.last_mut().filter(|_| image.arrayed) {
        *layer = builder.unary(Op::FRound, *layer);
    }
    if image.dim == Dim::Cube {
        operands.coordinates = Some(project_on_cube(builder, &operands.coordinates)).filter(|_| !image.gradients)?;
    }
    let fields = operands.offsets.iter().zip(0..).map(|(&offset, axis)| {
        let bits = with(builder, Op::And, offset, 63);
        with(builder, Op::Shl, bits, 8 * axis)
    });
    let offsets = fields.collect::<Values>().into_iter().reduce(|a, b| builder.binary(Op::Or, a, b));
    let suffixes = [
        (image.compare, "_c"),
        (image.bias, "_b"),
        (image.gradients, "_d"),
        (level_zero, "_lz"),
        (!operands.lod.is_empty(), "_l"),
        (image.min_lod, "_cl"),
        (image.offset, "_o"),
    ];
    let mut mnemonic = String::from(if gather { "image_gather4" } else { "image_sample" });
    mnemonic.extend(suffixes.into_iter().filter(|suffix| suffix.0).map(|suffix| suffix.1));
    let rest =
        [operands.bias, operands.reference, operands.gradients, operands.coordinates, operands.lod, operands.min_lod];
    Some((Opcode::by_mnemonic(&mnemonic)?, offsets.into_iter().chain(rest.into_iter().flatten()).collect()))
}

/// Coordinates from 1 to 2 on a face, and the face plus eight times any layer.
fn project_on_cube(builder: &mut Builder, coordinates: &[Value]) -> Values {
    let [s, t, mut face, major] =
        [Op::CubeS, Op::CubeT, Op::CubeId, Op::CubeMajor].map(|op| builder.emit(op, Type::B32, &coordinates[..3], 0));
    let (magnitude, centre) = (builder.unary(Op::FAbs, major), builder.f32(1.5));
    let scale = builder.unary(Op::FRcp, magnitude);
    let [s, t] = [s, t].map(|axis| builder.emit(Op::Fma, Type::B32, &[axis, scale, centre], 0));
    if let Some(&layer) = coordinates.get(3) {
        let args = [with(builder, Op::FMax, layer, 0), builder.f32(8.0), face];
        face = builder.emit(Op::Fma, Type::B32, &args, 0);
    }
    [s, t, face][..].into()
}
