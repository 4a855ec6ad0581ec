//! A generated program: structured statements over trees of SPIR-V instructions.

use crate::workload::{Data, Descriptor, Triangle};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar {
    Bool,
    /// An integer of this many bits. Instructions, not types, say whether it is signed.
    Int(u32),
    Float(u32),
}

/// A scalar or a vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub scalar: Scalar,
    pub count: u32,
}

pub const BOOL: Shape = Shape { scalar: Scalar::Bool, count: 1 };
pub const UINT: Shape = Shape { scalar: Scalar::Int(32), count: 1 };
pub const FLOAT: Shape = Shape { scalar: Scalar::Float(32), count: 1 };

impl Shape {
    pub fn bits(self) -> u32 {
        match self.scalar {
            Scalar::Bool => 1,
            Scalar::Int(bits) | Scalar::Float(bits) => bits,
        }
    }

    pub fn mask(self) -> u64 {
        u64::MAX >> (64 - self.bits())
    }

    pub fn times(self, count: u32) -> Shape {
        Shape { count, ..self }
    }

    pub fn of(self, scalar: Scalar) -> Shape {
        Shape { scalar, ..self }
    }

    /// The bytes from one element of an array in a buffer to the next.
    pub fn stride(self) -> u32 {
        self.bits() / 8 * self.count.next_power_of_two()
    }

    pub fn is_float(self) -> bool {
        matches!(self.scalar, Scalar::Float(_))
    }

    pub fn splat(self, bits: u64) -> Expr {
        Expr { ty: self.into(), kind: Kind::Constant(vec![bits & self.mask(); self.count as usize]) }
    }

    pub fn float_bits(self, value: f64) -> u64 {
        match self.bits() {
            16 => half::f16::from_f64(value).to_bits().into(),
            32 => (value as f32).to_bits().into(),
            _ => value.to_bits(),
        }
    }

    pub fn real(self, value: f64) -> Expr {
        self.splat(self.float_bits(value))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Function,
    Private,
    Workgroup,
    Input,
    Output,
    Uniform,
    StorageBuffer,
    PushConstant,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    Void,
    Value(Shape),
    /// The struct that extended arithmetic gives.
    Pair(Shape),
    Array(Shape, u32),
    /// An array with a stride, of this length or else of the buffer's.
    Laid(Box<Type>, Option<u32>),
    /// `struct { uint; uint; uvec2; uint[4]; }`, laid out in 32 bytes.
    Record,
    Block(Box<Type>),
    Pointer(Class, Box<Type>),
}

impl From<Shape> for Type {
    fn from(shape: Shape) -> Type {
        Type::Value(shape)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expr {
    pub ty: Type,
    pub kind: Kind,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The bits of each scalar.
    Constant(Vec<u64>),
    /// A 32-bit specialization constant with this default.
    Specialized(u32),
    /// A `Let`, a parameter or a loop's counter. It is zero once the shrinker has removed its definition.
    Value(u32),
    /// The current value of one of the function's [`Function::registers`].
    Register(usize),
    /// The address of one of the [`Program::objects`].
    Object(usize),
    Call(usize, Vec<Expr>),
    /// An instruction without its result. In the text, `$` is the next operand, `#7` is the constant 7, and a
    /// leading `!` asks for `NoContraction`. A name without `Op` is of GLSL.std.450.
    Op(String, Vec<Expr>),
}

/// An instruction. Its operands follow the template, but for those that the template places.
pub fn op(ty: impl Into<Type>, template: impl Into<String>, operands: impl Into<Vec<Expr>>) -> Expr {
    Expr { ty: ty.into(), kind: Kind::Op(template.into(), operands.into()) }
}

pub fn uint(value: u32) -> Expr {
    UINT.splat(value.into())
}

impl Expr {
    pub fn shape(&self) -> Shape {
        match self.ty {
            Type::Value(shape) => shape,
            _ => unreachable!("{:?} is no scalar or vector", self.ty),
        }
    }

    /// A binary instruction whose result has the type of `self`.
    pub fn with(self, name: &str, other: Expr) -> Expr {
        op(self.ty.clone(), name, [self, other])
    }

    /// The same with a constant.
    pub fn by(self, name: &str, constant: impl Into<u64>) -> Expr {
        let other = self.shape().splat(constant.into());
        self.with(name, other)
    }

    pub fn apply(self, name: &str) -> Expr {
        op(self.ty.clone(), name, [self])
    }

    pub fn test(self, name: &str, other: Expr) -> Expr {
        op(self.shape().of(Scalar::Bool), name, [self, other])
    }

    pub fn select(self, yes: Expr, no: Expr) -> Expr {
        op(yes.ty.clone(), "OpSelect", [self, yes, no])
    }

    pub fn component(self, index: u32) -> Expr {
        op(self.shape().times(1), format!("OpCompositeExtract $ {index}"), [self])
    }

    pub fn pointee(&self) -> (Class, Type) {
        match &self.ty {
            Type::Pointer(class, pointee) => (*class, (**pointee).clone()),
            _ => unreachable!("{:?} is no pointer", self.ty),
        }
    }

    pub fn load(self) -> Expr {
        op(self.pointee().1, "OpLoad", [self])
    }

    pub fn store(self, value: Expr) -> Statement {
        Statement::Do(op(Type::Void, "OpStore", [self, value]))
    }

    /// The address of a part. `path` is a template of the indices.
    pub fn chain(self, part: impl Into<Type>, path: &str, indices: impl Into<Vec<Expr>>) -> Expr {
        let ty = Type::Pointer(self.pointee().0, Box::new(part.into()));
        op(ty, format!("OpAccessChain $ {path}"), [vec![self], indices.into()].concat())
    }

    pub fn operands_mut(&mut self) -> &mut [Expr] {
        match &mut self.kind {
            Kind::Call(_, operands) | Kind::Op(_, operands) => operands,
            _ => &mut [],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Jump {
    Break,
    Continue,
    LeaveSwitch,
}

#[derive(Clone, Debug)]
pub struct Loop {
    pub counter: u32,
    pub start: Expr,
    pub test: Expr,
    pub next: Expr,
    /// The test comes after the body, and sees the counter's next value.
    pub tests_last: bool,
    pub control: &'static str,
    pub body: Vec<Statement>,
}

#[derive(Clone, Debug)]
pub struct Case {
    /// None for the default.
    pub literals: Vec<u32>,
    pub body: Vec<Statement>,
    pub falls_through: bool,
}

#[derive(Clone, Debug)]
pub enum Statement {
    Let(u32, Expr),
    Set(usize, Expr),
    Do(Expr),
    If {
        condition: Expr,
        control: &'static str,
        arms: [Vec<Statement>; 2],
    },
    Loop(Box<Loop>),
    Switch(Expr, Vec<Case>),
    /// With a condition, it is a branch that has no merge block of its own.
    Jump(Jump, Option<Expr>),
    Return(Option<Expr>),
    /// An instruction that ends the invocation.
    Kill(&'static str),
}

impl Statement {
    /// Its expressions, and the blocks within it.
    pub fn parts(&mut self) -> (Vec<&mut Expr>, Vec<&mut Vec<Statement>>) {
        match self {
            Statement::Let(_, expr) | Statement::Set(_, expr) | Statement::Do(expr) => (vec![expr], Vec::new()),
            Statement::Jump(_, expr) | Statement::Return(expr) => (expr.iter_mut().collect(), Vec::new()),
            Statement::Kill(_) => Default::default(),
            Statement::If { condition, arms, .. } => (vec![condition], arms.iter_mut().collect()),
            Statement::Loop(repeat) => (vec![&mut repeat.start, &mut repeat.test], vec![&mut repeat.body]),
            Statement::Switch(selector, cases) => {
                (vec![selector], cases.iter_mut().map(|case| &mut case.body).collect())
            }
        }
    }
}

#[derive(Clone, Debug)]
pub struct Function {
    pub result: Type,
    pub parameters: Vec<Expr>,
    pub control: &'static str,
    /// The initial values of the variables that are written in SSA form, with phis.
    pub registers: Vec<Expr>,
    pub body: Vec<Statement>,
}

/// An `OpVariable`.
#[derive(Clone, Debug)]
pub struct Object {
    pub class: Class,
    pub ty: Type,
    pub decorations: Vec<String>,
    pub initial: Option<Expr>,
    pub descriptor: Option<Descriptor>,
}

/// A shader with its inputs.
#[derive(Clone, Debug, Default)]
pub struct Program {
    /// The entry point comes last.
    pub(super) functions: Vec<Function>,
    pub(super) objects: Vec<Object>,
    pub(super) buffers: Vec<Data>,
    pub(super) push_constants: Vec<u32>,
    pub(super) local_size: [u32; 3],
    pub(super) groups: u32,
    pub(super) triangle: Option<Triangle>,
}
