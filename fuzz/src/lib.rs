//! Gives each of gcnc's parsers damaged input, and what it accepts to the rest of the compiler.

mod checks;
mod mutate;
#[cfg(feature = "seeds")]
pub mod seeds;

use std::panic::catch_unwind;

use fastrand::Rng;

/// The stack on which any compile must fit.
pub const STACK_BYTES: usize = 256 << 10;

/// What became of an input.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It went all the way.
    Accepted,
    /// It got an error that blames it.
    Refused,
    /// It showed a bug in gcnc.
    Bug(String),
}

/// A parser, and how to damage its input.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    /// Its name on the command line.
    pub name: &'static str,
    check: fn(&[u8]) -> Result<(), Outcome>,
    mutate: fn(&mut Vec<u8>, &mut Rng),
}

/// Every target.
pub const TARGETS: [Target; 8] = [
    Target { name: "spirv", check: checks::spirv, mutate: mutate::spirv },
    Target { name: "spvasm", check: checks::spvasm, mutate: mutate::text },
    Target { name: "pipe", check: checks::pipe, mutate: mutate::text },
    Target { name: "amber", check: checks::amber, mutate: mutate::text },
    Target { name: "mir", check: checks::mir, mutate: mutate::text },
    Target { name: "part", check: checks::part, mutate: mutate::bytes },
    Target { name: "cache", check: checks::cache, mutate: mutate::bytes },
    Target { name: "foz", check: checks::foz, mutate: mutate::bytes },
];

impl Target {
    /// The target of that name, or the list of names.
    pub fn by_name(name: &str) -> Result<Target, String> {
        let names = || format!("the targets are: {}", TARGETS.map(|target| target.name).join(", "));
        TARGETS.into_iter().find(|target| target.name == name).ok_or_else(names)
    }

    /// Runs one input.
    pub fn check(self, input: &[u8]) -> Outcome {
        match catch_unwind(|| (self.check)(input)) {
            Ok(result) => result.err().unwrap_or(Outcome::Accepted),
            Err(_) => Outcome::Bug("a panic".into()),
        }
    }

    /// An input with one to three faults. The same number gives the same faults.
    pub fn mutant(self, input: &[u8], number: u64) -> Vec<u8> {
        let (mut mutant, mut random) = (input.to_vec(), Rng::with_seed(number));
        for _ in 0..[1, 1, 1, 2, 2, 3][random.usize(..6)] {
            (self.mutate)(&mut mutant, &mut random);
        }
        mutant
    }
}
