//! The known outcome of every test of the corpus.

use std::collections::BTreeMap;
use std::fmt;

/// How one run of a test ended, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    /// It compiled, and every expectation held.
    Pass,
    /// A script with no expectation ran without a fault.
    RanOnly,
    /// gcnc gave an error that names the cause.
    Refused,
    /// An expectation failed, the emulator faulted, or gcnc panicked or reported a bug.
    Fail,
}

const NAMES: [(Outcome, &str); 4] =
    [(Outcome::Pass, "pass"), (Outcome::RanOnly, "ran-only"), (Outcome::Refused, "refused"), (Outcome::Fail, "fail")];
const HEADER: &str = "# test, then its outcome in wave32, in wave64 and with drawn options, then the first cause of failure.\n\
                      # `testsuite corpus --update` writes this file.\n";

impl fmt::Display for Outcome {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(NAMES[*self as usize].1)
    }
}

/// The outcomes of a test in wave32, in wave64 and with drawn options.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub outcomes: [Outcome; 3],
    pub cause: String,
}

pub type Baseline = BTreeMap<String, Entry>;

pub fn parse(text: &str) -> Result<Baseline, String> {
    let entry = |line: &str| {
        let mut fields = line.split('\t');
        let name = fields.next()?;
        let mut outcome =
            || fields.next().and_then(|field| NAMES.iter().find(|(_, name)| *name == field)).map(|found| found.0);
        let outcomes = [outcome()?, outcome()?, outcome()?];
        Some((name.into(), Entry { outcomes, cause: fields.next().unwrap_or_default().into() }))
    };
    let lines = text.lines().filter(|line| !line.starts_with('#'));
    lines.map(|line| entry(line).ok_or_else(|| format!("the baseline has a malformed line: {line}"))).collect()
}

pub fn print(baseline: &Baseline) -> String {
    let line = |(name, Entry { outcomes: [narrow, wide, drawn], cause }): (&String, &Entry)| {
        format!("{name}\t{narrow}\t{wide}\t{drawn}\t{cause}").trim_end().to_owned() + "\n"
    };
    HEADER.to_owned() + &baseline.iter().map(line).collect::<String>()
}

/// How a test's outcomes stand to the known ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Regression,
    /// It does better, or is new, so the baseline needs an update.
    Progress,
}

/// Under another seed than the baseline's, the drawn options may be refused or no longer be, but must not fail anew.
pub fn change(known: Option<&Entry>, now: &Entry, same_seed: bool) -> Option<Change> {
    let Some(known) = known else { return Some(Change::Progress) };
    let compared = if same_seed { 3 } else { 2 };
    let worse = |column: usize| now.outcomes[column] > known.outcomes[column];
    if (0..compared).any(worse) || worse(2) && now.outcomes[2] == Outcome::Fail {
        return Some(Change::Regression);
    }
    (known.outcomes[..compared] != now.outcomes[..compared]).then_some(Change::Progress)
}

#[cfg(test)]
mod tests {
    use super::Outcome::{Fail, Pass, Refused};
    use super::*;

    fn entry(outcomes: [Outcome; 3]) -> Entry {
        Entry { outcomes, cause: String::new() }
    }

    #[test]
    fn any_change_of_outcome_is_noticed() {
        let known = entry([Pass, Refused, Refused]);
        let changed = |outcomes, same_seed| change(Some(&known), &entry(outcomes), same_seed);
        assert_eq!(changed([Pass, Refused, Refused], true), None);
        assert_eq!(changed([Pass, Pass, Fail], false), Some(Change::Regression));
        assert_eq!(changed([Pass, Pass, Refused], false), Some(Change::Progress));
        assert_eq!(changed([Pass, Refused, Pass], true), Some(Change::Progress));
        assert_eq!(changed([Pass, Refused, Pass], false), None);
        assert_eq!(change(None, &known, true), Some(Change::Progress));
    }

    #[test]
    fn the_file_reads_back() {
        let failed = Entry { cause: "line 3: why".into(), ..entry([Pass, Fail, Refused]) };
        let baseline = Baseline::from([("a.amber".into(), entry([Pass; 3])), ("b.frag".into(), failed)]);
        assert_eq!(parse(&print(&baseline)), Ok(baseline));
        assert!(parse("a.amber\tpass\tpass\tmaybe").is_err());
    }
}
