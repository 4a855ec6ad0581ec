//! The scalar unit's arithmetic.

use gcnc_isa::{Format, Inst, Kind, Operand, Traits};

use crate::alu::{Context, Operation};
use crate::source::{Source, width};
use crate::value::Value;
use crate::wave::Wave;

/// What an instruction leaves in SCC.
#[derive(Clone, Copy)]
enum Condition {
    Unchanged,
    /// The result of a comparison.
    Result,
    Nonzero,
    Overflow,
    /// Whether a minimum took its first operand.
    Less,
    Greater,
}

/// A scalar arithmetic instruction, ready to run.
pub struct Scalar {
    operation: Operation,
    sources: [Source; 3],
    condition: Condition,
    /// Where the result goes: for `saveexec` and `wrexec`, EXEC.
    result: Operand,
    /// Where the old or the new EXEC goes besides.
    copy: Option<(Operand, bool)>,
    width: u32,
}

impl Scalar {
    pub fn new(inst: &Inst) -> Option<Scalar> {
        let (opcode, def) = (inst.opcode, inst.defs[0]);
        let operation = Operation::parse(opcode.mnemonic())?;
        let kind = opcode.defs().first().copied().unwrap_or(Kind::B32);
        let exec = Operand::Scalar(Operand::EXEC, def.count() as u8);
        let named = (0..opcode.sources().len()).map(|index| Source::of(inst, index, operation.from.class == b'i'));
        let implied = [
            (opcode.format() == Format::Sopk, Operand::Const(inst.mods.imm as u32)),
            (opcode.is(Traits::READS_DEF), def),
            (opcode.writes_exec(), exec),
            (opcode.reads_scc(), Operand::Special(Operand::SCC)),
        ];
        let implied = implied.into_iter().filter(|&(has, _)| has).map(|(_, operand)| Source::plain(operand, kind));
        let mut sources = [Source::ZERO; 3];
        sources.iter_mut().zip(named.chain(implied)).for_each(|(slot, source)| *slot = source);

        let condition = match operation.stem.as_str() {
            _ if !opcode.writes_scc() => Condition::Unchanged,
            _ if def == Operand::Off => Condition::Result,
            _ if operation.can_overflow() => Condition::Overflow,
            "min" => Condition::Less,
            "max" => Condition::Greater,
            _ => Condition::Nonzero,
        };
        let copy = opcode.writes_exec().then(|| (def, opcode.mnemonic().contains("saveexec")));
        Some(Scalar { operation, sources, condition, result: copy.map_or(def, |_| exec), copy, width: width(kind) })
    }

    pub fn run(&self, wave: &mut Wave) {
        let [a, b, c] = &self.sources;
        let [a, b, c] = [a.read(wave, 0), b.read(wave, 0), c.read(wave, 0)];
        let (operands, mode) = ([a, b, c, Value::ZERO], wave.float_mode);
        let result = self.operation.apply(operands, mode).low(self.width);
        if let Some((copy, of_old)) = self.copy {
            wave.write(copy, 0, if of_old { b } else { result });
        }
        wave.write(self.result, 0, result);
        let order = || Context::of(self.operation.from, mode).compare(a, b);
        wave.scc = match self.condition {
            Condition::Unchanged => return,
            Condition::Result => result.low(1),
            Condition::Nonzero => result.is_nonzero(),
            Condition::Overflow => self.operation.flag(operands, mode),
            // The manuals disagree on a tie.
            Condition::Greater if a.bits == b.bits => Value::POISON.low(1),
            Condition::Less => Value::derived(order().is_some_and(|order| order.is_lt()), &operands).low(1),
            Condition::Greater => Value::derived(order().is_some_and(|order| order.is_gt()), &operands).low(1),
        };
    }
}
