//! A PAL pipeline ELF file, and the part of its metadata that both versions share.
//!
//! [`context`] describes each register once. Version 2.6 packs the fields into a `.registers` map, and version 3.6,
//! which gfx12 needs, names them.

mod context;
mod named;
mod packed;

use gcnc_isa::{Generation, Target};
use gcnc_pipeline::{Stage, UserData, bits, parameter_number};
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_128;

use crate::elf::{self, File, Identity, Placed, Symbol};
use crate::message::Message;
use crate::{GeometryOutput, HardwareShader, Launch, debug};
pub(crate) use named::USER_SGPRS;
pub(crate) use packed::compute_resources;

const ELFOSABI_AMDGPU_PAL: u8 = 65;

/// A pipeline's ELF file. The shaders are in the order in which they run.
pub fn write(target: &Target, shaders: &[HardwareShader]) -> Vec<u8> {
    let (mut file, _, symbols) = begin(target, shaders, None);
    file.symbols(false, &symbols);
    finish(target, file)
}

/// A file with the code and the metadata, its `.text`, and the symbols of the entry points and then of any data.
pub(crate) fn begin<'a>(
    target: &Target,
    shaders: &[HardwareShader],
    own_note: Option<(&str, u32, &[u8])>,
) -> (File, Placed, SmallVec<[Symbol<'a>; 4]>) {
    let mut file = File::new(0, shaders.iter().map(|shader| shader.bytes() + 1024).sum());
    let mut starts: SmallVec<[usize; 4]> = SmallVec::new();
    let text = file.text(target, elf::ENTRY_ALIGNMENT, shaders, |start| starts.push(start));
    let symbol = |(shader, value): (&HardwareShader, usize)| {
        let (name, size) = (shader.launch.names()[1], 4 * shader.code.len());
        Symbol { name, kind: elf::STT_FUNC, section: text.index, value, size, ..Symbol::default() }
    };
    let mut symbols: SmallVec<[Symbol; 4]> = shaders.iter().zip(starts).map(symbol).collect();
    let hash = |(shader, symbol): (&HardwareShader, &Symbol)| {
        xxh3_128(&file.bytes[text.offset + symbol.value..][..shader.bytes()])
    };
    let hashes: SmallVec<[u128; 4]> = shaders.iter().zip(&symbols).map(hash).collect();
    let metadata = metadata(target.generation, shaders, &hashes);
    let notes: SmallVec<[_; 2]> =
        [("AMDGPU", elf::NT_AMDGPU_METADATA, metadata.bytes())].into_iter().chain(own_note).collect();
    file.notes(0, &notes);
    let functions =
        shaders.iter().zip(&symbols).map(|(shader, symbol)| debug::Function { shader, offset: symbol.value });
    debug::write(&mut file, debug::Base::Known(0), functions);
    for (index, shader) in shaders.iter().enumerate() {
        symbols.extend(symbols[index].data(shader.launch.names()[2], shader));
    }
    (file, text, symbols)
}

pub(crate) fn finish(target: &Target, file: File) -> Vec<u8> {
    // PAL compares the whole of `e_flags` with the GPU's number, so no feature bits may be set.
    file.finish(Identity { os_abi: ELFOSABI_AMDGPU_PAL, abi_version: 0, flags: target.elf_machine }, &[])
}

fn metadata(generation: Generation, shaders: &[HardwareShader], hashes: &[u128]) -> Message {
    let names_fields = generation >= Generation::Gfx12;
    let mut out = Message::new();
    out.map(|out| {
        out.key("amdpal.version").numbers(&[2 + u32::from(names_fields), 6]);
        print_formats(out, shaders);
        out.key("amdpal.pipelines").array(1).map(|out| {
            summary(out, shaders);
            out.key(".shaders").map(|out| api_shaders(out, shaders, hashes));
            out.key(".hardware_stages").map(|out| {
                for shader in shaders {
                    out.key(shader.launch.names()[0]).map(|out| {
                        hardware_stage(out, generation, shader);
                        if names_fields {
                            named::hardware_stage(out, shader);
                        }
                    });
                }
            });
            (if names_fields { named::registers } else { packed::registers })(out, generation, shaders);
            let hash = xxh3_128(out.bytes());
            write_hash(out.key(".internal_pipeline_hash"), hash);
        });
    });
    out
}

fn print_formats(out: &mut Message, shaders: &[HardwareShader]) {
    let mut formats: Vec<_> = shaders.iter().flat_map(|shader| &shader.formats).collect();
    if formats.is_empty() {
        return;
    }
    formats.sort_by_key(|format| format.id);
    formats.dedup();
    out.key("amdpal.format_strings").map(|out| {
        out.key(".version").number(1u32).key(".user_data_offset").number(shaders[0].print_entry);
        out.key(".strings").array(formats.len());
        for format in formats {
            out.map(|out| {
                out.key(".index").number(format.id).key(".string").text(&format.text);
                out.key(".argument_count").number(format.wide.len() as u64);
                out.key(".64bit_arguments").array(format.wide.len().div_ceil(64));
                for flags in format.wide.chunks(64) {
                    out.number(flags.iter().rev().fold(0, |later, &wide| later << 1 | u64::from(wide)));
                }
            });
        }
    });
}

fn write_hash(out: &mut Message, hash: u128) {
    out.array(2).number(hash as u64).number((hash >> 64) as u64);
}

fn summary(out: &mut Message, shaders: &[HardwareShader]) {
    let has = |stage| shaders.iter().any(|shader| shader.stages.contains(&stage));
    let ngg =
        |shader: &HardwareShader| matches!(shader.launch, Launch::Geometry(_)) && shader.launch.exports().is_some();
    let kind = match (shaders.iter().any(ngg), has(Stage::Evaluation), has(Stage::Geometry)) {
        _ if has(Stage::Compute) => "Cs",
        _ if has(Stage::Task) => "TaskMesh",
        _ if has(Stage::Mesh) => "Mesh",
        (true, false, _) => "Ngg",
        (true, true, _) => "NggTess",
        (false, false, false) => "VsPs",
        (false, false, true) => "Gs",
        (false, true, false) => "Tess",
        (false, true, true) => "GsTess",
    };
    let spilled = || shaders.iter().map(|shader| &shader.spilled).filter(|range| !range.is_empty());
    let in_sgprs = shaders.iter().flat_map(|shader| &shader.user_data);
    let ends = in_sgprs.filter_map(|data| if let UserData::Entry(entry) = data { Some(entry + 1) } else { None });
    out.key(".api").text("Vulkan").key(".type").text(kind);
    out.key(".user_data_limit").number(ends.chain(spilled().map(|range| range.end)).fold(1, u32::max));
    out.key(".spill_threshold").number(spilled().map(|range| range.start).fold(u16::MAX.into(), u32::min));
    for shader in shaders {
        match &shader.launch {
            Launch::Geometry(launch) if matches!(launch.output, GeometryOutput::Primitives { .. }) => {
                out.key(".nggSubgroupSize").number(launch.vertices.max(launch.primitives));
            }
            Launch::Pixel(launch) => {
                out.key(".num_interpolants").number(launch.parameters.len() as u32);
                out.key(".ps_sample_mask").flag(launch.exports.writes_sample_mask || launch.inputs >> 14 & 1 != 0);
                let locations = || launch.parameters.iter().filter_map(|parameter| parameter.location);
                if locations().next().is_some() {
                    out.key(".ps_input_semantic").array(locations().count());
                    locations().for_each(|location| _ = out.map(|out| _ = out.key(".semantic").number(location)));
                }
                if launch.exports.colour_formats != 0 && launch.exports.colour_mask == 0 {
                    out.key(".ps_dummy_export").flag(true);
                }
            }
            _ => {}
        }
        let Some(exports) = shader.launch.exports() else { continue };
        out.key(".uses_viewport_array_index").flag(exports.viewport || exports.primitive.viewport);
        if let Some(stream_out) = exports.stream_out {
            out.key(".streamout_vertex_strides").numbers(&stream_out.strides.map(|bytes| bytes / 4));
        }
        if exports.locations != 0 {
            out.key(".preraster_output_semantic").array(exports.locations.count_ones() as usize);
            for location in bits(exports.locations) {
                let index = parameter_number(exports.locations, exports.primitive.locations, location);
                out.map(|out| _ = out.key(".semantic").number(location).key(".index").number(index));
            }
        }
    }
}

fn api_shaders(out: &mut Message, shaders: &[HardwareShader], hashes: &[u128]) {
    for (index, shader) in shaders.iter().enumerate() {
        // A copy shader has no stage of its own, and belongs to the geometry shader before it.
        let copy = shaders.get(index + 1).filter(|next| next.stages.is_empty());
        for &stage in &shader.stages {
            let key =
                [".vertex", ".hull", ".domain", ".geometry", ".task", ".mesh", ".pixel", ".compute"][stage as usize];
            let copy = copy.filter(|_| stage == Stage::Geometry);
            out.key(key).map(|out| {
                write_hash(out.key(".api_shader_hash"), hashes[index]);
                out.key(".hardware_mapping").array(1 + usize::from(copy.is_some()));
                [shader].into_iter().chain(copy).for_each(|shader| _ = out.text(shader.launch.names()[0]));
            });
        }
    }
}

fn hardware_stage(out: &mut Message, generation: Generation, shader: &HardwareShader) {
    let symbol = shader.launch.names()[1];
    out.key(".entry_point").text(symbol).key(".wavefront_size").number(shader.wave.lanes());
    out.key(".vgpr_count").number(shader.vgprs).key(".sgpr_count").number(shader.sgpr_count(generation));
    out.key(".scratch_memory_size").number(shader.scratch_bytes).key(".lds_size").number(shader.lds_bytes);
    match &shader.launch {
        Launch::Compute(launch) => _ = out.key(".threadgroup_dimensions").numbers(&launch.workgroup_size),
        Launch::Pixel(launch) => {
            out.key(".uses_uavs").flag(launch.writes_memory).key(".writes_uavs").flag(launch.writes_memory);
            out.key(".writes_depth").flag(launch.exports.writes_depth);
        }
        _ => {}
    }
}
