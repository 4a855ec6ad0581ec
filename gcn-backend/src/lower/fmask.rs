//! Multisampled images with an FMASK, which has four bits for each sample that say where its colour lies.

use gcnc_mir::attr::{Descriptor, Image, ImageAction};
use gcnc_mir::{Function, Inst, Op, Type, Value};
use smallvec::SmallVec;

use super::waterfall::Waterfalls;
use super::{Lowering, field, resources};
use crate::Error;

/// For each old descriptor of an image that has one, in order: its FMASK's descriptor.
#[derive(Default)]
pub struct Masks(Vec<(Value, Value)>);

impl Masks {
    /// Loads the FMASK's descriptor along with its image's.
    pub fn note(&mut self, cx: &mut Lowering, old: Value, descriptor: Descriptor, index: Value) {
        if let Some((slot, start)) = resources::fmask(cx.context, descriptor) {
            let start = cx.b.u32(start);
            self.0.push((old, cx.stored(descriptor, slot, Type::tuple(8), start, index)));
        }
    }

    fn of(&self, image: Value) -> Option<Value> {
        self.0.binary_search_by_key(&image, |known| known.0).ok().map(|at| self.0[at].1)
    }

    /// Whether an image operation reads a sample through an FMASK.
    pub fn remaps(&self, old: &Function, value: Value) -> Result<bool, Error> {
        let (image, descriptor) = (Image::from(old[value].imm), old.args(value)[0]);
        if self.0.is_empty() || !image.multisampled || image.action != ImageAction::Load {
            return Ok(false);
        }
        match old[descriptor].op {
            Op::Descriptor => Ok(self.of(descriptor).is_some()),
            _ => Err(Error::unsupported("a choice between multisampled images that may have FMASKs", old[value].place)),
        }
    }

    /// Lowers such an operation.
    pub fn load(
        &self,
        cx: &mut Lowering,
        waterfalls: &Waterfalls,
        old: &Function,
        value: Value,
        args: &[Value],
    ) -> Result<Option<Value>, Error> {
        let (inst, image) = (&old[value], Image::from(old[value].imm));
        let (mut args, sample) = (SmallVec::<[Value; 8]>::from_slice(args), 3 + usize::from(image.arrayed));
        let (Some(mask), mut lookup) = (self.of(old.args(value)[0]), args.clone()) else { return Ok(None) };
        lookup[0] = mask;
        lookup.remove(sample);
        let mut plain: Inst = *inst;
        (plain.ty, plain.imm) = (Type::tuple(4), Image { multisampled: false, sparse: false, ..image }.into());
        let Some(texel) = waterfalls.access(cx, value, &plain, &lookup)? else { return Ok(None) };
        let operands = [cx.b.extract(texel, 0), cx.b.with(Op::Shl, args[sample], 2), cx.b.u32(4)];
        let place = cx.b.emit(Op::UBfe, Type::B32, &operands, 0);
        // An image that is not compressed comes with a descriptor that has no format.
        let second = cx.b.extract(mask, 1);
        let format = field(cx.b, second, 20, 9);
        let compressed = cx.b.with(Op::Ne, format, 0);
        args[sample] = cx.b.select(compressed, place, args[sample]);
        waterfalls.access(cx, value, inst, &args)
    }
}
