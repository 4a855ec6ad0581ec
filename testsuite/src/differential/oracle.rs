//! Holds the interpreter to lavapipe, whose answers are kept on disk by program.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Write};

use super::{SHRINK_ATTEMPTS, script};
use crate::generator::{Respelling, generate};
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
    /// Some word is not, but all are once a construct is spelt another way.
    ContradictsItself(Respelling),
    /// Some word is not, for no known reason.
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
        Ok(match self.result(workload, &format!("generated {seed}"))? {
            0 => Verdict::Crashes,
            theirs if theirs == ours => Verdict::Agrees,
            _ => self.explain(seed, ours)?.map_or(Verdict::Differs, Verdict::ContradictsItself),
        })
    }

    /// A respelling of the program of `seed` for which both the interpreter and lavapipe give `ours`.
    fn explain(&mut self, seed: u64, ours: u64) -> io::Result<Option<Respelling>> {
        for (index, respelling) in Respelling::ALL.into_iter().enumerate() {
            let workload = generate(seed).respelt(respelling).workload();
            let means_the_same =
                interpreter::run(&workload, SUBGROUP_SIZE).is_ok_and(|result| summary(&result) == ours);
            if means_the_same && self.result(&workload, &format!("respelt {seed} {index}"))? == ours {
                return Ok(Some(respelling));
            }
        }
        Ok(None)
    }

    fn result(&mut self, workload: &Workload, request: &str) -> io::Result<u64> {
        let key = workload.key();
        if !self.known.contains_key(&key) {
            let answer = self.worker.ask(request)?.map_or(0, digest);
            self.file.write_all(format!("{key} {answer}\n").as_bytes())?;
            self.known.insert(key, answer);
        }
        Ok(self.known[&key])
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
    lavapipe.run(&workload.work(), &mut buffers).map_err(|error| error.to_string())?;
    Ok(buffers.iter().map(|bytes| to_words(bytes)).collect())
}

/// The worker's answer to one of the oracle's requests: the bytes of all buffers, or a script.
pub fn answer(lavapipe: &Lavapipe, request: &str) -> Result<Vec<u8>, String> {
    let numbers: Vec<u64> = request.split(' ').flat_map(str::parse).collect();
    let program = match (request.split(' ').next(), &numbers[..]) {
        (Some("generated"), &[seed]) => generate(seed),
        (Some("respelt"), &[seed, index]) if let Some(&respelling) = Respelling::ALL.get(index as usize) => {
            generate(seed).respelt(respelling)
        }
        (Some("shrink"), &[seed]) => return shrink(lavapipe, seed),
        _ => return Err(format!("unknown request: {request}")),
    };
    Ok(to_bytes(&run(lavapipe, &program.workload())?.concat()))
}

/// A small script that expects the interpreter's result, which lavapipe does not give.
fn shrink(lavapipe: &Lavapipe, seed: u64) -> Result<Vec<u8>, String> {
    let both =
        |workload: &Workload| Some((interpreter::run(workload, SUBGROUP_SIZE).ok()?, run(lavapipe, workload).ok()?));
    let differs = |workload: &Workload| both(workload).filter(|(ours, theirs)| ours != theirs);
    let workload = generate(seed).shrink(SHRINK_ATTEMPTS, |program| differs(&program.workload()).is_some()).workload();
    let (ours, theirs) = differs(&workload).ok_or("lavapipe does not differ again")?;
    let difference = super::first_difference(&ours, &theirs).unwrap_or_default();
    let about = format!("Seed {seed} on lavapipe, with subgroups of {SUBGROUP_SIZE}: {difference}");
    Ok(script::write(&workload, &Variant::default(), &about, &ours, Some(&theirs)).into_bytes())
}
