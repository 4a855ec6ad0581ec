//! Turns private variables into SSA values: those with constant addresses, and small ones with any.

use smallvec::SmallVec;

use super::{PassError, replaced};
use crate::attr::{Access, Space};
use crate::memory::Location;
use crate::{Builder, Function, Module, Object, Op, Tuning, Type, Value, Variable};

/// A dynamic index costs a select per slot, so a larger variable stays in scratch memory.
const MOST_INDEXED_SLOTS: u32 = 64;
/// A larger table of constants is left for lowering, which reads it from the code object.
const MOST_CONSTANT_SLOTS: u32 = 16;
/// Each costs a select for every slot.
const MOST_INDEXED_ACCESSES: usize = 1 << 12;
const MOST_BYTES: u32 = 1 << 14;

pub fn run(module: &mut Module, tuning: &Tuning) -> Result<(), PassError> {
    let [function] = &module.functions[..] else { return Ok(()) };
    if module.bytes(Space::Private) == 0 {
        return Ok(());
    }
    let mut promoted = choose(module, function);
    if promoted.iter().all(Option::is_none) {
        return Ok(());
    }
    module.functions[0] = replaced(function, tuning, |copier, value, args| {
        let (inst, access) = (&function[value], Access::from(function[value].imm));
        if !matches!(inst.op, Op::Load | Op::Store) || access.space != Space::Private {
            return None;
        }
        let variable = promoted[access.object as usize - 1].as_mut()?;
        Some(match *args {
            [address, data] => variable.store(copier.builder, address, data),
            _ => variable.load(copier.builder, args[0], inst.ty),
        })
    });
    Ok(())
}

/// For each object, its slots if it is promoted.
fn choose(module: &Module, function: &Function) -> Vec<Option<Promoted>> {
    let small = |object: &Object| object.space == Space::Private && object.bytes <= MOST_BYTES;
    let unused = |&object: &Object| {
        small(&object).then(|| Promoted { object, slots: Vec::new(), size: 0, align: 0, indexed: false })
    };
    let mut promoted: Vec<_> = module.objects.iter().map(unused).collect();
    let mut indexed = 0;
    let accesses = function.values().filter(|&value| matches!(function[value].op, Op::Load | Op::Store));
    for at in accesses.filter_map(|value| Location::of(function, value)).filter(|at| at.access.space == Space::Private)
    {
        let Some(object) = module.object(at.access) else { return Vec::new() };
        let Some(entry) = &mut promoted[at.access.object as usize - 1] else { continue };
        entry.size = entry.size.max(at.bytes.min(4) as u32);
        entry.align |=
            (at.offset - i64::from(object.start)) as u32 | at.base.map_or(0, |base| function.stride(base)) as u32;
        entry.indexed |= at.base.is_some();
        indexed += usize::from(at.base.is_some());
    }
    let tables = std::cell::LazyCell::new(|| module.constant_tables());
    for (index, entry) in promoted.iter_mut().enumerate() {
        entry.take_if(|entry| {
            let slots = entry.object.bytes.div_ceil(entry.size.max(1));
            !entry.align.is_multiple_of(entry.size.max(1))
                || entry.indexed && (slots > MOST_INDEXED_SLOTS || indexed > MOST_INDEXED_ACCESSES)
                || entry.indexed && slots > MOST_CONSTANT_SLOTS && tables.get(index).is_some_and(Option::is_some)
        });
    }
    promoted
}

/// A variable of the builder for each slot of an object.
struct Promoted {
    object: Object,
    slots: Vec<Option<(Variable, Type)>>,
    /// The bytes of a slot: those of the widest access, up to a dword.
    size: u32,
    /// The bits that any access's offset may have.
    align: u32,
    /// With a dynamic index, slots meet in selects and so all have the full size.
    indexed: bool,
}

/// The slots at which an access may start, each with the condition that it does.
type Candidates = SmallVec<[(usize, Value); 4]>;

impl Promoted {
    fn slot(&mut self, builder: &mut Builder, index: usize, ty: Type) -> (Variable, Type) {
        self.slots.resize(self.object.bytes.div_ceil(self.size) as usize, None);
        let ty = if self.indexed || ty.bits() > 32 { Type(8 * self.size as u16) } else { ty };
        *self.slots[index].get_or_insert_with(|| (builder.variable(ty), ty))
    }

    /// An access outside the object has no candidate: it reads an undefined value, and writes nothing.
    fn candidates(&self, builder: &mut Builder, address: Value, ty: Type) -> Candidates {
        let dwords = ty.dwords();
        let (base, offset) = builder.function().split_offset(address);
        let offset = offset - i64::from(self.object.start);
        let (size, starts) =
            (i64::from(self.size), 0..i64::from(self.object.bytes.div_ceil(self.size)) + 1 - dwords as i64);
        let Some(base) = base else {
            let always = builder.constant(Type::BOOL, 1);
            return starts
                .contains(&offset.div_euclid(size))
                .then_some(((offset / size) as usize, always))
                .into_iter()
                .collect();
        };
        let (stride, scaled) = (builder.function().stride(base).max(1), builder.function().scaled(base));
        // A byte has no factor of its own, so this may be the shader's, whose product keeps only its low zeros as it wraps.
        let (step, (index, scale)) =
            if ty.bits() == 8 { (1 << stride.trailing_zeros(), (base, 1)) } else { (stride, scaled) };
        // A scale that is more than an element's may have the shader's own in it, which drops the highest bits.
        let is_compound = scale >= 2 * u64::from(self.size) * dwords as u64;
        let kept = u64::from(u32::MAX >> if is_compound { scale.trailing_zeros() } else { 0 });
        let index = builder.with(Op::And, index, kept);
        let reached =
            starts.map(|slot| (slot, size * slot - offset)).filter(|(_, distance)| distance % step as i64 == 0);
        reached
            .map(|(slot, distance)| {
                (slot as usize, builder.with(Op::Eq, index, (distance / scale as i64) as u64 & kept))
            })
            .collect()
    }

    fn load(&mut self, builder: &mut Builder, address: Value, ty: Type) -> Value {
        let candidates = self.candidates(builder, address, ty);
        let part = if ty.bits() < 32 { ty } else { Type::B32 };
        let dwords = (0..ty.dwords()).map(|dword| {
            candidates.iter().fold(builder.undef(part), |others, &(slot, chosen)| {
                let (variable, _) = self.slot(builder, slot + dword, ty);
                let held = builder.read(variable);
                let held = builder.resize(held, part, false);
                builder.select(chosen, held, others)
            })
        });
        let dwords: SmallVec<[Value; 4]> = dwords.collect();
        if ty.bits() < 32 { dwords[0] } else { builder.concat(&dwords) }
    }

    fn store(&mut self, builder: &mut Builder, address: Value, data: Value) -> Value {
        let ty = builder.ty(data);
        for (slot, chosen) in self.candidates(builder, address, ty) {
            for dword in 0..ty.dwords() {
                let (variable, held) = self.slot(builder, slot + dword, ty);
                let part = if ty.bits() < 32 { data } else { builder.extract(data, dword) };
                let mut new = builder.resize(part, held, false);
                if builder.function().constant(chosen) != Some(1) {
                    let old = builder.read(variable);
                    new = builder.select(chosen, new, old);
                }
                builder.write(variable, new);
            }
        }
        data
    }
}
