//! What a driver puts in user SGPRs and in PAL's global table.

use serde::{Deserialize, Serialize};

/// What a user SGPR holds. A table's address is its low half; the high half is that of the code's address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum UserData {
    /// One of the pipeline's [`UserData::ENTRIES`] dwords of user data. The [`crate::Layout`] says what each holds.
    Entry(u32),
    /// The address of PAL's global table: see [`GlobalEntry`].
    GlobalTable,
    /// The address of entry 0 in a copy of the user data. Only those from the spill threshold on need be there.
    SpillTable,
    /// The draw's first vertex or vertex offset.
    BaseVertex,
    /// The draw's first instance.
    BaseInstance,
    /// The draw's index in a multiple draw.
    DrawIndex,
    /// The 64-bit address of the workgroup counts. It fills the next SGPR too.
    WorkgroupCounts,
    /// The view of a multiview draw.
    ViewIndex,
    /// The address of the vertex buffers' descriptors.
    VertexBuffers,
    /// The address of the four descriptors of transform feedback's buffers.
    FeedbackBuffers,
    /// From gfx11, the address of those buffers' starting offsets and, on gfx12, their counters.
    FeedbackControl,
    /// The 64-bit address of the viewport and the rasteriser's registers, for culling. It fills the next SGPR too.
    CullingData,
    /// The counts of task or mesh workgroups along each axis, in three SGPRs.
    MeshCounts,
    /// The entry in the task rings of the first task workgroup, or of the one that launched a mesh workgroup.
    TaskIndex,
    /// Nothing. It only makes up the count of user SGPRs.
    Padding,
}

/// PAL's `UserDataMapping`.
const MAPPINGS: [(UserData, u32); 13] = [
    (UserData::GlobalTable, 0x1000_0000),
    (UserData::SpillTable, 0x1000_0002),
    (UserData::BaseVertex, 0x1000_0003),
    (UserData::BaseInstance, 0x1000_0004),
    (UserData::DrawIndex, 0x1000_0005),
    (UserData::WorkgroupCounts, 0x1000_0006),
    (UserData::ViewIndex, 0x1000_000b),
    (UserData::FeedbackBuffers, 0x1000_000c),
    (UserData::VertexBuffers, 0x1000_000f),
    (UserData::CullingData, 0x1000_0011),
    (UserData::MeshCounts, 0x1000_0012),
    (UserData::TaskIndex, 0x1000_0013),
    (UserData::FeedbackControl, 0x1000_0016),
];

impl UserData {
    /// The dwords of user data that PAL keeps for a pipeline.
    pub const ENTRIES: u32 = 128;

    /// The value of its register in PAL metadata.
    pub fn mapping(self) -> u32 {
        match self {
            UserData::Entry(entry) => entry,
            _ => MAPPINGS.iter().find(|known| known.0 == self).map_or(u32::MAX, |known| known.1),
        }
    }

    /// What the value of a register in PAL metadata stands for.
    pub fn from_mapping(mapping: u32) -> Option<UserData> {
        let special = || MAPPINGS.iter().find(|known| known.1 == mapping).map(|known| known.0);
        if mapping < UserData::ENTRIES { Some(UserData::Entry(mapping)) } else { special() }
    }

    /// The SGPRs that it fills.
    pub fn dwords(self) -> u32 {
        match self {
            UserData::WorkgroupCounts | UserData::CullingData => 2,
            UserData::MeshCounts => 3,
            _ => 1,
        }
    }
}

/// A buffer descriptor in PAL's global table, by its index there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GlobalEntry {
    /// The scratch ring of graphics stages.
    GraphicsScratch = 0,
    /// The scratch ring of compute shaders.
    ComputeScratch = 1,
    /// Before gfx11, the ring of a geometry shader's vertices, as that shader writes it.
    GeometryWrite = 4,
    /// The same, as the copy shader reads it.
    GeometryRead = 8,
    /// The ring that tessellation factors are written to.
    TessellationFactors = 9,
    /// The memory that passes a patch from the control to the evaluation shader.
    OffChipPatches = 10,
    /// From gfx11, the ring that passes attributes to the fragment shader.
    Attributes = 11,
    /// Sample positions: 16 bytes each, starting with x and y as floats from the pixel's corner.
    SamplePositions = 12,
    /// The ring of task shaders' payloads: a power of two of entries.
    TaskPayloads = 13,
    /// As many entries of 16 bytes: the counts of mesh workgroups, then a byte that says that they are ready.
    TaskDraws = 14,
}

impl GlobalEntry {
    /// The size of an entry of [`GlobalEntry::TaskPayloads`].
    pub const PAYLOAD_BYTES: u32 = 16 * 1024;

    /// Its place in the table, in bytes.
    pub fn offset(self) -> u32 {
        16 * self as u32
    }
}
