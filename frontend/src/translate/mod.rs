//! Translates SPIR-V straight to scalar SSA: aggregates are split, variables promoted and calls inlined on the way.

mod arithmetic;
mod atomics;
mod composite;
mod constants;
mod control;
mod convert;
mod copy;
mod declarations;
mod decorations;
mod feedback;
mod geometry;
mod image;
mod invariance;
mod math;
mod memory;
mod module;
mod pointer;
mod ports;
mod print;
mod products;
mod slots;
mod special;
mod subgroup;
mod switch;
mod types;
mod values;
mod variables;
mod vendor;

use std::sync::atomic::{AtomicBool, Ordering};

use gcnc_mir::{Block, Builder, Label, Object, Tuning, Value};
use gcnc_pipeline::Interface;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use spirv::Op;

use crate::limits::{self, Limit};
use crate::lines::{LineMap, Trail};
pub use constants::constant_type;
pub use declarations::{entry_stage, first_entry_name, has_feedback};
use module::Module;
pub(crate) use module::{Inst, stream};
use pointer::Pointer;
use ports::Output;
use slots::Slot;
use types::{Member, TypeInfo};

/// Why a module has no translation. Places are word offsets.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It breaks SPIR-V's rules.
    #[error("word {place}: invalid SPIR-V: {cause}")]
    Invalid {
        /// Where.
        place: u32,
        /// How.
        cause: &'static str,
    },
    /// It is too large.
    #[error("word {place}: the shader has {limit}, which is gcnc's limit")]
    Limit {
        /// Where.
        place: u32,
        /// How.
        limit: &'static Limit,
    },
    /// The caller no longer wants it.
    #[error("the compile was cancelled")]
    Cancelled,
    /// It uses something that we cannot compile.
    #[error("word {place}: unsupported: {feature}")]
    Unsupported {
        /// Where.
        place: u32,
        /// What.
        feature: Box<str>,
    },
}

type Result<T> = std::result::Result<T, Error>;

/// Changes to what a shader says, as a driver makes them for one application.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Overrides {
    /// Keeps every float operation as it is written.
    pub exact: bool,
    /// The workgroup's size along each axis, unless that is zero.
    pub workgroup_size: [u32; 3],
    /// Whether every `OpMemoryBarrier` reaches the whole device, or only the workgroup.
    pub device_barriers: Option<bool>,
}

/// What to translate a module for.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Request<'a> {
    /// The entry point's name; the first one if absent.
    pub entry: Option<&'a str>,
    /// Specialization constants: the ID, then the value's bits.
    pub specialization: &'a [(u32, u64)],
    /// Leaves the other specialization constants to the linker, but for those that shape the code.
    pub symbolic: bool,
    /// Whether `DebugPrintf` has a buffer to write to.
    pub prints: bool,
    /// What to change in it.
    pub overrides: Overrides,
    /// Ends the translation once it is set.
    pub cancel: Option<&'a AtomicBool>,
}

/// The scalars of a SPIR-V value, in order.
type Scalars = SmallVec<[Value; 8]>;

/// What an id stands for.
#[derive(Clone, Copy, Default)]
enum Meaning {
    #[default]
    Nothing,
    /// An index into the types.
    Type(u32),
    /// An index into the types, the first of its scalars in the pool, and the block that defines them.
    Scalars(u32, u32, Block),
    /// The same for a product of matrices that is not worked out yet, with an index into the chains.
    Chain(u32, u32, Block),
    /// An index into the pointers, and the block that defines it.
    Pointer(u32, Block),
    /// The ids of an image's pointer, its coordinates and a sample.
    Texel([u32; 3]),
    Label(Label),
    /// A declaration that we cannot compile, which matters only if it is used: an index into the refusals.
    Refused(u32),
}

struct Translator<'a> {
    module: &'a Module<'a>,
    request: Request<'a>,
    b: Builder,
    interface: Interface,
    meanings: Vec<Meaning>,
    refusals: Vec<Error>,
    types: Vec<TypeInfo<'a>>,
    members: Vec<Member>,
    pool: Vec<Value>,
    pointers: Vec<Pointer>,
    slots: Vec<Slot>,
    outputs: Vec<Output>,
    /// The latest products of two matrices.
    products: Vec<products::Product>,
    chains: Vec<products::Chain>,
    /// Whether the SPIR-V block at hand returns, so that no other block of its function uses what it defines.
    returns: bool,
    /// The first of the slots with a task or mesh shader's counts.
    counts: u32,
    objects: Vec<Object>,
    /// The bytes of workgroup and of private memory so far.
    reserved: [u32; 2],
    /// The workgroup objects that start as zeros.
    zeroed: SmallVec<[u32; 2]>,
    /// The specialization constants that must be known though the request is symbolic, in order.
    pinned: &'a [u32],
    /// How many specialization constants it has met.
    specialized: usize,
    /// Those that have turned out to need pinning too.
    to_pin: std::cell::RefCell<Vec<u32>>,
    /// By id: the first slot of a phi. It is empty until there is one.
    phi_slots: Vec<u32>,
    /// The functions being inlined.
    calls: SmallVec<[u32; 8]>,
    /// The merge blocks of the constructs that are open.
    merges: SmallVec<[u32; 16]>,
    /// Where a kill goes.
    end: Label,
    /// The scalars and instructions so far, which inlining and large types may multiply.
    work: usize,
    /// The work after which the limit and the cancellation are next looked at.
    next_check: usize,
    /// What the memory barriers since the last control barrier have ordered.
    fenced: u64,
    /// By ID: the private arrays that all calls of their function share.
    shared_arrays: FxHashMap<u32, (pointer::Base, u32)>,
    /// Whether each of the interface's bindings is used.
    used_bindings: SmallVec<[bool; 32]>,
    /// Whether any storage image, or any buffer, is coherent or volatile.
    has_coherent_images: bool,
    has_coherent_buffers: bool,
    has_invariant_output: bool,
    /// Whether denormals of 16, 32 and 64 bits have been declared to be flushed.
    flushes: [bool; 3],
    /// Whether workgroup variables are blocks that overlap.
    explicit_workgroup: bool,
    /// What gives instructions their places, if they are to have lines.
    trail: Option<&'a mut Trail>,
}

/// Translates a module's entry point.
pub fn translate(words: &[u32], request: Request, tuning: &Tuning) -> Result<(gcnc_mir::Module, Interface)> {
    translate_along(words, request, tuning, None)
}

/// The same, with places that a map can take to source positions.
pub fn translate_with_lines(
    words: &[u32],
    request: Request,
    tuning: &Tuning,
    map: &mut LineMap,
) -> Result<(gcnc_mir::Module, Interface)> {
    let mut trail = map.trail();
    let (module, interface) = translate_along(words, request, tuning, Some(&mut trail)).map_err(|mut error| {
        if let Error::Invalid { place, .. } | Error::Unsupported { place, .. } | Error::Limit { place, .. } = &mut error
        {
            *place = trail.word(*place);
        }
        error
    })?;
    map.add(words, &trail, &format!("{}.spvasm", interface.stage.name().replace(' ', "-")));
    Ok((module, interface))
}

fn translate_along(
    words: &[u32],
    request: Request,
    tuning: &Tuning,
    mut trail: Option<&mut Trail>,
) -> Result<(gcnc_mir::Module, Interface)> {
    let (module, mut pinned, mut attempts) = (Module::read(words)?, Vec::new(), 0);
    loop {
        let mut translator = Translator::new(&module, request, &pinned, tuning);
        trail.iter_mut().for_each(|trail| trail.clear());
        translator.trail = trail.as_deref_mut();
        let result = translator.entry_point();
        let to_pin = translator.to_pin.take();
        if to_pin.is_empty() {
            result?;
            return Ok(translator.finish(tuning));
        }
        attempts += 1;
        // An attempt may find only one more constant that is needed, so after a few all are fixed.
        let all = translator.interface.constants.iter().map(|constant| constant.id).filter(|_| attempts >= 8);
        let added = Vec::from_iter(to_pin.into_iter().chain(all));
        drop(translator);
        pinned.extend(added);
        pinned.sort_unstable();
        pinned.dedup();
    }
}

impl<'a> Translator<'a> {
    fn new(module: &'a Module, request: Request<'a>, pinned: &'a [u32], tuning: &Tuning) -> Self {
        let mut b = Builder::with_capacity(2 * module.insts.len() + module.insts.len().min(1024));
        b.simplifies = tuning.has(gcnc_mir::Technique::Algebra);
        Translator {
            module,
            request,
            end: b.label(),
            b,
            interface: Interface::default(),
            meanings: vec![Meaning::Nothing; module.bound],
            refusals: Vec::new(),
            types: Vec::with_capacity(48),
            members: Vec::with_capacity(16),
            pool: Vec::with_capacity(3 * module.insts.len()),
            pointers: Vec::with_capacity(module.insts.len() / 4),
            slots: Vec::with_capacity(64 + module.insts.len() / 8),
            outputs: Vec::with_capacity(32),
            products: Vec::new(),
            chains: Vec::new(),
            returns: false,
            counts: 0,
            objects: Vec::new(),
            reserved: [0; 2],
            zeroed: SmallVec::new(),
            pinned,
            specialized: 0,
            to_pin: Default::default(),
            phi_slots: Vec::new(),
            calls: SmallVec::new(),
            merges: SmallVec::new(),
            work: 0,
            next_check: 0,
            fenced: 0,
            shared_arrays: FxHashMap::default(),
            used_bindings: SmallVec::new(),
            has_coherent_images: false,
            has_coherent_buffers: false,
            has_invariant_output: false,
            flushes: [false; 3],
            explicit_workgroup: false,
            trail: None,
        }
    }

    fn entry_point(&mut self) -> Result<()> {
        let main = self.declarations()?;
        self.zero_workgroup_memory();
        self.inline(main, &[])?;
        if !self.b.start(self.end) {
            return Err(self.unsupported("a shader that never ends"));
        }
        // A geometry shader has stored its outputs for each vertex.
        if self.interface.stage != gcnc_pipeline::Stage::Geometry {
            self.store_outputs(0)?;
        }
        self.b.complete_phis(limits::INSTRUCTIONS.most);
        self.check_work()
    }

    fn finish(mut self, tuning: &Tuning) -> (gcnc_mir::Module, Interface) {
        self.drop_rival_bindings();
        let mut function = self.b.finish();
        if self.has_invariant_output {
            function = invariance::enforce(function, &self.outputs, tuning);
        }
        let mut module = gcnc_mir::Module::new(function);
        (module.objects, module.workgroup_size) = (self.objects, self.interface.workgroup_size);
        (module, self.interface)
    }

    #[cold]
    fn invalid(&self, cause: &'static str) -> Error {
        Error::Invalid { place: self.b.place, cause }
    }

    #[cold]
    fn unsupported(&self, feature: impl Into<Box<str>>) -> Error {
        Error::Unsupported { place: self.b.place, feature: feature.into() }
    }

    #[cold]
    fn exceeds(&self, limit: &'static Limit) -> Error {
        Error::Limit { place: self.b.place, limit }
    }

    fn within(&self, limit: &'static Limit, count: usize) -> Result<()> {
        if count <= limit.most { Ok(()) } else { Err(self.exceeds(limit)) }
    }

    fn require(&self, holds: bool, cause: &'static str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.invalid(cause)) }
    }

    /// Counts work against a limit, so that a small module cannot ask for endless time or memory.
    fn spend(&mut self, amount: usize) -> Result<()> {
        self.work += amount;
        if self.work > self.next_check { self.check_work() } else { Ok(()) }
    }

    #[cold]
    fn check_work(&mut self) -> Result<()> {
        self.next_check = self.work + 4096;
        if self.request.cancel.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(Error::Cancelled);
        }
        self.within(&limits::BLOCKS, self.b.function().block_count())?;
        self.within(&limits::INSTRUCTIONS, self.b.function().value_count())?;
        self.within(&limits::WORK, self.work)
    }

    /// Translates an instruction that is not control flow.
    fn instruction(&mut self, inst: Inst<'a>) -> Result<()> {
        if self.memory(inst)? || inst.op == Op::MatrixTimesMatrix && self.defer_product(inst)? {
            return Ok(());
        }
        let mut result = Scalars::new();
        let families = [
            Self::composite,
            Self::arithmetic,
            Self::extended,
            Self::product,
            Self::image,
            Self::conversion,
            Self::subgroup,
        ];
        for family in families {
            if family(self, inst, &mut result)? {
                if self.flushes != [false; 3] {
                    self.flush_passed_denormals(inst, &mut result);
                }
                return if inst.op == Op::ImageWrite { Ok(()) } else { self.set(inst, &result) };
            }
        }
        if self.atomic(inst)? { Ok(()) } else { Err(self.unknown(inst.op)) }
    }

    /// The error for an instruction that we lack, with the name of its feature if that is well known.
    #[cold]
    fn unknown(&self, op: Op) -> Error {
        const FEATURES: [(&str, &str); 6] = [
            ("RayQuery", "ray queries"),
            ("AccelerationStructure", "ray queries and ray tracing"),
            ("CooperativeMatrix", "cooperative matrices"),
            ("TypeBufferEXT", "descriptor heaps"),
            ("BufferPointerEXT", "descriptor heaps"),
            ("ConstantSizeOfEXT", "descriptor heaps"),
        ];
        let name = format!("Op{op:?}");
        match FEATURES.iter().find(|feature| name.contains(feature.0)) {
            Some((_, feature)) => self.unsupported(format!("{feature} ({name})")),
            None => self.unsupported(name),
        }
    }
}
