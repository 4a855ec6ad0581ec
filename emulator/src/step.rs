//! Decodes and runs a wave's instructions, one at a time.

use gcnc_isa::{Format, Inst, Opcode, Operand, WaveSize, decode};

use crate::access::{Action, Spaces};
use crate::alu::Operation;
use crate::fault::{Cause, Fault, Result};
use crate::wave::{Queue, Status, Wave};
use crate::{image, scalar, vector};

/// The fixed-function units around a wave. A stage serves only the instructions that mean something in it.
pub trait Host {
    /// Takes an export.
    fn export(&mut self, _wave: &mut Wave, _inst: &Inst) -> Result<()> {
        Err(Cause::Protocol("this stage cannot export"))
    }

    /// Runs an instruction that reads a primitive's parameters.
    fn interpolate(&mut self, _wave: &mut Wave, _inst: &Inst) -> Result<()> {
        Err(Cause::Protocol("this stage has no parameters to interpolate"))
    }

    /// Takes an `s_sendmsg`.
    fn message(&mut self, _wave: &mut Wave, _inst: &Inst) -> Result<()> {
        Err(Cause::Protocol("this stage cannot send this message"))
    }
}

/// A shader's code, decoded as waves reach it.
pub struct Program<'a> {
    code: &'a [u32],
    wave: WaveSize,
    /// By dword of code, filled on first use.
    steps: Vec<Option<Box<Step>>>,
    /// The dword at which the current instruction starts.
    at: usize,
}

impl<'a> Program<'a> {
    pub fn new(code: &'a [u32], wave: WaveSize) -> Self {
        Program { code, wave, steps: vec![None; code.len()], at: 0 }
    }

    /// Runs a wave until it ends, reaches a barrier, or has run `limit` instructions.
    pub fn run(&mut self, wave: &mut Wave, spaces: &mut Spaces, host: &mut dyn Host, limit: usize) -> Result<()> {
        for _ in 0..limit {
            if wave.status != Status::Running {
                break;
            }
            self.at = wave.pc;
            let step = match self.steps.get_mut(wave.pc).ok_or(Cause::Undecodable)? {
                Some(step) => step,
                empty => empty.insert(Box::new(Step::decode(&self.code[wave.pc..], self.wave)?)),
            };
            wave.pc += step.dwords;
            step.run(wave, spaces, host)?;
        }
        Ok(())
    }

    /// Blames the instruction that ran last.
    pub fn fault(&self, cause: Cause, group: [u32; 3]) -> Fault {
        let step = self.steps.get(self.at).and_then(Option::as_ref);
        let instruction = step.map_or("no instruction", |step| step.inst.opcode.mnemonic());
        Fault { cause, offset: self.at.wrapping_mul(4), instruction, group }
    }
}

/// A decoded instruction and its meaning.
#[derive(Clone)]
struct Step {
    inst: Inst,
    dwords: usize,
    operation: Option<Operation>,
    action: Option<Action>,
}

impl Step {
    fn decode(code: &[u32], wave: WaveSize) -> Result<Step> {
        let gcnc_isa::Decoded { inst, dwords, .. } =
            decode(code, &gcnc_isa::Target::GFX1030, wave).ok_or(Cause::Undecodable)?;
        let mnemonic = inst.opcode.mnemonic();
        Ok(Step { inst, dwords, operation: Operation::parse(mnemonic), action: Action::parse(mnemonic) })
    }

    fn run(&self, wave: &mut Wave, spaces: &mut Spaces, host: &mut dyn Host) -> Result<()> {
        let inst = &self.inst;
        let format = inst.opcode.format();
        let queue = match format {
            Format::Smem => Some(Queue::Scalar),
            Format::Ds => Some(Queue::Lds),
            Format::Mubuf | Format::Mtbuf | Format::Global | Format::Scratch | Format::Mimg => Some(Queue::Vector),
            _ => None,
        };
        inst.reads().try_for_each(|source| wave.check(source, None))?;
        inst.defs.iter().try_for_each(|&def| wave.check(def, queue))?;
        let Some(queue) = queue else {
            match (&self.operation, inst.opcode.is_valu()) {
                _ if format == Format::Exp => host.export(wave, inst)?,
                _ if format == Format::Vintrp => host.interpolate(wave, inst)?,
                _ if inst.opcode == Opcode::SSendmsg => host.message(wave, inst)?,
                (Some(operation), true) => vector::arithmetic(wave, inst, operation)?,
                (Some(operation), false) => scalar::arithmetic(wave, inst, operation),
                (None, true) => vector::lane_transfer(wave, inst)?,
                (None, false) => scalar::control(wave, inst)?,
            }
            return Ok(());
        };
        match &self.action {
            // There are no caches to invalidate.
            _ if matches!(inst.opcode, Opcode::BufferGl0Inv | Opcode::BufferGl1Inv) => {}
            _ if format == Format::Mimg => image::image(spaces.device, wave, inst)?,
            _ if inst.opcode.mnemonic().contains("format") => {
                image::typed_buffer(spaces.device, wave, inst)?;
            }
            Some(action) => spaces.access(wave, inst, action)?,
            None => return Err(Cause::Unsupported("this instruction")),
        }
        // Vector stores have a counter of their own.
        if queue != Queue::Vector || inst.defs[0] != Operand::Off {
            wave.issue(queue, inst.defs[0]);
        }
        Ok(())
    }
}
