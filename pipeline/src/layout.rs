//! Where a shader finds its descriptors and push constants.

use serde::{Deserialize, Serialize};

use crate::ImmutableSampler;

/// What a binding holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum DescriptorType {
    /// A uniform, storage or texel buffer.
    Buffer,
    /// A sampled or storage image, or an input attachment.
    Image,
    /// A sampler.
    Sampler,
    /// An image, then its sampler.
    CombinedImageSampler,
    /// A buffer's 64-bit address alone, without bounds.
    CompactBuffer,
    /// A uniform block's own bytes. The binding's count is their number.
    InlineBuffer,
    /// Before gfx11, the image that says where each sample of a compressed multisampled one lies.
    Fmask,
}

impl DescriptorType {
    /// The bytes that one takes.
    pub fn size(self) -> u32 {
        match self {
            DescriptorType::InlineBuffer => 1,
            DescriptorType::CompactBuffer => 8,
            DescriptorType::Buffer | DescriptorType::Sampler => 16,
            DescriptorType::Image | DescriptorType::Fmask => 32,
            DescriptorType::CombinedImageSampler => 48,
        }
    }
}

/// One binding of a descriptor set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Binding {
    /// The set.
    pub set: u32,
    /// The binding's number.
    pub binding: u32,
    /// What it holds.
    pub ty: DescriptorType,
    /// How many it holds.
    pub count: u32,
}

/// What a binding's offset counts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Home {
    /// The table whose address is in this entry of the user data.
    Table(u32),
    /// The user data itself, as for dynamic buffers.
    UserData,
}

/// A binding, and where its descriptors are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Slot {
    /// The binding.
    pub binding: Binding,
    /// What holds them.
    pub home: Home,
    /// The place of the first, in bytes.
    pub offset: u32,
    /// The bytes from one to the next.
    pub stride: u32,
}

impl Slot {
    /// The offset just past its last descriptor.
    pub fn end(&self) -> u32 {
        self.offset.saturating_add(self.binding.count.saturating_mul(self.stride))
    }
}

/// A pipeline layout.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Layout {
    slots: Vec<Slot>,
    push_constants: Option<u32>,
    push_constant_table: Option<(u32, u32)>,
    samplers: Vec<ImmutableSampler>,
}

impl Layout {
    /// How many sets [`Layout::new`] has room for.
    pub const SETS: u32 = 32;
    /// The set and binding of the buffer that `DebugPrintf` writes to. Without it, such calls do nothing.
    pub const PRINT_BUFFER: [u32; 2] = [0xffff, 6];

    /// The usual layout. Each set's table holds its bindings back to back in ascending order, and has its address in
    /// the entry of its number. The push constants are the entries from [`Layout::SETS`] on.
    pub fn new(bindings: impl IntoIterator<Item = Binding>) -> Layout {
        let place =
            |binding: Binding| Slot { binding, home: Home::Table(binding.set), offset: 0, stride: binding.ty.size() };
        let mut slots: Vec<Slot> =
            bindings.into_iter().filter(|binding| binding.set < Layout::SETS).map(place).collect();
        slots.sort_unstable_by_key(|slot| (slot.binding.set, slot.binding.binding));
        slots.dedup_by(|later, kept| {
            let same = (later.binding.set, later.binding.binding) == (kept.binding.set, kept.binding.binding);
            if same {
                kept.binding = serving_both(kept.binding, later.binding);
                kept.stride = kept.binding.ty.size();
            }
            same
        });
        for index in 1..slots.len() {
            if slots[index - 1].home == slots[index].home {
                slots[index].offset = slots[index - 1].end().min(u32::MAX - 16).next_multiple_of(16);
            }
        }
        Layout { slots, push_constants: Some(Layout::SETS), ..Layout::default() }
    }

    /// Any layout: its bindings, and the entry of the user data at which push constants start.
    pub fn from_slots(mut slots: Vec<Slot>, push_constants: Option<u32>) -> Layout {
        slots.sort_by_key(|slot| (slot.binding.set, slot.binding.binding));
        Layout { slots, push_constants, ..Layout::default() }
    }

    /// The layout of two libraries together.
    pub fn joined(mut self, other: &Layout) -> Layout {
        let added: Vec<Slot> = other.slots.iter().copied().filter(|slot| !self.slots.contains(slot)).collect();
        self.slots.extend(added);
        let push_constant_table = self.push_constant_table.or(other.push_constant_table);
        let layout = Layout {
            push_constant_table,
            ..Layout::from_slots(self.slots, self.push_constants.or(other.push_constants))
        };
        layout.with_samplers([&self.samplers[..], &other.samplers].concat())
    }

    /// The same, with these samplers compiled in.
    pub fn with_samplers(self, mut samplers: Vec<ImmutableSampler>) -> Layout {
        let key = |sampler: &ImmutableSampler| (sampler.set, sampler.binding, sampler.element);
        samplers.sort_by_key(key);
        samplers.dedup_by_key(|sampler| key(sampler));
        Layout { samplers, ..self }
    }

    /// Every immutable sampler, in order.
    pub fn samplers(&self) -> &[ImmutableSampler] {
        &self.samplers
    }

    /// The immutable samplers of one binding.
    pub fn samplers_of(&self, set: u32, binding: u32) -> &[ImmutableSampler] {
        let key = |sampler: &ImmutableSampler| (sampler.set, sampler.binding);
        let rest = &self.samplers[self.samplers.partition_point(|sampler| key(sampler) < (set, binding))..];
        &rest[..rest.partition_point(|sampler| key(sampler) == (set, binding))]
    }

    /// The same, with the push constants at an offset in the table whose address is in an entry.
    pub fn with_push_constant_table(self, entry: u32, offset: u32) -> Layout {
        Layout { push_constants: None, push_constant_table: Some((entry, offset)), ..self }
    }

    /// The entry and the offset of push constants that are in a table.
    pub fn push_constant_table(&self) -> Option<(u32, u32)> {
        self.push_constant_table
    }

    /// Every binding, in order.
    pub fn slots(&self) -> &[Slot] {
        &self.slots
    }

    /// The slots of one binding. There are several if its image and sampler lie apart.
    pub fn slots_of(&self, set: u32, binding: u32) -> impl Iterator<Item = &Slot> {
        let key = |slot: &Slot| (slot.binding.set, slot.binding.binding);
        let first = self.slots.partition_point(|slot| key(slot) < (set, binding));
        self.slots[first..].iter().take_while(move |slot| key(slot) == (set, binding))
    }

    /// The slot of [`Layout::PRINT_BUFFER`].
    pub fn print_buffer(&self) -> Option<&Slot> {
        self.slot(Layout::PRINT_BUFFER[0], Layout::PRINT_BUFFER[1])
    }

    /// The first slot of a binding.
    pub fn slot(&self, set: u32, binding: u32) -> Option<&Slot> {
        self.slots_of(set, binding).next()
    }

    /// The slot that holds one part of a binding, and the offset of its first such descriptor.
    pub fn find(&self, set: u32, binding: u32, part: DescriptorType) -> Option<(&Slot, u32)> {
        use DescriptorType::*;
        self.slots_of(set, binding).find_map(|slot| match (slot.binding.ty, part) {
            (CombinedImageSampler, Sampler) => Some((slot, slot.offset.saturating_add(Image.size()))),
            (CombinedImageSampler | Image, Image | Buffer) | (CompactBuffer | InlineBuffer, Buffer) => {
                Some((slot, slot.offset))
            }
            (held, wanted) => (held == wanted).then_some((slot, slot.offset)),
        })
    }

    /// The entry of the user data that holds the first dword of the push constants.
    pub fn push_constants(&self) -> Option<u32> {
        self.push_constants
    }
}

/// What two declarations of one binding need. HLSL declares a combined image and sampler as one of each.
fn serving_both(a: Binding, b: Binding) -> Binding {
    let ty = match (a.ty, b.ty) {
        (DescriptorType::Image, DescriptorType::Sampler) | (DescriptorType::Sampler, DescriptorType::Image) => {
            DescriptorType::CombinedImageSampler
        }
        _ if a.ty.size() < b.ty.size() => b.ty,
        _ => a.ty,
    };
    Binding { ty, count: a.count.max(b.count), ..a }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_image_and_a_sampler_on_one_binding_are_combined() {
        let binding = |set, binding, ty| Binding { set, binding, ty, count: 1 };
        let layout = Layout::new([
            binding(0, 3, DescriptorType::Buffer),
            binding(1, 0, DescriptorType::Buffer),
            binding(0, 1, DescriptorType::Sampler),
            binding(0, 1, DescriptorType::Image),
        ]);
        let places: Vec<_> = layout.slots().iter().map(|slot| (slot.home, slot.offset, slot.stride)).collect();
        assert_eq!(places, [(Home::Table(0), 0, 48), (Home::Table(0), 48, 16), (Home::Table(1), 0, 16)]);
    }
}
