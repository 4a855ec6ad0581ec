//! Compute shaders that grow in one way.

use spirv::{BuiltIn, Capability, Decoration, ExecutionMode, ExecutionModel, Op, StorageClass};

/// A way to grow: its name, the size to start from, and the code of a size.
pub struct Shape {
    pub name: &'static str,
    pub size: u32,
    body: fn(&mut Writer, u32),
}

pub const SHAPES: [Shape; 12] = [
    Shape { name: "instructions", size: 10_000, body: instructions },
    Shape { name: "blocks", size: 1000, body: blocks },
    Shape { name: "loops", size: 300, body: loops },
    Shape { name: "cases", size: 300, body: cases },
    Shape { name: "early returns", size: 300, body: early_returns },
    Shape { name: "nested branches", size: 100, body: nested_branches },
    Shape { name: "nested loops", size: 100, body: nested_loops },
    Shape { name: "live values", size: 2000, body: live_values },
    Shape { name: "values live across blocks", size: 1000, body: live_across_blocks },
    Shape { name: "variables", size: 1000, body: variables },
    Shape { name: "stores", size: 2000, body: stores },
    Shape { name: "workgroup stores", size: 1000, body: workgroup_stores },
];

// The ids that every module has.
const MAIN: u32 = 1;
const VOID: u32 = 2;
const SIGNATURE: u32 = 3;
const BOOL: u32 = 4;
const INT: u32 = 5;
const ARRAY: u32 = 6;
const BLOCK: u32 = 7;
const BUFFER: u32 = 8;
const TO_ELEMENT: u32 = 9;
const TO_LOCAL: u32 = 10;
const TO_SHARED: u32 = 11;
const SHARED: u32 = 12;
const LANE_INPUT: u32 = 13;
const LANE: u32 = 14;
const SUM: u32 = 15;

#[derive(Default)]
struct Writer {
    declarations: Vec<u32>,
    locals: Vec<u32>,
    code: Vec<u32>,
    last_id: u32,
}

fn emit(words: &mut Vec<u32>, op: Op, operands: &[u32]) {
    words.push((operands.len() as u32 + 1) << 16 | op as u32);
    words.extend(operands);
}

impl Writer {
    fn id(&mut self) -> u32 {
        self.last_id += 1;
        self.last_id
    }

    fn declare(&mut self, op: Op, operands: &[u32]) {
        emit(&mut self.declarations, op, operands);
    }

    fn op(&mut self, op: Op, operands: &[u32]) {
        emit(&mut self.code, op, operands);
    }

    fn value(&mut self, op: Op, ty: u32, operands: &[u32]) -> u32 {
        let id = self.id();
        self.op(op, &[&[ty, id], operands].concat());
        id
    }

    fn constant(&mut self, bits: u32) -> u32 {
        let id = self.id();
        self.declare(Op::Constant, &[INT, id, bits]);
        id
    }

    fn with(&mut self, op: Op, value: u32, bits: u32) -> u32 {
        let constant = self.constant(bits);
        self.value(op, if op == Op::ULessThan { BOOL } else { INT }, &[value, constant])
    }

    fn variable(&mut self, initial: u32) -> u32 {
        let id = self.id();
        emit(&mut self.locals, Op::Variable, &[TO_LOCAL, id, StorageClass::Function as u32]);
        self.op(Op::Store, &[id, initial]);
        id
    }

    /// The lane's own element in a row of the buffer.
    fn element(&mut self, row: u32) -> u32 {
        let (member, index) = (self.constant(0), self.with(Op::IAdd, LANE, 64 * row));
        self.value(Op::AccessChain, TO_ELEMENT, &[BUFFER, member, index])
    }

    fn load(&mut self, row: u32) -> u32 {
        let pointer = self.element(row);
        self.value(Op::Load, INT, &[pointer])
    }

    fn store(&mut self, row: u32, value: u32) {
        let pointer = self.element(row);
        self.op(Op::Store, &[pointer, value]);
    }

    /// Stirs a value into a variable, so that no rule can shorten a chain of these.
    fn stir(&mut self, variable: u32, value: u32) -> u32 {
        let old = self.value(Op::Load, INT, &[variable]);
        let product = self.value(Op::IMul, INT, &[old, old]);
        let new = self.value(Op::BitwiseXor, INT, &[product, value]);
        self.op(Op::Store, &[variable, new]);
        new
    }

    fn enter(&mut self, label: u32) {
        self.op(Op::Branch, &[label]);
        self.op(Op::Label, &[label]);
    }

    /// Opens a branch that differs between lanes, and returns its merge block.
    fn begin_if(&mut self, bound: u32) -> u32 {
        let (then, merge, sum) = (self.id(), self.id(), self.stir(SUM, LANE));
        let condition = self.with(Op::ULessThan, sum, bound.wrapping_mul(0x9e37_79b9) | 1);
        self.op(Op::SelectionMerge, &[merge, 0]);
        self.op(Op::BranchConditional, &[condition, then, merge]);
        self.op(Op::Label, &[then]);
        merge
    }

    /// Opens a loop that lanes leave at different times, and returns its header, continue target and merge block.
    fn begin_loop(&mut self, bound: u32) -> [u32; 3] {
        let [header, body, again, merge] = [(); 4].map(|()| self.id());
        self.enter(header);
        let sum = self.stir(SUM, LANE);
        let condition = self.with(Op::ULessThan, sum, bound + 1000);
        self.op(Op::LoopMerge, &[merge, again, 0]);
        self.op(Op::BranchConditional, &[condition, body, merge]);
        self.op(Op::Label, &[body]);
        [header, again, merge]
    }

    fn end_loop(&mut self, [header, again, merge]: [u32; 3]) {
        self.enter(again);
        self.op(Op::Branch, &[header]);
        self.op(Op::Label, &[merge]);
    }

    fn store_sum(&mut self, row: u32) {
        let sum = self.stir(SUM, LANE);
        self.store(row, sum);
    }
}

fn instructions(w: &mut Writer, size: u32) {
    let mut recent = [0, 1, 2, 3].map(|row| w.load(row));
    for index in 0..size as usize {
        let op = [Op::IMul, Op::BitwiseXor, Op::ISub][index % 3];
        recent[index % 4] = w.value(op, INT, &[recent[index % 4], recent[(index + 3) % 4]]);
    }
    recent.into_iter().for_each(|value| _ = w.stir(SUM, value));
}

fn blocks(w: &mut Writer, size: u32) {
    for index in 0..size {
        let merge = w.begin_if(index);
        w.store_sum(index);
        w.enter(merge);
    }
}

fn loops(w: &mut Writer, size: u32) {
    for index in 0..size {
        let (open, value) = (w.begin_loop(index), w.load(index));
        w.stir(SUM, value);
        w.end_loop(open);
    }
}

fn cases(w: &mut Writer, size: u32) {
    let (selector, merge, labels) = (w.load(0), w.id(), Vec::from_iter((0..size).map(|_| w.id())));
    w.op(Op::SelectionMerge, &[merge, 0]);
    let targets = (0..).zip(&labels).flat_map(|(value, &label)| [value, label]);
    w.op(Op::Switch, &Vec::from_iter([selector, merge].into_iter().chain(targets)));
    for (row, label) in (0..).zip(labels) {
        w.op(Op::Label, &[label]);
        w.store_sum(row);
        w.op(Op::Branch, &[merge]);
    }
    w.op(Op::Label, &[merge]);
}

fn early_returns(w: &mut Writer, size: u32) {
    for index in 0..size {
        let merge = w.begin_if(index);
        w.store_sum(index);
        w.op(Op::Return, &[]);
        w.op(Op::Label, &[merge]);
    }
}

fn nested_branches(w: &mut Writer, size: u32) {
    for (merge, row) in Vec::from_iter((0..size).map(|index| (w.begin_if(index), index))).into_iter().rev() {
        w.store_sum(row);
        w.enter(merge);
    }
}

fn nested_loops(w: &mut Writer, size: u32) {
    for (open, row) in Vec::from_iter((0..size).map(|index| (w.begin_loop(index), index))).into_iter().rev() {
        w.store_sum(row);
        w.end_loop(open);
    }
}

/// Each value is used in order and then in reverse, so all are live in between.
fn keep_live(w: &mut Writer, size: u32, between: impl FnOnce(&mut Writer)) {
    let values = Vec::from_iter((0..size).map(|_| w.stir(SUM, LANE)));
    between(w);
    values.into_iter().rev().for_each(|value| _ = w.stir(SUM, value));
}

fn live_values(w: &mut Writer, size: u32) {
    keep_live(w, size, |_| {});
}

fn live_across_blocks(w: &mut Writer, size: u32) {
    keep_live(w, size, |w| blocks(w, size));
}

/// Each is written in a branch of its own, and all are read at the end.
fn variables(w: &mut Writer, size: u32) {
    let variables = Vec::from_iter((0..size).map(|_| w.variable(LANE)));
    for (row, &variable) in (0..).zip(&variables) {
        let (merge, value) = (w.begin_if(row), w.load(row));
        w.stir(variable, value);
        w.enter(merge);
    }
    for variable in variables {
        let value = w.value(Op::Load, INT, &[variable]);
        w.stir(SUM, value);
    }
}

fn stores(w: &mut Writer, size: u32) {
    for row in 0..size {
        let value = w.load(size + row % 7);
        w.stir(SUM, value);
        w.store_sum(row);
    }
}

fn workgroup_stores(w: &mut Writer, size: u32) {
    let (workgroup, ordered) = (w.constant(2), w.constant(0x108));
    for index in 0..size {
        let sum = w.stir(SUM, LANE);
        let [to, from] = [(LANE, index), (sum, 0)].map(|(start, step)| {
            let moved = w.with(Op::IAdd, start, step);
            let index = w.with(Op::BitwiseAnd, moved, 1023);
            w.value(Op::AccessChain, TO_SHARED, &[SHARED, index])
        });
        w.op(Op::Store, &[to, sum]);
        w.op(Op::ControlBarrier, &[workgroup, workgroup, ordered]);
        let value = w.value(Op::Load, INT, &[from]);
        w.stir(SUM, value);
    }
}

impl Shape {
    pub fn module(&self, size: u32) -> Vec<u32> {
        let mut w = Writer { last_id: SUM, ..Writer::default() };
        declarations(&mut w);
        emit(&mut w.locals, Op::Variable, &[TO_LOCAL, SUM, StorageClass::Function as u32]);
        w.op(Op::Load, &[INT, LANE, LANE_INPUT]);
        let first = w.load(0);
        w.op(Op::Store, &[SUM, first]);
        (self.body)(&mut w, size);
        w.store_sum(0);
        w.op(Op::Return, &[]);
        w.op(Op::FunctionEnd, &[]);
        let start = w.id();
        w.declare(Op::Function, &[VOID, MAIN, 0, SIGNATURE]);
        w.declare(Op::Label, &[start]);
        [vec![spirv::MAGIC_NUMBER, 0x1_0500, 0, w.id(), 0], w.declarations, w.locals, w.code].concat()
    }
}

fn declarations(w: &mut Writer) {
    let name = u32::from_le_bytes(*b"main");
    w.declare(Op::Capability, &[Capability::Shader as u32]);
    w.declare(Op::MemoryModel, &[0, 1]);
    w.declare(Op::EntryPoint, &[ExecutionModel::GLCompute as u32, MAIN, name, 0, LANE_INPUT, BUFFER, SHARED]);
    w.declare(Op::ExecutionMode, &[MAIN, ExecutionMode::LocalSize as u32, 128, 1, 1]);
    w.declare(Op::Decorate, &[LANE_INPUT, Decoration::BuiltIn as u32, BuiltIn::LocalInvocationIndex as u32]);
    w.declare(Op::Decorate, &[ARRAY, Decoration::ArrayStride as u32, 4]);
    w.declare(Op::Decorate, &[BLOCK, Decoration::Block as u32]);
    w.declare(Op::MemberDecorate, &[BLOCK, 0, Decoration::Offset as u32, 0]);
    w.declare(Op::Decorate, &[BUFFER, Decoration::DescriptorSet as u32, 0]);
    w.declare(Op::Decorate, &[BUFFER, Decoration::Binding as u32, 0]);
    w.declare(Op::TypeVoid, &[VOID]);
    w.declare(Op::TypeFunction, &[SIGNATURE, VOID]);
    w.declare(Op::TypeBool, &[BOOL]);
    w.declare(Op::TypeInt, &[INT, 32, 0]);
    w.declare(Op::TypeRuntimeArray, &[ARRAY, INT]);
    w.declare(Op::TypeStruct, &[BLOCK, ARRAY]);
    let (length, table) = (w.constant(1024), w.id());
    w.declare(Op::TypeArray, &[table, INT, length]);
    use StorageClass::*;
    for (pointer, class) in [(TO_ELEMENT, StorageBuffer), (TO_LOCAL, Function), (TO_SHARED, Workgroup)] {
        w.declare(Op::TypePointer, &[pointer, class as u32, INT]);
    }
    for (variable, class, ty) in [(BUFFER, StorageBuffer, BLOCK), (SHARED, Workgroup, table), (LANE_INPUT, Input, INT)]
    {
        let pointer = w.id();
        w.declare(Op::TypePointer, &[pointer, class as u32, ty]);
        w.declare(Op::Variable, &[pointer, variable, class as u32]);
    }
}
