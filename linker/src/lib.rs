//! Writes and reads code objects: PAL pipelines and AMDHSA kernels. Links relocatable parts, and keeps them in a cache.
//!
//! The linker knows no MIR: it names the prologs and epilogs that it needs, and its caller has them compiled.

pub mod cache;
pub mod compact;
mod debug;
mod elf;
mod glue;
pub mod hsa;
mod link;
mod message;
mod pal;
mod part;
mod read;
mod shader;
mod sound;

pub use debug::{DebugReader, Frame, LineTable, has_lines};
pub use glue::{Fetch, Glue, GlueCode, Leaf, Leaves, Opening};
pub use link::{LinkError, Linked, Request, link};
pub use pal::write;
pub use part::{ConstantOutput, Part, Relocation, Seam};
pub use read::{ReadError, Symbol, read};
pub use shader::{
    Amplification, ComputeLaunch, Exports, FragmentExports, GeometryLaunch, GeometryOutput, HardwareShader, HullLaunch,
    Launch, MeshLaunch, Parameter, ParameterSource, PixelLaunch, PrimitiveExports, StreamOut, VertexLaunch,
    VertexSource,
};
