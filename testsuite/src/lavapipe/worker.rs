//! Lavapipe in a child process, so that a crash in it costs one answer and not the run.
//!
//! A request is a line. An answer is a status byte, a 32-bit length, and that many bytes.

use std::io::{self, BufRead, Read, Write};
use std::process::{Child, Command, Stdio};

use super::Lavapipe;

/// Without LLVM's optimiser, lavapipe compiles several times as fast. The other settings make it sample precisely.
const ENVIRONMENT: [(&str, &str); 4] = [
    ("GALLIVM_PERF", "nopt,no_aos_sampling,no_rho_approx"),
    ("LP_NUM_THREADS", "0"),
    ("LP_NATIVE_VECTOR_WIDTH", "256"),
    ("MESA_SHADER_CACHE_DISABLE", "true"),
];

/// This program run as `testsuite worker`, started when first needed and again after a crash.
#[derive(Default)]
pub struct Worker(Option<Child>);

impl Worker {
    /// The answer to a request, or none if lavapipe crashed on it.
    pub fn ask(&mut self, request: &str) -> io::Result<Option<Vec<u8>>> {
        let child = match &mut self.0 {
            Some(child) => child,
            idle => {
                let mut command = Command::new(std::env::current_exe()?);
                idle.insert(
                    command.arg("worker").envs(ENVIRONMENT).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?,
                )
            }
        };
        match exchange(child, request) {
            Ok((0, answer)) => Ok(Some(answer)),
            Ok((_, cause)) => Err(io::Error::other(String::from_utf8_lossy(&cause))),
            Err(_) => {
                *self = Worker::default();
                Ok(None)
            }
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // Waiting closes its input, at which it ends.
        _ = self.0.as_mut().map(Child::wait);
    }
}

fn exchange(child: &mut Child, request: &str) -> io::Result<(u8, Vec<u8>)> {
    let (Some(input), Some(output)) = (&mut child.stdin, &mut child.stdout) else { unreachable!("both are piped") };
    input.write_all(format!("{request}\n").as_bytes())?;
    let mut header = [0; 5];
    output.read_exact(&mut header)?;
    let [status, length @ ..] = header;
    let mut answer = vec![0; u32::from_le_bytes(length) as usize];
    output.read_exact(&mut answer)?;
    Ok((status, answer))
}

/// The child's side: answers requests until its input ends.
pub fn serve(answer: impl Fn(&Lavapipe, &str) -> Result<Vec<u8>, String>) -> io::Result<()> {
    let (lavapipe, mut output) = (Lavapipe::open().map_err(|error| error.to_string()), io::stdout().lock());
    for request in io::stdin().lock().lines() {
        let request = request?;
        let result = lavapipe.as_ref().map_err(String::clone).and_then(|lavapipe| answer(lavapipe, &request));
        let (status, bytes) = result.map_or_else(|cause| (1, cause.into_bytes()), |bytes| (0, bytes));
        output.write_all(&[&[status][..], &(bytes.len() as u32).to_le_bytes(), &bytes].concat())?;
        output.flush()?;
    }
    Ok(())
}
