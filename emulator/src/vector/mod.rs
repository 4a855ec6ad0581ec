//! The vector unit's arithmetic: feeds each active lane's operands to an operation, and puts the result in its place.

mod fast;
pub mod lanes;

use gcnc_isa::{Extension, Features, Flags, Format, Inst, Kind, Opcode, Operand, OutputScale, Target, Traits, Unused};

use crate::alu::{Context, Operands, Operation, Type, mode};
use crate::fault::{Cause, Result};
use crate::source::{Origin, Source, width};
use crate::value::{Value, ones};
use crate::wave::{MOST_LANES, Wave, set_bits};
use fast::Fast;
use lanes::{Fetch, Route};

/// What the clamp modifier does.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Clamp {
    Nothing,
    Float,
    Integer,
}

/// A vector arithmetic instruction, ready to run.
pub struct Vector {
    operation: Operation,
    sources: [Source; 4],
    /// The operands of a packed instruction's high half.
    high_sources: Option<[Source; 4]>,
    /// A bit for each operand that is a half, and is converted to a float first.
    widened: u8,
    route: Option<Route>,
    clamp: Clamp,
    scale: Option<f64>,
    /// The register of the result, or `Off` for a comparison.
    result: Operand,
    /// The lowest bit and the width of the part that is written, and what becomes of the rest.
    part: (u32, u32, Unused),
    /// Where the bits of a comparison or carry go.
    masks: [Operand; 2],
    fast: Option<Fast>,
}

impl Vector {
    pub fn new(inst: &Inst, target: &Target) -> Result<Vector> {
        let (opcode, mods) = (inst.opcode, &inst.mods);
        let operation = operation(opcode).ok_or(Cause::Unsupported("this instruction"))?;
        let (sources, high_sources) = sources(inst, &operation)?;
        let kind = opcode.defs()[0];
        let is_float = operation.to.is_float() && (kind.is_float() || kind == Kind::Sgpr);
        let clamp = match mods.has(Flags::CLAMP) {
            // On comparisons and conversions to integers it only enables exceptions.
            true if operation.from.is_float() && !is_float => Clamp::Nothing,
            true if is_float && operation.stem != "dot2" => Clamp::Float,
            true if operation.can_overflow() => Clamp::Integer,
            true => return Err(Cause::Protocol("this instruction ignores the clamp modifier")),
            false => Clamp::Nothing,
        };
        let scale = (mods.scale != OutputScale::One).then_some([1.0, 2.0, 4.0, 0.5][mods.scale as usize]);
        if scale.is_some() && !is_float {
            return Err(Cause::Protocol("this instruction ignores an output scale"));
        }
        let exec = Operand::Scalar(Operand::EXEC, inst.defs[0].count() as u8);
        let (result, masks) = match kind {
            Kind::Mask => (Operand::Off, [inst.defs[0], if opcode.writes_exec() { exec } else { Operand::Off }]),
            _ => (inst.defs[0], [inst.defs[1], Operand::Off]),
        };
        let mixes = opcode.format() == Format::Vinterp || operation.stem.contains("_mix");
        let widened = (0..3).map(|index| u8::from(mixes && inst.source_kind(index) == Kind::F16) << index).sum();
        let (route, part) = (Route::of(inst), result_part(inst, target));
        let mut vector =
            Vector { operation, sources, high_sources, widened, route, clamp, scale, result, part, masks, fast: None };
        vector.fast = Fast::of(&vector, inst);
        Ok(vector)
    }

    #[inline]
    pub fn run(&self, wave: &mut Wave) -> Result<()> {
        if self.scale.is_some() && wave.target.supports(Features::IEEE_MODE) {
            let context = Context::of(self.operation.to, wave.float_mode);
            if context.keeps_denormal_results() || context.mode & mode::IEEE != 0 {
                return Err(Cause::Protocol("an output scale does nothing in IEEE mode or with denormal results"));
            }
        }
        let exec = wave.exec()?;
        if self.run_quickly(wave, exec) { Ok(()) } else { self.run_exactly(wave, exec) }
    }

    /// Runs the instruction if it is a common one on ordinary values, and says whether it did.
    #[inline]
    pub fn run_quickly(&self, wave: &mut Wave, exec: u64) -> bool {
        self.fast.as_ref().is_some_and(|fast| fast.run(self, wave, exec))
    }

    /// Runs the instruction lane by lane, with every mode, special value and poisoned bit.
    pub fn run_exactly(&self, wave: &mut Wave, exec: u64) -> Result<()> {
        let context = Context::of(self.operation.to, wave.float_mode);
        // All lanes read before any writes, since a lane may read another's register.
        let mut results = [Value::ZERO; MOST_LANES];
        let (mut written, mut mask) = (0, Value::ZERO);
        for lane in set_bits(if matches!(self.result, Operand::Scalar(..)) { 1 } else { exec }) {
            let Some(operands) = self.operands(&self.sources, wave, lane, exec) else { continue };
            results[lane] = self.compute(operands, context);
            if let Some(high) = self.high_sources.as_ref().and_then(|sources| self.operands(sources, wave, lane, exec))
            {
                results[lane] = results[lane].low(16) ^ self.compute(high, context).shifted_up(16);
            }
            written |= 1 << lane;
            if self.masks[0] != Operand::Off {
                let bit = if self.result == Operand::Off {
                    results[lane]
                } else {
                    self.operation.flag(operands, context.mode)
                };
                mask = mask ^ bit.low(1).shifted_up(lane as u32);
            }
        }
        let (low, width, unused) = self.part;
        for lane in set_bits(written) {
            let placed = match unused {
                Unused::Pad => results[lane].low(width).shifted_up(low),
                Unused::SignExtend => results[lane].sign_extended(width).shifted_up(low),
                Unused::Preserve => {
                    let rest = wave.read(self.result, lane).moved(|bits| bits & !(ones(width) << low));
                    rest ^ results[lane].low(width).shifted_up(low)
                }
            };
            wave.write(self.result, lane, placed);
        }
        self.masks.iter().for_each(|&operand| wave.write(operand, 0, mask));
        Ok(())
    }

    /// A lane's operands, unless DPP turns the lane off.
    #[inline]
    fn operands(&self, sources: &[Source; 4], wave: &Wave, lane: usize, exec: u64) -> Option<Operands> {
        let mut operands = [Value::ZERO; 4];
        operands.iter_mut().zip(sources).for_each(|(operand, source)| *operand = source.read(wave, lane));
        if let Some(route) = &self.route {
            operands[0] = match route.fetch(lane, wave.lanes, exec) {
                Fetch::Lane(from) => sources[0].read(wave, from),
                Fetch::Zero => sources[0].shape(Value::ZERO),
                Fetch::Nothing => return None,
            };
            if route.reads_first_parameter() {
                operands[2] = sources[2].read(wave, lane & !3);
            }
        }
        for index in set_bits(self.widened.into()) {
            operands[index] =
                Context { to: Type::F32, from: Type::F16, mode: wave.float_mode }.convert(operands[index]);
        }
        Some(operands)
    }

    #[inline]
    fn compute(&self, operands: Operands, context: Context) -> Value {
        if self.clamp == Clamp::Integer {
            return self.operation.saturated(operands);
        }
        let result = self.operation.apply(operands, context.mode);
        let result = self.scale.map_or(result, |factor| context.scaled(result, factor));
        if self.clamp == Clamp::Float { context.clamped(result) } else { result }
    }
}

fn operation(opcode: Opcode) -> Option<Operation> {
    Operation::parse(match opcode {
        Opcode::VInterpP2F16F32 => "v_fma_mixlo_f16",
        Opcode::VInterpP10RtzF16F32 => "v_fma_mix_rtz_f32",
        Opcode::VInterpP2RtzF16F32 => "v_fma_mix_rtz_f16",
        _ if opcode.format() == Format::Vinterp => "v_fma_f32",
        _ => opcode.mnemonic(),
    })
}

/// The operands of the result, or of its low and its high half.
fn sources(inst: &Inst, operation: &Operation) -> Result<([Source; 4], Option<[Source; 4]>)> {
    let (opcode, mods) = (inst.opcode, &inst.mods);
    let bit = |bits: u8, index: usize| bits >> index & 1 == 1;
    let half = |high: bool| (16 * u32::from(high), 16);
    let each = |shape: &dyn Fn(Source, usize) -> Source| {
        let source = |index| shape(Source::of(inst, index, operation.from.class == b'i'), index);
        std::array::from_fn(|index| if index < opcode.sources().len() { source(index) } else { Source::ZERO })
    };
    if operation.stem.contains("_iu") {
        let mut sources: [Source; 4] = each(&|source, _| source);
        sources[3] = Source::whole(Origin::Constant(mods.neg.into()));
        return Ok((sources, None));
    }
    let moves = matches!(operation.stem.as_str(), "mov" | "cndmask");
    if (0..3).any(|index| bit(mods.neg | mods.abs, index) && !moves && !inst.source_kind(index).is_float()) {
        return Err(Cause::Protocol("an integer operand has a sign modifier"));
    }
    if matches!(opcode.defs()[0], Kind::PackedB16 | Kind::PackedF16) {
        let halves = |selects: u8, negated: u8| {
            each(&|source, index| {
                Source { part: half(bit(selects, index)), kept: 0xffff, ..source }.signed(false, bit(negated, index))
            })
        };
        let high = if opcode.format() == Format::Vop3p { mods.op_sel_hi } else { 7 };
        return Ok((halves(mods.op_sel, mods.neg), Some(halves(high, mods.abs))));
    }
    if operation.stem.starts_with("dot")
        && opcode.format() == Format::Vop3p
        && (mods.op_sel & 3, mods.op_sel_hi & 3) != (0, 3)
    {
        return Err(Cause::Unsupported("a dot product that selects halves"));
    }
    let mut sources: [Source; 4] = each(&|mut source, index| {
        let (kind, abs, neg) = (inst.source_kind(index), bit(mods.abs, index), bit(mods.neg, index));
        // An accumulator is the same half as the result.
        let select = if index == 2 && opcode.is(Traits::ACCUMULATES) { 3 } else { index };
        match mods.extension {
            Extension::Sdwa(sdwa) if index < 2 => {
                (source.part, source.sign_extends) = (sdwa.sources[index].bits(), sdwa.signed[index])
            }
            _ if kind.is_half() => source.part = half(bit(mods.op_sel, select)),
            _ => {}
        }
        match kind {
            Kind::PackedF16 => Source { flipped: u64::from(neg) << 15 | u64::from(abs) << 31, ..source },
            _ => source.signed(abs, neg),
        }
    });
    if operation.stem.starts_with("mbcnt") {
        sources[3] = Source::whole(Origin::Lane);
    }
    Ok((sources, None))
}

fn result_part(inst: &Inst, target: &Target) -> (u32, u32, Unused) {
    let (opcode, kind) = (inst.opcode, inst.opcode.defs()[0]);
    if let Extension::Sdwa(sdwa) = inst.mods.extension {
        let (low, bits) = sdwa.result.bits();
        let fills_part = bits <= width(kind);
        return if fills_part { (low, bits, sdwa.unused) } else { (low, width(kind), Unused::Pad) };
    }
    if !kind.is_half() {
        let is_scalar_half = kind == Kind::Sgpr && inst.source_kind(0).is_half();
        return (0, if is_scalar_half { 16 } else { width(kind) }, Unused::Pad);
    }
    let name = opcode.mnemonic();
    let is_old = name.contains("legacy") || opcode.has_short_form(target) && opcode.sources().len() < 3;
    let high = name.contains("mixhi") || opcode.format() != Format::Vop3p && inst.mods.op_sel & 8 != 0;
    (
        16 * u32::from(high),
        16,
        if is_old && target.supports(Features::CLEARS_HIGH_HALF) { Unused::Pad } else { Unused::Preserve },
    )
}
