//! How many of a shader's waves fit a SIMD, and why no more do.

use gcnc_isa::{Generation, Target};
use gcnc_linker::{GeometryLaunch, HardwareShader, Launch};

/// The workgroups of more than one wave that a compute unit has barriers for.
const BARRIERS: u32 = 16;
/// What a wave declares besides the SGPRs that it names, where they are shared out.
const IMPLIED_SGPRS: u32 = 6;

/// What keeps more waves from fitting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limiter {
    /// Nothing: the SIMD is full.
    None,
    /// The VGPRs.
    Vgprs,
    /// The SGPRs.
    Sgprs,
    /// The workgroup memory.
    Lds,
    /// The workgroup's size, since workgroups start whole and have a barrier each.
    Workgroup,
}

impl Limiter {
    /// Its name in statistics.
    pub fn name(self) -> &'static str {
        ["none", "vgprs", "sgprs", "lds", "workgroup"][self as usize]
    }
}

/// How many waves of a shader a SIMD can hold at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Occupancy {
    /// How many fit.
    pub waves: u32,
    /// How many the hardware has slots for.
    pub most: u32,
    /// What keeps it from that. Of several that each would, it is the first in [`Limiter`]'s order.
    pub limiter: Limiter,
    /// The most registers, or bytes of LDS, with which the limiter would let more waves in.
    pub relief: Option<u32>,
}

/// The SIMDs that share a workgroup, with what they have together.
struct Unit {
    simds: u32,
    lds_bytes: u32,
    barriers: u32,
    waves_per_group: u32,
}

impl Unit {
    fn of(shader: &HardwareShader, target: &Target) -> Unit {
        let lanes = match &shader.launch {
            Launch::Compute(launch) => launch.workgroup_size.iter().product(),
            Launch::Hull(launch) => launch.patches * launch.input_points.max(launch.output_points),
            Launch::Geometry(GeometryLaunch { mesh: Some(mesh), .. }) => mesh.threads,
            Launch::Geometry(launch) if shader.lds_bytes > 0 => {
                let is_ngg = shader.launch.exports().is_some();
                let each = launch.amplification.map_or(1, |by| {
                    let runs = if by.subgroup_per_invocation { 1 } else { by.invocations };
                    runs * if is_ngg { by.vertices } else { 1 }
                });
                launch.vertices.max(launch.primitives * each)
            }
            _ => 1,
        };
        // From gfx10 on, compute workgroups spread over a pair of compute units.
        let units = 1 + u32::from(target.generation > Generation::Gfx9 && matches!(shader.launch, Launch::Compute(_)));
        Unit {
            simds: units * target.simds_per_cu,
            lds_bytes: units * target.lds_bytes,
            barriers: units * BARRIERS,
            waves_per_group: lanes.div_ceil(shader.wave.lanes()).max(1),
        }
    }

    /// The waves on the fullest SIMD.
    fn waves(&self, groups: u32) -> u32 {
        (groups * self.waves_per_group).div_ceil(self.simds)
    }

    /// The same, if each SIMD has room for so many.
    fn whole_groups(&self, room: u32) -> u32 {
        self.waves(room * self.simds / self.waves_per_group)
    }
}

impl Occupancy {
    pub(crate) fn of(shader: &HardwareShader, target: &Target) -> Occupancy {
        let (unit, most) = (Unit::of(shader, target), target.waves_per_simd);
        let by_vgprs = |vgprs| unit.whole_groups(target.occupancy(shader.wave, vgprs, 0));
        let by_sgprs = |sgprs| unit.whole_groups(target.occupancy(shader.wave, 0, sgprs + IMPLIED_SGPRS));
        let by_lds =
            |granules| unit.lds_bytes.checked_div(granules * target.lds_granule).map_or(most, |n| unit.waves(n));
        let by_size =
            unit.whole_groups(most).min(if unit.waves_per_group > 1 { unit.waves(unit.barriers) } else { most });
        let resources = [
            (Limiter::Vgprs, &by_vgprs as &dyn Fn(u32) -> u32, shader.vgprs, 1),
            (Limiter::Sgprs, &by_sgprs, shader.sgprs, 1),
            (Limiter::Lds, &by_lds, shader.lds_bytes.div_ceil(target.lds_granule), target.lds_granule),
        ];
        let limiter = if by_size < most { Limiter::Workgroup } else { Limiter::None };
        let mut least = Occupancy { waves: by_size, most, limiter, relief: None };
        for (limiter, waves_at, amount, scale) in resources {
            let waves = waves_at(amount);
            if waves < least.waves {
                let relief = (0..amount).rev().find(|&less| waves_at(less) > waves).map(|less| less * scale);
                least = Occupancy { waves, most, limiter, relief };
            }
        }
        least
    }
}
