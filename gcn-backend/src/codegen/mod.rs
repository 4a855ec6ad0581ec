//! Generates machine code for one function of machine-level MIR.

mod allocate;
mod budget;
mod check;
mod dead;
mod emit;
mod ir;
mod linear;
mod liveness;
mod operand;
mod remat;
mod schedule;
mod scratch;
mod select;
mod shorten;
mod trace;
mod transfer;

use gcnc_isa::WaveSize;
use gcnc_mir::{Function, Observer, Technique};
use gcnc_pipeline::Symbol;

use crate::finish::{Code, Settings, finish};
use crate::{Error, Options, ScalarAllocator};
use allocate::{Allocator, BankUse};
use budget::Budget;
use ir::{Bank, Deferred, Program};
use liveness::Liveness;
pub use select::{has_float_atomic, has_shuffle};
pub use trace::{LiveRange, Trace, TracedBlock};

/// The message that asks for room for a subgroup's vertices and primitives. It is for the wave, not for its lanes.
pub const MSG_GS_ALLOC_REQ: u64 = 9;

/// How the hardware starts a shader's waves.
pub struct Config {
    /// The target, wave size and register limits.
    pub options: Options,
    /// Whether lanes can be helpers.
    pub fragment: bool,
    /// Whether they take part in all subgroup operations.
    pub keeps_helpers: bool,
    /// Whether the code starts by switching on all lanes, as a merged stage must.
    pub all_lanes: bool,
    /// Whether other code follows, in place of the program's end.
    pub falls_through: bool,
    /// Whether other code may come first.
    pub follows_part: bool,
    /// Whether a prolog leaves EXEC at the lanes of a merged stage's first shader.
    pub hands_over_lanes: bool,
    /// The pair of input SGPRs in which a prolog has left the base of the tables.
    pub tables_sgpr: Option<u32>,
    /// The VGPRs whose loads one part leaves for the next to wait for.
    pub in_flight: std::ops::Range<u32>,
    /// Whether accesses outside a buffer must be caught by its descriptor.
    pub robust: bool,
    /// Whether a workgroup is a single wave, which needs no barrier.
    pub single_wave: bool,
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
    /// The input SGPR with the global table's address. Under the HSA ABI, the pair with that of scratch.
    pub global_table_sgpr: u32,
}

impl Config {
    /// Whether the code that follows takes EXEC as it is left. A merged stage usually sets its own.
    fn hands_on_exec(&self) -> bool {
        self.falls_through && (self.hands_over_lanes || !self.all_lanes)
    }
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
    /// Whether `regalloc2` placed its SGPRs.
    pub by_regalloc2: bool,
    /// The byte offset of each dword to which the linker adds a symbol, and that symbol.
    pub relocations: Vec<(u32, u64)>,
    /// How it came about, if the options ask for debug information.
    pub trace: Option<Trace>,
}

/// Runs every step from selection to encoding.
pub fn generate(function: &Function, config: &Config, observer: &mut dyn Observer) -> Result<Generated, Error> {
    let (options, tuning) = (&config.options, &config.options.tuning);
    let mut program = select::select(function, config)?;
    let reads = dead::remove(&mut program, config.hands_on_exec());
    end_step("select", observer)?;
    let (mut ranges, budget) = order(&mut program, reads, config);
    let keeps_scalars_in = std::mem::take(&mut ranges.keeps_scalars_in);
    end_step("schedule", observer)?;
    let mut allocator = Allocator::new(&program, ranges);
    let placed = match options.allocator {
        ScalarAllocator::Builtin => None,
        #[cfg(feature = "regalloc2")]
        ScalarAllocator::Regalloc2 => allocator.allocate_with_regalloc2(budget.targets[0]),
    };
    let scalar = placed.map_or_else(|| allocator.allocate(Bank::Scalar, budget.targets[0], budget.limits[0]), Ok)?;
    let (banks, vgprs) = allocate_vgprs(&mut allocator, scalar, budget, options)?;
    let places = allocator.finish();
    if tuning.verifies() && check::find_fault(&program, &places).is_some() {
        return Err(Error::Allocation);
    }
    end_step("allocate", observer)?;

    let scratch_bytes = config.private_bytes.next_multiple_of(4) + 4 * banks[Bank::Vector as usize].slots as u32;
    if scratch_bytes > options.target.most_scratch_bytes(options.wave) {
        return Err(Error::Limit("scratch memory"));
    }
    let mut prologue = Vec::new();
    if scratch_bytes > 0 {
        scratch::set_up(config, &mut prologue);
    }
    let settings = Settings {
        target: options.target,
        wave: options.wave,
        clauses: tuning.has(Technique::Clauses),
        falls_through: config.falls_through,
        follows_part: config.follows_part,
        in_flight: match config.in_flight.len() {
            0 => gcnc_isa::Operand::Off,
            count => gcnc_isa::Operand::Vector(config.in_flight.start as u8, count as u8),
        },
        scalar_loads_see_stores: program.scalar_loads_see_stores,
        tags: options.debug_info,
    };
    let mut code = finish(emit::emit(&program, &places, banks, keeps_scalars_in, config, prologue), &settings)?;
    end_step("finish", observer)?;
    let uses_spares = code.has_long_branches || scratch_bytes > 0;
    let sgprs = if uses_spares { options.target.sgprs } else { banks[Bank::Scalar as usize].registers };
    let relocations = relocate(&mut code, &program.symbols, config.falls_through);
    Ok(Generated {
        trace: options.debug_info.then(|| trace::trace(function, &program, &places, &code, options)),
        code,
        sgprs: sgprs as u32,
        vgprs: vgprs as u32,
        scratch_bytes,
        by_regalloc2: placed.is_some(),
        relocations,
    })
}

/// Fills in the distances to the data after the code, and gives what is left for the linker.
fn relocate(code: &mut Code, symbols: &[Deferred], has_epilog: bool) -> Vec<(u32, u64)> {
    let mut offsets = vec![0; symbols.len()];
    code.literals.iter().for_each(|&(offset, index)| offsets[index as usize] = offset);
    let mut left = Vec::with_capacity(code.literals.len());
    for &(offset, index) in &code.literals {
        match symbols[index as usize] {
            Deferred::Linked(symbol) => left.push((offset, symbol)),
            Deferred::ProgramCounter => {}
            Deferred::DistanceToData { from } => {
                code.words[offset as usize / 4] = 4 * code.words.len() as u32 - (offsets[from] + 4);
                left.extend(has_epilog.then(|| (offset, Symbol::EpilogBytes.bits())));
            }
        }
    }
    left
}

fn end_step(step: &'static str, observer: &mut dyn Observer) -> Result<(), Error> {
    observer.after(step, None);
    if observer.cancelled() { Err(gcnc_mir::PassError::Cancelled.into()) } else { Ok(()) }
}

/// Brings the instructions into their final order, and gives their live ranges.
fn order(program: &mut Program, mut reads: Vec<u32>, config: &Config) -> (Liveness, Budget) {
    let tuning = &config.options.tuning;
    let live_ranges = |program: &Program| Liveness::new(program, tuning.has(Technique::LaneLiveness));
    let mut ranges = live_ranges(program);
    let mut pressure = ranges.pressure(program);
    let budget = Budget::new(&config.options, pressure[Bank::Vector as usize].iter().copied().max().unwrap_or(0));
    let affordable = Budget::live([budget.targets[0], budget.limits[1]]);
    if tuning.has(Technique::Rematerialise) && remat::relieve(program, &ranges, &mut pressure, affordable) {
        reads = dead::remove(program, config.hands_on_exec());
        ranges = live_ranges(program);
        pressure = ranges.pressure(program);
    }
    if tuning.has(Technique::Schedule)
        && schedule::schedule(program, pressure, reads, Budget::live(budget.targets), &config.options)
    {
        ranges = live_ranges(program);
    }
    (ranges, budget)
}

/// Gives what each bank holds, and all VGPRs: the allocated ones, those with spilled SGPRs, and the whole-wave ones.
fn allocate_vgprs(
    allocator: &mut Allocator,
    scalar: BankUse,
    budget: Budget,
    options: &Options,
) -> Result<([BankUse; 2], usize), Error> {
    let (holders, whole_wave) = (scalar.slots.div_ceil(options.wave.lanes() as usize), allocator.allocate_whole_wave());
    let [target, limit] = [budget.targets[1], budget.limits[1]].map(|vgprs| vgprs.saturating_sub(holders + whole_wave));
    let vector = allocator.allocate(Bank::Vector, target, limit).map_err(|error| match error {
        Error::RegisterLimit { file, needed } => Error::RegisterLimit { file, needed: needed + holders + whole_wave },
        other => other,
    })?;
    if whole_wave > 0 {
        allocator.raise_whole_wave(vector.registers + holders);
    }
    Ok(([scalar, vector], vector.registers + holders + whole_wave))
}

/// The SGPRs of a lane mask.
fn mask_dwords(wave: WaveSize) -> usize {
    wave.lanes() as usize / 32
}
