//! Buffers, workgroup memory and arrays, and accesses to them that cannot race.
//!
//! An invocation owns a slice of each writable region. It reads other slices only between two barriers, while nobody
//! writes. What all invocations share is a counter that takes one commutative atomic, or a notice that one invocation
//! writes between two barriers.

use super::Generator;
use super::tree::{Class, Expr, Kind, Object, Scalar, Shape, Statement, Type, UINT, op, uint};
use crate::workload::{Data, Descriptor};

/// The bytes of a buffer that an invocation owns.
const SLICE_BYTES: u32 = 32;
const INPUT_WORDS: u32 = 64;
const RESULT_WORDS: u32 = 8;
const COMMUTATIVE: [&str; 9] = ["IAdd", "ISub", "Xor", "Or", "And", "UMin", "UMax", "SMin", "SMax"];

/// One variable through which a region is reached.
#[derive(Clone)]
struct View {
    variable: Expr,
    element: Type,
    /// The elements of one invocation.
    slice: u32,
    /// The elements before the first slice.
    skip: u32,
    /// Neighbouring elements belong to neighbouring invocations.
    interleaved: bool,
    /// Barriers order accesses to it.
    exchanged: bool,
}

#[derive(Default)]
pub struct Memory {
    built_ins: Vec<(String, Expr)>,
    /// Read-only arrays, each with its element and length.
    inputs: Vec<(Expr, Shape, u32)>,
    views: Vec<View>,
    results: Option<Expr>,
    counters: Option<Expr>,
    shared_counter: Option<(Expr, &'static str)>,
    notices: Vec<Expr>,
    has_coherent_buffer: bool,
    /// Own addresses that are in scope, and whether they are exchanged: using one again is what forwarding needs.
    addresses: Vec<(Expr, bool)>,
}

impl Memory {
    pub fn address_count(&self) -> usize {
        self.addresses.len()
    }

    pub fn forget_addresses(&mut self, keep: usize) {
        self.addresses.truncate(keep);
    }
}

fn block_of(element: Type, length: Option<u32>) -> Type {
    Type::Block(Box::new(Type::Laid(Box::new(element), length)))
}

impl Generator {
    fn group_size(&self) -> u32 {
        self.program.local_size.iter().product()
    }

    fn invocations(&self) -> u32 {
        self.group_size() * self.program.groups
    }

    pub(super) fn plain(&mut self, class: Class, ty: Type, decorations: Vec<String>) -> Expr {
        self.object(Object { class, ty, decorations, initial: None, descriptor: None })
    }

    pub(super) fn built_in(&mut self, name: &str, shape: Shape) -> Expr {
        if let Some((_, variable)) = self.memory.built_ins.iter().find(|(other, _)| other == name) {
            return variable.clone().load();
        }
        let variable = self.plain(Class::Input, shape.into(), vec![format!("BuiltIn {name}")]);
        self.memory.built_ins.push((name.into(), variable.clone()));
        variable.load()
    }

    fn local_index(&mut self) -> Expr {
        if self.is_fragment() { self.pixel_index(false) } else { self.built_in("LocalInvocationIndex", UINT) }
    }

    fn group_index(&mut self) -> Expr {
        if self.is_fragment() { uint(0) } else { self.built_in("WorkgroupId", UINT.times(3)).component(0) }
    }

    fn global_index(&mut self, local: Option<Expr>) -> Expr {
        if local.is_none() && self.program.local_size[1] == 1 {
            return self.built_in("GlobalInvocationId", UINT.times(3)).component(0);
        }
        let local = local.unwrap_or_else(|| self.local_index());
        self.group_index().by("OpIMul", self.group_size()).with("OpIAdd", local)
    }

    fn series(&mut self, length: u32) -> usize {
        let (start, step) = (self.random.bits() as u32, self.random.bits() as u32 | 1);
        self.program.buffers.push(Data::Series { start, step, length });
        self.program.buffers.len() - 1
    }

    fn bound(&mut self, class: Class, ty: Type, (buffer, offset): (usize, u32), decorations: &[&str]) -> Expr {
        let (set, binding) = (self.random.below(2), self.program.objects.len() as u32);
        let descriptor = Some(Descriptor { set, binding, buffer, offset, uniform: class == Class::Uniform });
        let decorations = decorations.iter().filter(|name| !name.is_empty()).map(|&name| name.into()).collect();
        self.object(Object { class, ty, decorations, initial: None, descriptor })
    }

    fn storage(&mut self, element: Type, range: (usize, u32), decorations: &[&str]) -> Expr {
        self.bound(Class::StorageBuffer, block_of(element, None), range, decorations)
    }

    fn element_shape(&mut self) -> Shape {
        let count = if self.features.vectors { self.random.between(1, 4) } else { 1 };
        self.integer_shape(count)
    }

    pub(super) fn declare_memory(&mut self) {
        let (results, restrict) = (self.series(RESULT_WORDS * self.invocations()), self.random.pick(&["", "Restrict"]));
        self.memory.results = Some(self.storage(UINT.into(), (results, 0), &[restrict]));
        if self.features.memory + self.features.atomics != 0 {
            (0..self.random.between(1, 2)).for_each(|_| self.declare_buffer());
        }
        if self.features.atomics != 0 {
            let counters = self.series(2 * COMMUTATIVE.len() as u32);
            self.memory.counters = Some(self.storage(UINT.into(), (counters, 0), &[]));
        }
        if self.is_fragment() {
            return;
        }
        if self.features.barriers != 0 || self.features.memory != 0 && self.random.chance(25) {
            (0..self.random.between(1, 2)).for_each(|_| self.declare_shared_array());
        }
        if self.features.barriers == 0 {
            return;
        }
        if self.features.atomics != 0 {
            let counter = self.plain(Class::Workgroup, UINT.into(), Vec::new());
            self.memory.shared_counter = Some((counter, self.random.pick(&COMMUTATIVE)));
        }
        if self.random.chance(50) {
            let notice = self.plain(Class::Workgroup, UINT.into(), Vec::new());
            self.memory.notices.push(notice);
        }
        if self.random.chance(30) {
            let buffer = self.series(self.program.groups);
            let notice = self.storage(UINT.into(), (buffer, 0), &["Coherent"]).chain(UINT, "#0", [self.group_index()]);
            self.memory.notices.push(notice);
            self.memory.has_coherent_buffer = true;
        }
    }

    pub(super) fn declare_inputs(&mut self) {
        let words = |generator: &mut Self, count| -> Vec<u32> {
            let mut word = |edge| if edge { generator.constant_bits(UINT) } else { generator.random.bits() } as u32;
            (0..count).map(|index| word(index % 3 == 1)).collect()
        };
        self.program.push_constants = words(self, 4);
        let data = Data::Words(words(self, INPUT_WORDS));
        self.program.buffers.push(data);
        let (read_only, other) = (self.random.pick(&["NonWritable", "NonWritable", "Aliased"]), self.element_shape());
        for element in [UINT, other] {
            // Lavapipe gives helper lanes zero for a storage buffer's contents, so derivatives get a uniform buffer.
            let for_helpers = self.is_fragment() && self.features.shuffles;
            let element = if for_helpers { UINT } else { element };
            let length = 4 * INPUT_WORDS / element.stride();
            let variable = match for_helpers {
                true => self.bound(Class::Uniform, block_of(element.into(), Some(length)), (0, 0), &[]),
                false => self.storage(element.into(), (0, 0), &[read_only]),
            };
            self.memory.inputs.push((variable, element, length));
        }
        let (quad, buffer) = (UINT.times(4), self.series(32));
        let table = self.bound(Class::Uniform, block_of(quad.into(), Some(8)), (buffer, 0), &[]);
        let push = self.plain(Class::PushConstant, block_of(UINT.into(), Some(4)), Vec::new());
        self.memory.inputs.extend([(table, quad, 8), (push, UINT, 4)]);
    }

    fn declare_buffer(&mut self) {
        let buffer = self.series(SLICE_BYTES / 4 * (self.invocations() + 1));
        let aliases = self.random.pick(&[1, 1, 2, 3]);
        let exchanged = self.random.chance(if self.features.barriers != 0 { 60 } else { 15 });
        self.memory.has_coherent_buffer |= exchanged;
        for index in 0..aliases {
            let shape = if self.random.chance(40) { UINT } else { self.element_shape() };
            let (element, slice) = match self.random.chance(15) {
                true => (Type::Record, 1),
                false => (shape.into(), SLICE_BYTES / shape.stride()),
            };
            let aliasing = if aliases > 1 { "Aliased" } else { self.random.pick(&["Restrict", "Restrict", ""]) };
            let volatile = if self.random.chance(8) { "Volatile" } else { "" };
            let decorations = [aliasing, volatile, if exchanged { "Coherent" } else { "" }];
            // With descriptors at different offsets, equal indices are different addresses.
            let shifted = index == 0 || self.random.chance(50);
            let variable = self.storage(element.clone(), (buffer, if shifted { SLICE_BYTES } else { 0 }), &decorations);
            let (skip, interleaved) = (if shifted { 0 } else { slice }, aliases == 1 && self.random.chance(25));
            self.memory.views.push(View { variable, element, slice, skip, interleaved, exchanged });
        }
    }

    fn declare_shared_array(&mut self) {
        let shape = if self.random.chance(50) { UINT } else { self.element_shape() };
        let (slice, interleaved) = (self.random.pick(&[1, 2, 2, 4]).min(5 - shape.count), self.random.chance(40));
        let variable = self.plain(Class::Workgroup, Type::Array(shape, slice * self.group_size()), Vec::new());
        self.memory.views.push(View { variable, element: shape.into(), slice, skip: 0, interleaved, exchanged: true });
    }

    /// Gives a function a uniform and a divergent value to start from.
    pub(super) fn load_first_values(&mut self) {
        let (data, push) = (self.memory.inputs[0].0.clone(), self.memory.inputs[3].0.clone());
        let constant = push.chain(UINT, &format!("#0 #{}", self.random.below(4)), []).load();
        self.publish(constant, true);
        if self.is_fragment() {
            let quad = self.pixel_index(true);
            self.publish(quad, true);
        }
        let index = self.global_index(None);
        let index = self.publish(index, false);
        let own = index.by("OpIAdd", self.random.below(INPUT_WORDS)).by("OpBitwiseAnd", INPUT_WORDS - 1);
        self.publish(data.chain(UINT, "#0", [own]).load(), false);
    }

    pub(super) fn initialize_shared_memory(&mut self) {
        for view in self.memory.views.clone() {
            let (Class::Workgroup, Type::Array(shape, _)) = view.variable.pointee() else { continue };
            let (constant, first) = (self.random.chance(30), self.constant(shape));
            for index in 0..view.slice {
                let value = if constant { first.clone() } else { self.pure_value(shape) };
                let store = self.element(&view, None, uint(index)).store(value);
                self.block.push(store);
            }
        }
        let counter = self.memory.shared_counter.iter().map(|(counter, _)| counter);
        let scalars = self.memory.notices.iter().chain(counter).filter(|scalar| scalar.pointee().0 == Class::Workgroup);
        let stores: Vec<_> = scalars.map(|scalar| scalar.clone().store(uint(0x1234_5678))).collect();
        if !stores.is_empty() {
            self.by_one_invocation(stores);
            self.barrier();
        }
    }

    /// A value that depends on no writable memory.
    fn pure_value(&mut self, shape: Shape) -> Expr {
        let mut part = || {
            let word = self.existing(|shape| shape == UINT, false).unwrap_or_else(|| uint(9));
            super::expression::resize(word.by("OpIMul", self.random.bits() | 1), shape.bits(), true)
        };
        if shape.count == 1 {
            part()
        } else {
            op(shape, "OpCompositeConstruct", Vec::from_iter((0..shape.count).map(|_| part())))
        }
    }

    fn by_one_invocation(&mut self, body: Vec<Statement>) {
        let chosen = if self.random.chance(50) { 0 } else { self.random.below(self.group_size()) };
        let condition = self.local_index().test("OpIEqual", uint(chosen));
        self.block.push(Statement::If { condition, control: "None", arms: [body, Vec::new()] });
    }

    pub(super) fn barrier(&mut self) {
        let template = match self.memory.has_coherent_buffer {
            false => "OpControlBarrier #2 #2 #264",
            true if self.random.chance(50) => "OpControlBarrier #2 #2 #328",
            true => "OpMemoryBarrier #1 #72 ; OpControlBarrier #2 #2 #264 ; OpMemoryBarrier #1 #72",
        };
        self.block.push(Statement::Do(op(Type::Void, template, [])));
    }

    /// Has one invocation change a notice, if there is one.
    pub(super) fn post_notice(&mut self) {
        let Some(notice) = self.random.recent(&self.memory.notices) else { return };
        let value = if self.random.chance(50) { self.constant(UINT) } else { self.expr(UINT, false, 1) };
        let value = self.bind(value);
        self.barrier();
        self.by_one_invocation(vec![notice.clone().store(value)]);
        self.barrier();
        let seen = self.publish(notice.load(), true);
        self.absorb(seen);
    }

    /// The address of element `index` in the slice of `owner`, which is an index in the workgroup, or else our own.
    fn element(&mut self, view: &View, owner: Option<Expr>, index: Expr) -> Expr {
        let (owner, owners, path) = match view.variable.pointee().0 {
            Class::Workgroup => (owner.unwrap_or_else(|| self.local_index()), self.group_size(), "$"),
            _ => (self.global_index(owner), self.invocations(), "#0"),
        };
        let index = match view.interleaved {
            true => index.by("OpIMul", owners).with("OpIAdd", owner),
            false => owner.by("OpIMul", view.slice).with("OpIAdd", index),
        };
        let index = if view.skip == 0 { index } else { index.by("OpIAdd", view.skip) };
        view.variable.clone().chain(view.element.clone(), path, [index])
    }

    /// A constant or computed number below `bound`. Low constants are the likeliest, so that accesses collide.
    fn position(&mut self, bound: u32, uniform: bool) -> Expr {
        let reach = if self.random.chance(60) { bound.min(3) } else { bound };
        if bound > 1 && self.random.chance(25) { self.index(bound, uniform) } else { uint(self.random.below(reach)) }
    }

    /// Narrows an address to a scalar or a vector.
    fn part(&mut self, address: Expr, uniform: bool) -> Expr {
        match address.pointee().1 {
            Type::Record => match self.random.below(4) {
                2 => address.chain(UINT.times(2), "#2", []),
                3 => address.chain(UINT, "#3", [self.position(4, uniform)]),
                member => address.chain(UINT, &format!("#{member}"), []),
            },
            Type::Value(shape) if shape.count > 1 && self.random.chance(40) => {
                address.chain(shape.times(1), "$", [uint(self.random.below(shape.count))])
            }
            _ => address,
        }
    }

    fn may_access(&self, exchanged: bool, writing: bool) -> bool {
        if writing { !(exchanged && self.place.reading_others) } else { !self.is_fragment() }
    }

    fn own_view(&mut self, writing: bool) -> Option<View> {
        let views: Vec<_> = self.memory.views.iter().filter(|view| self.may_access(view.exchanged, writing)).collect();
        (!views.is_empty()).then(|| self.random.pick(&views).clone())
    }

    fn own_address(&mut self, writing: bool) -> Option<Expr> {
        if self.random.chance(50)
            && let Some((address, exchanged)) = self.random.recent(&self.memory.addresses)
            && self.may_access(exchanged, writing)
        {
            return Some(address);
        }
        let view = self.own_view(writing)?;
        let index = self.position(view.slice, false);
        let address = self.element(&view, None, index);
        let address = self.part(address, false);
        // Its index may read other lanes, which need not be there where it is used again.
        let address = self.bind(address);
        self.memory.addresses.push((address.clone(), view.exchanged));
        Some(address)
    }

    /// An address in anybody's slice, while nobody writes.
    pub(super) fn foreign_address(&mut self, uniform: bool) -> Option<Expr> {
        if let Some((counter, _)) = self.memory.shared_counter.as_ref().filter(|_| self.random.chance(30)) {
            return Some(counter.clone());
        }
        let views: Vec<_> = self.memory.views.iter().filter(|view| view.exchanged).cloned().collect();
        let (view, size) = (self.random.recent(&views)?, self.group_size());
        let owner = match self.random.below(4) {
            0 => uint(self.random.below(size)),
            1 if !uniform => uint(size - 1).with("OpISub", self.local_index()),
            2 if !uniform => self.local_index().by("OpIAdd", self.random.below(size)).by("OpUMod", size),
            _ => self.index(size, uniform),
        };
        let index = self.position(view.slice, uniform);
        let address = self.element(&view, Some(owner), index);
        Some(self.part(address, uniform))
    }

    fn input_address(&mut self, uniform: bool) -> Expr {
        let (variable, element, length) = self.random.pick(&self.memory.inputs);
        let index = match variable.pointee().0 {
            Class::PushConstant => self.position(length, true),
            // The sum is what may be folded into the instruction's offset.
            _ if self.random.chance(40) => self.index(length / 2, uniform).by("OpIAdd", self.random.below(length / 2)),
            _ => self.position(length, uniform),
        };
        let address = variable.chain(element, "#0", [index]);
        self.part(address, uniform)
    }

    /// A load from any memory that may be read here.
    pub(super) fn any_load(&mut self, uniform: bool) -> Expr {
        let address = match self.random.below(10) {
            0..5 if self.place.reading_others => self.foreign_address(uniform),
            0..7 if !uniform && self.features.memory != 0 => self.own_address(false),
            7 => self.random.recent(&self.memory.notices),
            _ => None,
        };
        address.unwrap_or_else(|| self.input_address(uniform)).load()
    }

    /// Sometimes, integers of `shape` that come from memory or a built-in.
    pub(super) fn load(&mut self, shape: Shape, uniform: bool) -> Option<Expr> {
        if shape == UINT && !self.is_fragment() && self.random.chance(15) {
            let names = ["WorkgroupId", "NumWorkgroups", "LocalInvocationId", "GlobalInvocationId"];
            let name = self.random.pick(&names[..if uniform { 2 } else { 4 }]);
            return Some(self.built_in(name, UINT.times(3)).component(self.random.pick(&[0, 0, 1, 2])));
        }
        let value = self.random.chance(60).then(|| self.any_load(uniform))?;
        let value = match value.shape().count {
            count if count == shape.count => value,
            count if shape.count == 1 => value.component(self.random.below(count)),
            _ => return None,
        };
        Some(super::expression::resize(value, shape.bits(), self.random.chance(50)))
    }

    fn store_to(&mut self, address: Expr, depth: u32) {
        let Type::Value(shape) = address.pointee().1 else { unreachable!("the address is of a scalar or a vector") };
        let uniform = self.random.chance(20);
        let value = self.expr(shape, uniform, depth);
        self.block.push(address.store(value));
    }

    pub(super) fn access_memory(&mut self) {
        match self.random.below(12) {
            0..5 => {
                if let Some(address) = self.own_address(true) {
                    self.store_to(address, 1);
                }
            }
            5..9 => {
                let value = self.any_load(false);
                let value = self.publish(value, false);
                self.absorb(value);
            }
            9 => self.copy_element(),
            _ => self.access_neighbours(),
        }
    }

    fn copy_element(&mut self) {
        let (Some(from), Some(to)) = (self.own_view(false), self.own_view(true)) else { return };
        let from = if from.element == to.element { from } else { to.clone() };
        let [from, to] = [from, to].map(|view| {
            let index = self.position(view.slice, false);
            self.element(&view, None, index)
        });
        self.block.push(to.store(from.load()));
    }

    /// Loads or stores adjacent elements, which may be merged unless an access between them forbids it.
    fn access_neighbours(&mut self) {
        let writing = self.random.chance(50);
        let Some(view) = self.own_view(writing) else { return };
        let count = self.random.between(2, 4).min(view.slice);
        let (first, backwards) = (self.random.below(view.slice - count + 1), self.random.chance(25));
        for step in 0..count {
            let address = self.element(&view, None, uint(first + if backwards { count - 1 - step } else { step }));
            let address = if view.element == Type::Record { self.part(address, false) } else { address };
            if writing {
                self.store_to(address, 0);
            } else {
                self.absorb(address.load());
            }
            if self.random.chance(20) {
                self.access_memory();
            }
        }
    }

    pub(super) fn atomic(&mut self) {
        let uniform = self.tends_uniform();
        let value = self.expr(UINT, uniform, 1);
        let atomic = |name: &str, address: Expr, operands: &[Expr]| {
            let scope = if address.pointee().0 == Class::Workgroup { 2 } else { 1 };
            let semantics = if name == "CompareExchange" { "#0 #0" } else { "#0" };
            let ty = if name == "Store" { Type::Void } else { UINT.into() };
            op(ty, format!("OpAtomic{name} $ #{scope} {semantics}"), [&[address], operands].concat())
        };
        let kind = self.random.below(COMMUTATIVE.len() as u32);
        let own = self.own_address(true).filter(|address| address.pointee().1 == UINT.into() && self.random.chance(70));
        let Some(address) = own.filter(|_| !self.is_fragment()) else {
            let shared =
                self.memory.shared_counter.clone().filter(|_| self.may_access(true, true) && self.random.chance(50));
            let (address, name) = shared.unwrap_or_else(|| {
                let (counters, slot) =
                    (self.memory.counters.clone().expect("atomics have counters"), self.position(2, false));
                (counters.chain(UINT, "#0", [slot.by("OpIAdd", 2 * kind)]), COMMUTATIVE[kind as usize])
            });
            return self.block.push(Statement::Do(atomic(name, address, &[value])));
        };
        let old = match self.random.below(10) {
            0 => return self.block.push(Statement::Do(atomic("Store", address, &[value]))),
            1 => atomic(self.random.pick(&["Load", "IIncrement", "IDecrement"]), address, &[]),
            2 => atomic("Exchange", address, &[value]),
            3 | 4 => {
                let expected = address.clone().load().with("OpBitwiseXor", self.index(2, false));
                atomic("CompareExchange", address, &[value, expected])
            }
            _ => atomic(COMMUTATIVE[kind as usize], address, &[value]),
        };
        let old = self.publish(old, false);
        if self.random.chance(70) {
            self.absorb(old);
        }
    }

    pub(super) fn array_element(&mut self, wanted: impl Fn(Shape) -> bool) -> Option<Expr> {
        let array = self.random.recent(&self.arrays)?;
        let Type::Array(shape, length) = array.pointee().1 else { return None };
        let dynamic = wanted(shape).then(|| self.random.chance(65))?;
        let index = if dynamic { self.index(length, false) } else { uint(self.random.below(length)) };
        Some(array.chain(shape, "$", [index]))
    }

    pub(super) fn access_array(&mut self) {
        let Some(address) = self.array_element(|_| true) else { return };
        let address = self.part(address, false);
        if self.random.chance(55) {
            return self.store_to(address, 1);
        }
        let value = self.publish(address.load(), false);
        self.absorb(value);
    }

    /// Hashes a value into the checksum.
    pub(super) fn absorb(&mut self, value: Expr) {
        let (word, checksum) = (self.word_of(value), self.checksum.clone().expect("a function is open"));
        self.block.push(checksum.set(checksum.get().by("OpIMul", 33u32).with("OpIAdd", word)));
    }

    fn store_result(&mut self, slot: u32, value: Expr) {
        // A fragment shader without stores is compiled differently.
        if self.is_fragment() && self.features.memory == 0 {
            return self.absorb(value);
        }
        let (word, results) = (self.word_of(value), self.memory.results.clone().expect("memory is declared"));
        let index = self.global_index(None).by("OpIMul", RESULT_WORDS).by("OpIAdd", slot % RESULT_WORDS);
        self.block.push(results.chain(UINT, "#0", [index]).store(word));
    }

    pub(super) fn store_checksum(&mut self) {
        let checksum = self.checksum.as_ref().expect("a function is open").get();
        self.store_colour(checksum.clone());
        self.store_result(0, checksum);
    }

    pub(super) fn store_results(&mut self) {
        if let Some(address) = self.array_element(|_| true) {
            self.absorb(address.load());
        }
        for view in self.memory.views.clone() {
            if view.variable.pointee().0 == Class::Workgroup && self.random.chance(60) {
                let index = self.position(view.slice, false);
                let address = self.element(&view, None, index);
                self.absorb(address.load());
            }
        }
        for (slot, variable) in (1..).zip(self.variables.clone()) {
            self.store_result(slot, variable.get());
        }
        self.store_checksum();
    }

    /// A variable of this function that a callee may write.
    pub(super) fn lend(&mut self, shape: Shape) -> Expr {
        let lendable = |home: &Expr| matches!(home.kind, Kind::Object(_)) && home.pointee().0 == Class::Function;
        let found = self.variables.iter().rfind(|own| own.shape == shape && !own.uniform && lendable(&own.home));
        if let Some(variable) = found {
            return variable.home.clone();
        }
        let initial = if shape.scalar == Scalar::Bool { shape.splat(1) } else { self.constant(shape) };
        let home = self.initialized(Class::Function, initial);
        self.variables.push(super::Variable { home: home.clone(), shape, uniform: false });
        home
    }
}
