//! User SGPRs, and the descriptors and constants that they lead to.
//!
//! Entries of the user data get SGPRs while there are any: first the tables' addresses, then descriptors and push
//! constants in the order of their use. The rest are read from the spill table.

use std::ops::Range;

use gcnc_isa::Generation;
use gcnc_linker::hsa::Arguments;
use gcnc_mir::attr::{Access, Descriptor, DescriptorKind, Space};
use gcnc_mir::{Builder, Module, Op, Type, Value};
use gcnc_pipeline::{
    DescriptorName, DescriptorType, GlobalEntry, Home, ImmutableSampler, Layout, Slot, Stage, Symbol, UserData,
};
use smallvec::SmallVec;
use spirv::BuiltIn;

use super::{Context, Lowering, Shader, scaled};
use crate::{Abi, Error};

const ENTRIES: u32 = UserData::ENTRIES;

pub struct Resources {
    pub user_data: Vec<UserData>,
    /// A merged stage has eight system SGPRs before its user SGPRs.
    pub first_sgpr: u32,
    /// The SGPR after the user SGPRs.
    pub end_sgpr: u32,
    pub spilled: Range<u32>,
    /// The entry at which push constants start.
    push_constants: u32,
    /// By entry: its SGPR plus one, or zero.
    sgprs: [u8; ENTRIES as usize],
    /// Under the HSA ABI, what takes the place of all this.
    pub kernel: Option<Arguments>,
    /// Whether the layout has immutable samplers or FMASKs, which come with other descriptors.
    pub has_companions: bool,
}

fn part(kind: DescriptorKind) -> DescriptorType {
    match kind {
        DescriptorKind::Buffer | DescriptorKind::TexelBuffer => DescriptorType::Buffer,
        DescriptorKind::Image => DescriptorType::Image,
        DescriptorKind::Sampler => DescriptorType::Sampler,
    }
}

pub fn find(layout: &Layout, descriptor: Descriptor) -> Result<(&Slot, u32), Error> {
    let Descriptor { set, binding, kind, .. } = descriptor;
    layout.find(set, binding, part(kind)).ok_or_else(|| match set < Layout::SETS {
        true => Error::Mismatch(format!("the layout has no {:?} at set {set}, binding {binding}", part(kind))),
        false => Error::Limit("descriptor sets"),
    })
}

/// Marks the loads of the buffers that are bare addresses.
pub fn mark_unbounded_buffers(module: &mut Module, context: Context) {
    let is_compact = |slot: &Slot| slot.binding.ty == DescriptorType::CompactBuffer;
    if context.options.abi == Abi::Hsa {
        module.mark_unbounded(|_| true);
    } else if let Some(layout) = context.layout.filter(|layout| layout.slots().iter().any(is_compact)) {
        module.mark_unbounded(|buffer| layout.slots_of(buffer.set, buffer.binding).any(is_compact));
    }
}

/// The dwords that the layout holds of a descriptor.
fn stored_dwords(slot: &Slot, kind: DescriptorKind) -> u32 {
    if slot.binding.ty == DescriptorType::CompactBuffer { 2 } else { part(kind).size() / 4 }
}

/// Entries that a shader reads together. Those that it does not index dynamically can be in SGPRs.
struct Wanted {
    entries: Range<u32>,
    dynamic: bool,
}

impl Wanted {
    /// The entries of a descriptor that lies in the user data itself, at an index that may be known.
    fn of((slot, offset): (&Slot, u32), kind: DescriptorKind, index: Option<u64>) -> Wanted {
        // An element with room for several planes is read in several places.
        let plain = slot.binding.ty != DescriptorType::InlineBuffer && slot.stride < 2 * DescriptorType::Image.size();
        let Some(index) = index.filter(|&index| plain && index < slot.binding.count.into()) else {
            return Wanted { entries: slot.offset / 4..slot.end().div_ceil(4), dynamic: true };
        };
        let first = offset.saturating_add((index as u32).saturating_mul(slot.stride)) / 4;
        Wanted { entries: first..first + stored_dwords(slot, kind), dynamic: false }
    }
}

/// The samplers that are compiled in for a descriptor.
fn immutable<'a>(context: Context<'a>, descriptor: Descriptor) -> &'a [ImmutableSampler] {
    let layout = context.layout.filter(|_| descriptor.kind == DescriptorKind::Sampler);
    layout.map_or(&[], |layout| layout.samplers_of(descriptor.set, descriptor.binding))
}

/// The FMASK that comes with an image, on the generations that have such things.
pub fn fmask<'a>(context: Context<'a>, descriptor: Descriptor) -> Option<(&'a Slot, u32)> {
    let has_one = descriptor.kind == DescriptorKind::Image && context.generation() < Generation::Gfx11;
    context.layout.filter(|_| has_one)?.find(descriptor.set, descriptor.binding, DescriptorType::Fmask)
}

fn mask(entries: &Range<u32>) -> u128 {
    u128::MAX.checked_shr(128 - entries.len() as u32).unwrap_or(0) << (entries.start % 128)
}

impl Resources {
    pub fn new(context: Context, shaders: &[&Shader], first_sgpr: u32, own: &[UserData]) -> Result<Self, Error> {
        let push_constants = context.layout.map_or(Some(Layout::SETS), Layout::push_constants);
        let mut resources = Resources {
            user_data: Vec::with_capacity(16),
            first_sgpr,
            end_sgpr: first_sgpr,
            spilled: 0..0,
            push_constants: push_constants.unwrap_or(0),
            sgprs: [0; ENTRIES as usize],
            kernel: None,
            has_companions: context.layout.is_some_and(|layout| {
                !layout.samplers().is_empty()
                    || layout.slots().iter().any(|slot| slot.binding.ty == DescriptorType::Fmask)
            }),
        };
        if let (Abi::Hsa, &[shader]) = (context.options.abi, shaders) {
            let arguments = kernel_arguments(shader)?;
            resources.end_sgpr = arguments.user_sgprs(context.options.target, context.options.wave);
            resources.kernel = Some(arguments);
            return Ok(resources);
        }
        if push_constants.is_none()
            && context.layout.and_then(Layout::push_constant_table).is_none()
            && shaders.iter().any(|shader| !shader.usage.push_loads.is_empty())
        {
            return Err(Error::Mismatch("the layout has no push constants".into()));
        }
        resources.add_fixed(context, shaders);
        resources.user_data.extend_from_slice(own);
        let mut wanted = SmallVec::new();
        shaders.iter().try_for_each(|shader| resources.list_entries(context, shader, &mut wanted))?;
        if wanted.iter().any(|wanted| wanted.entries.end > ENTRIES) {
            return Err(Error::Limit("user data, which is 128 dwords with the push constants,"));
        }
        let is = |stage| shaders.iter().any(|shader| shader.interface.stage == stage);
        let compute = is(Stage::Compute) || is(Stage::Task);
        let counts = is(Stage::Compute) && shaders[0].usage.reads(BuiltIn::NumWorkgroups);
        resources.add_entries(&wanted, if compute { 16 - 2 * u32::from(counts) } else { 32 });
        if counts {
            // A pair is of most use at an even SGPR.
            resources.user_data.insert(
                resources.user_data.len() & !1 | usize::from(resources.user_data.len() == 1),
                UserData::WorkgroupCounts,
            );
        }
        for data in &resources.user_data {
            if let UserData::Entry(entry) = *data {
                resources.sgprs[entry as usize] = resources.end_sgpr as u8 + 1;
            }
            resources.end_sgpr += data.dwords();
        }
        if compute || is(Stage::Fragment) || is(Stage::Mesh) {
            let end = context.options.target.least_initial_sgprs(context.options.wave).max(resources.end_sgpr);
            resources.user_data.extend((resources.end_sgpr..end).map(|_| UserData::Padding));
            resources.end_sgpr = end;
        }
        Ok(resources)
    }

    fn add_fixed(&mut self, context: Context, shaders: &[&Shader]) {
        self.user_data.push(UserData::GlobalTable);
        if let Some(vertex) = shaders.iter().find(|shader| shader.interface.stage == Stage::Vertex) {
            // PAL writes these two as a pair, and the draw's index right after them.
            self.user_data.extend([UserData::BaseVertex, UserData::BaseInstance]);
            self.user_data.extend(vertex.usage.reads(BuiltIn::DrawIndex).then_some(UserData::DrawIndex));
            self.user_data.extend((vertex.usage.inputs().locations() != 0).then_some(UserData::VertexBuffers));
        }
        let reads_view = shaders.iter().any(|shader| shader.usage.reads(BuiltIn::ViewIndex));
        let may_export_view = shaders.iter().all(|shader| shader.interface.stage < Stage::Fragment);
        if context.state.multiview && (reads_view || may_export_view) || context.relocatable && reads_view {
            self.user_data.push(UserData::ViewIndex);
        }
    }

    fn list_entries(
        &self,
        context: Context,
        shader: &Shader,
        wanted: &mut SmallVec<[Wanted; 16]>,
    ) -> Result<(), Error> {
        let function = shader.module.entry();
        let (mut tables, mut direct) = (0u128, SmallVec::<[Wanted; 4]>::new());
        for &value in &shader.usage.descriptors {
            let descriptor = Descriptor::from(function[value].imm);
            if let given @ 1.. = immutable(context, descriptor).len() {
                let Descriptor { set, binding, .. } = descriptor;
                let slot = context.layout.and_then(|layout| layout.slot(set, binding));
                if slot.is_some_and(|slot| given < slot.binding.count as usize) {
                    let problem = format!("only some of the samplers at set {set}, binding {binding} are immutable");
                    return Err(Error::Mismatch(problem));
                }
                continue;
            }
            let (slot, index) =
                (context.layout.map(|layout| find(layout, descriptor)).transpose()?, function.args(value)[0]);
            let mask = self.has_companions.then(|| fmask(context, descriptor)).flatten();
            for slot in [slot].into_iter().chain(mask.map(Some)) {
                match slot.map_or(Home::Table(descriptor.set), |(slot, _)| slot.home) {
                    Home::Table(entry) if entry >= if slot.is_some() { ENTRIES } else { Layout::SETS } => {
                        return Err(Error::Limit("descriptor sets"));
                    }
                    Home::Table(entry) => tables |= 1 << entry,
                    Home::UserData => {
                        direct.extend(slot.map(|slot| Wanted::of(slot, descriptor.kind, function.constant(index))))
                    }
                }
            }
        }
        while tables != 0 {
            let entry = tables.trailing_zeros();
            wanted.push(Wanted { entries: entry..entry + 1, dynamic: false });
            tables &= tables - 1;
        }
        wanted.extend(direct);
        if let Some((entry, _)) = context.layout.and_then(Layout::push_constant_table) {
            wanted.extend(
                shader
                    .usage
                    .push_loads
                    .first()
                    .map(|_| Wanted { entries: entry..entry.saturating_add(1), dynamic: false }),
            );
            return Ok(());
        }
        let entry = |bytes: u64| {
            self.push_constants
                .saturating_add((bytes / 4).min(ENTRIES.into()) as u32 + u32::from(bytes > 4 * u64::from(ENTRIES)))
        };
        wanted.extend(shader.usage.push_loads.iter().map(|&value| match function.constant(function.args(value)[0]) {
            Some(offset) if offset < shader.interface.push_constant_bytes.into() => Wanted {
                entries: entry(offset)..entry(offset).saturating_add(function[value].ty.dwords() as u32),
                dynamic: false,
            },
            _ => {
                Wanted { entries: entry(0)..entry(u64::from(shader.interface.push_constant_bytes) + 3), dynamic: true }
            }
        }));
        Ok(())
    }

    fn add_entries(&mut self, wanted: &[Wanted], sgprs: u32) {
        let all = wanted.iter().fold(0, |all, wanted| all | mask(&wanted.entries));
        let mut room = sgprs - self.user_data.iter().map(|data| data.dwords()).sum::<u32>();
        if wanted.iter().any(|wanted| wanted.dynamic) || all.count_ones() > room {
            self.user_data.push(UserData::SpillTable);
            room -= 1;
        }
        let mut held = 0u128;
        for Wanted { entries, dynamic } in wanted {
            if *dynamic || (held | mask(entries)).count_ones() > room {
                let known = if self.spilled.is_empty() { entries } else { &self.spilled };
                self.spilled = known.start.min(entries.start)..known.end.max(entries.end);
                continue;
            }
            self.user_data.extend(entries.clone().filter(|entry| held >> entry & 1 == 0).map(UserData::Entry));
            held |= mask(entries);
        }
    }

    /// The number of the user SGPR that holds something other than an entry.
    pub fn number(&self, wanted: UserData) -> Option<u32> {
        let index = self.user_data.iter().position(|&data| data == wanted)?;
        Some(self.first_sgpr + self.user_data[..index].iter().map(|data| data.dwords()).sum::<u32>())
    }

    pub fn sgpr(&self, b: &mut Builder, wanted: UserData) -> Option<Value> {
        Some(b.emit(Op::ScalarArg, Type::tuple(wanted.dwords() as usize), &[], self.number(wanted)?.into()))
    }

    /// Consecutive entries as a tuple, if SGPRs hold them all.
    fn in_sgprs(&self, b: &mut Builder, first: u64, dwords: usize) -> Option<Value> {
        let numbers =
            self.sgprs.get(usize::try_from(first).ok()?..)?.get(..dwords).filter(|numbers| !numbers.contains(&0))?;
        let parts: SmallVec<[Value; 8]> = numbers.iter().map(|&number| super::sgpr(b, u32::from(number) - 1)).collect();
        Some(b.concat(&parts))
    }
}

/// A pointer for each buffer that the shader declares, whether it uses it or not.
fn kernel_arguments(shader: &Shader) -> Result<Arguments, Error> {
    const MOST_POINTERS: usize = 512;
    const MOST_PUSHED_BYTES: u32 = 1 << 16;
    let mut buffers = Vec::new();
    for slot in Layout::new(shader.interface.bindings.iter().copied()).slots() {
        let binding = slot.binding;
        if binding.ty == DescriptorType::Buffer {
            buffers.extend(std::iter::repeat_n(
                (binding.set, binding.binding),
                MOST_POINTERS.min(binding.count as usize) + usize::from(binding.count as usize > MOST_POINTERS),
            ));
        }
    }
    if buffers.len() > MOST_POINTERS || shader.interface.push_constant_bytes > MOST_PUSHED_BYTES {
        return Err(Error::Limit("kernel arguments"));
    }
    let dispatch_packet = shader.usage.reads(BuiltIn::NumWorkgroups);
    Ok(Arguments { buffers, push_constant_bytes: shader.interface.push_constant_bytes, dispatch_packet })
}

/// Loads what the driver wrote, from a 64-bit address and a 32-bit offset.
pub fn load(b: &mut Builder, base: Value, ty: Type, offset: Value) -> Value {
    load_if_there(b, base, ty, offset, false)
}

/// The same, for what `may_fault` outside the program's own tests.
fn load_if_there(b: &mut Builder, base: Value, ty: Type, offset: Value, may_fault: bool) -> Value {
    let offset = b.resize(offset, Type::B64, false);
    let address = b.binary(Op::Add, base, offset);
    let access = Access { space: Space::Global, invariant: true, may_fault, ..Access::default() };
    b.emit(Op::Load, ty, &[address], access.into())
}

/// A table's whole address.
pub fn table(b: &mut Builder, low: Value) -> Value {
    let code = b.emit(Op::CodeBase, Type::B64, &[], 0);
    let high = b.extract(code, 1);
    b.concat(&[low, high])
}

/// A buffer descriptor with another stride.
pub fn with_stride(b: &mut Builder, descriptor: Value, stride: u32) -> Value {
    let mut dwords = [0, 1, 2, 3].map(|index| b.extract(descriptor, index));
    let rest = b.with(Op::And, dwords[1], 0xc000_ffff);
    dwords[1] = b.with(Op::Or, rest, (stride << 16).into());
    b.concat(&dwords)
}

impl Lowering<'_> {
    /// What a user SGPR holds. [`Resources::new`] has given one to all that the shaders can ask for.
    pub(super) fn user_data(&mut self, wanted: UserData) -> Value {
        self.resources.sgpr(self.b, wanted).expect("the scan of the shader has reserved the SGPR")
    }

    pub(super) fn load_from(&mut self, wanted: UserData, ty: Type, offset: Value) -> Value {
        let low = self.user_data(wanted);
        let base = table(self.b, low);
        load(self.b, base, ty, offset)
    }

    pub(super) fn global_descriptor(&mut self, entry: GlobalEntry) -> Value {
        let offset = self.b.u32(entry.offset());
        self.load_from(UserData::GlobalTable, Type::tuple(4), offset)
    }

    /// Dwords of the user data, at an offset in bytes.
    fn entries(&mut self, ty: Type, offset: Value, may_fault: bool) -> Value {
        let known = self.b.function().constant(offset);
        let held = known.and_then(|offset| self.resources.in_sgprs(self.b, offset / 4, ty.dwords()));
        held.unwrap_or_else(|| {
            let low = self.user_data(UserData::SpillTable);
            let base = table(self.b, low);
            load_if_there(self.b, base, ty, offset, may_fault)
        })
    }

    fn kernel_argument(&mut self, arguments: &Arguments, ty: Type, offset: Value) -> Value {
        let base = self.b.emit(Op::ScalarArg, Type::B64, &[], 2 * u64::from(arguments.dispatch_packet));
        load(self.b, base, ty, offset)
    }

    pub(super) fn push_constant(&mut self, ty: Type, offset: Value) -> Value {
        if let Some(arguments) = &self.resources.kernel {
            let offset = self.b.with(Op::Add, offset, arguments.push_constants().into());
            return self.kernel_argument(arguments, ty, offset);
        }
        if let Some((entry, start)) = self.context.layout.and_then(Layout::push_constant_table) {
            let (base, offset) = (self.table_in(entry), self.b.with(Op::Add, offset, start.into()));
            return load(self.b, base, ty, offset);
        }
        let first = self.resources.push_constants;
        if let Some(known) = self.b.function().constant(offset)
            && let Some(held) = self.resources.in_sgprs(self.b, u64::from(first) + known / 4, ty.dwords())
        {
            let moved = if ty.bits() < 32 { self.b.with(Op::LShr, held, 8 * (known % 4)) } else { held };
            return self.b.resize(moved, ty, false);
        }
        let start =
            if self.context.layout.is_some() { self.b.u32(4 * first) } else { self.symbol(Symbol::PushConstants) };
        let offset = self.b.binary(Op::Add, offset, start);
        self.load_from(UserData::SpillTable, ty, offset)
    }

    /// One dword of what several user SGPRs hold.
    pub(super) fn user_dword(&mut self, wanted: UserData, dword: u32) -> Value {
        super::sgpr(self.b, self.resources.number(wanted).expect("the stage has reserved the SGPRs") + dword)
    }

    /// An index into descriptors. Unless `varies`, it is the same in all lanes, whether that shows or not.
    pub(super) fn descriptor_index(&mut self, index: Value, varies: bool) -> Value {
        if varies || self.b.function().constant(index).is_some() { index } else { self.b.unary(Op::ReadFirst, index) }
    }

    /// A descriptor of an array.
    pub(super) fn descriptor(&mut self, descriptor: Descriptor, index: Value) -> Result<Value, Error> {
        if let [first, others @ ..] = immutable(self.context, descriptor) {
            let dwords = others.iter().fold(first.words.map(|word| self.b.u32(word)), |dwords, other| {
                let (chosen, words) =
                    (self.b.with(Op::Eq, index, other.element.into()), other.words.map(|word| self.b.u32(word)));
                [0, 1, 2, 3].map(|dword| self.b.select(chosen, words[dword], dwords[dword]))
            });
            return Ok(self.b.concat(&dwords));
        }
        if let Some(arguments) = &self.resources.kernel {
            return self.kernel_buffer(arguments, descriptor, index);
        }
        let Some(layout) = self.context.layout else {
            let name =
                DescriptorName { set: descriptor.set as u8, binding: descriptor.binding, part: part(descriptor.kind) };
            let (start, stride) = (self.symbol(Symbol::Offset(name)), self.symbol(Symbol::Stride(name)));
            let distance = self.b.binary(Op::Mul, stride, index);
            let (offset, base) = (self.b.binary(Op::Add, start, distance), self.table_in(descriptor.set));
            let ty = Type::tuple(name.part.size() as usize / 4);
            return Ok(load_if_there(self.b, base, ty, offset, descriptor.may_be_absent));
        };
        let (slot, start) = find(layout, descriptor)?;
        let (ty, start) = (Type::tuple(stored_dwords(slot, descriptor.kind) as usize), self.b.u32(start));
        if slot.binding.ty == DescriptorType::InlineBuffer {
            let low = match slot.home {
                Home::Table(entry) => self.entry(entry),
                Home::UserData => self.user_data(UserData::SpillTable),
            };
            let low = self.b.binary(Op::Add, low, start);
            let address = table(self.b, low);
            return Ok(self.raw_buffer(address, slot.binding.count));
        }
        let stored = self.stored(descriptor, slot, ty, start, index);
        Ok(if slot.binding.ty == DescriptorType::CompactBuffer { self.raw_buffer(stored, u32::MAX) } else { stored })
    }

    /// What a slot holds at an offset, in one of its elements.
    pub(super) fn stored(&mut self, of: Descriptor, slot: &Slot, ty: Type, start: Value, index: Value) -> Value {
        let offset = scaled(self.b, index, slot.stride, start);
        match slot.home {
            Home::Table(entry) => {
                let base = self.table_in(entry);
                load_if_there(self.b, base, ty, offset, of.may_be_absent)
            }
            Home::UserData => self.entries(ty, offset, of.may_be_absent),
        }
    }

    fn entry(&mut self, entry: u32) -> Value {
        let offset = self.b.u32(4 * entry);
        self.entries(Type::B32, offset, false)
    }

    fn table_in(&mut self, entry: u32) -> Value {
        let low = self.entry(entry);
        table(self.b, low)
    }

    /// The descriptor of so many bytes at an address: 32-bit floats in the order XYZW, checked by offset.
    pub(super) fn raw_buffer(&mut self, address: Value, bytes: u32) -> Value {
        let last = match self.context.generation() {
            Generation::Gfx9 => 0x0002_7fac,
            generation if generation < Generation::Gfx11 => 0x3101_6fac,
            Generation::Gfx11 => 0x3001_6fac,
            // The buffer may lie in compressed memory, which is decoded only if bit 25 is set.
            _ => 0x3201_6fac,
        };
        let [low, high] = [0, 1].map(|half| self.b.extract(address, half));
        let dwords = [low, self.b.with(Op::And, high, 0xffff), self.b.u32(bytes), self.b.u32(last)];
        self.b.concat(&dwords)
    }

    /// A kernel's pointer, in the place of a descriptor's first two dwords.
    fn kernel_buffer(&mut self, arguments: &Arguments, descriptor: Descriptor, index: Value) -> Result<Value, Error> {
        let Descriptor { set, binding, kind, .. } = descriptor;
        let first = arguments
            .buffers
            .binary_search_by(|buffer| buffer.cmp(&(set, binding)).then(std::cmp::Ordering::Greater))
            .unwrap_or_else(|first| first);
        if kind != DescriptorKind::Buffer || arguments.buffers.get(first) != Some(&(set, binding)) {
            let what = format!("the {kind:?} at set {set}, binding {binding}: the HSA ABI passes only plain buffers");
            return Err(Error::unsupported(what, self.b.place));
        }
        let start = self.b.u32(8 * first as u32);
        let offset = scaled(self.b, index, 8, start);
        let (pointer, zero) = (self.kernel_argument(arguments, Type::B64, offset), self.b.u32(0));
        let dwords = [self.b.extract(pointer, 0), self.b.extract(pointer, 1), zero, zero];
        Ok(self.b.concat(&dwords))
    }
}
