//! What a driver or a faulty chip demands of the metadata, and the emulator does not.

use gcnc::{Layout, Options, Shader, Stage, State, Target, WaveSize};
use gcnc_emulator::{HardwareStage, Pipeline};

use crate::support::{Build, Way, machines, on_each_build, spirv};

const VERTEX: &str = "void main() { gl_Position = vec4(gl_VertexIndex); }";

fn load(build: &Build, sources: &[(Stage, &str)], state: &State) -> Pipeline {
    let modules: Vec<_> = sources.iter().map(|&(stage, text)| spirv(stage, text)).collect();
    let shaders: Vec<_> = modules.iter().map(|module| Shader::new(module)).collect();
    Pipeline::load(&build.pipeline(&shaders, state).unwrap().elf).unwrap()
}

#[test]
fn a_pipeline_with_a_layout_has_a_pixel_stage() {
    on_each_build(machines(), &|_| {}, |build| {
        for layout in [None, Some(Layout::new([]))] {
            let mut state = State::default();
            state.layout = layout;
            let has_pixels =
                load(build, &[(Stage::Vertex, VERTEX)], &state).shaders.contains_key(&HardwareStage::Pixel);
            assert_eq!(has_pixels, state.layout.is_some(), "{}", build.name());
        }
    });
}

#[test]
fn waves_of_32_start_with_16_sgprs_where_they_must() {
    let sources = [(Stage::Compute, HardwareStage::Compute), (Stage::Fragment, HardwareStage::Pixel)];
    for (name, wave, padded) in [
        ("gfx1100", WaveSize::Wave32, true),
        ("gfx1102", WaveSize::Wave32, true),
        ("gfx1100", WaveSize::Wave64, false),
        ("gfx1103", WaveSize::Wave32, false),
    ] {
        let mut options = Options::new(Target::by_name(name).unwrap());
        options.wave = wave;
        for (way, (stage, unit)) in [Way::Whole, Way::Blind].into_iter().flat_map(|way| sources.map(|one| (way, one))) {
            let pipeline = load(&Build::new(&options, way), &[(stage, "void main() {}")], &State::default());
            assert_eq!(pipeline.shaders[&unit].user_data.len() == 16, padded, "{name} {wave:?} {stage:?}");
        }
    }
}

#[test]
fn navi_14_has_no_primitive_shader() {
    let options = Options::new(Target::by_name("gfx1012").unwrap());
    let pipeline = load(&Build::new(&options, Way::Whole), &[(Stage::Vertex, VERTEX)], &State::default());
    assert!(pipeline.shaders.keys().eq([&HardwareStage::Vertex]));
}
