//! The versions of each region of memory, and the walker that finds the last one that matters to a location.

use cranelift_entity::EntityRef;

use super::{Location, Region};
use crate::{Block, Cfg, Effect, Function, Value};

/// How many versions one walk may look at.
const STEPS: u32 = 128;

/// A state of a region of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Version {
    /// As the function finds it.
    Entry,
    /// As an instruction leaves it: a write, or something that orders accesses.
    After(Value),
    /// As the edges into a block bring it, where they differ.
    Phi(Block),
}

/// Memory SSA for one function.
pub struct MemorySsa<'a> {
    pub(super) function: &'a Function,
    pub(super) cfg: &'a Cfg,
    /// Each instruction that touches memory, in order.
    nodes: Vec<Node>,
    /// By value: its index in `nodes`.
    node_of: Vec<u32>,
    /// By block and region: the version at its end.
    ends: Vec<[Version; 4]>,
    /// By node and by block: the last search that saw it.
    seen_nodes: Vec<u32>,
    seen_phis: Vec<u32>,
    search: u32,
    stack: Vec<Version>,
}

struct Node {
    location: Option<Location>,
    before: [Version; 4],
}

/// Whether an instruction gives a region a new version.
fn defines(function: &Function, value: Value, location: Option<&Location>, region: Region) -> bool {
    function[value].op.effect() == Effect::Writes
        && location.map_or_else(|| region.is_ordered_by(function, value), |location| location.region == region)
}

impl<'a> MemorySsa<'a> {
    /// Analyses a function.
    pub fn new(function: &'a Function, cfg: &'a Cfg) -> Self {
        let mut ssa = MemorySsa {
            function,
            cfg,
            nodes: Vec::new(),
            node_of: vec![u32::MAX; function.value_count()],
            ends: Vec::with_capacity(function.block_count()),
            seen_nodes: Vec::new(),
            seen_phis: vec![0; function.block_count()],
            search: 0,
            stack: Vec::new(),
        };
        for block in function.blocks() {
            let mut versions = Region::ALL.map(|region| ssa.at_start(block, region));
            for value in function[block].values().filter(|&value| !function[value].op.is_pure()) {
                let location = Location::of(function, value);
                if location.is_none() && function[value].op.effect() != Effect::Writes {
                    continue;
                }
                ssa.node_of[value.index()] = ssa.nodes.len() as u32;
                ssa.nodes.push(Node { location, before: versions });
                for region in
                    Region::ALL.into_iter().filter(|&region| defines(function, value, location.as_ref(), region))
                {
                    versions[region as usize] = Version::After(value);
                }
            }
            ssa.ends.push(versions);
        }
        ssa.seen_nodes = vec![0; ssa.nodes.len()];
        ssa
    }

    /// Every header gets a phi; the walker passes one whose loop writes nothing in a step.
    pub(crate) fn at_start(&self, block: Block, region: Region) -> Version {
        if self.function.latch(block).is_some() {
            return Version::Phi(block);
        }
        let mut incoming = self.function[block].preds.iter().map(|&pred| self.at_end(pred, region));
        let first = incoming.next().unwrap_or(Version::Entry);
        if incoming.all(|version| version == first) { first } else { Version::Phi(block) }
    }

    pub(crate) fn at_end(&self, block: Block, region: Region) -> Version {
        self.ends[block.index()][region as usize]
    }

    fn node(&self, value: Value) -> &Node {
        &self.nodes[self.node_of[value.index()] as usize]
    }

    /// The version that an access or a write finds.
    pub(crate) fn before(&self, value: Value, region: Region) -> Version {
        self.node(value).before[region as usize]
    }

    /// What an instruction touches.
    pub fn location(&self, value: Value) -> Option<Location> {
        self.nodes.get(self.node_of[value.index()] as usize)?.location
    }

    /// Whether a write may change a location. Values from `varying` on may differ between the two.
    pub(super) fn clobbers(&self, write: Value, location: &Location, varying: Option<Value>) -> bool {
        let Some(written) = self.location(write) else { return location.region.is_ordered_by(self.function, write) };
        let varies = varying.is_some_and(|first| location.base.max(location.descriptor) >= Some(first));
        if varies { written.may_share_object(location) } else { written.may_overlap(location) }
    }

    /// The earliest version in which a location certainly holds what it holds when an access runs.
    pub fn clobber(&mut self, access: Value, location: &Location) -> Version {
        let (region, mut steps) = (location.region, STEPS);
        let mut version = self.node(access).before[region as usize];
        while steps > 0 {
            steps -= 1;
            version = match version {
                Version::After(write) if !self.clobbers(write, location, None) => {
                    self.node(write).before[region as usize]
                }
                Version::Phi(block) if self.passes(block, location, &mut steps) => {
                    self.at_end(self.cfg.dominator(block), region)
                }
                _ => break,
            };
        }
        version
    }

    /// Whether no path from a phi's dominator to the phi changes the location.
    fn passes(&mut self, phi: Block, location: &Location, steps: &mut u32) -> bool {
        let (region, function) = (location.region, self.function);
        let goal = self.at_end(self.cfg.dominator(phi), region);
        // The access may be inside this loop. Its address is defined before any other loop on the way.
        let varying = function.latch(phi).map(|_| function[phi].first());
        self.search += 1;
        self.stack.clear();
        self.stack.push(Version::Phi(phi));
        while let Some(version) = self.stack.pop() {
            let seen = match version {
                _ if version == goal => continue,
                Version::After(write) => &mut self.seen_nodes[self.node_of[write.index()] as usize],
                Version::Phi(block) => &mut self.seen_phis[block.index()],
                Version::Entry => return false,
            };
            if std::mem::replace(seen, self.search) == self.search {
                continue;
            }
            let width = if let Version::Phi(block) = version { function[block].preds.len() as u32 } else { 1 };
            *steps = steps.saturating_sub(width);
            match version {
                _ if *steps == 0 => return false,
                Version::After(write) if self.clobbers(write, location, varying) => return false,
                Version::After(write) => self.stack.push(self.node(write).before[region as usize]),
                Version::Phi(block) => {
                    self.stack
                        .extend(function[block].preds.iter().map(|pred| self.ends[pred.index()][region as usize]));
                }
                Version::Entry => {}
            }
        }
        true
    }

    /// Whether a version is made before a block starts.
    pub fn is_before(&self, version: Version, block: Block) -> bool {
        match version {
            Version::Entry => true,
            Version::After(write) => self.cfg.block_of(write) < block,
            Version::Phi(merge) => merge < block,
        }
    }
}
