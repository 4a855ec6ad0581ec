//! Holds the interpreter to lavapipe, whose answers are kept on disk by program.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Write};

use super::{SHRINK_ATTEMPTS, script};
use crate::generator::generate;
use crate::lavapipe::{Lavapipe, Worker};
use crate::random::digest;
use crate::variant::Variant;
use crate::workload::{Buffers, Workload, to_bytes, to_words};
use crate::{interpreter, paths};

/// The lanes of lavapipe's subgroups, as the worker sets it up.
const SUBGROUP_SIZE: u32 = 8;

/// What lavapipe says of the interpreter's result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// Every word is the same.
    Agrees,
    /// Some word is not.
    Differs,
    /// Lavapipe crashed.
    Crashes,
    /// The program uses something that lavapipe lacks.
    Lacks,
}

/// Lavapipe, and the digests of its earlier results; 0 stands for a crash.
pub struct Oracle {
    worker: Worker,
    known: HashMap<u64, u64>,
    file: File,
}

fn summary(buffers: &Buffers) -> u64 {
    digest(buffers.iter().flatten().flat_map(|word| word.to_le_bytes()))
}

fn lacks(workload: &Workload) -> bool {
    workload.text.contains("Clustered")
}

impl Oracle {
    /// Reads the results of earlier runs.
    pub fn open() -> io::Result<Oracle> {
        let path = paths::scratch("lavapipe")?.join("generated.txt");
        let file = File::options().create(true).append(true).open(&path)?;
        let pair =
            |line: &str| line.split_once(' ').and_then(|(key, value)| Some((key.parse().ok()?, value.parse().ok()?)));
        Ok(Oracle {
            worker: Worker::default(),
            known: fs::read_to_string(path)?.lines().filter_map(pair).collect(),
            file,
        })
    }

    /// Judges the workload of `seed`, for which the interpreter gave `expected` with subgroups of another size.
    pub fn judge(&mut self, seed: u64, workload: &Workload, expected: &Buffers) -> io::Result<Verdict> {
        if lacks(workload) {
            return Ok(Verdict::Lacks);
        }
        let ours = match workload.text.contains("GroupNonUniform") {
            true => summary(&interpreter::run(workload, SUBGROUP_SIZE).map_err(io::Error::other)?),
            false => summary(expected),
        };
        let key = workload.key();
        if !self.known.contains_key(&key) {
            let answer = self.worker.ask(&format!("generated {seed}"))?.map_or(0, digest);
            self.file.write_all(format!("{key} {answer}\n").as_bytes())?;
            self.known.insert(key, answer);
        }
        Ok(match self.known[&key] {
            0 => Verdict::Crashes,
            theirs if theirs == ours => Verdict::Agrees,
            _ => Verdict::Differs,
        })
    }

    /// A small script on which lavapipe and the interpreter differ as they do on `seed`, unless lavapipe crashes.
    pub fn shrink(&mut self, seed: u64) -> io::Result<Option<String>> {
        Ok(self.worker.ask(&format!("shrink {seed}"))?.map(|bytes| String::from_utf8_lossy(&bytes).into()))
    }
}

fn run(lavapipe: &Lavapipe, workload: &Workload) -> Result<Buffers, String> {
    if lavapipe.subgroup_size != SUBGROUP_SIZE {
        return Err(format!("lavapipe has subgroups of {}, not {SUBGROUP_SIZE}", lavapipe.subgroup_size));
    }
    let mut buffers: Vec<_> = workload.initial().iter().map(|words| to_bytes(words)).collect();
    lavapipe.dispatch(&workload.dispatch(), &mut buffers).map_err(|error| error.to_string())?;
    Ok(buffers.iter().map(|bytes| to_words(bytes)).collect())
}

/// The worker's answer to `generated SEED`: the bytes of all buffers.
pub fn answer_generated(lavapipe: &Lavapipe, seed: u64) -> Result<Vec<u8>, String> {
    Ok(to_bytes(&run(lavapipe, &generate(seed).workload())?.concat()))
}

/// The worker's answer to `shrink SEED`: a script that expects the interpreter's result.
pub fn answer_shrink(lavapipe: &Lavapipe, seed: u64) -> Result<Vec<u8>, String> {
    let both =
        |workload: &Workload| Some((interpreter::run(workload, SUBGROUP_SIZE).ok()?, run(lavapipe, workload).ok()?));
    let differs = |workload: &Workload| both(workload).filter(|(ours, theirs)| ours != theirs);
    let workload = generate(seed).shrink(SHRINK_ATTEMPTS, |program| differs(&program.workload()).is_some()).workload();
    let (ours, theirs) = differs(&workload).ok_or("lavapipe does not differ again")?;
    let difference = super::first_difference(&ours, &theirs).unwrap_or_default();
    let about = format!("Seed {seed} on lavapipe, with subgroups of {SUBGROUP_SIZE}: {difference}");
    Ok(script::write(&workload, &Variant::default(), &about, &ours, Some(&theirs)).into_bytes())
}
