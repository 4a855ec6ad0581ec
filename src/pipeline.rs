//! What a compile or a link gives.

use gcnc_linker::HardwareShader;

use crate::{Layout, Occupancy, SourceMap, Target};

/// A compiled pipeline.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pipeline {
    /// Its ELF file.
    pub elf: Vec<u8>,
    /// Where it finds its descriptors.
    pub layout: Layout,
    /// The figures of each hardware shader.
    pub statistics: Vec<Statistics>,
    /// What is wrong with it, but has a harmless meaning.
    pub warnings: Vec<String>,
    /// How many parts were compiled for it, and not found in a cache. A whole compile counts as one.
    pub compiled_parts: u32,
    /// Where its MIR came from, if it was just compiled whole and with debug information.
    pub source_map: Option<Box<SourceMap>>,
}

/// The figures of one hardware shader.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Statistics {
    /// Its stage: `compute`, `vertex`, `hull`, `domain`, `geometry`, `copy`, `task`, `mesh` or `pixel`. Of two merged ones, the second.
    pub stage: &'static str,
    /// Its instructions.
    pub instructions: u32,
    /// Their size.
    pub code_bytes: u32,
    /// The VGPRs that it names.
    pub vgprs: u32,
    /// The SGPRs that it names, without VCC.
    pub sgprs: u32,
    /// Its scratch memory per lane.
    pub scratch_bytes: u32,
    /// Its LDS per workgroup.
    pub lds_bytes: u32,
    /// What placed its SGPRs: `builtin`, also when `regalloc2` was asked for and did not fit it, or `regalloc2`.
    pub allocator: &'static str,
    /// How many of its waves fit a SIMD.
    pub occupancy: Occupancy,
}

impl Statistics {
    pub(crate) fn of(shader: &HardwareShader, target: &Target) -> Statistics {
        let names = ["vertex", "hull", "domain", "geometry", "task", "mesh", "pixel", "compute"];
        Statistics {
            stage: shader.stages.last().map_or("copy", |&stage| names[stage as usize]),
            instructions: shader.instructions,
            code_bytes: 4 * shader.code.len() as u32,
            vgprs: shader.vgprs,
            sgprs: shader.sgprs,
            scratch_bytes: shader.scratch_bytes,
            lds_bytes: shader.lds_bytes,
            allocator: if shader.by_regalloc2 { "regalloc2" } else { "builtin" },
            occupancy: Occupancy::of(shader, target),
        }
    }
}
