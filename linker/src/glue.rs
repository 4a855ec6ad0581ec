//! Prologs and epilogs, by what they depend on. Equal descriptions give equal code.

use gcnc_pipeline::{ColourState, Dwords, Location, VertexInput};
use serde::{Deserialize, Serialize};

use crate::{FragmentExports, compact};

/// What a vertex shader that was compiled without its vertex input wants of a prolog.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Fetch {
    /// The dwords that it reads. It finds them in consecutive VGPRs.
    pub dwords: Dwords,
    /// The locations that it declares.
    pub declared: Vec<Location>,
    /// How the prolog starts the wave.
    pub opening: Opening,
    /// The SGPRs that its waves start with.
    pub sgprs: u32,
    /// Which of those has the base vertex. The next has the base instance.
    pub base_vertex_sgpr: u32,
    /// Which has the vertex buffers' table.
    pub table_sgpr: u32,
    /// The VGPR with the vertex's ID.
    pub vertex_vgpr: u32,
    /// The VGPR with the instance's ID, which is the last before the fetched dwords.
    pub instance_vgpr: u32,
}

impl Fetch {
    /// The pair of SGPRs, after the wave's own, in which the prolog leaves the base of the tables.
    pub fn tables_sgpr(&self) -> u32 {
        self.sgprs.next_multiple_of(2)
    }
}

/// How a prolog starts a wave.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Opening {
    /// Every lane that runs has a vertex.
    #[default]
    Plain,
    /// Only the lanes of a merged stage's first shader have one.
    Merged,
    /// The same, in a primitive shader that passes its primitives through. The prolog exports them, and leaves just
    /// the vertices' lanes running.
    PassThrough,
}

/// What a fragment shader that was compiled without its colour targets leaves to an epilog.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Leaves {
    /// The locations that it declares.
    pub declared: Vec<Location>,
    /// The dwords that it writes.
    pub dwords: Dwords,
    /// Where each of them is, in order.
    pub sources: Vec<Leaf>,
}

/// Where an epilog finds a dword.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Leaf {
    /// In the VGPR of this number.
    Register(u8),
    /// Nowhere: it is zero.
    Zero,
    /// Nowhere: it is the float one.
    One,
}

/// Code that the linker puts before or after a part's.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Glue {
    /// A prolog that fetches a vertex.
    Fetch(Fetch, VertexInput),
    /// An epilog that exports a fragment.
    Export {
        /// As in [`Leaves`].
        dwords: Dwords,
        /// As in [`Leaves`].
        sources: Vec<Leaf>,
        /// Where they go.
        colour: ColourState,
        /// Whether alpha decides coverage.
        alpha_to_coverage: bool,
        /// Whether the shader may discard.
        discards: bool,
    },
}

/// A compiled prolog or epilog.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct GlueCode {
    /// The machine code.
    #[serde(with = "compact::words")]
    pub code: Vec<u32>,
    /// How many instructions that is.
    pub instructions: u32,
    /// The SGPRs that it names, without VCC.
    pub sgprs: u32,
    /// The VGPRs that it names.
    pub vgprs: u32,
    /// Whether a prolog needs the instance's ID.
    pub instanced: bool,
    /// What an epilog exports.
    pub exports: FragmentExports,
}

impl GlueCode {
    /// Its form in a cache.
    pub fn to_bytes(&self) -> Vec<u8> {
        compact::encode(self)
    }

    /// The code that [`GlueCode::to_bytes`] gave these bytes for.
    pub fn from_bytes(bytes: &[u8]) -> Option<GlueCode> {
        compact::decode(bytes).filter(GlueCode::is_sound)
    }
}
