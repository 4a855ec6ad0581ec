//! Writes and reads code objects: PAL pipelines and AMDHSA kernels.

mod elf;
pub mod hsa;
mod message;
mod pal;
mod read;
mod shader;

pub use pal::write;
pub use read::{ReadError, Symbol, read};
pub use shader::{
    Amplification, ComputeLaunch, Exports, GeometryLaunch, GeometryOutput, HardwareShader, HullLaunch, Launch,
    Parameter, ParameterSource, PixelLaunch, VertexLaunch, VertexSource,
};
