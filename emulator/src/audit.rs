//! Checks a shader's waits, hazards and register counts along many paths, with no inputs and no results.

use gcnc_isa::{Opcode, Operand};

use crate::access::Spaces;
use crate::fault::{Cause, Result};
use crate::footprint::{EXEC, Registers};
use crate::launch::Error;
use crate::memory::{Bytes, Memory};
use crate::pipeline::Pipeline;
use crate::step::Program;
use crate::value::Value;
use crate::wave::{Status, Wave};

/// A path that loops is left after this many times the instructions that the code has dwords.
const LONGEST_PATH: usize = 8;

/// Follows `paths` paths through each shader, taking branches whatever their conditions, and faults on any rule that
/// does not depend on values. Each branch goes the way that it has gone less often, or else as `seed` decides.
///
/// Gives how many different instructions were checked.
pub fn audit(pipeline: &Pipeline, paths: usize, seed: u64) -> std::result::Result<usize, Error> {
    let (mut random, mut checked) = (fastrand::Rng::with_seed(seed), 0);
    for (&stage, shader) in &pipeline.shaders {
        let mut walk = Walk {
            program: Program::new(&pipeline.code, pipeline.target, shader.wave),
            leaning: vec![0; pipeline.code.len()],
            random: &mut random,
        };
        for _ in 0..paths {
            let outcome = walk.path(Wave::new(pipeline.target, shader));
            outcome.map_err(|cause| Error::Shader(stage, walk.program.fault(cause, [0; 3])))?;
        }
        checked += walk.program.decoded();
    }
    Ok(checked)
}

struct Walk<'a> {
    program: Program<'a>,
    /// By dword: how much more often a branch was taken than not.
    leaning: Vec<i32>,
    random: &'a mut fastrand::Rng,
}

impl Walk<'_> {
    fn path(&mut self, mut wave: Wave) -> Result<()> {
        let mut memory = Memory::default();
        let mut spaces = Spaces::new(&mut memory, Bytes::poisoned(0), &[]);
        let exec = wave.mask(Operand::EXEC);
        // What was in flight when EXEC last changed may be so only in lanes that are now off.
        let mut in_other_lanes = Registers::NONE;
        for _ in 0..LONGEST_PATH * self.leaning.len() {
            let at = wave.pc;
            let step = self.program.fetch(&mut wave)?;
            let (inst, writes) = (step.inst(), step.footprint().writes);
            in_other_lanes = in_other_lanes & wave.counters.held();
            if wave.frees_inactive_lanes() {
                // A loop over the values of a register takes the next from the lanes that it has not served yet.
                let served = if inst.opcode == Opcode::VReadfirstlaneB32 { step.footprint().reads } else { writes };
                wave.counters.release_loads(served & in_other_lanes);
            }
            wave.write(exec, 0, Value::new(u64::MAX));
            step.admit(&mut wave)?;
            if writes.scalar & EXEC != 0 {
                in_other_lanes = wave.counters.held().vgprs();
            }
            if inst.opcode.mnemonic().starts_with("s_cbranch") {
                let leaning = &mut self.leaning[at];
                let taken = if *leaning == 0 || self.random.u8(..4) == 0 { self.random.bool() } else { *leaning < 0 };
                *leaning += if taken { 1 } else { -1 };
                wave.pc = wave.pc.wrapping_add_signed(if taken { inst.mods.imm as isize } else { 0 });
                continue;
            }
            match step.run_without_data(&mut wave, &mut spaces) {
                // The path goes on in code that the caller chooses.
                Err(Cause::Poison(_)) if matches!(inst.opcode, Opcode::SSetpcB64 | Opcode::SSwappcB64) => break,
                outcome => outcome?,
            }
            if wave.status == Status::Ended {
                break;
            }
        }
        Ok(())
    }
}
