//! Scalars that have no address: promoted variables, and a stage's inputs and outputs.

use gcnc_mir::{Op, Type, Value, Variable};
use smallvec::SmallVec;

use super::pointer::Pointer;
use super::ports::{Place, Port};
use super::{Result, Scalars, Translator};

#[derive(Clone, Copy)]
pub enum Slot {
    /// A promoted variable, and whether anything writes it.
    Variable(Variable, Type, bool),
    /// A component of a built-in input, by SPIR-V's number.
    Builtin(u32, u32, Type),
    /// A vertex or fragment shader's input.
    Input(Port),
    /// An input or output that the pointer picks a vertex of, or a patch's.
    Arrayed { port: Port, output: bool, patch: bool },
}

impl Translator<'_> {
    /// Returns the first of the new slots for a type's scalars.
    pub(super) fn new_slots(&mut self, ty: u32) -> Result<u32> {
        let (first, types) = (self.slots.len() as u32, self.scalar_types(ty)?);
        self.spend(self.type_info(ty)?.parts as usize)?;
        self.slots.extend(types.into_iter().map(|ty| Slot::Variable(self.b.variable(ty), ty, false)));
        Ok(first)
    }

    /// Appends the values of so many slots.
    pub(super) fn read_slots(&mut self, first: u32, count: u32, place: Place, out: &mut Scalars) -> Result<()> {
        self.require(first as usize + count as usize <= self.slots.len(), "an access is outside its variable")?;
        for slot in first..first + count {
            out.push(match self.slots[slot as usize] {
                Slot::Variable(variable, ..) => self.b.read(variable),
                Slot::Builtin(..) if place.sampling.is_some() => {
                    return Err(self.unsupported("interpolating this built-in"));
                }
                Slot::Builtin(builtin, component, ty) => self.builtin(builtin, component, ty)?,
                Slot::Input(port) => self.read_input(port, place)?,
                Slot::Arrayed { port, output, patch } => self.read_arrayed(port, output, patch, place)?,
            });
        }
        Ok(())
    }

    pub(super) fn write_slots(&mut self, first: u32, values: &[Value], place: Place) -> Result<()> {
        for (slot, &value) in (first as usize..).zip(values) {
            match self.slots.get_mut(slot) {
                Some(Slot::Variable(variable, ty, written)) if *ty == self.b.ty(value) => {
                    *written = true;
                    self.b.write(*variable, value);
                }
                Some(&mut Slot::Arrayed { port, output: true, patch }) if port.ty == self.b.ty(value) => {
                    self.write_arrayed(port, patch, place, value)?
                }
                _ => return Err(self.invalid("a store does not match what it writes")),
            }
        }
        Ok(())
    }

    /// The slots that a pointer may be at, each with the condition that it is.
    fn candidates(&mut self, pointer: &Pointer) -> SmallVec<[(u32, Value); 8]> {
        pointer
            .choices
            .iter()
            .flat_map(|choices| choices.slots())
            .map(|slot| (slot, self.b.with(Op::Eq, pointer.offset, slot.into())))
            .collect()
    }

    /// The slot that a pointer is at, and what else says where. An arrayed access needs no choice among slots.
    fn resolve(&mut self, pointer: &Pointer, place: Place) -> Option<(u32, Place)> {
        let place = Place { vertex: pointer.vertex, ..place };
        if let Some(slot) = self.b.function().constant(pointer.offset) {
            return Some((slot as u32, place));
        }
        let choices = pointer.choices?;
        let dword = |slot: u32| match self.slots.get(slot as usize) {
            Some(Slot::Arrayed { port, .. }) => port.dword(),
            _ => None,
        };
        let start = dword(choices.first)?;
        let distances = choices
            .slots()
            .map(|slot| Some((slot, dword(slot)?.wrapping_sub(start))))
            .collect::<Option<SmallVec<[_; 8]>>>()?;
        let (pitch, step) = (distances.get(1).map_or(0, |second| second.1), choices.step);
        let offset = if distances.iter().zip(0..).all(|(&(_, distance), index)| distance == pitch.wrapping_mul(index)) {
            let beyond = self.b.with(Op::Sub, pointer.offset, choices.first.into());
            let index = self.b.with(Op::UDiv, beyond, step.into());
            self.b.with(Op::Mul, index, pitch.into())
        } else {
            distances.iter().fold(self.b.u32(0), |others, &(slot, distance)| {
                let (chosen, distance) = (self.b.with(Op::Eq, pointer.offset, slot.into()), self.b.u32(distance));
                self.b.select(chosen, distance, others)
            })
        };
        let reach = distances.iter().map(|distance| distance.1).max().unwrap_or(0);
        Some((choices.first, Place { moved: Some((offset, reach)), ..place }))
    }

    pub(super) fn load_slots(&mut self, pointer: &Pointer, place: Place, out: &mut Scalars) -> Result<()> {
        let count = self.splittable(pointer.ty)?.scalars;
        if let Some((slot, place)) = self.resolve(pointer, place) {
            return self.read_slots(slot, count, place, out);
        }
        let (start, place, mut other) = (out.len(), Place { vertex: pointer.vertex, ..place }, Scalars::new());
        for (index, (slot, chosen)) in self.candidates(pointer).into_iter().enumerate() {
            self.spend(count as usize + 1)?;
            other.clear();
            self.read_slots(slot, count, place, if index == 0 { out } else { &mut other })?;
            // A step that covers two indices may also land on slots of another type.
            if self.same_types(&other, &out[start..]) {
                out[start..]
                    .iter_mut()
                    .zip(&other)
                    .for_each(|(result, &value)| *result = self.b.select(chosen, value, *result));
            }
        }
        Ok(())
    }

    pub(super) fn store_slots(&mut self, pointer: &Pointer, values: &[Value]) -> Result<()> {
        if let Some((slot, place)) = self.resolve(pointer, Place::default()) {
            return self.write_slots(slot, values, place);
        }
        let mut merged = Scalars::new();
        for (slot, chosen) in self.candidates(pointer) {
            self.spend(values.len() + 1)?;
            merged.clear();
            self.read_slots(slot, values.len() as u32, Place::default(), &mut merged)?;
            if self.same_types(&merged, values) {
                merged.iter_mut().zip(values).for_each(|(old, &value)| *old = self.b.select(chosen, value, *old));
                self.write_slots(slot, &merged, Place::default())?;
            }
        }
        Ok(())
    }

    pub(super) fn same_types(&self, a: &[Value], b: &[Value]) -> bool {
        a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| self.b.ty(a) == self.b.ty(b))
    }
}
