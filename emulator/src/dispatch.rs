//! Launches workgroups as the registers say, and steps their waves.

use gcnc_isa::{Format, Inst, Opcode, Operand, decode};

use crate::access::{Action, Spaces};
use crate::alu::Operation;
use crate::fault::{Cause, Fault, Result};
use crate::kernel::Kernel;
use crate::kernel::register::{NUM_THREAD_X, PGM_RSRC1, PGM_RSRC2};
use crate::memory::{Bytes, Memory};
use crate::value::{Value, ones};
use crate::wave::{Queue, Status, Wave};
use crate::{image, scalar, vector};

/// How many instructions a wave runs before the next gets its turn, so that waves can wait for one another.
const TURN: usize = 512;
/// After this many turns a workgroup is taken to hang.
const TURN_LIMIT: usize = 1 << 16;
const LARGEST_WORKGROUP: usize = 1024;
const LDS_GRANULE: usize = 512;
const SCRATCH_GRANULE: usize = 1024;

/// What a driver gives a dispatch.
#[derive(Clone, Copy, Debug, Default)]
pub struct Launch<'a> {
    /// The values of the user SGPRs. Those that are absent are poison.
    pub user_data: &'a [Option<u32>],
    /// The number of workgroups in each dimension.
    pub groups: [u32; 3],
    /// The address of the scratch ring, as the driver's tables give it to the shader.
    pub scratch_ring: u64,
}

/// Runs every workgroup to its end, one after another.
pub fn dispatch(kernel: &Kernel, launch: &Launch, memory: &mut Memory) -> std::result::Result<(), Fault> {
    let mut machine = Machine { kernel, steps: vec![None; kernel.code.len()], at: kernel.entry };
    let [columns, rows, slices] = launch.groups;
    for group in (0..slices).flat_map(|z| (0..rows).flat_map(move |y| (0..columns).map(move |x| [x, y, z]))) {
        machine.run_group(launch, group, memory).map_err(|cause| {
            let step = machine.steps.get(machine.at).and_then(Option::as_ref);
            let instruction = step.map_or("no instruction", |step| step.inst.opcode.mnemonic());
            Fault { cause, offset: machine.at.wrapping_mul(4), instruction, group }
        })?;
    }
    Ok(())
}

/// A decoded instruction and its meaning.
#[derive(Clone)]
struct Step {
    inst: Inst,
    dwords: usize,
    operation: Option<Operation>,
    action: Option<Action>,
}

struct Machine<'a> {
    kernel: &'a Kernel,
    /// By dword of code, filled on first use.
    steps: Vec<Option<Box<Step>>>,
    /// The dword at which the current instruction starts.
    at: usize,
}

impl Machine<'_> {
    fn run_group(&mut self, launch: &Launch, group: [u32; 3], device: &mut Memory) -> Result<()> {
        let mut waves = launch_waves(self.kernel, launch, group)?;
        let lds = Bytes::poisoned(self.kernel.field(PGM_RSRC2, 15, 9) as usize * LDS_GRANULE);
        let mut spaces = Spaces { device, lds };
        for _ in 0..TURN_LIMIT {
            for wave in &mut waves {
                self.run_turn(wave, &mut spaces)?;
            }
            waves.retain(|wave| wave.status != Status::Ended);
            if waves.is_empty() {
                return Ok(());
            }
            if waves.iter().all(|wave| wave.status == Status::AtBarrier) {
                waves.iter_mut().for_each(|wave| wave.status = Status::Running);
            }
        }
        Err(Cause::Timeout)
    }

    fn run_turn(&mut self, wave: &mut Wave, spaces: &mut Spaces) -> Result<()> {
        for _ in 0..TURN {
            if wave.status != Status::Running {
                break;
            }
            self.at = wave.pc;
            let step = match self.steps.get_mut(wave.pc).ok_or(Cause::Undecodable)? {
                Some(step) => step,
                empty => empty.insert(Box::new(Step::decode(self.kernel, wave.pc)?)),
            };
            wave.pc += step.dwords;
            step.run(wave, spaces)?;
        }
        Ok(())
    }
}

impl Step {
    fn decode(kernel: &Kernel, at: usize) -> Result<Step> {
        let (inst, dwords) = decode(&kernel.code[at..], kernel.wave).ok_or(Cause::Undecodable)?;
        let mnemonic = inst.opcode.mnemonic();
        Ok(Step { inst, dwords, operation: Operation::parse(mnemonic), action: Action::parse(mnemonic) })
    }

    fn run(&self, wave: &mut Wave, spaces: &mut Spaces) -> Result<()> {
        let inst = &self.inst;
        let format = inst.opcode.format();
        let queue = match format {
            Format::Smem => Some(Queue::Scalar),
            Format::Ds => Some(Queue::Lds),
            Format::Mubuf | Format::Mtbuf | Format::Global | Format::Scratch | Format::Mimg => Some(Queue::Vector),
            _ => None,
        };
        inst.sources.iter().try_for_each(|&source| wave.check(source, None))?;
        inst.defs.iter().try_for_each(|&def| wave.check(def, queue))?;
        let Some(queue) = queue else {
            match (&self.operation, inst.opcode.is_valu()) {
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
            action if format == Format::Mimg => image::image(spaces.device, wave, inst, action.as_ref())?,
            Some(action) if inst.opcode.mnemonic().contains("format") => {
                image::typed_buffer(spaces.device, wave, inst, action)?;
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

fn launch_waves(kernel: &Kernel, launch: &Launch, group: [u32; 3]) -> Result<Vec<Wave>> {
    let size = [0, 1, 2].map(|axis| kernel.field(NUM_THREAD_X + axis, 0, 16) as usize);
    let threads: usize = size.iter().product();
    if !(1..=LARGEST_WORKGROUP).contains(&threads) {
        return Err(Cause::Protocol("a workgroup must have from 1 to 1024 threads"));
    }
    let float_mode = kernel.field(PGM_RSRC1, 12, 8);
    if float_mode & 15 != 0 {
        return Err(Cause::Unsupported("rounding other than to nearest"));
    }
    let lanes = kernel.wave.lanes() as usize;
    let vgprs = (kernel.field(PGM_RSRC1, 0, 6) as usize + 1) * (256 / lanes);
    let enabled = |bit| kernel.field(PGM_RSRC2, bit, 1) == 1;
    let scratch_bytes = if enabled(0) { kernel.scratch_bytes } else { 0 };
    let count = threads.div_ceil(lanes);
    let waves = (0..count).map(|index| {
        let mut wave = Wave::new(lanes, vgprs);
        let scratch_offset = (index * (scratch_bytes * lanes).next_multiple_of(SCRATCH_GRANULE)) as u32;
        wave.pc = kernel.entry;
        wave.float_mode = float_mode;
        wave.scratch_address = launch.scratch_ring + u64::from(scratch_offset);
        wave.scratch = vec![Bytes::poisoned(scratch_bytes); lanes];

        let group_info = (usize::from(index == 0) << 31 | index << 20 | index << 6 | count) as u32;
        let system = [(7, group[0]), (8, group[1]), (9, group[2]), (10, group_info), (0, scratch_offset)];
        let system = system.into_iter().filter(|&(bit, _)| enabled(bit)).map(|(_, value)| Some(value));
        let user = (0..kernel.user_sgprs() as usize).map(|sgpr| launch.user_data.get(sgpr).copied().flatten());
        for (sgpr, value) in user.chain(system).enumerate() {
            wave.write(Operand::Scalar(sgpr as u8, 1), 0, value.map_or(Value::POISON, Value::new));
        }

        let active = lanes.min(threads - index * lanes);
        wave.write(Operand::Scalar(Operand::EXEC, 2), 0, Value::new(ones(active as u32)));
        for lane in 0..active {
            let thread = index * lanes + lane;
            let id = [thread % size[0], thread / size[0] % size[1], thread / (size[0] * size[1])];
            for (axis, &id) in id.iter().enumerate().take(kernel.field(PGM_RSRC2, 11, 2) as usize + 1) {
                wave.write(Operand::Vector(axis as u8, 1), lane, Value::new(id as u64));
            }
        }
        wave
    });
    Ok(waves.collect())
}
