//! Whether code that was read from a file has only values that a compile could have made.
//!
//! Checksums stop damage before this. It keeps a file that was put together by other means from indexing out of range.

use gcnc_pipeline::{Dwords, Layout, Location, Symbol, UserData, location};

use crate::pal::USER_SGPRS;
use crate::{Fetch, GeometryOutput, GlueCode, HardwareShader, Launch, Leaf, Leaves, Part, VertexSource};

const MOST_VGPRS: u32 = 256;
const MOST_SGPRS: u32 = 106;
const MOST_THREADS: u32 = 1024;
const MOST_INPUT_VGPRS: u32 = 16;
const MOST_INPUT_SGPRS: u32 = 48;

fn has_locations(dwords: Dwords, count: u32) -> bool {
    dwords.locations() >> count == 0
}

fn are_declared(locations: &[Location]) -> bool {
    locations.iter().all(|one| one.location < location::COUNT && one.dwords <= 8)
        && locations.is_sorted_by(|a, b| a.location < b.location)
}

impl Part {
    /// Whether it is fit to be linked.
    pub fn is_sound(&self) -> bool {
        !self.shaders.is_empty()
            && self.shaders.iter().all(HardwareShader::is_sound)
            && are_declared(&self.seam.declared)
            && [self.seam.used, self.seam.passed].iter().all(|&dwords| has_locations(dwords, location::COUNT))
            && self.fetch.as_ref().is_none_or(Fetch::is_sound)
            && self.export.as_ref().is_none_or(Leaves::is_sound)
    }
}

impl Fetch {
    fn is_sound(&self) -> bool {
        are_declared(&self.declared)
            && has_locations(self.dwords, location::GENERIC)
            && self.sgprs <= MOST_INPUT_SGPRS
            && self.base_vertex_sgpr < self.sgprs.saturating_sub(1)
            && self.table_sgpr < self.sgprs
            && self.vertex_vgpr < self.instance_vgpr
            && self.instance_vgpr < MOST_INPUT_VGPRS
    }
}

impl Leaves {
    fn is_sound(&self) -> bool {
        let count = self.sources.len();
        are_declared(&self.declared)
            && has_locations(self.dwords, location::COUNT)
            && count == self.dwords.count() as usize
            && self.sources.iter().all(|source| !matches!(*source, Leaf::Register(vgpr) if usize::from(vgpr) >= count))
    }
}

impl GlueCode {
    pub(crate) fn is_sound(&self) -> bool {
        self.vgprs <= MOST_VGPRS && self.sgprs <= MOST_SGPRS && self.instructions as usize <= 2 * self.code.len()
    }
}

impl HardwareShader {
    /// Whether it is fit to be linked and written.
    pub fn is_sound(&self) -> bool {
        let is_placed = |word: u32, symbol| (word as usize) < self.code.len() && Symbol::from_bits(symbol).is_some();
        // A part's entries are those of the usual layout.
        let entries = Layout::SETS + UserData::ENTRIES;
        self.relocations.iter().all(|relocation| is_placed(relocation.word, relocation.symbol))
            && self.lines.as_ref().is_none_or(|lines| lines.is_sound(self.code.len()))
            && self.instructions as usize <= 2 * self.code.len()
            && self.vgprs <= MOST_VGPRS
            && self.sgprs <= MOST_SGPRS
            && self.lds_bytes <= 1 << 16
            && self.scratch_bytes < 1 << 31
            && self.user_sgprs() as usize <= USER_SGPRS
            && self.user_data.iter().all(|data| !matches!(*data, UserData::Entry(entry) if entry >= entries))
            && self.launch.is_sound()
    }
}

impl Launch {
    fn is_sound(&self) -> bool {
        let counts = |counts: &[u32]| counts.iter().all(|&count| count <= MOST_THREADS);
        let own = match self {
            Launch::Compute(launch) => counts(&launch.workgroup_size) && launch.last_local_id < 3,
            Launch::Hull(launch) => {
                launch.patches > 0 && counts(&[launch.patches, launch.input_points, launch.output_points])
            }
            Launch::Geometry(launch) => {
                launch.source != VertexSource::Ring
                    && counts(&[launch.vertices, launch.primitives])
                    && launch.amplification.is_none_or(|each| counts(&[each.invocations, each.vertices]))
                    && launch.mesh.is_none_or(|mesh| {
                        mesh.workgroup_size
                            .iter()
                            .chain([&mesh.threads])
                            .all(|count| (1..=MOST_THREADS).contains(count))
                    })
                    && !matches!(launch.output, GeometryOutput::Ring { vertex_dwords } if !counts(&vertex_dwords))
            }
            Launch::Vertex(_) => true,
            Launch::Pixel(launch) => {
                launch.parameters.len() <= location::GENERIC as usize
                    && launch.parameters.iter().filter_map(|one| one.location).all(|at| u32::from(at) < location::COUNT)
            }
        };
        own && self.exports().is_none_or(|exports| exports.parameters <= location::COUNT)
    }
}
