//! ACO's code, as RADV's null device compiles it. It writes no ELF, so each launch is described here.

use std::io::Write;
use std::process::{Command, Stdio};

use gcnc::state::{Binding, DescriptorType, GlobalEntry, Home, Layout, Slot, UserData};
use gcnc::{Target, WaveSize};
use gcnc_emulator::HardwareStage::{Compute, Geometry, Hull, Pixel, Vertex};
use gcnc_emulator::registers::*;
use gcnc_emulator::{Author, HardwareStage, Launch, Memory, Pipeline, Shader};
use gcnc_isa::{Generation, Opcode, instructions};
use gcnc_runner::driver::Resource;
use gcnc_testsuite::paths;

use super::scene::Scene;

/// RADV's name for each GPU, and whether to ask for waves of 32.
const GPUS: [(&str, &str, bool); 6] = [
    ("gfx900", "vega10", false),
    ("gfx1010", "navi10", true),
    ("gfx1030", "navi21", false),
    ("gfx1030", "navi21", true),
    ("gfx1100", "gfx1100", false),
    ("gfx1100", "gfx1100", true),
];

const SET: Option<UserData> = Some(UserData::Entry(0));
const VERTICES: [Option<UserData>; 2] = [Some(UserData::VertexBuffers), Some(UserData::BaseVertex)];
const FP16_ABGR: u32 = 4;

/// One hardware shader of a listing.
struct Listed {
    wave: WaveSize,
    vgprs: usize,
    code: Vec<u32>,
}

/// The shaders that ACO makes of a scene, in the order in which RADV lists them; nothing if RADV is not there.
fn compile(scene: &Scene, name: &str, gpu: &str, wave32: bool) -> Option<Vec<Listed>> {
    let folder = paths::scratch("calibration").unwrap();
    let files = scene.draw.shaders.iter().enumerate().map(|(index, shader)| {
        let path = folder.join(format!("{name}-{index}.spv"));
        std::fs::write(&path, shader.spirv.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>()).unwrap();
        path.display().to_string()
    });
    let mut command = Command::new(paths::root().join("../shared/peer/radv-stats"));
    command.args(["--gpu", gpu, "--runs", "0", "--isa"]).args(wave32.then_some("--wave32"));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().ok()?;
    writeln!(child.stdin.take()?, "{}", files.collect::<Vec<_>>().join(" ")).ok()?;
    let mut shaders: Vec<Listed> = Vec::new();
    for line in String::from_utf8(child.wait_with_output().ok()?.stdout).ok()?.lines().skip(1) {
        if let [_, _, lanes, _, _, _, vgprs, ..] = line.split('\t').collect::<Vec<_>>()[..] {
            let wave = if lanes == "32" { WaveSize::Wave32 } else { WaveSize::Wave64 };
            shaders.push(Listed { wave, vgprs: vgprs.parse().unwrap(), code: Vec::new() });
        } else if let Some((text, words)) = line.split_once(" ; ") {
            let words = words.split_whitespace().map(|word| u32::from_str_radix(word, 16).unwrap());
            // This is how RADV's pointers get their high half, which differs here.
            let is_pointer = text.trim_start().starts_with("s_movk_i32") && text.trim_end().ends_with("0x8000");
            shaders
                .last_mut()?
                .code
                .extend(words.map(|word| if is_pointer { word & !0xffff | high_half() } else { word }));
        }
    }
    Some(shaders).filter(|shaders| !shaders.is_empty())
}

fn high_half() -> u32 {
    (Memory::default().allocate([]) >> 32) as u32
}

/// RADV's layout of a scene's one descriptor set. A sampled image has room for FMASK before its sampler.
fn layout(scene: &Scene) -> Layout {
    let (mut slots, mut end) = (Vec::new(), 0u32);
    for bound in &scene.draw.bindings {
        let (parts, alignment, size): (&[_], _, _) = match bound.resources[0] {
            Resource::Combined(..) => (&[(DescriptorType::Image, 0), (DescriptorType::Sampler, 80)], 32, 96),
            Resource::Image(_) => (&[(DescriptorType::Image, 0)], 32, 32),
            _ => (&[(DescriptorType::Buffer, 0)], 16, 16),
        };
        let start = end.next_multiple_of(alignment);
        slots.extend(parts.iter().map(|&(ty, offset)| Slot {
            binding: Binding { set: 0, binding: bound.binding, ty, count: 1 },
            home: Home::Table(0),
            offset: start + offset,
            stride: ty.size(),
        }));
        end = start + size;
    }
    Layout::from_slots(slots, None)
}

/// Gives each stage RADV's table of rings in `s[0:1]`, made from PAL's, which the pixel shader has asked for.
fn hand_over_rings(launch: &mut Launch, memory: &mut Memory) {
    let Some(&[Some(table), ..]) = launch.user_data.get(&Pixel).map(Vec::as_slice) else { return };
    let pal: Vec<(u8, u8)> = memory.contents(u64::from(high_half()) << 32 | u64::from(table)).collect();
    let (factors, patches, attributes) =
        (GlobalEntry::TessellationFactors, GlobalEntry::OffChipPatches, GlobalEntry::Attributes);
    let entries = [0, 0, 0, 8, 4, factors as usize, patches as usize, 0, 0, 0, attributes as usize];
    let mut radv: Vec<_> = entries.iter().flat_map(|entry| &pal[16 * entry..][..16]).copied().collect();
    // Its shaders put the attribute ring's stride in with an OR.
    radv[16 * 10 + 6].0 = 0;
    let address = memory.allocate(radv);
    launch.merged_pointer = Some(address);
    if let Some(sgprs) = launch.user_data.get_mut(&Vertex) {
        sgprs[..2].copy_from_slice(&[Some(address as u32), Some(high_half())]);
    }
}

/// A pipeline under description.
struct Described {
    pipeline: Pipeline,
    listed: std::vec::IntoIter<Listed>,
}

impl Described {
    fn generation(&self) -> Generation {
        self.pipeline.target.generation
    }

    fn set(&mut self, fields: &[(Field, u32)]) {
        fields.iter().for_each(|&(field, value)| self.pipeline.registers.set(field, value));
    }

    /// Takes the next listed shader as a stage. One that is not merged has its rings in its first user SGPRs.
    fn add(&mut self, stage: HardwareStage, user_data: &[Option<UserData>]) -> &mut Shader {
        let (listed, code) = (self.listed.next().unwrap(), &mut self.pipeline.code);
        let mut shader = Shader::new(code.len(), listed.wave, listed.vgprs);
        code.extend(listed.code);
        shader.author = Author::Aco;
        let rings: &[_] = if matches!(stage, Hull | Geometry) { &[] } else { &[Some(UserData::GlobalTable), None] };
        shader.user_data = rings.iter().chain(user_data).map(|data| data.map(UserData::mapping)).collect();
        shader.lds_bytes = if rings.is_empty() { 65536 } else { 0 };
        self.pipeline.shaders.entry(stage).or_insert(shader)
    }

    /// The vertex or evaluation shader that is the last before the rasteriser.
    fn last(&mut self, user_data: &[Option<UserData>], parameters: u32) {
        let (evaluates, is_ngg) = (self.pipeline.registers.get(HS_EN), self.generation() > Generation::Gfx9);
        self.add(if is_ngg { Geometry } else { Vertex }, user_data).reads_patches = evaluates == 1;
        if is_ngg {
            let silent = u32::from(self.generation() >= Generation::Gfx11);
            self.set(&[(ES_EN, 2 - evaluates), (PRIMGEN_PASSTHRU_EN, 1), (PRIMGEN_PASSTHRU_NO_MSG, silent)]);
            self.set(&[(ES_VERTS_PER_SUBGRP, 126), (GS_PRIMS_PER_SUBGRP, 128), (PRIM_AMP_FACTOR, 1)]);
        } else {
            self.set(&[(VS_EN, evaluates)]);
        }
        self.exports(is_ngg, parameters);
    }

    fn exports(&mut self, is_ngg: bool, parameters: u32) {
        self.set(&[(PRIMGEN_EN, is_ngg.into()), (IDX0_EXPORT_FORMAT, 1), (MAX_VERTS_PER_SUBGROUP, 256)]);
        self.set(&[
            (ES_VGPR_COMP_CNT, 3),
            (VS_VGPR_COMP_CNT, 3),
            (POS_EXPORT_FORMAT, 4),
            (VS_EXPORT_COUNT, parameters - 1),
        ]);
        self.set(&[VPORT_X_SCALE_ENA, VPORT_Y_SCALE_ENA, VPORT_Z_SCALE_ENA, VTX_W0_FMT].map(|field| (field, 1)));
        self.set(&[VPORT_X_OFFSET_ENA, VPORT_Y_OFFSET_ENA, VPORT_Z_OFFSET_ENA].map(|field| (field, 1)));
        self.set(&[(NUM_INTERP, parameters)]);
        (0..parameters).for_each(|index| self.set(&[(INPUT_OFFSET.nth(index as usize), index)]));
    }

    fn pixel(&mut self, user_data: &[Option<UserData>], inputs: u32, formats: &[u32]) {
        self.add(Pixel, user_data);
        self.set(&[(PS_INPUT_ENA, inputs), (PS_INPUT_ADDR, inputs), (FRONT_FACE_ALL_BITS, 1)]);
        for (index, &format) in formats.iter().enumerate() {
            self.set(&[(COL_EXPORT_FORMAT.part(index), format), (CB_SHADER_MASK.part(index), 15)]);
        }
    }
}

type Check<'a> = &'a dyn Fn(&Pipeline) -> Result<(), String>;

/// Gives each GPU's pipeline for a scene to `then`, with a check of a pipeline against lavapipe.
fn each_pipeline(
    name: &str,
    scene: &Scene,
    describe: fn(&mut Described),
    then: fn(Pipeline, Check) -> Result<(), String>,
) {
    let (reference, layout) = (scene.reference(), layout(scene));
    let mut problems = Vec::new();
    for (target, gpu, wave32) in GPUS {
        let Some(listed) = compile(scene, name, gpu, wave32) else {
            // Written directly, since the test harness hides what a test that passes prints.
            _ = writeln!(std::io::stderr(), "SKIPPED {name}: ../shared/peer/radv-stats or RADV is missing");
            return;
        };
        let mut described = Described {
            pipeline: Pipeline::new(Target::by_name(target).unwrap(), Vec::new()),
            listed: listed.into_iter(),
        };
        describe(&mut described);
        let outcome =
            then(described.pipeline, &|pipeline| scene.check(&reference, pipeline, &layout, &hand_over_rings));
        problems.extend(outcome.err().map(|problem| format!("{target}, wave32 {wave32}: {problem}")));
    }
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

fn agrees(name: &str, scene: &Scene, describe: fn(&mut Described)) {
    each_pipeline(name, scene, describe, |pipeline, check| check(&pipeline));
}

#[test]
fn varyings_and_exports() {
    agrees("varyings", &Scene::varyings(), |pipeline| {
        pipeline.last(&[VERTICES[0], VERTICES[1], Some(UserData::BaseInstance), SET], 3);
        pipeline.set(&[
            (POS_EXPORT_FORMAT, 0x44),
            (VS_OUT_CCDIST_VEC_ENA, 1),
            (CLIP_DIST_ENA, 1),
            (INPUT_FLAT_SHADE.nth(1), 1),
        ]);
        pipeline.pixel(&[], 0x1f22, &[FP16_ABGR, FP16_ABGR, FP16_ABGR, 9]);
        pipeline.set(&[(Z_EXPORT_FORMAT, 1), (Z_EXPORT_ENABLE, 1), (KILL_ENABLE, 1)]);
    });
}

#[test]
fn sampling() {
    agrees("sampling", &Scene::sampling(), |pipeline| {
        pipeline.last(&VERTICES, 1);
        pipeline.pixel(&[SET], 0x302, &[]);
        let dummy = u32::from(pipeline.generation() == Generation::Gfx9);
        pipeline.set(&[(EXEC_ON_HIER_FAIL, 1), (COL_EXPORT_FORMAT, dummy)]);
    });
}

#[test]
fn storage_images_and_texel_buffers() {
    agrees("images", &Scene::images(), |pipeline| {
        pipeline.add(Compute, &[SET]);
        pipeline.set(&[(NUM_THREAD_X, 8), (NUM_THREAD_Y, 8), (NUM_THREAD_Z, 1), (TIDIG_COMP_CNT, 1)]);
        pipeline.set(&[TGID_X_EN, TGID_Y_EN, TGID_Z_EN].map(|field| (field, 1)));
    });
}

#[test]
fn tessellation() {
    agrees("patches", &Scene::patches(), |pipeline| {
        pipeline.add(Hull, &VERTICES);
        pipeline.set(&[
            (HS_EN, 1),
            (LS_VGPR_COMP_CNT, 1),
            (NUM_PATCHES, 20),
            (HS_NUM_INPUT_CP, 3),
            (HS_NUM_OUTPUT_CP, 4),
        ]);
        pipeline.set(&[(TF_TYPE, 2), (TF_TOPOLOGY, 2), (MAX_TESS_LEVEL, 64f32.to_bits())]);
        pipeline.last(&[], 1);
        pipeline.pixel(&[], 0x1002, &[FP16_ABGR]);
    });
}

#[test]
fn geometry_shaders() {
    agrees("strips", &Scene::strips(), |pipeline| {
        let is_ngg = pipeline.generation() > Generation::Gfx9;
        // A primitive shader also has the state of queries, which is zero like the draw's index.
        pipeline.add(Geometry, &[VERTICES[0], VERTICES[1], Some(UserData::DrawIndex)]);
        // Every subgroup has all four waves, since ACO's code multiplies the counts of absent ones by zero.
        let vertices = match pipeline.generation() {
            Generation::Gfx9 => 120,
            Generation::Gfx10_1 => 52,
            _ => 54,
        };
        pipeline.set(&[(GS_EN, 1), (ES_EN, 2), (GS_VGPR_COMP_CNT, 3), (ESGS_RING_ITEMSIZE, 8), (OUTPRIM_TYPE, 2)]);
        pipeline.set(&[(GS_INSTANCE_ENABLE, 1), (GS_INSTANCE_CNT, 2), (GS_MAX_VERT_OUT, 7), (PRIM_AMP_FACTOR, 7)]);
        pipeline.set(&[(ES_VERTS_PER_SUBGRP, vertices), (GS_PRIMS_PER_SUBGRP, if is_ngg { 18 } else { 40 })]);
        if !is_ngg {
            pipeline.add(Vertex, &[]);
            pipeline.set(&[(VS_EN, 2)]);
            pipeline.set(
                &[GSVS_RING_OFFSET_1, GSVS_RING_OFFSET_2, GSVS_RING_OFFSET_3, GSVS_RING_ITEMSIZE]
                    .map(|end| (end, 7 * 8)),
            );
        }
        pipeline.exports(is_ngg, 1);
        pipeline.pixel(&[], 0x1002, &[FP16_ABGR]);
    });
}

fn describe_textured(pipeline: &mut Described) {
    pipeline.last(&VERTICES, 1);
    pipeline.pixel(&[SET], 0x102, &[FP16_ABGR]);
    pipeline.set(&[(KILL_ENABLE, 1)]);
}

#[test]
fn a_wrong_register_or_count_is_caught() {
    each_pipeline("registers", &Scene::textured(), describe_textured, |pipeline, check| {
        check(&pipeline)?;
        let changes =
            [(KILL_ENABLE, 0), (NUM_INTERP, 0), (COL_EXPORT_FORMAT, 9), (PS_INPUT_ENA, 0x100), (PS_INPUT_ENA, 2)];
        let more = [
            (POS_EXPORT_FORMAT, 0x44),
            (NO_PC_EXPORT, 1),
            (INPUT_FLAT_SHADE, 1),
            (INPUT_OFFSET, 1),
            (CB_SHADER_MASK, 7),
        ];
        for (field, value) in changes.into_iter().chain(more) {
            let mut changed = pipeline.clone();
            changed.registers.set(field, value);
            check(&changed).err().ok_or(format!("{field:?} can be {value}"))?;
        }
        for &stage in pipeline.shaders.keys() {
            let mut changed = pipeline.clone();
            changed.shaders.entry(stage).and_modify(|shader| shader.vgprs = if stage == Pixel { 3 } else { 4 });
            check(&changed)
                .err()
                .filter(|error| error.contains("faulted"))
                .ok_or(format!("{stage} can have fewer VGPRs"))?;
        }
        Ok(())
    });
}

#[test]
fn a_missing_wait_message_or_export_is_a_fault() {
    each_pipeline("deletions", &Scene::textured(), describe_textured, |pipeline, check| {
        const NOP: u32 = 0xbf80_0000;
        let mut deleted = 0;
        for (at, decoded) in instructions(&pipeline.code, pipeline.target, pipeline.shaders[&Pixel].wave) {
            let (words, inst) = decoded.map(|decoded| (at..at + decoded.dwords, decoded.inst)).ok_or("undecodable")?;
            // The export of a wave whose pixels are all discarded need not be reached.
            let waits_for_a_load =
                inst.opcode == Opcode::SWaitcnt && gcnc_isa::WaitCounts::unpack(inst.mods.imm).exp != 0;
            let is_needed = waits_for_a_load || inst.opcode == Opcode::Exp && inst.mods.mask != 0;
            if is_needed || inst.opcode == Opcode::SSendmsg && inst.mods.imm == 9 {
                let mut changed = pipeline.clone();
                changed.code[words.clone()].fill(NOP);
                check(&changed).err().ok_or(format!("{} at {words:?} can be deleted", inst.opcode.mnemonic()))?;
                deleted += 1;
            }
        }
        if deleted >= 6 { Ok(()) } else { Err(format!("only {deleted} instructions were tried")) }
    });
}
