//! Launches compute workgroups as the registers say.

use gcnc_isa::{Generation, Operand};

use crate::launch::{Error, Launch, NoUnits, Unit};
use crate::memory::Memory;
use crate::pipeline::registers::{NUM_THREAD_X, TG_SIZE_EN, TGID_X_EN, TGID_Y_EN, TGID_Z_EN, TIDIG_COMP_CNT};
use crate::pipeline::{HardwareStage, Pipeline};
use crate::texel::UNDEFINED_DWORD;
use crate::value::Value;
use crate::wave::Wave;

const LARGEST_WORKGROUP: usize = 1024;
/// The scalar code of `ttmp7`, the first of the three registers in which gfx12 says which workgroup a wave is in.
const TTMP7: u8 = 115;

/// Runs a number of workgroups in each dimension to their end, one after another.
pub fn dispatch(pipeline: &Pipeline, launch: &Launch, groups: [u32; 3], memory: &mut Memory) -> Result<(), Error> {
    let mut unit = Unit::new(pipeline, HardwareStage::Compute, launch)?;
    each_group(groups).try_for_each(|group| run_workgroup(&mut unit, group, memory))
}

/// The IDs of so many workgroups along each axis, in the order of their launch.
pub(crate) fn each_group([columns, rows, slices]: [u32; 3]) -> impl Iterator<Item = [u32; 3]> {
    (0..slices).flat_map(move |z| (0..rows).flat_map(move |y| (0..columns).map(move |x| [x, y, z])))
}

pub(crate) fn run_workgroup(unit: &mut Unit, group: [u32; 3], memory: &mut Memory) -> Result<(), Error> {
    let mut waves = launch_waves(unit, group)?;
    let mut hosts = vec![NoUnits; waves.len()];
    unit.run(&mut waves, &mut hosts, memory, group)
}

fn launch_waves(unit: &Unit, group: [u32; 3]) -> Result<Vec<Wave>, Error> {
    let size = [0, 1, 2].map(|axis| unit.registers.get(NUM_THREAD_X.nth(axis)) as usize);
    let threads: usize = size.iter().product();
    unit.stage.require((1..=LARGEST_WORKGROUP).contains(&threads), "a workgroup must have from 1 to 1024 threads")?;
    let count = threads.div_ceil(unit.lanes());
    let mut waves: Vec<Wave> = (0..count).map(|index| launch_wave(unit, group, index, threads)).collect();
    let axes = (unit.registers.get(TIDIG_COMP_CNT) as usize + 1).min(3);
    for thread in 0..threads {
        let id = [thread % size[0], thread / size[0] % size[1], thread / (size[0] * size[1])]
            .map(|id| Value::new(id as u64));
        if unit.generation < Generation::Gfx11 {
            unit.load_vgprs(&mut waves, thread, 0, &id[..axes])?;
            continue;
        }
        // An axis that is not asked for has zeros.
        let packed = (0..axes).fold(Value::ZERO, |packed, axis| packed | id[axis].shifted_up(10 * axis as u32));
        unit.load_vgprs(&mut waves, thread, 0, &[packed])?;
    }
    Ok(waves)
}

fn launch_wave(unit: &Unit, group: [u32; 3], index: usize, threads: usize) -> Wave {
    let (generation, count) = (unit.generation, threads.div_ceil(unit.lanes()));
    let enabled = [TGID_X_EN, TGID_Y_EN, TGID_Z_EN].map(|field| unit.registers.has(field));
    let ids =
        (0..3).filter(|&axis| enabled[axis] && generation < Generation::Gfx12).map(|axis| Value::new(group[axis]));
    // Bits 6 and up order appends, which for a dispatch that has none counts the group's waves.
    let first = usize::from(index == 0) << 31;
    let place = match generation {
        Generation::Gfx9 | Generation::Gfx10_1 => first | index << 6,
        Generation::Gfx10_3 | Generation::Gfx11 => first | index << 20 | index << 6,
        Generation::Gfx12 => index << 6,
    };
    let size = unit.registers.has(TG_SIZE_EN).then(|| Value::new((place | count) as u64));
    let sgprs = unit.user_data().chain(ids).chain(size).chain(unit.scratch_offset(index));
    let mut wave = unit.wave(index, sgprs, Some(unit.share_mask(threads, index)));
    if generation >= Generation::Gfx12 {
        let has_rows = enabled[1] || enabled[2];
        let rows = Value::new(group[1] & 0xffff | if enabled[2] { group[2] << 16 } else { 0 });
        let rows = if has_rows { rows } else { UNDEFINED_DWORD };
        let place = Value::new(u32::from(has_rows) << 30 | (index as u32) << 25);
        for (code, value) in (TTMP7..).zip([rows, place, Value::new(group[0])]) {
            wave.write(Operand::Scalar(code, 1), 0, value);
        }
    }
    wave
}
