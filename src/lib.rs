//! Compiles Vulkan SPIR-V to AMD GCN and RDNA machine code.
//!
//! [`compile`] makes a pipeline from its shaders and its state. A [`Compiler`] adds what a driver needs: a cache, parts
//! that are compiled before their pipeline is known and linked later, cancellation and dumps.
//!
//! ```
//! use gcnc::{Options, Shader, State, Target};
//!
//! fn code_object(spirv: &[u32]) -> Result<Vec<u8>, gcnc::Error> {
//!     let options = Options::new(&Target::GFX1100);
//!     Ok(gcnc::compile(&[Shader::new(spirv)], &State::default(), &options)?.elf)
//! }
//! assert_eq!(code_object(&[]).unwrap_err().kind, gcnc::ErrorKind::Invalid);
//! ```
//!
//! The library has no global state and prints nothing. Its output depends on its input alone.

mod compiler;
mod disassembly;
mod dump;
mod error;
#[cfg(feature = "fossilize")]
pub mod fossilize;
mod linking;
mod mir_input;
#[cfg(feature = "mir-text")]
mod mir_text;
mod occupancy;
mod parts;
mod pipeline;
mod recycler;
mod request;
#[cfg(feature = "run")]
pub mod run;
mod shader;
mod source_map;
mod stored;
pub mod vulkan;
mod whole;

pub use gcnc_backend::{Abi, Culling, Options, SUPPORT, ScalarAllocator, Support};
pub use gcnc_frontend::Overrides;
pub use gcnc_isa::{Target, WaveSize};
pub use gcnc_linker::{Frame, cache};
pub use gcnc_mir::{self as mir, Observer, Technique, Tuning};
pub use gcnc_pipeline::{Layout, Stage, State};

pub use compiler::Compiler;
pub use disassembly::disassemble;
pub use dump::dump_folder_from_environment;
pub use error::{Error, ErrorKind};
pub use linking::Constants;
pub use occupancy::{Limiter, Occupancy};
pub use parts::Part;
pub use pipeline::{Pipeline, Statistics};
pub use recycler::Recycler;
pub use request::Request;
pub use shader::{Reflection, Shader};
pub use source_map::{SourceMap, symbolize};
pub use whole::{compile, compile_kernel_object, compile_observed};

/// What a [`State`] and a [`Reflection`] are made of, and what a driver hands to a shader.
pub mod state {
    pub use gcnc_pipeline::{
        Binding, Class, ColourModel, ColourState, ColourTarget, Constant, Conversion, DescriptorType, FIELDS, Field,
        Format, GlobalEntry, Home, ImmutableSampler, InputRate, Layout, Location, Multisample, Numeric, Primitive,
        Reading, Robustness, Slot, Stage, State, Swizzle, Topology, UserData, VertexAttribute, VertexBinding,
        VertexInput, location,
    };
}

/// What the `gcnc` command needs besides the API. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::dump::Recipe;
    pub use crate::linking::GlueRequest;
    pub use crate::mir_input::MirInput;
    #[cfg(feature = "mir-text")]
    pub use crate::mir_text::{is_mir, read_mir, with_interface};
    pub use crate::stored::Stored;
    pub use crate::whole::to_mir;
}
