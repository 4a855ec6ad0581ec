//! A compute shader as an AMDHSA code object of version 5.

use gcnc_isa::{Generation, Target, WaveSize};

use crate::debug;
use crate::elf::{self, File, Identity, Kind, Placed, Section, Symbol, flags, put};
use crate::message::Message;
use crate::{ComputeLaunch, HardwareShader};

const ELFOSABI_AMDGPU_HSA: u8 = 64;
const CODE_OBJECT_V5: u8 = 3;
const R_AMDGPU_REL64: u32 = 5;
const STV_PROTECTED: u8 = 3;
const PAGE: usize = 4096;
const DESCRIPTOR_BYTES: usize = 64;
/// Where a kernel descriptor has the distance to its code.
const ENTRY_OFFSET: usize = 16;

/// A kernel's arguments: a pointer per buffer, then the push constants.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Arguments {
    /// The set and binding of each pointer.
    pub buffers: Vec<(u32, u32)>,
    /// The size of the push constants.
    pub push_constant_bytes: u32,
    /// Whether its waves also get the dispatch packet's address.
    pub dispatch_packet: bool,
}

impl Arguments {
    /// The offset of the push constants.
    pub fn push_constants(&self) -> u32 {
        8 * self.buffers.len() as u32
    }

    /// Whether waves get the scratch ring's address, and must set up `FLAT_SCRATCH` from it.
    pub fn scratch_address(generation: Generation) -> bool {
        generation < Generation::Gfx11
    }

    /// The SGPRs with the addresses of the dispatch packet, the arguments and scratch, in that order, and any padding.
    pub fn user_sgprs(&self, target: &Target, wave: WaveSize) -> u32 {
        let addresses = u32::from(self.dispatch_packet) + 1 + u32::from(Arguments::scratch_address(target.generation));
        target.least_initial_sgprs(wave).max(2 * addresses)
    }

    fn bytes(&self) -> u32 {
        self.push_constants() + self.push_constant_bytes
    }
}

/// A compute shader with its signature.
#[derive(Clone, Copy, Debug)]
pub struct Kernel<'a> {
    /// Its symbol.
    pub name: &'a str,
    /// Its code.
    pub shader: &'a HardwareShader,
    /// How its waves start.
    pub launch: &'a ComputeLaunch,
    /// Its arguments.
    pub arguments: &'a Arguments,
}

/// A shared object that a runtime loads, or a relocatable one that a linker makes into that.
pub fn write(target: &Target, kernel: Kernel, relocatable: bool) -> Vec<u8> {
    let (features, suffix) = features(target);
    let descriptor_name = format!("{}.kd", kernel.name);
    let mut file = File::new(if relocatable { 0 } else { 5 }, kernel.shader.bytes() + 3 * PAGE);
    let metadata = metadata(&format!("amdgcn-amd-amdhsa--{}{suffix}", target.name), target, kernel, &descriptor_name);
    let note = file.notes(flags::LOADED, &[("AMDGPU", elf::NT_AMDGPU_METADATA, metadata.bytes())]);
    let section = Section { name: ".rodata", flags: flags::LOADED, alignment: DESCRIPTOR_BYTES, ..Section::default() };
    let descriptor = file.section(section, |bytes| describe(bytes, target, kernel));
    let text = file.text(
        target,
        if relocatable { elf::ENTRY_ALIGNMENT } else { PAGE },
        std::slice::from_ref(kernel.shader),
        drop,
    );

    let symbol = |name, kind, section: Placed, size| {
        let value = if relocatable { 0 } else { section.offset };
        Symbol { name, kind, visibility: STV_PROTECTED, section: section.index, value, size }
    };
    let symbols = [
        symbol(kernel.name, elf::STT_FUNC, text, 4 * kernel.shader.code.len()),
        symbol(&descriptor_name, elf::STT_OBJECT, descriptor, DESCRIPTOR_BYTES),
    ];
    let mut segments = Vec::new();
    if !relocatable {
        let distance = (text.offset - descriptor.offset) as u64;
        file.bytes[descriptor.offset + ENTRY_OFFSET..][..8].copy_from_slice(&distance.to_le_bytes());
        segments = dynamic_sections(&mut file, &symbols, note, text);
    }
    let base = if relocatable { debug::Base::Relocated(text) } else { debug::Base::Known(text.offset) };
    let pending = debug::write(&mut file, base, [debug::Function { shader: kernel.shader, offset: 0 }]);
    let kernel_symbol = 1 + pending.symbols().len() as u32;
    let data_name = format!("{}.data", kernel.name);
    let data = symbols[0].data(&data_name, kernel.shader);
    let [table, _] = file.symbols(false, &pending.symbols().chain(symbols).chain(data).collect::<Vec<_>>());
    pending.write(&mut file, table);
    if relocatable {
        let entry = (ENTRY_OFFSET as u64, kernel_symbol, R_AMDGPU_REL64, ENTRY_OFFSET as i64);
        file.relocations(".rela.rodata", [descriptor, table], [entry]);
    }
    let flags = target.elf_machine | features;
    file.finish(Identity { os_abi: ELFOSABI_AMDGPU_HSA, abi_version: CODE_OBJECT_V5, flags }, &segments)
}

/// The feature bits of `e_flags`, and their part of the target's name. Our code cannot replay a faulting access.
fn features(target: &Target) -> (u32, &'static str) {
    const XNACK_OFF: u32 = 0x200;
    const SRAMECC_ANY: u32 = 0x400;
    match target.generation {
        _ if target.name == "gfx906" => (XNACK_OFF | SRAMECC_ANY, ":xnack-"),
        Generation::Gfx9 | Generation::Gfx10_1 => (XNACK_OFF, ":xnack-"),
        _ => (0, ""),
    }
}

/// Adds what a loader finds symbols by, and returns the program headers.
fn dynamic_sections(file: &mut File, symbols: &[Symbol], note: Placed, text: Placed) -> Vec<u8> {
    let start = file.bytes.len().next_multiple_of(PAGE);
    file.bytes.resize(start, 0);
    let [table, names] = file.symbols(true, symbols);
    let loaded = Section { flags: flags::LOADED, alignment: 8, ..Section::default() };
    // One bucket, whose chain runs from the last symbol down to the first.
    let hash = file.section(
        Section { name: ".hash", kind: Kind::Hash, link: table.index, entry_bytes: 4, ..loaded },
        |bytes| {
            let count = symbols.len() as u32;
            put!(bytes; 1u32, count + 1, count);
            (0..=count).for_each(|index| put!(bytes; index.saturating_sub(1)));
        },
    );
    let (flags, link) = (flags::LOADED | flags::WRITE, names.index);
    let section = Section { name: ".dynamic", kind: Kind::Dynamic, flags, link, entry_bytes: 16, ..loaded };
    let dynamic = file.section(section, |bytes| {
        // DT_HASH, DT_STRTAB, DT_SYMTAB, DT_STRSZ, DT_SYMENT and DT_NULL.
        let entries = [
            (4u64, hash.offset),
            (5, names.offset),
            (6, table.offset),
            (10, names.size),
            (11, elf::SYMBOL_BYTES),
            (0, 0),
        ];
        entries.into_iter().for_each(|(tag, value)| put!(bytes; tag, value as u64));
    });

    const LOAD: u32 = 1;
    const DYNAMIC: u32 = 2;
    const NOTE: u32 = 4;
    let (read, run, write) = (4u32, 5, 6);
    let mut headers = Vec::new();
    for (kind, access, offset, size, alignment) in [
        (LOAD, read, 0, text.offset, PAGE),
        (LOAD, run, text.offset, text.size, PAGE),
        (LOAD, write, start, file.bytes.len() - start, PAGE),
        (DYNAMIC, write, dynamic.offset, dynamic.size, 8),
        (NOTE, read, note.offset, note.size, 4),
    ] {
        put!(headers; kind, access);
        [offset, offset, offset, size, size, alignment].into_iter().for_each(|field| put!(headers; field as u64));
    }
    headers
}

/// Appends the kernel descriptor.
fn describe(bytes: &mut Vec<u8>, target: &Target, Kernel { shader, launch, arguments, .. }: Kernel) {
    let generation = target.generation;
    let properties = u16::from(arguments.dispatch_packet) << 1
        | 1 << 3
        | u16::from(Arguments::scratch_address(generation)) << 5
        | u16::from(shader.wave == WaveSize::Wave32) << 10;
    put!(bytes; shader.lds_bytes, shader.scratch_bytes, arguments.bytes());
    bytes.extend_from_slice(&[0; 36]);
    let [first, second] =
        crate::pal::compute_resources(generation, shader, launch, arguments.user_sgprs(target, shader.wave));
    put!(bytes; first, second, properties);
    bytes.extend_from_slice(&[0; 6]);
}

fn metadata(target_name: &str, target: &Target, kernel: Kernel, descriptor_name: &str) -> Message {
    let Kernel { name, shader, launch, arguments } = kernel;
    let mut out = Message::new();
    out.map(|out| {
        out.key("amdhsa.version").numbers(&[1, 2]).key("amdhsa.target").text(target_name);
        out.key("amdhsa.kernels").array(1).map(|out| {
            out.key(".name").text(name).key(".symbol").text(descriptor_name);
            out.key(".kernarg_segment_size").number(arguments.bytes()).key(".kernarg_segment_align").number(8u8);
            out.key(".group_segment_fixed_size").number(shader.lds_bytes);
            out.key(".private_segment_fixed_size").number(shader.scratch_bytes);
            out.key(".wavefront_size").number(shader.wave.lanes()).key(".uses_dynamic_stack").flag(false);
            out.key(".sgpr_count").number(shader.sgpr_count(target.generation)).key(".vgpr_count").number(shader.vgprs);
            out.key(".reqd_workgroup_size").numbers(&launch.workgroup_size);
            out.key(".max_flat_workgroup_size").number(launch.workgroup_size.iter().product::<u32>());
            out.key(".uniform_work_group_size").number(1u8);
            out.key(".args").array(arguments.buffers.len() + usize::from(arguments.push_constant_bytes > 0));
            for (&(set, binding), index) in arguments.buffers.iter().zip(0u32..) {
                out.map(|out| {
                    out.key(".name").text(&format!("set{set}_binding{binding}")).key(".offset").number(8 * index);
                    out.key(".size").number(8u8).key(".value_kind").text("global_buffer");
                    out.key(".address_space").text("global");
                });
            }
            if arguments.push_constant_bytes > 0 {
                out.map(|out| {
                    out.key(".name").text("push_constants").key(".offset").number(arguments.push_constants());
                    out.key(".size").number(arguments.push_constant_bytes).key(".value_kind").text("by_value");
                });
            }
        });
    });
    out
}
