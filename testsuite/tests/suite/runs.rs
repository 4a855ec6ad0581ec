//! The suite's commands, at a size that fits CI.

use std::process::Command;

use gcnc_testsuite::generator::FIRST_FRAGMENT_SEED;
use gcnc_testsuite::paths;

/// Runs a command that must succeed, and gives what it printed.
fn testsuite(arguments: &[&str]) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_testsuite")).args(arguments).output().unwrap();
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "testsuite {}:\n{text}", arguments.join(" "));
    text
}

/// The number that follows `words` in a report.
fn figure(report: &str, words: &str) -> usize {
    let rest = report.split_once(words).unwrap_or_else(|| panic!("no `{words}` in:\n{report}")).1;
    rest.trim_start().split(|letter: char| !letter.is_ascii_digit()).next().unwrap().parse().unwrap()
}

#[test]
fn generated_programs_give_the_interpreters_results() {
    let report = testsuite(&["generated", "--count", "3000", "--no-lavapipe", "--most-failures", "3"]);
    assert_eq!(figure(&report, "gcnc agrees with the interpreter on"), 3000);
}

#[test]
fn generated_fragment_programs_give_the_interpreters_results() {
    let from = FIRST_FRAGMENT_SEED.to_string();
    let report = testsuite(&["generated", "--from", &from, "--count", "1000", "--no-lavapipe", "--most-failures", "3"]);
    assert_eq!(figure(&report, "gcnc agrees with the interpreter on"), 1000);
}

#[test]
fn pipelines_agree_with_lavapipe_and_injected_faults_do_not() {
    let list = paths::crate_folder().join("pipelines/list.txt");
    let list = list.to_str().unwrap();
    let report = testsuite(&["real", list, "--inject", "10"]);
    assert_eq!(figure(&report, "Agrees:"), 4, "{report}");
    let (visible, caught) = (figure(&report, "changed the result:"), figure(&report, "exceeded the tolerance:"));
    assert!(visible >= 30 && 10 * caught >= 9 * visible, "{report}");
    for seed in 0..8 {
        let report = testsuite(&["real", list, "--optimised", "--draw", &seed.to_string()]);
        assert_eq!(figure(&report, "Agrees:"), 4, "{report}");
    }
    assert_eq!(figure(&testsuite(&["audit", list]), "refused:"), 0);
}

#[test]
fn the_interpreter_gives_lavapipes_results() {
    for from in [0, FIRST_FRAGMENT_SEED] {
        let report = testsuite(&["generated", "--from", &from.to_string(), "--count", "150", "--no-gcnc"]);
        assert!(figure(&report, "Agrees:") >= 140, "{report}");
    }
}

#[test]
fn the_code_keeps_its_figures() {
    testsuite(&["figures"]);
}

#[test]
fn the_corpus_keeps_to_its_baseline() {
    if paths::corpus().is_none() {
        return eprintln!("skipped: there is no ../shared/corpus");
    }
    testsuite(&["corpus"]);
}
