//! Where a shader finds its descriptors and constants.

use crate::{Binding, Interface};

/// A binding, and where its descriptors start in its set's table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Slot {
    /// The binding.
    pub binding: Binding,
    /// The offset in bytes.
    pub offset: u32,
}

/// The tables of a pipeline's descriptor sets.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    slots: Vec<Slot>,
}

impl Layout {
    /// The default layout: in each set, the shaders' bindings back to back in ascending order.
    pub fn reflect<'a>(shaders: impl IntoIterator<Item = &'a Interface>) -> Layout {
        let mut bindings: Vec<Binding> =
            shaders.into_iter().flat_map(|shader| shader.bindings.iter().copied()).collect();
        // Of the declarations of one binding, the largest serves them all.
        bindings.sort_by_key(|binding| (binding.set, binding.binding, !binding.ty.size(), !binding.count));
        bindings.dedup_by_key(|binding| (binding.set, binding.binding));
        let mut slots: Vec<Slot> = Vec::with_capacity(bindings.len());
        for binding in bindings {
            let offset = slots.last().filter(|last| last.binding.set == binding.set).map_or(0, Slot::end);
            slots.push(Slot { binding, offset });
        }
        Layout { slots }
    }

    /// Every binding, in order.
    pub fn slots(&self) -> &[Slot] {
        &self.slots
    }

    /// One binding.
    pub fn slot(&self, set: u32, binding: u32) -> Option<&Slot> {
        let index = self.slots.binary_search_by_key(&(set, binding), |slot| (slot.binding.set, slot.binding.binding));
        index.ok().map(|index| &self.slots[index])
    }
}

impl Slot {
    /// The offset just past its last descriptor.
    pub fn end(&self) -> u32 {
        self.offset.saturating_add(self.binding.count.saturating_mul(self.binding.ty.size()))
    }
}

/// What a driver puts in a user SGPR. A table's address is its low half; the high half is that of the code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum UserData {
    /// PAL's global table, which holds the scratch descriptor.
    GlobalTable,
    /// The table of a descriptor set below [`UserData::SETS`].
    Set(u32),
    /// The push constants.
    PushConstants,
    /// The 64-bit address of the workgroup counts. It fills the next SGPR too.
    WorkgroupCounts,
    /// The table of vertex buffer descriptors.
    VertexBuffers,
    /// The draw's first vertex or vertex offset.
    BaseVertex,
    /// The draw's first instance.
    BaseInstance,
}

impl UserData {
    /// How many descriptor sets there can be.
    pub const SETS: u32 = 32;

    /// The value of its register in PAL metadata: a user-data entry, or one of PAL's own mappings.
    pub fn mapping(self) -> u32 {
        match self {
            UserData::Set(set) => set,
            UserData::PushConstants => UserData::SETS,
            UserData::GlobalTable => 0x1000_0000,
            UserData::BaseVertex => 0x1000_0003,
            UserData::BaseInstance => 0x1000_0004,
            UserData::WorkgroupCounts => 0x1000_0006,
            UserData::VertexBuffers => 0x1000_000f,
        }
    }

    /// The SGPRs that it fills.
    pub fn dwords(self) -> u32 {
        1 + u32::from(self == UserData::WorkgroupCounts)
    }
}
