//! How many registers a shader may take, and how many it should aim for.

use crate::Options;
use crate::finish::spare_sgprs;

/// The SGPRs that a wave declares besides those that it names: VCC, FLAT_SCRATCH and the XNACK mask.
const IMPLIED_SGPRS: u32 = 6;
/// What scheduling leaves free, since tuples and alignment keep allocation from using every register.
const SLACK: [i32; 2] = [14, 2];

/// Numbers of registers, by bank.
#[derive(Clone, Copy)]
pub struct Budget {
    /// Beyond these, values are spilled.
    pub limits: [usize; 2],
    /// Up to these, registers cost no occupancy.
    pub targets: [usize; 2],
}

impl Budget {
    /// The budget of a shader that has so many VGPRs live at once.
    pub fn new(options: &Options, live_vgprs: i32) -> Budget {
        let (target, wave) = (options.target, options.wave);
        let sgprs_at =
            |waves: u32| target.sgpr_file.map_or(u32::MAX, |file| file / waves / 16 * 16 - IMPLIED_SGPRS) as usize;
        let least_waves = options.waves_per_eu.unwrap_or(1).clamp(1, target.waves_per_simd);
        let limits = [
            options.sgpr_limit.min(spare_sgprs(target).into()).min(sgprs_at(least_waves)),
            options.vgpr_limit.min(target.vgprs_at_occupancy(wave, least_waves) as usize),
        ];
        let waves = target.occupancy(wave, live_vgprs as u32, 0).max(1);
        Budget {
            limits,
            targets: [limits[0].min(sgprs_at(waves)), limits[1].min(target.vgprs_at_occupancy(wave, waves) as usize)],
        }
    }

    /// The most that should be live at once to stay within some numbers of registers.
    pub fn live(registers: [usize; 2]) -> [i32; 2] {
        [0, 1].map(|bank| registers[bank] as i32 - SLACK[bank].min(registers[bank] as i32 / 6))
    }
}
