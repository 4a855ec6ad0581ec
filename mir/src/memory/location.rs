//! What an instruction touches, and Vulkan's rules for when two such places may overlap.

use crate::attr::{Access, Dim, Image, Space, fence};
use crate::{Effect, Function, Op, Type, Value};

/// Memory that overlaps no other region.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Region {
    /// Buffers, however they are reached.
    Buffers,
    /// Images, without texel buffers.
    Images,
    /// Workgroup memory.
    Workgroup,
    /// A lane's own memory.
    Private,
}

impl Region {
    pub(crate) const ALL: [Region; 4] = [Region::Buffers, Region::Images, Region::Workgroup, Region::Private];

    /// Whether an instruction without a location orders accesses here, or may change them.
    pub(crate) fn is_ordered_by(self, function: &Function, value: Value) -> bool {
        let inst = &function[value];
        match (inst.op, self) {
            (Op::Call, _) => true,
            (Op::StoreOutput | Op::Export | Op::Demote, _) | (_, Region::Private) => false,
            (Op::Fence, Region::Workgroup) => inst.imm & fence::WORKGROUP_MEMORY != 0,
            (Op::Fence, _) => inst.imm & fence::DEVICE_MEMORY != 0,
            (op, _) => op.effect() == Effect::Writes,
        }
    }
}

/// The bytes that a load, store or atomic touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// Its region.
    pub region: Region,
    /// What is known of the access.
    pub access: Access,
    /// A buffer's descriptor.
    pub descriptor: Option<Value>,
    /// The part of the address that is not a constant.
    pub base: Option<Value>,
    /// The part that is.
    pub offset: i64,
    /// The size; zero if it may be anywhere in the region.
    pub bytes: i64,
}

impl Location {
    /// What an instruction touches, if it is an access to memory that shaders can write.
    pub fn of(function: &Function, value: Value) -> Option<Location> {
        let inst = &function[value];
        let (region, coherent) = match inst.op {
            Op::Load | Op::Store | Op::Atomic => return Some(Location::addressed(function, value)),
            Op::Image if Image::from(inst.imm).repeats() => return None,
            Op::Image | Op::ImageWrite => {
                let image = Image::from(inst.imm);
                (if image.dim == Dim::Buffer { Region::Buffers } else { Region::Images }, image.coherent)
            }
            // After lowering these are only kept in order.
            Op::Mimg | Op::MimgWrite => (Region::Images, true),
            Op::FormatLoad | Op::FormatStore => (Region::Buffers, true),
            _ => return None,
        };
        let access = Access { coherent, ..Access::default() };
        Some(Location { region, access, descriptor: None, base: None, offset: 0, bytes: 0 })
    }

    fn addressed(function: &Function, value: Value) -> Location {
        let (inst, args, access) = (&function[value], function.args(value), Access::from(function[value].imm));
        let descriptor = (access.space == Space::Buffer).then(|| args[0]);
        let (base, offset) = function.split_offset(args[usize::from(descriptor.is_some())]);
        let ty = if inst.ty == Type::VOID { function[args[args.len() - 1]].ty } else { inst.ty };
        let region = match access.space {
            Space::Buffer | Space::Global => Region::Buffers,
            Space::Workgroup => Region::Workgroup,
            Space::Private => Region::Private,
        };
        Location { region, access, descriptor, base, offset, bytes: (ty.bits() / 8).into() }
    }

    /// Whether passes may remove, repeat or move the access.
    pub fn is_plain(&self) -> bool {
        !self.access.coherent
    }

    /// Whether the two offsets count from the same address.
    pub fn shares_base(&self, other: &Location) -> bool {
        let start = |at: &Location| (at.region, at.access.space, at.descriptor, at.base);
        start(self) == start(other) && self.bytes != 0 && other.bytes != 0
    }

    /// Whether it certainly has all of the other's bytes.
    pub fn covers(&self, other: &Location) -> bool {
        self.shares_base(other) && self.offset <= other.offset && other.end() <= self.end()
    }

    /// The offset just past it.
    pub fn end(&self) -> i64 {
        self.offset.saturating_add(self.bytes)
    }

    /// Whether they may have a byte in common, if each value in their addresses is the same for both.
    pub fn may_overlap(&self, other: &Location) -> bool {
        if !self.shares_base(other) {
            return self.may_share_object(other);
        }
        // Addresses wrap, so only the distance modulo their width counts.
        let distance = other.offset.wrapping_sub(self.offset);
        let distance = if self.access.space == Space::Global { distance } else { (distance as i32).into() };
        -other.bytes < distance && distance < self.bytes
    }

    /// Whether they may have a byte in common, whatever their addresses are.
    pub fn may_share_object(&self, other: &Location) -> bool {
        let (ours, theirs) = (self.access, other.access);
        if self.region != other.region || ours.invariant || theirs.invariant {
            return false;
        }
        match self.region {
            Region::Buffers if ours.object != theirs.object => {
                // A bare address says nothing of its variable, so it may come from a restricted one.
                let known = |at: &Location| at.access.object != 0 || at.bytes == 0;
                !((ours.restrict || theirs.restrict) && known(self) && known(other))
            }
            Region::Workgroup | Region::Private => {
                ours.object == theirs.object || ours.object == 0 || theirs.object == 0
            }
            _ => true,
        }
    }
}
