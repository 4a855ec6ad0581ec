//! The target that `GCNC_FUZZ` names, under libFuzzer. `fuzz/run` builds and starts it.

#![no_main]

use std::sync::LazyLock;

use gcnc_fuzz::{Outcome, Target};

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    Target::by_name(&std::env::var("GCNC_FUZZ").unwrap_or_default())
        .unwrap_or_else(|names| panic!("set GCNC_FUZZ: {names}"))
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Outcome::Bug(cause) = TARGET.check(input) {
        panic!("{cause}");
    }
});

// Every other mutation is ours, which knows the format.
libfuzzer_sys::fuzz_mutator!(|buffer: &mut [u8], size: usize, most: usize, number: u32| {
    if number.is_multiple_of(2) {
        return libfuzzer_sys::fuzzer_mutate(buffer, size, most);
    }
    let mutant = TARGET.mutant(&buffer[..size], number.into());
    let size = mutant.len().min(most);
    buffer[..size].copy_from_slice(&mutant[..size]);
    size
});
