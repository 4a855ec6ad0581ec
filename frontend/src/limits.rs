//! The limits on a module, which keep any input's time and memory in bounds.

use std::fmt;

/// A limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limit {
    /// What it counts.
    pub what: &'static str,
    /// The most that is allowed.
    pub most: usize,
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "more than {} {}", self.most, self.what)
    }
}

macro_rules! limits {
    ($($name:ident $what:literal = $most:expr;)*) => {
        $(#[doc = concat!("The ", $what, ".")] pub const $name: Limit = Limit { what: $what, most: $most };)*
        /// Every limit.
        pub const ALL: &[Limit] = &[$($name,)*];
    };
}

limits! {
    WORDS "words in a module" = 1 << 24;
    IDS "ids" = 1 << 22;
    IMPORTS "imported instruction sets" = 64;
    MEMBER_DECORATIONS "decorations of members" = 1 << 22;
    CONSTANTS "specialization constants" = 1 << 14;
    TYPE_DEPTH "levels in a type" = 64;
    COMPONENTS "components in a vector" = 1 << 12;
    SCALARS "scalars in a value" = 1 << 16;
    PARTS "scalars and aggregates in a value" = 1 << 18;
    VARIABLE_BYTES "bytes of private or of workgroup variables" = 1 << 30;
    // As many as an access can tell apart.
    VARIABLES "variables in memory" = (1 << 20) - 1;
    CALL_DEPTH "nested calls" = 64;
    NESTING "nested branches and loops, after inlining" = 1023;
    BLOCKS "blocks, after inlining" = 1 << 17;
    WORK "SPIR-V instructions and scalars, after inlining" = 1 << 23;
    INSTRUCTIONS "scalar operations" = gcnc_mir::MOST_INSTRUCTIONS;
}
