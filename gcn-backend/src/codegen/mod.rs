//! Generates machine code for one function of machine-level MIR.

mod allocate;
mod emit;
mod ir;
mod linear;
mod liveness;
mod occupied;
mod select;
mod transfer;

use gcnc_isa::WaveSize;
use gcnc_mir::Function;

use crate::finish::{Code, Listing, SPARE_SGPRS, Settings, finish};
use crate::{Error, Options};
use allocate::Allocator;
use ir::Bank;

/// How the hardware starts a shader's waves.
pub struct Config {
    /// The target, wave size and register limits.
    pub options: Options,
    /// Whether lanes can be helpers.
    pub fragment: bool,
    /// Whether EXEC starts undefined, and must be set to every lane.
    pub all_lanes: bool,
    /// The SGPRs that hold inputs.
    pub input_sgprs: u32,
    /// The VGPRs that hold inputs.
    pub input_vgprs: u32,
    /// The bytes per lane that the function addresses as private memory.
    pub private_bytes: u32,
    /// Where the global table has this stage's scratch descriptor, in bytes.
    pub scratch_descriptor: u32,
    /// The input SGPR with the wave's offset in scratch, if the shader turns out to need any.
    pub scratch_offset_sgpr: u32,
    /// The input SGPR with the global table's address.
    pub global_table_sgpr: u32,
}

/// A shader's code and what it needs to run.
pub struct Generated {
    /// The code.
    pub code: Code,
    /// The SGPRs that it names, without VCC.
    pub sgprs: u32,
    /// The VGPRs that it names.
    pub vgprs: u32,
    /// Its scratch memory per lane, in bytes.
    pub scratch_bytes: u32,
}

/// Runs selection, allocation and the finishing steps.
pub fn generate(function: &Function, config: &Config) -> Result<Generated, Error> {
    let options = &config.options;
    if options.target.generation != gcnc_isa::Generation::Gfx10_3 {
        return Err(Error::Unsupported { feature: format!("code generation for {}", options.target.name), place: 0 });
    }
    let program = select::select(function, config)?;
    let ranges = liveness::live_ranges(&program);
    let mut allocator = Allocator::new(&program, &ranges);
    let scalar = allocator.allocate(Bank::Scalar, options.sgpr_limit.min(SPARE_SGPRS.into()))?;
    let lane_vgprs = scalar.slots.div_ceil(options.wave.lanes() as usize);
    let vector =
        allocator.allocate(Bank::Vector, options.vgpr_limit.min(options.target.vgprs).saturating_sub(lane_vgprs))?;
    let scratch_bytes = config.private_bytes.next_multiple_of(4) + 4 * vector.slots as u32;
    let mut listing = Listing { insts: Vec::new(), starts: Vec::new() };
    for block in emit::emit(&program, &allocator.places, [scalar, vector], config, scratch_bytes > 0) {
        listing.starts.push(listing.insts.len() as u32);
        listing.insts.extend(block);
    }
    let (target, wave) = (options.target, options.wave);
    let code = finish(
        listing,
        &Settings {
            target,
            wave,
            clauses: true,
            falls_through: false,
            follows_part: false,
            scalar_loads_see_stores: false,
        },
    )?;
    let sgprs = if code.has_long_branches || scratch_bytes > 0 { options.target.sgprs } else { scalar.registers };
    Ok(Generated { code, sgprs: sgprs as u32, vgprs: (vector.registers + lane_vgprs) as u32, scratch_bytes })
}

/// The SGPRs of a lane mask.
fn mask_dwords(wave: WaveSize) -> usize {
    wave.lanes() as usize / 32
}
