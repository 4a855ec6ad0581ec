//! The attributor: facts about a whole module, solved together.
//!
//! Each [`Attribute`] is a lattice with a rule, in a file of its own. A fact starts at its optimistic end when it is
//! first asked for, and moves down as the facts that it asked for do. So facts that support each other in a cycle,
//! through loops, memory or calls, all hold.

mod barrier;
mod constant;
mod copies;
mod effects;
mod induction;
mod initial;
mod live;
mod objects;
mod offsets;
mod program;
mod range;
mod reach;
mod reachable;
mod solver;
mod thread_local;
mod uniform;
mod values;

pub use barrier::AffectedByBarrier;
pub use constant::Constant;
pub use copies::PotentialCopies;
pub use effects::Effects;
pub use initial::Initial;
pub use live::Live;
pub use objects::UnderlyingObjects;
pub use offsets::Offsets;
pub use program::{Program, Site};
pub use range::Range;
pub use reachable::Reachable;
pub use solver::{Attribute, Solver};
pub use thread_local::ThreadLocal;
pub use uniform::Uniform;
pub use values::{Part, PotentialValues};
