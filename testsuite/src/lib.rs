//! What gcnc is tested against and with. `docs/testing.md` is the manual.

pub mod audit;
pub mod bench;
pub mod corpus;
pub mod differential;
pub mod generator;
pub mod interpreter;
pub mod job;
pub mod lavapipe;
pub mod paths;
pub mod random;
pub mod real;
pub mod reflect;
pub mod sources;
pub mod texel;
pub mod toolchain;
pub mod variant;
pub mod workload;
