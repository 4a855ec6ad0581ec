//! What gcnc is tested against and with. `docs/testing.md` is the manual.

pub mod differential;
pub mod generator;
pub mod interpreter;
pub mod lavapipe;
pub mod paths;
pub mod random;
pub mod reflect;
pub mod texel;
pub mod toolchain;
pub mod variant;
pub mod workload;
