//! What a shader uses of its surroundings, gathered in one scan.

use gcnc_mir::attr::{Access, Arrayed, Descriptor, Sampling, Space, Varying, Width};
use gcnc_mir::{Function, Inst, Op, Value};
use gcnc_pipeline::{Dwords, Interface, Stage, location};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use spirv::BuiltIn;

/// The operations that show how many lanes a wave has.
pub const LANE_OPERATIONS: [Op; 8] =
    [Op::LaneId, Op::Ballot, Op::ReadFirst, Op::ReadLane, Op::LanesBelow, Op::Shuffle, Op::Reduce, Op::QuadPermute];

/// The dwords that arrayed accesses reach: those of vertices, then those of the patch.
pub type Reached = [Dwords; 2];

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
    /// The reads of an input that another branch reads too.
    pub repeated_inputs: SmallVec<[Value; 8]>,
    /// By [`Width`], the inputs of which that much is wanted.
    widths: [Dwords; 3],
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
    /// The arrays that a control or mesh shader stores to at an index that is no constant.
    indexed_stores: SmallVec<[Arrayed; 2]>,
    /// Whether a descriptor may differ between lanes.
    pub has_varying_descriptors: bool,
    /// The indexed descriptors that no access in their own block goes through. An index need only be the same among
    /// the lanes that reach an access.
    pub picked_early: FxHashSet<Value>,
    pub writes_memory: bool,
    /// A bit for each stream that it emits to.
    pub streams: u32,
}

/// The location and component that an access reaches, if its offset is a constant within its array.
pub fn exact(function: &Function, access: Arrayed, offset: Value) -> Option<(u32, u32)> {
    let dword = function.constant(offset).filter(|&dword| dword < (4 * access.locations).into())? as u32;
    Some((access.location + dword / 4, dword % 4))
}

fn array(access: Arrayed) -> Dwords {
    Dwords::whole(((1 << access.locations) - 1) << access.location & ((1 << location::COUNT) - 1))
}

/// The dwords that an access may reach.
pub fn reach(function: &Function, access: Arrayed, offset: Value) -> Dwords {
    let Some((location, component)) = exact(function, access, offset) else { return array(access) };
    let mut one = Dwords::default();
    one.insert(location, component);
    one
}

/// Whether an instruction writes to memory that outlives the shader.
pub fn writes_memory(inst: &Inst) -> bool {
    match inst.op {
        Op::Store | Op::Atomic => matches!(Access::from(inst.imm).space, Space::Buffer | Space::Global),
        op => op == Op::ImageWrite,
    }
}

#[cold]
fn picked_early(function: &Function) -> FxHashSet<Value> {
    let mut unused = FxHashSet::default();
    for block in function.blocks() {
        for value in function[block].values() {
            let args = function.args(value);
            match function[value].op {
                Op::Descriptor if function.constant(args[0]).is_none() => _ = unused.insert(value),
                Op::Load | Op::Store | Op::Atomic | Op::Image | Op::ImageWrite => {
                    args.iter().filter(|&&arg| arg >= function[block].first()).for_each(|arg| _ = unused.remove(arg))
                }
                _ => {}
            }
        }
    }
    unused
}

impl Usage {
    pub fn new(function: &Function, interface: &Interface) -> Usage {
        let mut usage = Usage::default();
        for (value, _) in function.ops().filter(|(_, op)| !matches!(op, Op::FAdd | Op::FMul | Op::Extract | Op::Const))
        {
            let inst = &function[value];
            let note = |reached: &mut Reached| {
                let all = &mut reached[usize::from(Arrayed::from(inst.imm).patch)];
                *all = all.union(reach(function, inst.imm.into(), function.args(value)[1]));
            };
            match inst.op {
                Op::Builtin => usage.note_builtin(inst.imm as u32, (inst.imm >> 32) as u32),
                Op::Descriptor => {
                    usage.descriptors.push(value);
                    usage.has_varying_descriptors |= Descriptor::from(inst.imm).non_uniform;
                }
                Op::Phi | Op::Select => usage.has_varying_descriptors |= inst.ty.dwords() >= 4,
                Op::LoadPush => usage.push_loads.push(value),
                Op::LoadInput => {
                    let varying @ Varying { location, component, .. } = inst.imm.into();
                    if usage.inputs().contains(location, component) && function.args(value).len() == 1 {
                        usage.repeated_inputs.push(value);
                    }
                    usage.note_input(varying)
                }
                Op::StoreOutput if function[function.args(value)[0]].op != Op::Undef => {
                    let Varying { location, component, .. } = inst.imm.into();
                    usage.outputs.insert(location, component);
                    usage.stores.push(value);
                }
                Op::LoadArrayed => note(&mut usage.arrayed_inputs),
                Op::LoadOutput => note(&mut usage.outputs_read),
                Op::StoreArrayed => {
                    note(&mut usage.arrayed_outputs);
                    if exact(function, inst.imm.into(), function.args(value)[1]).is_none() {
                        usage.indexed_stores.push(inst.imm.into());
                    }
                }
                Op::EmitVertex => usage.streams |= 1 << (inst.imm & 3),
                _ => usage.writes_memory |= writes_memory(inst),
            }
        }
        if usage.descriptors.iter().any(|&descriptor| function.constant(function.args(descriptor)[0]).is_none()) {
            usage.picked_early = picked_early(function);
        }
        if interface.stage == Stage::Mesh {
            usage.outputs = usage.outputs.union(usage.arrayed_outputs[0].intersection(interface.streams[0]));
        }
        usage
    }

    /// Some dwords of vertices or of the patch, and the rest of each array among them that is indexed dynamically.
    pub fn with_whole_arrays(&self, dwords: Dwords, patch: bool) -> Dwords {
        let arrays = self.indexed_stores.iter().filter(|access| access.patch == patch).map(|&access| array(access));
        let join = |kept: Dwords, array| if kept.intersection(array).is_empty() { kept } else { kept.union(array) };
        // Arrays may share locations, so one can bring in another.
        std::iter::successors(Some(dwords), |&kept| Some(arrays.clone().fold(kept, join)).filter(|&more| more != kept))
            .last()
            .unwrap_or(dwords)
    }

    /// Whether what it computes may depend on which invocations share a wave.
    pub fn sees_lanes(&self, function: &Function) -> bool {
        use BuiltIn::*;
        let builtins = [SubgroupSize, SubgroupEqMask, SubgroupLtMask, SubgroupLeMask, SubgroupGtMask, SubgroupGeMask];
        LANE_OPERATIONS.into_iter().any(|op| function.has(op))
            || builtins.into_iter().any(|builtin| self.reads(builtin))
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
        let width = if (1..=1 << 16).contains(&varying.bound) { Width::Short } else { varying.width };
        self.widths[width as usize].insert(varying.location, varying.component);
    }

    /// The inputs of which every read wants just this much.
    pub fn of_width(&self, width: Width) -> Dwords {
        let others = self.widths.iter().enumerate().filter(|&(index, _)| index != width as usize);
        others.fold(self.widths[width as usize], |own, (_, &other)| own.without(other))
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
