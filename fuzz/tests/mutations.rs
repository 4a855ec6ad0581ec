//! A short, seeded run of every target, on the stack that a compile is promised to fit.

use std::path::Path;

use gcnc_fuzz::{Outcome, STACK_BYTES, TARGETS, seeds};

fn on_a_small_stack(work: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work).unwrap().join().unwrap();
}

#[test]
fn damaged_input_gets_an_error_or_code_but_never_shows_a_bug() {
    let seeds = seeds::make(Path::new(env!("CARGO_TARGET_TMPDIR"))).unwrap();
    on_a_small_stack(move || {
        for target in TARGETS {
            let (seeds, count) = (&seeds[target.name], if target.name == "spirv" { 5000 } else { 600 });
            let outcomes =
                (0..count).map(|number| target.check(&target.mutant(&seeds[number % seeds.len()], number as u64)));
            let outcomes = Vec::from_iter(outcomes);
            let bugs = Vec::from_iter(outcomes.iter().enumerate().filter(|found| matches!(found.1, Outcome::Bug(_))));
            assert!(bugs.is_empty(), "{}: {bugs:#?}", target.name);
            // Mutants must both break rules and get past the parser.
            let accepted = outcomes.iter().filter(|&outcome| *outcome == Outcome::Accepted).count();
            assert!((count / 100..count * 9 / 10).contains(&accepted), "{}: {accepted} accepted", target.name);
        }
    });
}
