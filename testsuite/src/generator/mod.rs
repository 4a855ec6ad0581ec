//! Seeded compute and fragment programs whose results SPIR-V and Vulkan determine exactly.
//!
//! Each program draws a few [`Features`] and leaves the rest out, so that small programs still reach deep into each.

mod declare;
mod emit;
mod expression;
mod float;
mod fragment;
mod memory;
mod respell;
mod shrink;
mod statement;
mod subgroup;
mod tree;

use crate::random::Random;
use crate::workload::Triangle;
use memory::Memory;
pub use respell::Respelling;
pub use tree::Program;
use tree::{BOOL, Class, Expr, Function, Kind, Object, Scalar, Shape, Statement, Type, UINT};

/// What one program may contain.
#[derive(Clone, Default)]
struct Features {
    scalars: Vec<Scalar>,
    fragment: bool,
    vectors: bool,
    /// The weight of each kind of statement, where plain assignment has 10.
    branches: u32,
    loops: u32,
    switches: u32,
    jumps: u32,
    calls: u32,
    memory: u32,
    atomics: u32,
    barriers: u32,
    arrays: u32,
    pressure: u32,
    subgroups: bool,
    /// Derivatives, and subgroup operations that read other lanes by index, which need every lane active.
    shuffles: bool,
    /// How often, in percent, a small integer passes through a float. A uniform one then lies in a vector register.
    detours: u32,
    /// How often, in percent, a condition is combined with that of an earlier or outer branch.
    logic: u32,
    /// How often, in percent, a condition or a variable is uniform.
    uniformity: u32,
}

impl Features {
    fn draw(random: &mut Random) -> Features {
        use Scalar::{Float, Int};
        let optional = [(25, Int(8)), (30, Int(16)), (25, Int(64)), (30, Float(32)), (20, Float(16)), (10, Float(64))];
        let mut scalars = vec![Int(32); 2];
        scalars.extend(optional.iter().filter(|(percent, _)| random.chance(*percent)).map(|(_, scalar)| scalar));
        let mut weight = |percent, most| if random.chance(percent) { random.between(most / 3 + 1, most) } else { 0 };
        let subgroups = weight(22, 1) != 0;
        Features {
            scalars,
            fragment: false,
            vectors: weight(40, 1) != 0,
            branches: weight(85, 10),
            loops: weight(70, 7),
            switches: weight(30, 4),
            jumps: weight(60, 10),
            calls: weight(35, 6),
            memory: weight(60, 30),
            atomics: weight(25, 8),
            barriers: weight(22, 8),
            arrays: weight(30, 10),
            pressure: weight(10, 2),
            subgroups,
            shuffles: subgroups && weight(40, 1) != 0,
            detours: weight(35, 90),
            logic: weight(30, 80),
            uniformity: random.pick(&[10, 30, 50, 85]),
        }
    }

    /// Whether correctness rests on what is called uniform. Otherwise that is only a tendency, and is sometimes broken.
    fn need_convergence(&self) -> bool {
        self.barriers != 0 || self.shuffles
    }
}

/// A value that later expressions may use.
#[derive(Clone)]
struct Named {
    expr: Expr,
    uniform: bool,
}

/// Something to assign to: a register, or the address of a function or private variable.
#[derive(Clone)]
struct Variable {
    home: Expr,
    shape: Shape,
    uniform: bool,
}

impl Variable {
    fn get(&self) -> Expr {
        if matches!(self.home.kind, Kind::Register(_)) { self.home.clone() } else { self.home.clone().load() }
    }

    fn set(&self, value: Expr) -> Statement {
        match self.home.kind {
            Kind::Register(register) => Statement::Set(register, value),
            _ => self.home.clone().store(value),
        }
    }
}

/// What holds at the point being generated. Each `Option` is a construct to jump out of, and says if it is converged.
#[derive(Clone, Copy, Default)]
struct Place {
    /// The whole workgroup is here together.
    converged: bool,
    function_converged: bool,
    in_loop: Option<bool>,
    in_switch: Option<bool>,
    /// Invocations may read each other's memory, so none writes it.
    reading_others: bool,
    /// SPIR-V does not say which lanes are active together here.
    loose_lanes: bool,
    depth: u32,
    /// How often one invocation may come here.
    trips: u32,
}

/// What a caller must know of a function.
#[derive(Clone)]
struct Signature {
    uniform_parameters: Vec<bool>,
    converged: bool,
    /// An estimate of the statements that one call runs.
    work: u32,
}

struct Generator {
    random: Random,
    features: Features,
    program: Program,
    memory: Memory,
    signatures: Vec<Signature>,
    place: Place,
    /// The statements of the open block. An expression may add definitions to it.
    block: Vec<Statement>,
    values: Vec<Named>,
    variables: Vec<Variable>,
    arrays: Vec<Expr>,
    result: Type,
    /// The variable into which intermediate values are hashed, so that they matter.
    checksum: Option<Variable>,
    /// A fragment program's output.
    colour: Option<Expr>,
    /// No later statement reads across a quad.
    quads_are_over: bool,
    next_value: u32,
    statements_left: u32,
    work: u32,
}

/// The seeds from here on give fragment programs, and those below give compute programs.
pub const FIRST_FRAGMENT_SEED: u64 = 1_000_000_000;

/// The program of a seed.
pub fn generate(seed: u64) -> Program {
    let mut random = Random::new(seed, "program");
    let (mut features, is_fragment) = (Features::draw(&mut random), seed >= FIRST_FRAGMENT_SEED);
    if is_fragment {
        features.fragment = true;
        (features.barriers, features.subgroups, features.shuffles) = (0, random.chance(30), random.chance(75));
    }
    let local_size = match features.subgroups {
        _ if is_fragment => [Triangle::SIZE, Triangle::SIZE, 1],
        true if features.shuffles => [random.pick(&[64, 64, 128]), 1, 1],
        true => [random.pick(&[24, 40, 64, 64, 96]), 1, 1],
        false if features.barriers != 0 => random.pick(&[[20, 1, 1], [64, 1, 1], [96, 1, 1], [16, 8, 1], [8, 3, 3]]),
        false => random.pick(&[[1, 1, 1], [7, 1, 1], [32, 1, 1], [48, 1, 1], [64, 1, 1], [8, 8, 1], [8, 3, 2]]),
    };
    let groups = if local_size.iter().product::<u32>() <= 32 { random.between(1, 3) } else { random.pick(&[1, 1, 2]) };
    let mut generator = Generator {
        random,
        features,
        program: Program { local_size, groups: if is_fragment { 1 } else { groups }, ..Program::default() },
        memory: Memory::default(),
        signatures: Vec::new(),
        place: Place::default(),
        block: Vec::new(),
        values: Vec::new(),
        variables: Vec::new(),
        arrays: Vec::new(),
        result: Type::Void,
        checksum: None,
        colour: None,
        quads_are_over: false,
        next_value: 0,
        statements_left: 0,
        work: 0,
    };
    generator.declare_inputs();
    if is_fragment {
        generator.declare_triangle();
    }
    generator.declare_memory();
    generator.declare_variables(Class::Private, &mut Vec::new());
    if generator.features.calls != 0 {
        (0..generator.random.between(1, 3)).for_each(|_| generator.function(false));
    }
    generator.function(true);
    generator.program
}

impl Generator {
    fn object(&mut self, object: Object) -> Expr {
        let ty = Type::Pointer(object.class, Box::new(object.ty.clone()));
        self.program.objects.push(object);
        Expr { ty, kind: Kind::Object(self.program.objects.len() - 1) }
    }

    fn initialized(&mut self, class: Class, initial: Expr) -> Expr {
        let ty = initial.ty.clone();
        self.object(Object { class, ty, decorations: Vec::new(), initial: Some(initial), descriptor: None })
    }

    fn fresh(&mut self, ty: Type) -> (u32, Expr) {
        self.next_value += 1;
        (self.next_value, Expr { ty, kind: Kind::Value(self.next_value) })
    }

    /// Computes `expr` here, once, for several uses.
    fn bind(&mut self, expr: Expr) -> Expr {
        if !matches!(expr.kind, Kind::Op(..) | Kind::Call(..) | Kind::Register(_)) {
            return expr;
        }
        let (value, name) = self.fresh(expr.ty.clone());
        self.block.push(Statement::Let(value, expr));
        name
    }

    /// The same, and offers it to later expressions.
    fn publish(&mut self, expr: Expr, uniform: bool) -> Expr {
        let expr = self.bind(expr);
        self.values.push(Named { expr: expr.clone(), uniform });
        expr
    }

    fn scalar(&mut self) -> Scalar {
        self.random.pick(&self.features.scalars)
    }

    fn shape(&mut self) -> Shape {
        let count = if self.features.vectors && self.random.chance(35) { self.random.between(2, 4) } else { 1 };
        if self.random.chance(12) { BOOL } else { Shape { scalar: self.scalar(), count } }
    }

    fn tends_uniform(&mut self) -> bool {
        self.random.chance(self.features.uniformity)
    }

    fn declare_variables(&mut self, class: Class, registers: &mut Vec<Expr>) {
        let private = class == Class::Private;
        for _ in 0..if private { self.random.below(3) } else { self.random.between(2, 4) } {
            let (shape, uniform) = (self.shape(), self.tends_uniform());
            let initial = self.constant(shape);
            let home = if !private && self.random.chance(50) {
                registers.push(initial);
                Expr { ty: shape.into(), kind: Kind::Register(registers.len() - 1) }
            } else {
                self.initialized(class, initial)
            };
            let variable = Variable { home, shape, uniform };
            if !private && self.random.chance(70) {
                let value = self.expr(shape, uniform, 1);
                self.block.push(variable.set(value));
            }
            self.variables.push(variable);
        }
        if self.features.arrays != 0 && self.random.chance(if private { 40 } else { 80 }) {
            let (shape, length) = (self.shape(), self.random.pick(&[2, 3, 4, 4, 5, 8, 8, 18]));
            let length = if shape.count > 1 { length.min(4) } else { length };
            let scalars = if self.random.chance(25) { 0 } else { length * shape.count };
            let kind = Kind::Constant((0..scalars).map(|_| self.constant_bits(shape)).collect());
            let array = self.initialized(class, Expr { ty: Type::Array(shape, length), kind });
            self.arrays.push(array);
        }
    }

    fn function(&mut self, is_main: bool) {
        let converged = is_main || self.features.need_convergence() && self.random.chance(50);
        self.place = Place { converged, function_converged: converged, trips: 1, ..Place::default() };
        let (globals, global_arrays) = (self.variables.len(), self.arrays.len());
        self.values.clear();
        self.memory.forget_addresses(0);
        self.work = 0;
        self.statements_left = if is_main { self.random.pick(&[5, 8, 12, 16, 24]) } else { self.random.between(2, 6) };
        self.result = if is_main || self.random.chance(20) { Type::Void } else { self.shape().into() };
        let count = if is_main { 0 } else { self.random.below(4) };
        let (parameters, uniform_parameters) = (0..count).map(|index| self.parameter(index == 1)).unzip();
        if self.checksum.is_none() {
            let class = if is_main { Class::Function } else { Class::Private };
            self.checksum =
                Some(Variable { home: self.initialized(class, tree::uint(1)), shape: UINT, uniform: false });
        }
        self.load_first_values();
        if is_main {
            self.initialize_shared_memory();
        }
        let mut registers = Vec::new();
        self.declare_variables(Class::Function, &mut registers);
        while self.statements_left != 0 {
            self.statement();
            if is_main {
                self.maybe_end_quads();
            }
        }
        if is_main {
            self.store_results();
        } else {
            self.leave_function();
        }
        self.variables.truncate(globals);
        self.arrays.truncate(global_arrays);
        let control = if is_main { "None" } else { self.random.pick(&["None", "None", "Inline", "DontInline"]) };
        let (result, body) = (self.result.clone(), std::mem::take(&mut self.block));
        self.program.functions.push(Function { result, parameters, control, registers, body });
        self.signatures.push(Signature { uniform_parameters, converged, work: self.work });
    }

    /// A parameter, and whether it is uniform. A function has at most one pointer, so that none alias.
    fn parameter(&mut self, may_point: bool) -> (Expr, bool) {
        let shape = self.shape();
        if may_point && self.random.chance(60) {
            let home = self.fresh(Type::Pointer(Class::Function, Box::new(shape.into()))).1;
            self.variables.push(Variable { home: home.clone(), shape, uniform: false });
            return (home, false);
        }
        let (expr, uniform) = (self.fresh(shape.into()).1, self.tends_uniform());
        self.values.push(Named { expr: expr.clone(), uniform });
        (expr, uniform)
    }
}
