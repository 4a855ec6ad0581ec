//! Pairs like operations on halves whose operands already share registers, so that one instruction does both.
//!
//! Pairs grow from seeds that cost nothing: the halves of a dword, texels that are only wanted as halves, and
//! neighbouring conversions.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::PassError;
use crate::attr::{EXACT, Mimg, Packed, PackedOp};
use crate::edit::Editor;
use crate::{Function, Module, Op, Tuning, Type, Value};

/// How far apart two conversions may be to count as neighbours.
const NEIGHBOURS: usize = 3;

/// Where a half is, or can be put for free.
#[derive(Clone, Copy)]
struct Half {
    /// What the other half of its register is.
    sibling: Value,
    is_high: bool,
    /// The register; conversions get theirs only once a pair wants it.
    dword: Option<Value>,
}

/// An operation, its immediate, and its operands without negation; `None` for any constant.
type Shape = (Op, u64, [Option<Value>; 3]);

struct Packer<'a> {
    editor: Editor<'a>,
    halves: Vec<Option<Half>>,
    /// This block's instructions that have no partner yet.
    single: FxHashMap<Shape, Value>,
    /// For each dword of a value, one that is its low half and one that is its high half.
    split: FxHashMap<(Value, u64), [Option<Value>; 2]>,
    last_conversion: Option<Value>,
}

pub fn run(module: &mut Module, _: &Tuning) -> Result<(), PassError> {
    for function in &mut module.functions {
        if !function.insts.iter().any(|inst| inst.ty == Type::B16) {
            continue;
        }
        let (values, halves) = (function.values(), vec![None; function.value_count()]);
        let (single, split) = Default::default();
        let mut packer = Packer { editor: Editor::new(function), halves, single, split, last_conversion: None };
        packer.narrow_texels();
        values.for_each(|value| packer.visit(value));
        packer.editor.finish();
    }
    Ok(())
}

fn packed_op(op: Op) -> Option<PackedOp> {
    Some(match op {
        Op::FAdd => PackedOp::Add,
        Op::FMul => PackedOp::Mul,
        Op::Fma => PackedOp::Fma,
        Op::FMin => PackedOp::Min,
        Op::FMax => PackedOp::Max,
        Op::FSat => PackedOp::Sat,
        _ => return None,
    })
}

fn without_negation(function: &Function, value: Value) -> (Value, bool) {
    function.defined_by(value, Op::FNeg).map_or((value, false), |args| (args[0], true))
}

impl Packer<'_> {
    /// Has the texture unit convert the texels that are only read as halves.
    fn narrow_texels(&mut self) {
        let function = &*self.editor.function;
        if !function.has(Op::Mimg) || function.strict_floats {
            return;
        }
        let image_of = |value: Value| {
            let whole = function.defined_by(value, Op::Extract).map_or(value, |args| args[0]);
            (function[whole].op == Op::Mimg).then_some(whole)
        };
        let (mut wide, mut conversions) = (vec![false; function.value_count()], Vec::new());
        for user in function.values() {
            for (arg, image) in function.args(user).iter().filter_map(|&arg| Some((arg, image_of(arg)?))) {
                match function[user].op {
                    Op::FConvert if function[user].ty == Type::B16 && arg != image => {
                        conversions.push((image, function[arg].imm, user))
                    }
                    op => wide[image.index()] |= op != Op::Extract || function[user].ty != Type::B32,
                }
            }
        }
        conversions.retain(|&(image, ..)| {
            !wide[image.index()] && function[image].ty == Type::tuple(4) && Mimg::from(function[image].imm).texels
        });
        for (image, channel, conversion) in conversions {
            let inst = &mut self.editor.function.insts[image.index()];
            inst.imm = Mimg { d16: true, ..inst.imm.into() }.into();
            let dword = self.editor.insert_before(conversion, Op::Extract, Type::B32, &[image], channel / 2);
            self.make_half(conversion, dword, channel % 2 == 1);
        }
    }

    fn make_half(&mut self, value: Value, mut dword: Value, is_high: bool) {
        if is_high {
            let count = self.editor.constant(Type::B32, 16);
            dword = self.editor.insert_before(value, Op::LShr, Type::B32, &[dword, count], 0);
        }
        self.editor.redefine(value, Op::Trunc, &[dword], 0);
    }

    fn pair(&mut self, both: [Value; 2], dword: Option<Value>) {
        for (index, value) in both.into_iter().enumerate() {
            self.halves[value.index()] = Some(Half { sibling: both[1 - index], is_high: index == 1, dword });
        }
    }

    fn visit(&mut self, value: Value) {
        let inst = self.editor.function[value];
        match inst.op {
            Op::Jump | Op::Branch => (self.single, self.last_conversion) = (FxHashMap::default(), None),
            Op::Or if inst.ty == Type::B32 => _ = self.rejoin(value),
            _ if inst.ty != Type::B16 => {}
            Op::Trunc => self.note_half(value),
            Op::FConvert => self.note_conversion(value),
            op => packed_op(op).into_iter().for_each(|op| self.find_partner(value, op)),
        }
    }

    fn note_half(&mut self, value: Value) {
        let function = &*self.editor.function;
        let whole = function.args(value)[0];
        let shifted = function.defined_by(whole, Op::LShr).filter(|args| function.constant(args[1]) == Some(16));
        let dword = shifted.map_or(whole, |args| args[0]);
        // Each half of a texel has an extraction of its own.
        let name = function.defined_by(dword, Op::Extract).map_or((dword, 0), |args| (args[0], function[dword].imm));
        let known = self.split.entry(name).or_default();
        known[usize::from(shifted.is_some())] = Some(value);
        if let ([Some(low), Some(high)], Type::B32) = (*known, function[dword].ty) {
            self.pair([low, high], None);
            for half in [low, high] {
                let own = self.editor.function.args(half)[0];
                let own = if half == high { self.editor.function.args(own)[0] } else { own };
                self.halves[half.index()].iter_mut().for_each(|half| half.dword = Some(own));
            }
        }
    }

    fn note_conversion(&mut self, value: Value) {
        let (function, last) = (&*self.editor.function, self.last_conversion.take());
        let operand = function.args(value)[0];
        match last.filter(|&last| value.index() - last.index() <= NEIGHBOURS && operand < last) {
            _ if function[operand].ty != Type::B32 => {}
            Some(first) => self.pair([first, value], None),
            None => self.last_conversion = Some(value),
        }
    }

    fn half(&self, value: Value) -> Option<Half> {
        *self.halves.get(value.index())?
    }

    /// The register that holds a value, and whether in its high half.
    fn register(&mut self, value: Value) -> (Value, bool) {
        let Some(half) = self.half(value) else { return (value, false) };
        let dword = half.dword.unwrap_or_else(|| {
            let both = if half.is_high { [half.sibling, value] } else { [value, half.sibling] };
            let floats = both.map(|conversion| self.editor.function.args(conversion)[0]);
            self.replace(both, &floats, Packed { op: PackedOp::Convert, ..Packed::default() })
        });
        (dword, half.is_high)
    }

    fn replace(&mut self, both: [Value; 2], args: &[Value], packed: Packed) -> Value {
        let dword = self.editor.insert_before(both[0], Op::Packed, Type::B32, args, packed.into());
        self.make_half(both[0], dword, false);
        self.make_half(both[1], dword, true);
        self.pair(both, Some(dword));
        dword
    }

    fn find_partner(&mut self, value: Value, op: PackedOp) {
        let function = &*self.editor.function;
        let (inst, mut own) = (function[value], [None; 3]);
        for (slot, &arg) in own.iter_mut().zip(function.args(value)) {
            *slot = Some(without_negation(function, arg).0).filter(|&arg| function[arg].op != Op::Const);
        }
        // The partner has each operand, or its sibling, and the builder may have put the first two the other way round.
        let swapped = |choice: usize| {
            let pick = |index: usize| match choice >> index & 1 {
                0 => Some(own[index]),
                _ => Some(Some(self.half(own[index]?)?.sibling)),
            };
            Some([pick(0)?, pick(1)?, pick(2)?])
        };
        let shapes = (0..8).rev().filter_map(swapped).flat_map(|[a, b, c]| [([a, b, c], false), ([b, a, c], true)]);
        let found = shapes.into_iter().find_map(|(args, commuted)| {
            let shape = (inst.op, inst.imm, args);
            Some((shape, *self.single.get(&shape)?, commuted))
        });
        let Some((shape, first, commuted)) = found else {
            self.single.insert((inst.op, inst.imm, own), value);
            return;
        };
        self.single.remove(&shape);
        let [low, mut high] = [first, value].map(|member| SmallVec::<[Value; 3]>::from(function.args(member)));
        if commuted {
            high.swap(0, 1);
        }
        let mut packed = Packed { op, exact: inst.imm == EXACT, ..Packed::default() };
        let args: SmallVec<[Value; 3]> =
            (0..low.len()).map(|index| self.operand([low[index], high[index]], index, &mut packed)).collect();
        self.replace([first, value], &args, packed);
    }

    fn operand(&mut self, both: [Value; 2], index: usize, packed: &mut Packed) -> Value {
        let function = &*self.editor.function;
        let [(low, low_negated), (high, high_negated)] = both.map(|value| without_negation(function, value));
        packed.negate_low |= u32::from(low_negated) << index;
        packed.negate_high |= u32::from(high_negated) << index;
        if let (Some(low), Some(high)) = (function.constant(low), function.constant(high)) {
            packed.high_from |= u32::from(low != high) << index;
            return self.editor.constant(Type::B32, if low == high { low } else { low | high << 16 });
        }
        if low == high && self.half(low).is_none_or(|half| half.dword.is_none()) {
            return low;
        }
        let [(dword, low_is_high), (_, high_is_high)] = [low, high].map(|value| self.register(value));
        packed.low_from |= u32::from(low_is_high) << index;
        packed.high_from |= u32::from(high_is_high) << index;
        dword
    }

    /// Two halves that are put back together are their register.
    fn rejoin(&mut self, or: Value) -> Option<()> {
        let function = &*self.editor.function;
        let &[low, shifted] = function.args(or) else { return None };
        let &[high, count] = function.defined_by(shifted, Op::Shl)? else { return None };
        let (low, high) = (function.defined_by(low, Op::ZExt)?[0], function.defined_by(high, Op::ZExt)?[0]);
        self.half(low).filter(|half| half.sibling == high && !half.is_high && function.constant(count) == Some(16))?;
        let (dword, _) = self.register(low);
        self.editor.redefine(or, Op::Extract, &[dword], 0);
        Some(())
    }
}
