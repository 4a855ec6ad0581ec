//! Translates SPIR-V straight to scalar SSA: aggregates are split, variables promoted and calls inlined on the way.

mod arithmetic;
mod composite;
mod control;
mod declarations;
mod geometry;
mod image;
mod math;
mod memory;
mod module;
mod pointer;
mod subgroup;
mod types;
mod variables;

use gcnc_mir::{Builder, Label, Object, Op, Type, Value};
use gcnc_pipeline::Interface;
use smallvec::SmallVec;

use module::{Inst, Module};
use pointer::Pointer;
use types::TypeInfo;
use variables::Slot;

/// Why a module has no translation. Places are word offsets.
#[derive(Debug, thiserror::Error)]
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
    /// It uses something that we cannot compile, or is too large.
    #[error("word {place}: unsupported: {feature}")]
    Unsupported {
        /// Where.
        place: u32,
        /// What.
        feature: String,
    },
}

type Result<T> = std::result::Result<T, Error>;

/// What to translate a module for.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Request<'a> {
    /// The entry point's name; the first one if absent.
    pub entry: Option<&'a str>,
    /// Specialization constants: the ID, then the value's bits.
    pub specialization: &'a [(u32, u64)],
    /// Keeps algebraic rules from applying on the way.
    pub literal: bool,
}

/// The scalars of a SPIR-V value, in order.
type Scalars = SmallVec<[Value; 4]>;

/// What an id stands for.
#[derive(Clone, Copy, Default)]
enum Meaning {
    #[default]
    Nothing,
    /// An index into the types.
    Type(u32),
    /// A type id, and a range of the scalar pool.
    Scalars(u32, u32, u32),
    /// An index into the pointers.
    Pointer(u32),
    /// The ids of an image's pointer, its coordinates and a sample.
    Texel([u32; 3]),
    Label(Label),
}

struct Translator<'a> {
    module: &'a Module<'a>,
    request: Request<'a>,
    b: Builder,
    interface: Interface,
    meanings: Vec<Meaning>,
    types: Vec<TypeInfo<'a>>,
    pool: Vec<Value>,
    pointers: Vec<Pointer>,
    slots: Vec<Slot>,
    objects: Vec<Object>,
    /// The bytes of workgroup and of private memory so far.
    reserved: [u32; 2],
    /// The slots of the stage's outputs, each with its `StoreOutput` immediate.
    outputs: Vec<(u32, u64)>,
    /// By id: the first slot of a phi.
    phi_slots: Vec<u32>,
    /// The functions being inlined.
    calls: Vec<u32>,
    /// Where a kill goes.
    end: Label,
    /// The instructions translated so far, which inlining may multiply.
    work: usize,
    /// Whether any storage image is coherent or volatile, which then goes for all of them.
    has_coherent_images: bool,
}

/// Translates a module's entry point.
pub fn translate(words: &[u32], request: Request) -> Result<(gcnc_mir::Module, Interface)> {
    let module = Module::read(words)?;
    let mut b = Builder::with_capacity(words.len() / 4);
    b.simplifies = !request.literal;
    let mut translator = Translator {
        module: &module,
        request,
        end: b.label(),
        b,
        interface: Interface::default(),
        meanings: vec![Meaning::Nothing; module.bound],
        types: Vec::new(),
        pool: Vec::with_capacity(words.len() / 2),
        pointers: Vec::new(),
        slots: Vec::new(),
        objects: Vec::new(),
        reserved: [0; 2],
        outputs: Vec::new(),
        phi_slots: vec![0; module.bound],
        calls: Vec::new(),
        work: 0,
        has_coherent_images: false,
    };
    let main = translator.declarations()?;
    translator.inline(main, &[])?;
    if !translator.b.start(translator.end) {
        return Err(translator.unsupported("a shader that never ends"));
    }
    translator.store_outputs();
    let mut module = gcnc_mir::Module::new(translator.b.finish());
    (module.objects, module.workgroup_size) = (translator.objects, translator.interface.workgroup_size);
    Ok((module, translator.interface))
}

impl<'a> Translator<'a> {
    fn invalid(&self, cause: &'static str) -> Error {
        Error::Invalid { place: self.b.place, cause }
    }

    fn unsupported(&self, feature: impl Into<String>) -> Error {
        Error::Unsupported { place: self.b.place, feature: feature.into() }
    }

    fn meaning(&self, id: u32) -> Meaning {
        self.meanings.get(id as usize).copied().unwrap_or_default()
    }

    fn define(&mut self, id: u32, meaning: Meaning) -> Result<()> {
        let error = self.invalid("an id is out of bounds");
        *self.meanings.get_mut(id as usize).ok_or(error)? = meaning;
        Ok(())
    }

    /// A value's type id and scalars.
    fn typed(&self, id: u32) -> Result<(u32, &[Value])> {
        match self.meaning(id) {
            Meaning::Scalars(ty, start, end) => Ok((ty, &self.pool[start as usize..end as usize])),
            Meaning::Pointer(_) => Err(self.unsupported("variable pointers")),
            _ => Err(self.invalid("an operand is not a value")),
        }
    }

    fn get(&self, id: u32) -> Result<Scalars> {
        Ok(Scalars::from_slice(self.typed(id)?.1))
    }

    fn scalar(&self, id: u32) -> Result<Value> {
        if let &[only] = self.typed(id)?.1 { Ok(only) } else { Err(self.invalid("an operand is not a scalar")) }
    }

    fn constant(&self, id: u32) -> Result<u32> {
        let bits = self
            .b
            .function()
            .constant(self.scalar(id)?)
            .ok_or_else(|| self.unsupported("an operand that does not fold to a constant"))?;
        Ok(bits.try_into().unwrap_or(u32::MAX))
    }

    fn set(&mut self, inst: Inst, scalars: &[Value]) -> Result<()> {
        if self.type_info(inst.word(0))?.scalars as usize != scalars.len() {
            return Err(self.invalid("a result does not match its type"));
        }
        let start = self.pool.len() as u32;
        self.pool.extend_from_slice(scalars);
        self.define(inst.word(1), Meaning::Scalars(inst.word(0), start, self.pool.len() as u32))
    }

    /// Applies an operation to each component of up to four operands. A scalar stands for a whole vector.
    fn map(&mut self, ids: &[u32], mut apply: impl FnMut(&mut Builder, [Value; 4]) -> Value) -> Result<Scalars> {
        let operands = ids.iter().take(4).map(|&id| self.get(id)).collect::<Result<SmallVec<[Scalars; 4]>>>()?;
        let count = operands.iter().map(|operand| operand.len()).max().unwrap_or(0);
        if operands.iter().any(|operand| operand.len() != count && operand.len() != 1) {
            return Err(self.invalid("operands differ in size"));
        }
        let component = |index: usize, operand: usize| {
            let operand = &operands[operand.min(operands.len() - 1)];
            operand[index.min(operand.len() - 1)]
        };
        Ok((0..count).map(|index| apply(&mut self.b, [0, 1, 2, 3].map(|operand| component(index, operand)))).collect())
    }

    /// Translates an instruction that is not control flow.
    fn instruction(&mut self, inst: Inst<'a>) -> Result<()> {
        if self.memory(inst)? {
            return Ok(());
        }
        let families = [Self::composite, Self::arithmetic, Self::extended, Self::geometry, Self::image, Self::subgroup];
        for family in families {
            if let Some(scalars) = family(self, inst)? {
                return if inst.op == spirv::Op::ImageWrite { Ok(()) } else { self.set(inst, &scalars) };
            }
        }
        Err(self.unsupported(format!("Op{:?}", inst.op)))
    }
}

/// An operation whose second operand is an integer constant.
fn with(b: &mut Builder, op: Op, value: Value, bits: u64) -> Value {
    let ty = if matches!(op, Op::Shl | Op::LShr | Op::AShr) { Type::B32 } else { b.ty(value) };
    let constant = b.constant(ty, bits);
    b.binary(op, value, constant)
}

/// An integer at another width.
fn resize(b: &mut Builder, value: Value, ty: Type, signed: bool) -> Value {
    let widen = if signed { Op::SExt } else { Op::ZExt };
    b.emit(if ty.bits() < b.ty(value).bits() { Op::Trunc } else { widen }, ty, &[value], 0)
}
