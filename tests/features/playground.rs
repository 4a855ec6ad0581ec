//! `gcnc opt`, MIR as an input, and passes that are not gcnc's.

use gcnc::mir::{Builder, Level, Op, Pass, Type};
use gcnc::{Compiler, ErrorKind, Options, Request, Shader, Stage, State};

use crate::support::{Folder, assert_has, spirv};

const MIR: &str = "mir 1
workgroup 64 1 1
object Private 0 4
function
start:
    %buffer = descriptor.128 0 {binding=2}
    %lane = laneid.32
    %push = loadpush.32 4
    store %buffer, 0, %push
    store 0, 5 {space=Private object=1}
    %low = ult.1 %lane, %push
    branch %low -> then done
then:
    store %buffer, 4, %lane
    jump -> done
done:
    %word = load.32 %buffer, 0
    %five = load.32 0 {space=Private object=1}
    %sum = add.32 %word, %five
    store %buffer, 8, %sum
    return
";

#[test]
fn each_analysis_prints_its_facts_and_the_text_reads_back() {
    let folder = Folder::new("opt-analyses");
    folder.write("a.mir", MIR);
    let facts = [
        ("memory-ssa", "b2:", "Buffers: m.b2 = phi(m1, m3)"),
        ("memory-ssa", "%4 = load", "use(m.b2), clobbered by m1"),
        ("attributes", "laneid", "in 0..=63"),
        ("attributes", "%5 = load", "always 5; reads one of {5}; object 1; offsets 0..=0; thread-local"),
        ("divergence", "branch", "divergent"),
        ("divergence", "loadpush", "uniform"),
        ("divergence", "b2:", "lanes wait here"),
        ("liveness", "b1:", "live in: %0 %1"),
        ("liveness", "%5 = load", "6 live"),
    ];
    for (analysis, line, fact) in facts {
        let text = folder.run(&format!("gcnc opt a.mir --passes none --analyse {analysis} | tee b.mir"));
        assert_has(text.lines().find(|own| own.contains(line)).unwrap(), fact);
    }
    assert_eq!(folder.run("gcnc opt - < b.mir"), folder.run("gcnc opt a.mir"));
}

#[test]
fn steps_can_be_printed_timed_and_limited() {
    let folder = Folder::new("opt-steps");
    folder.write("a.mir", MIR);
    let loads = |text: &str| text.matches("= load.32").count();
    let printed = folder.run("gcnc opt a.mir --passes promote,forward --print-before forward --print-after forward");
    assert!(printed.starts_with("; before forward"));
    assert_eq!(printed.split("mir 1").skip(1).map(loads).collect::<Vec<_>>(), [1, 0, 0]);
    assert_eq!([0, 2, 3].map(|limit| loads(&folder.run(&format!("gcnc opt a.mir --pass-limit {limit}")))), [2, 1, 0]);
    let times = folder.run("gcnc opt a.mir --lower --time -o lowered.mir");
    ["forward", "lower", "allocate", "total"].iter().for_each(|step| assert_has(&times, &format!("\n{step} ")));
    assert_has(&folder.expect(1, "gcnc compile lowered.mir"), "`scalararg` comes from lowering");
    folder.write("b.mir", MIR.replace("laneid.32", "vectorarg.32"));
    assert_has(&folder.expect(1, "gcnc compile b.mir"), "b.mir: line 7: `vectorarg` comes from lowering");
    assert_has(&folder.run("gcnc opt a.mir -g --passes none"), "; a.mir:7");
}

#[test]
fn printed_mir_compiles_to_the_same_file_as_its_shaders() {
    let folder = Folder::new("opt-compile");
    folder.write("a.vert", include_str!("../../testsuite/pipelines/mesh.vert"));
    folder.write("a.frag", include_str!("../../testsuite/pipelines/lit.frag"));
    folder.write("a.comp", include_str!("../../testsuite/pipelines/blur.comp"));
    folder.run("for stage in vert frag comp; do gcnc opt a.$stage --passes none -o $stage.mir; done");
    for (shaders, texts) in
        [("a.comp", "comp.mir"), ("a.vert a.frag", "vert.mir frag.mir"), ("a.vert a.frag", "frag.mir a.vert")]
    {
        folder.run(&format!("gcnc compile {shaders} -o a.elf && gcnc compile {texts} -o b.elf && cmp a.elf b.elf"));
    }
    folder.write("own.mir", MIR);
    assert_has(&folder.run("gcnc compile own.mir -S"), "buffer_store_dword");
    let faults = [
        ("function", "interface colour 3\nfunction", "line 4: unknown field `colour`"),
        ("function", "interface stage \"Geometry\"\nfunction", "needs `interface geometry`"),
        ("workgroup 64 1 1", "", "needs a line `workgroup X Y Z`"),
        ("loadpush.32 4", "loadpush.32 %lane", "line 8: `loadpush` has an index that is no constant"),
        ("store %buffer, 4, %lane", "storeoutput %lane", "line 14: `storeoutput` must be in"),
        ("store %buffer, 4, %lane", "emitvertex\nstoreoutput %lane", "line 15: `storeoutput` must be in"),
        ("store %buffer, 8, %sum", "storeoutput %sum {location=60}", "no such location"),
        ("store %buffer, 8, %sum", "imagewrite %buffer, %sum {action=Store}", "operands of its action"),
        ("descriptor.128 0 {", "descriptor.128 0 {kind=Image ", "the type of its kind"),
    ];
    for (old, new, message) in faults {
        folder.write("bad.mir", MIR.replace(old, new));
        assert_has(&folder.expect(1, "gcnc compile bad.mir"), message);
    }
}

#[test]
fn bisecting_names_the_pass_that_trusts_a_false_promise() {
    let folder = Folder::new("opt-bisect");
    let script = "#!amber
SHADER compute shader GLSL
#version 450
layout(binding = 0) restrict buffer A { uint a[]; };
layout(binding = 1) restrict buffer B { uint b[]; };
void main() { a[0] = 1; b[0] = 2; a[1] = a[0]; }
END
BUFFER words DATA_TYPE uint32 DATA 0 0 END
PIPELINE compute pipeline
  ATTACH shader
  BIND BUFFER words AS storage DESCRIPTOR_SET 0 BINDING 0
  BIND BUFFER words AS storage DESCRIPTOR_SET 0 BINDING 1
END
RUN pipeline 1 1 1
EXPECT words IDX 4 EQ 2
";
    let verdict = |status, script: String| {
        folder.write("a.amber", script);
        folder.expect(status, "gcnc run a.amber --bisect --disable schedule")
    };
    assert_has(&verdict(1, script.into()), "fails once `forward` runs");
    assert_has(&verdict(0, script.replace("restrict ", "")), "passed with every pass");
    assert_has(&verdict(1, script.replace("EQ 2", "EQ 3")), "without any optional pass");
}

#[test]
fn an_added_pass_is_verified_named_and_part_of_the_key() {
    let (words, state) = (spirv(Stage::Compute, "void main() {}"), State::default());
    let shaders = [Shader::new(&words)];
    let mut options = Options::default();
    let key = |options: &Options| Request::new(&shaders, &state, options).part_key(None).unwrap();
    let plain = key(&options);
    let breaks = Pass::new("breaks", Level::Machine, |module, _| {
        let mut builder = Builder::default();
        let word = builder.emit(Op::Clock, Type::B32, &[], 0);
        module.functions = vec![builder.finish_with(&[word])];
        Ok(())
    });
    assert!(options.tuning.passes.insert_after("absent", breaks.clone()).is_err());
    options.tuning.passes.push(breaks);
    assert_ne!(key(&options), plain);
    let error = Compiler::new().compile_linked(&Request::new(&shaders, &state, &options)).unwrap_err();
    assert_eq!(error.kind, ErrorKind::Invalid);
    assert_has(&error.to_string(), "the pass `breaks` failed");
    options.tuning.passes.limit(0);
    assert!(gcnc::compile(&shaders, &state, &options).is_ok());
}
