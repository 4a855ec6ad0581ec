//! What a shader uses of its surroundings, gathered in one scan.

use gcnc_mir::attr::{Access, Arrayed, Descriptor, Sampling, Space, Varying};
use gcnc_mir::{Function, Op, Value};
use gcnc_pipeline::{Dwords, Interface, Stage, location};
use smallvec::SmallVec;
use spirv::BuiltIn;

/// The locations that arrayed accesses reach: those of vertices, then those of the patch.
pub type Reached = [u64; 2];

#[derive(Default)]
pub struct Usage {
    /// Each built-in input, with a bit for each component.
    builtins: SmallVec<[(u32, u32); 8]>,
    /// The instructions that name a descriptor, and those that load push constants.
    pub descriptors: SmallVec<[Value; 16]>,
    pub push_loads: SmallVec<[Value; 16]>,
    /// Inputs: those that are interpolated, those that are not, and those read at a given vertex.
    pub smooth: Dwords,
    pub flat: Dwords,
    pub per_vertex: Dwords,
    /// Without and with `linear`: a bit for each [`Sampling`] that is asked for.
    pub samplings: [u32; 2],
    /// Whether it reads vertices in their primitive's order, and whether it reads their weights in that order.
    pub ordered_vertices: bool,
    pub barycentrics: bool,
    pub outputs: Dwords,
    pub stores: SmallVec<[Value; 32]>,
    pub arrayed_inputs: Reached,
    pub arrayed_outputs: Reached,
    pub outputs_read: Reached,
    /// The ranges of locations that single stores of a control or mesh shader reach.
    pub stored_ranges: SmallVec<[Arrayed; 2]>,
    /// Whether a descriptor may differ between lanes.
    pub has_varying_descriptors: bool,
    pub writes_memory: bool,
    /// A bit for each stream that it emits to.
    pub streams: u32,
}

pub fn range(access: Arrayed) -> u64 {
    ((1 << access.locations) - 1) << access.location & ((1 << location::COUNT) - 1)
}

impl Usage {
    pub fn new(function: &Function, interface: &Interface) -> Usage {
        let mut usage = Usage::default();
        for value in function.values() {
            let inst = &function[value];
            let reach =
                |reached: &mut Reached| reached[usize::from(Arrayed::from(inst.imm).patch)] |= range(inst.imm.into());
            match inst.op {
                Op::Builtin => usage.note_builtin(inst.imm as u32, (inst.imm >> 32) as u32),
                Op::Descriptor => {
                    usage.descriptors.push(value);
                    usage.has_varying_descriptors |= Descriptor::from(inst.imm).non_uniform;
                }
                Op::Phi | Op::Select => usage.has_varying_descriptors |= inst.ty.dwords() >= 4,
                Op::LoadPush => usage.push_loads.push(value),
                Op::LoadInput => usage.note_input(inst.imm.into()),
                Op::StoreOutput if function[function.args(value)[0]].op != Op::Undef => {
                    let Varying { location, component, .. } = inst.imm.into();
                    usage.outputs.insert(location, component);
                    usage.stores.push(value);
                }
                Op::LoadArrayed => reach(&mut usage.arrayed_inputs),
                Op::LoadOutput => reach(&mut usage.outputs_read),
                Op::StoreArrayed => {
                    reach(&mut usage.arrayed_outputs);
                    usage.stored_ranges.extend(Some(Arrayed::from(inst.imm)).filter(|access| access.locations > 1));
                    if interface.stage == Stage::Mesh {
                        usage.note_mesh_output(inst.imm.into(), function.constant(function.args(value)[1]), interface);
                    }
                }
                Op::EmitVertex => usage.streams |= 1 << (inst.imm & 3),
                Op::ImageWrite => usage.writes_memory = true,
                Op::Store | Op::Atomic => {
                    usage.writes_memory |= matches!(Access::from(inst.imm).space, Space::Buffer | Space::Global)
                }
                _ => {}
            }
        }
        usage
    }

    fn note_mesh_output(&mut self, access: Arrayed, dword: Option<u64>, interface: &Interface) {
        match dword {
            Some(component @ 0..4) => self.outputs.insert(access.location, component as u32),
            _ => self.outputs = self.outputs.union(interface.streams[0].within(range(access))),
        }
    }

    /// Some locations of vertices or of the patch, and the rest of each array among them that is indexed dynamically.
    pub fn with_whole_arrays(&self, locations: u64, patch: bool) -> u64 {
        let arrays = self.stored_ranges.iter().filter(|access| access.patch == patch).map(|&access| range(access));
        let grown =
            |kept: u64| arrays.clone().fold(kept, |kept, array| if kept & array != 0 { kept | array } else { kept });
        // Arrays may share locations, so one can bring in another.
        std::iter::successors(Some(locations), |&kept| Some(grown(kept)).filter(|&more| more != kept))
            .last()
            .unwrap_or(0)
    }

    /// Whether what it computes may depend on which invocations share a wave.
    pub fn sees_lanes(&self, function: &Function) -> bool {
        use BuiltIn::*;
        let operations = [
            Op::LaneId,
            Op::Ballot,
            Op::ReadFirst,
            Op::ReadLane,
            Op::LanesBelow,
            Op::Shuffle,
            Op::Reduce,
            Op::QuadPermute,
        ];
        let builtins = [SubgroupSize, SubgroupEqMask, SubgroupLtMask, SubgroupLeMask, SubgroupGtMask, SubgroupGeMask];
        operations.into_iter().any(|op| function.has(op)) || builtins.into_iter().any(|builtin| self.reads(builtin))
    }

    fn note_builtin(&mut self, builtin: u32, component: u32) {
        let bit = 1 << component.min(31);
        match self.builtins.iter_mut().find(|known| known.0 == builtin) {
            Some(known) => known.1 |= bit,
            None => self.builtins.push((builtin, bit)),
        }
    }

    fn note_input(&mut self, varying: Varying) {
        self.ordered_vertices |= varying.in_order;
        if varying.location == location::BARYCENTRIC {
            self.samplings[usize::from(varying.linear)] |= 1 << varying.sampling as u32;
            self.barycentrics = true;
            return;
        }
        let set = match varying.sampling {
            Sampling::AtVertex => &mut self.per_vertex,
            _ if varying.flat => &mut self.flat,
            sampling => {
                self.samplings[usize::from(varying.linear)] |= 1 << sampling as u32;
                &mut self.smooth
            }
        };
        set.insert(varying.location, varying.component);
    }

    pub fn inputs(&self) -> Dwords {
        self.smooth.union(self.flat).union(self.per_vertex)
    }

    /// A bit for each component of a built-in input that is read.
    pub fn components(&self, builtin: BuiltIn) -> u32 {
        self.builtins.iter().find(|known| known.0 == builtin as u32).map_or(0, |known| known.1)
    }

    pub fn reads(&self, builtin: BuiltIn) -> bool {
        self.components(builtin) != 0
    }
}
