//! The decorations that matter to us, of an id or of a struct's member.

use spirv::Decoration;

/// Decorations that have no value.
pub mod flag {
    pub const BLOCK: u32 = 1;
    pub const BUFFER_BLOCK: u32 = 1 << 1;
    pub const ROW_MAJOR: u32 = 1 << 2;
    pub const NO_PERSPECTIVE: u32 = 1 << 3;
    pub const FLAT: u32 = 1 << 4;
    pub const PATCH: u32 = 1 << 5;
    pub const CENTROID: u32 = 1 << 6;
    pub const SAMPLE: u32 = 1 << 7;
    pub const INVARIANT: u32 = 1 << 8;
    pub const RESTRICT: u32 = 1 << 9;
    pub const ALIASED: u32 = 1 << 10;
    /// `Coherent` or `Volatile`.
    pub const COHERENT: u32 = 1 << 11;
    pub const NON_WRITABLE: u32 = 1 << 12;
    pub const NO_CONTRACTION: u32 = 1 << 13;
    pub const PER_VERTEX: u32 = 1 << 14;
    pub const PER_PRIMITIVE: u32 = 1 << 15;
}

#[derive(Clone, Copy, Default)]
pub struct Decorations {
    pub flags: u32,
    /// An id's `ArrayStride`, or a member's `MatrixStride`.
    pub stride: Option<u32>,
    /// A member's or an output's `Offset`, a constant's `SpecId`, or a conversion's `FPRoundingMode`.
    pub number: Option<u32>,
    pub builtin: Option<u32>,
    pub location: Option<u32>,
    pub component: u32,
    pub index: u32,
    pub set: u32,
    pub binding: u32,
    /// `Stream`, `XfbBuffer` and `XfbStride`, each saturated.
    pub stream: Option<u8>,
    pub xfb_buffer: Option<u8>,
    pub xfb_stride: u16,
}

impl Decorations {
    pub fn has(&self, flags: u32) -> bool {
        self.flags & flags != 0
    }

    pub fn add(&mut self, decoration: Decoration, value: u32) {
        use Decoration::*;
        match decoration {
            ArrayStride | MatrixStride => self.stride = Some(value),
            Offset | SpecId | FPRoundingMode => self.number = Some(value),
            BuiltIn => self.builtin = Some(value),
            Location => self.location = Some(value),
            Component => self.component = value,
            Index => self.index = value,
            DescriptorSet => self.set = value,
            Binding => self.binding = value,
            Stream => self.stream = Some(value.try_into().unwrap_or(u8::MAX)),
            XfbBuffer => self.xfb_buffer = Some(value.try_into().unwrap_or(u8::MAX)),
            XfbStride => self.xfb_stride = value.try_into().unwrap_or(u16::MAX),
            _ => {}
        }
        self.flags |= match decoration {
            Block => flag::BLOCK,
            BufferBlock => flag::BUFFER_BLOCK,
            RowMajor => flag::ROW_MAJOR,
            NoPerspective => flag::NO_PERSPECTIVE,
            Flat => flag::FLAT,
            Patch => flag::PATCH,
            Centroid => flag::CENTROID,
            Sample => flag::SAMPLE,
            Invariant => flag::INVARIANT,
            Restrict => flag::RESTRICT,
            Aliased => flag::ALIASED,
            Coherent | Volatile => flag::COHERENT,
            NonWritable => flag::NON_WRITABLE,
            NoContraction => flag::NO_CONTRACTION,
            PerVertexKHR => flag::PER_VERTEX,
            PerPrimitiveEXT => flag::PER_PRIMITIVE,
            _ => 0,
        };
    }
}
