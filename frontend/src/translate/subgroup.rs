//! Subgroup instructions.

use gcnc_mir::attr::relation::{GREATER, LESS, UNORDERED};
use gcnc_mir::attr::{Combine, Reduce, Scan};
use gcnc_mir::{Builder, Op as Mir, Type, Value};
use gcnc_pipeline::Numeric;
use spirv::Op;

use super::{Inst, Result, Scalars, Translator, resize, with};

fn combine(op: Op) -> Option<Combine> {
    Some(match op {
        Op::GroupNonUniformIAdd => Combine::Add,
        Op::GroupNonUniformIMul => Combine::Mul,
        Op::GroupNonUniformFAdd => Combine::FAdd,
        Op::GroupNonUniformFMul => Combine::FMul,
        Op::GroupNonUniformUMin => Combine::UMin,
        Op::GroupNonUniformUMax => Combine::UMax,
        Op::GroupNonUniformSMin => Combine::SMin,
        Op::GroupNonUniformSMax => Combine::SMax,
        Op::GroupNonUniformFMin => Combine::FMin,
        Op::GroupNonUniformFMax => Combine::FMax,
        Op::GroupNonUniformBitwiseAnd | Op::GroupNonUniformLogicalAnd => Combine::And,
        Op::GroupNonUniformBitwiseOr | Op::GroupNonUniformLogicalOr => Combine::Or,
        Op::GroupNonUniformBitwiseXor | Op::GroupNonUniformLogicalXor => Combine::Xor,
        _ => return None,
    })
}

fn lane(b: &mut Builder) -> Value {
    b.emit(Mir::LaneId, Type::B32, &[], 0)
}

fn any(b: &mut Builder, condition: Value) -> Value {
    let ballot = b.emit(Mir::Ballot, Type::B64, &[condition], 0);
    let [low, high] = [0, 1].map(|index| b.extract(ballot, index));
    let either = b.binary(Mir::Or, low, high);
    with(b, Mir::Ne, either, 0)
}

/// Moves a value of any type between lanes with an operation on dwords.
fn exchange(b: &mut Builder, x: Value, op: Mir, lane: Option<Value>, imm: u64) -> Value {
    let ty = b.ty(x);
    let wide = resize(b, x, Type::tuple(ty.dwords()), false);
    let moved = (0..ty.dwords()).map(|index| {
        let args: Scalars = [b.extract(wide, index)].into_iter().chain(lane).collect();
        b.emit(op, Type::B32, &args, imm)
    });
    let moved: Scalars = moved.collect();
    let whole = b.concat(&moved);
    if ty == Type::BOOL { with(b, Mir::Ne, whole, 0) } else { resize(b, whole, ty, false) }
}

impl Translator<'_> {
    pub(super) fn subgroup(&mut self, inst: Inst) -> Result<Option<Scalars>> {
        let operands = inst.from(3);
        let scan = *[Scan::Whole, Scan::Inclusive, Scan::Exclusive].get(inst.word(3) as usize).unwrap_or(&Scan::Whole);
        if let Some(combine) = combine(inst.op) {
            let cluster = match inst.word(3) {
                0..=2 => 0,
                3 => self.constant(inst.word(5))?.min(128),
                _ => return Err(self.unsupported("partitioned group operations")),
            };
            let imm = Reduce { combine, scan, cluster }.into();
            return self.map(&[inst.word(4)], |b, [x, ..]| b.emit(Mir::Reduce, b.ty(x), &[x], imm)).map(Some);
        }
        let one = |value: Value| Scalars::from_slice(&[value]);
        Ok(Some(match inst.op {
            Op::GroupNonUniformElect => {
                let own = lane(&mut self.b);
                let first = self.b.unary(Mir::ReadFirst, own);
                one(self.b.binary(Mir::Eq, own, first))
            }
            Op::GroupNonUniformAny => self.map(operands, |b, [x, ..]| any(b, x))?,
            Op::GroupNonUniformAll | Op::GroupNonUniformAllEqual => {
                let float = self.component(self.typed(inst.word(3))?.0)?.1 == Numeric::Float;
                let failures = self.map(operands, |b, [x, ..]| {
                    let first = exchange(b, x, Mir::ReadFirst, None, 0);
                    match inst.op {
                        Op::GroupNonUniformAll => b.unary(Mir::Not, x),
                        _ if float => b.emit(Mir::FCmp, Type::BOOL, &[x, first], LESS | GREATER | UNORDERED),
                        _ => b.binary(if b.ty(x) == Type::BOOL { Mir::Xor } else { Mir::Ne }, x, first),
                    }
                })?;
                let fails =
                    failures.into_iter().fold(self.b.constant(Type::BOOL, 0), |x, y| self.b.binary(Mir::Or, x, y));
                let fails = any(&mut self.b, fails);
                one(self.b.unary(Mir::Not, fails))
            }
            Op::GroupNonUniformBallot => {
                let (ballot, zero) =
                    (self.b.emit(Mir::Ballot, Type::B64, &[self.scalar(inst.word(3))?], 0), self.b.u32(0));
                [self.b.extract(ballot, 0), self.b.extract(ballot, 1), zero, zero].into()
            }
            Op::GroupNonUniformBroadcastFirst => {
                self.map(operands, |b, [x, ..]| exchange(b, x, Mir::ReadFirst, None, 0))?
            }
            Op::GroupNonUniformBroadcast => {
                self.map(operands, |b, [x, from, ..]| exchange(b, x, Mir::ReadLane, Some(from), 0))?
            }
            Op::GroupNonUniformShuffle => {
                self.map(operands, |b, [x, from, ..]| exchange(b, x, Mir::Shuffle, Some(from), 0))?
            }
            Op::GroupNonUniformShuffleXor => self.shuffle_by(Mir::Xor, operands)?,
            Op::GroupNonUniformShuffleUp => self.shuffle_by(Mir::Sub, operands)?,
            Op::GroupNonUniformShuffleDown => self.shuffle_by(Mir::Add, operands)?,
            Op::GroupNonUniformQuadBroadcast | Op::GroupNonUniformQuadSwap => {
                let which = u64::from(self.constant(inst.word(4))?);
                let source =
                    |lane: u64| if inst.op == Op::GroupNonUniformQuadSwap { lane ^ (which + 1) } else { which };
                let lanes = (0..4).map(|lane| (source(lane) & 3) << (2 * lane)).sum();
                self.map(&[inst.word(3)], |b, [x, ..]| exchange(b, x, Mir::QuadPermute, None, lanes))?
            }
            _ => return Ok(None),
        }))
    }

    fn shuffle_by(&mut self, op: Mir, operands: &[u32]) -> Result<Scalars> {
        self.map(operands, |b, [x, distance, ..]| {
            let (own, distance) = (lane(b), resize(b, distance, Type::B32, false));
            let from = b.binary(op, own, distance);
            exchange(b, x, Mir::Shuffle, Some(from), 0)
        })
    }
}
