//! Launches workgroups as the registers say, and steps their waves.

use gcnc_isa::Operand;

use crate::access::Spaces;
use crate::fault::{Cause, Fault, Result};
use crate::kernel::Kernel;
use crate::kernel::register::{NUM_THREAD_X, PGM_RSRC1, PGM_RSRC2};
use crate::memory::{Bytes, Memory};
use crate::step::{Host, Program};
use crate::value::{Value, ones};
use crate::wave::{Status, Wave};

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
    let mut program = Program::new(&kernel.code, kernel.wave);
    let [columns, rows, slices] = launch.groups;
    for group in (0..slices).flat_map(|z| (0..rows).flat_map(move |y| (0..columns).map(move |x| [x, y, z]))) {
        run_group(&mut program, kernel, launch, group, memory).map_err(|cause| program.fault(cause, group))?;
    }
    Ok(())
}

/// A compute shader has no fixed-function units.
struct Compute;

impl Host for Compute {}

fn run_group(
    program: &mut Program,
    kernel: &Kernel,
    launch: &Launch,
    group: [u32; 3],
    device: &mut Memory,
) -> Result<()> {
    let mut waves = launch_waves(kernel, launch, group)?;
    let lds = Bytes::poisoned(kernel.field(PGM_RSRC2, 15, 9) as usize * LDS_GRANULE);
    let mut spaces = Spaces { device, lds };
    for _ in 0..TURN_LIMIT {
        for wave in &mut waves {
            program.run(wave, &mut spaces, &mut Compute, TURN)?;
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
