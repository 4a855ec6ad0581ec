//! Fossilize's archives. Those in `archives` were recorded by Fossilize itself, from the shaders of our examples.
//!
//! Pipeline 1 has much state. 2 is plain, through `vkCreateRenderPass2`; 3 is the same through dynamic rendering; 4 to 7
//! are its four libraries, and 8 links them. 9 has dynamic vertex input, and 10 is a compute pipeline.

use std::io::Cursor;

use gcnc::cache::Cache;
use gcnc::fossilize::{Archive, Recorded};
use gcnc::state::InputRate;
use gcnc::vulkan::{Blend, StateBuilder};
use gcnc::{Compiler, ErrorKind, Options, Request, Stage, State, Target, WaveSize};

use crate::support::{Folder, assert_has};

const COMPRESSED: &[u8] = include_bytes!("archives/compressed.foz");
const PLAIN: &[u8] = include_bytes!("archives/plain.foz");

fn read(bytes: &[u8]) -> Vec<Result<Recorded, gcnc::Error>> {
    let mut archive = Archive::default();
    archive.add(Cursor::new(bytes)).unwrap();
    archive.pipelines().map(|id| archive.pipeline(id)).collect()
}

fn state(buffer_type: u32, more: impl Fn(&mut StateBuilder) -> &mut StateBuilder) -> State {
    let mut builder = StateBuilder::new();
    builder.descriptor(0, 0, buffer_type, 1).descriptor(0, 1, 1, 1);
    builder.vertex_binding(0, 12, InputRate::Vertex).vertex_binding(2, 8, InputRate::Instance { divisor: 5 });
    let mut state = more(builder.vertex_attribute(0, 0, 106, 0).vertex_attribute(1, 2, 77, 4)).build().unwrap();
    (state.robustness.buffers, state.robustness.null_descriptors) = (true, true);
    state
}

#[test]
fn pipelines_have_the_state_that_was_recorded() {
    let plain = state(6, |builder| builder.colour_target(0, 64, 15, Blend::OFF));
    let mut rich =
        state(8, |builder| builder.colour_target(0, 97, 7, Blend::factors([6, 1], [1, 0])).samples(4).topology(2, 0));
    (rich.multiview, rich.provoking_vertex_last) = (true, true);
    (rich.multisample.sample_shading, rich.multisample.alpha_to_coverage) = (true, true);
    for bytes in [COMPRESSED, PLAIN] {
        let all = Vec::from_iter(read(bytes).into_iter().map(Result::unwrap));
        assert_eq!([0, 1, 2, 7].map(|index| &all[index].state), [&rich, &plain, &plain, &plain]);
        assert_eq!(Vec::from_iter(all.iter().map(|one| one.shaders().len())), [2, 2, 2, 0, 1, 1, 0, 2, 2, 1]);
        assert_eq!(Vec::from_iter(all.iter().map(|one| u8::from(one.complete))), [1, 1, 1, 0, 0, 0, 0, 1, 0, 1]);
        assert_eq!((&all[8].state.vertex_input, all[9].wave), (&None, Some(WaveSize::Wave32)));
        let fragment = all[7].shaders()[1];
        assert_eq!((fragment.stage().unwrap(), fragment.specialization), (Stage::Fragment, &[(3, 0x4040_0000)][..]));
    }
}

#[test]
fn damage_costs_only_the_pipelines_that_it_touches() {
    let mut damaged = COMPRESSED.to_vec();
    let name = format!("{:024x}{:016x}", 6, 5);
    damaged[COMPRESSED.windows(40).position(|digits| digits == name.as_bytes()).unwrap() + 70] ^= 1;
    let failed =
        read(&damaged).into_iter().zip(1..).filter_map(|(result, number)| Some((number, result.err()?.to_string())));
    let cause = "graphics pipeline 0000000000000005 is damaged";
    assert_eq!(Vec::from_iter(failed), [(5, cause.into()), (8, cause.into())]);

    let mut newer = PLAIN.to_vec();
    newer[15] = 7;
    assert_eq!(Archive::default().add(Cursor::new(newer)).unwrap_err().kind, ErrorKind::Unsupported);
}

#[test]
fn the_command_prints_figures_or_fills_a_cache_that_a_driver_can_use() {
    let folder = Folder::new("replay");
    folder.write("game.foz", COMPRESSED);
    assert_has(&folder.run("gcnc replay game.foz --dump dumps > figures.tsv"), "pipelines: 10; compiled: 8; failed: 0");
    let figures = String::from_utf8(folder.read("figures.tsv")).unwrap();
    assert!(figures.starts_with("pipeline\tshader\twave\t") && figures.lines().count() == 1 + 14, "{figures}");
    assert_has(&figures, "000000000000000a\tcompute\t32\t");
    folder.run("for dump in dumps/*.pipe; do gcnc compile $dump || exit 1; done");

    folder.run("gcnc replay game.foz -o game.cache --target gfx1100");
    assert_has(&folder.run("gcnc replay game.foz -o game.cache --target gfx1100"), "compiled: 0");
    let compiler = Compiler::new().with_cache(Cache::open_read_only(&folder.0.join("game.cache")).unwrap());
    let (recorded, options) = (read(PLAIN).remove(1).unwrap(), Options::new(&Target::GFX1100));
    let shaders = recorded.shaders();
    let mut request = Request::new(&shaders, &recorded.state, &options);
    request.cached_only = true;
    assert!(compiler.compile(&request).unwrap().elf == gcnc::compile(&shaders, &recorded.state, &options).unwrap().elf);
    compiler.compile_linked(&request).unwrap();
}

#[test]
fn archives_complete_each_other_and_a_torn_end_is_a_warning() {
    let folder = Folder::new("replay parts");
    let first_pipeline = PLAIN.windows(24).position(|tag| tag == format!("{:024x}", 6).as_bytes()).unwrap();
    folder.write("objects.foz", &PLAIN[..first_pipeline + 99]);
    folder.write("pipelines.foz", [&PLAIN[..16], &PLAIN[first_pipeline..]].concat());
    assert_has(&folder.expect(1, "gcnc replay pipelines.foz"), "is not in the archive");
    let printed = folder.run("gcnc replay objects.foz pipelines.foz");
    ["the last 99 bytes", "failed: 0"].iter().for_each(|part| assert_has(&printed, part));
    assert_has(&folder.expect(1, "echo > text.foz; gcnc replay text.foz"), "not a Fossilize archive");
}
