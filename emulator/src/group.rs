//! Runs the waves of one workgroup together, in an order drawn from a seed.

use crate::access::Spaces;
use crate::fault::{Cause, Result};
use crate::step::{Host, Program};
use crate::wave::{Status, Wave};

/// A turn is a power of two of instructions below this one, so that waves both interleave finely and run far apart.
const TURN_BITS: u32 = 14;
/// A workgroup whose waves run this many instructions each is taken to hang.
const INSTRUCTION_LIMIT: u64 = 1 << 25;

/// Decides which wave runs next, and for how long.
#[derive(Clone, Debug)]
pub(crate) struct Scheduler(fastrand::Rng);

impl Scheduler {
    pub fn new(seed: u64) -> Scheduler {
        Scheduler(fastrand::Rng::with_seed(seed))
    }

    /// Runs waves to their end, each with its own host.
    pub fn run(
        &mut self,
        program: &mut Program,
        waves: &mut [Wave],
        hosts: &mut [impl Host],
        spaces: &mut Spaces,
    ) -> Result<()> {
        let deadline = program.executed() + INSTRUCTION_LIMIT * waves.len() as u64;
        while program.executed() < deadline {
            let running = || (0..waves.len()).filter(|&index| waves[index].status == Status::Running);
            let count = running().count() as u32;
            let Some(index) = running().nth(self.0.u32(..count.max(1)) as usize) else {
                if waves.iter().all(|wave| wave.status == Status::Ended) {
                    return Ok(());
                }
                let waiting = waves.iter_mut().filter(|wave| wave.status == Status::AtBarrier);
                waiting.for_each(|wave| wave.status = Status::Running);
                continue;
            };
            let turn = 1 << self.0.u32(..TURN_BITS);

            program.run(&mut waves[index], spaces, &mut hosts[index], turn)?;
        }
        Err(Cause::Timeout)
    }
}
