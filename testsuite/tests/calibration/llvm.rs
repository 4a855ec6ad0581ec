//! LLVM's code and PAL metadata, for IR that does what some of the GLSL shaders do.

use std::process::Command;

use gcnc::state::{Binding, DescriptorType, Layout, UserData};
use gcnc::{Target, WaveSize};
use gcnc_emulator::registers::*;
use gcnc_emulator::{Author, HardwareStage, Pipeline};
use gcnc_isa::Generation;
use gcnc_testsuite::paths;

use super::scene::{Scene, source};

const GPUS: [(&str, u32); 8] = [
    ("gfx900", 64),
    ("gfx1010", 64),
    ("gfx1030", 32),
    ("gfx1030", 64),
    ("gfx1100", 32),
    ("gfx1100", 64),
    ("gfx1200", 32),
    ("gfx1200", 64),
];

/// Asks for version 3 of the metadata, in which LLVM names the fields.
const NAMED_METADATA: &str = "!amdgpu.pal.metadata.msgpack = !{!0}\n!0 = !{!\"\\81\\AEamdpal.version\\92\\03\\00\"}\n";

/// The pipeline of all the IR's shaders, with only what LLVM itself writes.
fn compile(name: &str, target: &Target, lanes: u32) -> Pipeline {
    let has_ring = target.generation >= Generation::Gfx11;
    let read = |name| std::fs::read_to_string(source(name)).unwrap();
    let text = read("common.ll") + &if has_ring { read("ring.ll") + NAMED_METADATA } else { read("exported.ll") };
    let four_floats = if has_ring {
        "63"
    } else if target.generation == Generation::Gfx9 {
        "126"
    } else {
        "77"
    };
    let others = if target.generation >= Generation::Gfx12 { "2" } else { "4" };
    let path = paths::scratch("calibration").unwrap().join(format!("{name}.ll"));
    std::fs::write(&path, text.replace("FOUR_FLOATS", four_floats).replace("OTHER_VGPRS", others)).unwrap();
    let flags = [format!("-mcpu={}", target.name), format!("-mattr=+wavefrontsize{lanes}")];
    let mut command = Command::new("llc-22");
    let output = command
        .args(["-mtriple=amdgcn-amd-amdpal", "-filetype=obj", "-o", "-"])
        .args(flags)
        .arg(path)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Pipeline::load(&output.stdout).unwrap()
}

/// Adds what a front end would: what each user SGPR holds, and the registers of the fixed-function units.
fn describe(pipeline: &mut Pipeline, wave: WaveSize) {
    let vertex = [UserData::GlobalTable, UserData::VertexBuffers, UserData::BaseVertex];
    for (stage, shader) in &mut pipeline.shaders {
        let is_vertex = matches!(stage, HardwareStage::Vertex | HardwareStage::Geometry);
        let user_data = if is_vertex { &vertex[..] } else { &[UserData::Entry(0)] };
        // Its named metadata leaves these to the front end.
        (shader.wave, shader.float_mode, shader.author) = (wave, 0xf0, Author::Llvm);
        shader.user_data = user_data.iter().map(|data| Some(data.mapping())).collect();
    }
    let is_ngg = pipeline.shaders.contains_key(&HardwareStage::Geometry);
    let viewport = [
        VPORT_X_SCALE_ENA,
        VPORT_Y_SCALE_ENA,
        VPORT_Z_SCALE_ENA,
        VPORT_X_OFFSET_ENA,
        VPORT_Y_OFFSET_ENA,
        VPORT_Z_OFFSET_ENA,
    ];
    let ones = viewport.into_iter().chain([VTX_W0_FMT, NUM_INTERP, KILL_ENABLE, NUM_THREAD_Y, NUM_THREAD_Z]);
    let ngg =
        [(PRIMGEN_EN, 1), (PRIMGEN_PASSTHRU_EN, 1), (ES_EN, 2), (IDX0_EXPORT_FORMAT, 1), (MAX_VERTS_PER_SUBGROUP, 128)];
    let ngg = ngg.into_iter().chain([(ES_VERTS_PER_SUBGRP, 128), (GS_PRIMS_PER_SUBGRP, 128)]).filter(|_| is_ngg);
    let others = [(POS_EXPORT_FORMAT, 4), (COL_EXPORT_FORMAT, 4), (CB_SHADER_MASK, 15), (NUM_THREAD_X, 64)];
    ones.map(|field| (field, 1))
        .chain(ngg)
        .chain(others)
        .for_each(|(field, value)| pipeline.registers.set(field, value));
}

fn agrees(name: &str, scene: &Scene) {
    let binding = |binding, ty| Binding { set: 0, binding, ty, count: 1 };
    let layout = Layout::new([binding(0, DescriptorType::CombinedImageSampler), binding(1, DescriptorType::Image)]);
    let reference = scene.reference();
    let problems = GPUS.into_iter().filter_map(|(target, lanes)| {
        let mut pipeline = compile(name, Target::by_name(target).unwrap(), lanes);
        pipeline.shaders.retain(|&stage, _| (stage == HardwareStage::Compute) == (scene.draw.shaders.len() == 1));
        describe(&mut pipeline, if lanes == 32 { WaveSize::Wave32 } else { WaveSize::Wave64 });
        let problem = scene.check(&reference, &pipeline, &layout, &|_, _| {}).err()?;
        Some(format!("{target}, waves of {lanes}: {problem}"))
    });
    let problems: Vec<String> = problems.collect();
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

#[test]
fn a_textured_draw() {
    agrees("textured", &Scene::textured());
}

#[test]
fn sixteen_bit_image_instructions() {
    agrees("halves", &Scene::halves());
}
