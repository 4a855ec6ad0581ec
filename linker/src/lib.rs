//! Writes and reads pipeline ELF files and their metadata.

mod elf;
mod metadata;
mod registers;
mod shader;

pub use elf::{ReadError, Symbol, read, write};
pub use shader::{ComputeLaunch, HardwareShader, Launch, PixelLaunch, VertexLaunch};
