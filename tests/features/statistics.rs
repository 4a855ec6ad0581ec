//! `gcnc stats`: its forms, occupancy, differences, live registers and graphs.

use gcnc::{Limiter, Options, Shader, Stage, State, Target};

use crate::support::{Folder, assert_has, spirv};

fn folder(name: &str) -> Folder {
    let folder = Folder::new(name);
    folder.write("denoise.comp", include_str!("../../examples/denoise.comp"));
    folder.write("sax,py.comp", include_str!("../../examples/saxpy.comp"));
    folder.write("list", "denoise.comp\nsax,py.comp\n");
    folder
}

/// The words of the first line that starts so.
fn row<'a>(text: &'a str, start: &str) -> Vec<&'a str> {
    let line = text.lines().find(|line| line.trim_start().starts_with(start));
    line.unwrap_or_else(|| panic!("no {start} in {text}")).split_whitespace().collect()
}

#[test]
fn every_form_has_the_same_figures() {
    let folder = folder("stats-forms");
    folder.run("for form in tsv csv json; do gcnc stats --list list --format $form -o a.$form; done");
    let (tsv, table) = (folder.run("gcnc stats --list list"), folder.run("gcnc stats denoise.comp"));
    assert_eq!(row(&tsv, "denoise")[4..11], row(&table, "compute")[2..9]);
    for other in ["a.csv", "a.json"] {
        let report = folder.run(&format!("gcnc stats --diff a.tsv {other}"));
        assert_has(&report, "Shaders in both: 2; only in the old: 0");
        assert_eq!(report.matches(" = ").count(), 8, "{report}");
    }
    folder.write("empty", "");
    assert_eq!(folder.run("gcnc stats --list empty").lines().collect::<Vec<_>>(), [tsv.lines().next().unwrap()]);
    assert_has(&folder.expect(1, "gcnc stats --diff a.tsv list"), "not figures");
}

#[test]
fn a_difference_has_totals_and_ranks_what_changed() {
    let folder = Folder::new("stats-diff");
    let file = |rows: &[(&str, u32, u32)]| {
        let heading = "pipeline,shader,wave,pipeline_ms,instructions,code_bytes,vgprs,sgprs,scratch_bytes,lds_bytes,cycles,allocator,occupancy,limiter\n";
        let line = |&(name, cycles, waves): &(&str, u32, u32)| {
            format!("{name},pixel,64,0,1,4,1,1,0,0,{cycles},builtin,{waves},none\n")
        };
        heading.to_owned() + &rows.iter().map(line).collect::<String>()
    };
    folder.write("old", file(&[("big", 1000, 4), ("small", 100, 4), ("worse", 100, 4), ("gone", 7, 4)]));
    folder.write("new", file(&[("worse", 150, 4), ("small", 50, 4), ("big", 880, 8)]));
    let report = folder.run("gcnc stats --diff old new --top 1");
    assert_has(&report, "Shaders in both: 3; only in the old: 1; only in the new: 0");
    assert_eq!(row(&report, "cycles"), ["cycles", "1200", "1080", "-10.00%", "2", "1"]);
    assert_eq!(row(&report, "occupancy")[4..], ["1", "0"]);
    assert_has(&report, "helped, by cycles:\n  small  pixel  100  50  -50.00%\n\nMost hurt, by cycles:\n  worse");
    assert_has(&folder.run("gcnc stats --diff old new --by occupancy"), "helped, by occupancy:\n  big");
}

#[test]
fn occupancy_counts_workgroups_and_their_memory() {
    let occupancy = |target: &str, invocations: u32, kilobytes: u32| {
        let source = format!(
            "layout(local_size_x = {invocations}) in; layout(binding = 0) buffer B {{ uint v[]; }}; shared uint s[{}];
            void main() {{ s[v[0]] = v[2]; barrier(); v[gl_LocalInvocationIndex] = s[v[1]]; }}",
            (256 * kilobytes).max(1)
        );
        let options = Options::new(Target::by_name(target).unwrap());
        let pipeline = gcnc::compile(&[Shader::new(&spirv(Stage::Compute, &source))], &State::default(), &options);
        let found = pipeline.unwrap().statistics[0].occupancy;
        (found.waves, found.limiter, found.relief)
    };
    assert_eq!(occupancy("gfx1030", 64, 0), (16, Limiter::None, None));
    // Four workgroups of four waves share 128 KiB and four SIMDs, and a fifth fits at 25 KiB.
    assert_eq!(occupancy("gfx1030", 256, 32), (4, Limiter::Lds, Some(25 * 1024)));
    assert_eq!(occupancy("gfx900", 256, 32), (2, Limiter::Lds, Some(21 * 1024)));
    // Forty slots take two workgroups of sixteen waves.
    assert_eq!(occupancy("gfx900", 1024, 0), (8, Limiter::Workgroup, None));
}

#[test]
fn live_registers_name_the_line_that_costs_occupancy() {
    let folder = folder("stats-live");
    for flags in ["", "--target gfx1100 --wave 32", "--vgpr-limit 64"] {
        let table = folder.run(&format!("gcnc stats denoise.comp {flags}"));
        let [instructions, vgprs] = [2, 4].map(|column| row(&table, "compute")[column].parse::<usize>().unwrap());
        let report = folder.run(&format!("gcnc stats denoise.comp --live {flags}"));
        let (listing, summary) = report.split_once("\nOccupancy").unwrap();
        let live: Vec<usize> = listing.lines().skip(3).map(|line| row(line, "")[1].parse().unwrap()).collect();
        assert_eq!((live.len(), live.last()), (instructions, Some(&0)));
        assert!((vgprs / 2..=vgprs).contains(live.iter().max().unwrap()), "{report}");
        assert_has(summary, &format!("limited by its {vgprs} VGPRs"));
        assert_eq!(summary.contains("spilled"), flags.contains("limit"));
        let holder = row(summary.lines().nth(2).unwrap(), "");
        assert!(holder[1] == "denoise.comp:25" && (96..=104).contains(&holder[0].parse().unwrap()), "{summary}");
    }
}

#[test]
fn a_lane_takes_one_side_and_the_wave_takes_both() {
    let folder = Folder::new("stats-dot");
    let source = "#version 450\nlayout(local_size_x = 64) in; layout(binding = 0) buffer B { uint v[]; };
        void main() { if (CONDITION > 7) atomicAdd(v[1], 1); else atomicXor(v[2], 3); }";
    folder.write("a\"b.comp", source);
    let edges = |condition: &str, graph: &str| {
        let plain = folder.run(&format!("gcnc stats 'a\"b.comp' -D CONDITION={condition} --dot {graph} | dot -Tplain"));
        let edges = plain.lines().filter(|line| line.starts_with("edge") && !line.contains("dashed"));
        let mut edges: Vec<_> = edges.map(|line| row(line, "")[1..3].concat().replace("s0b", "")).collect();
        edges.sort();
        (edges.join(" "), plain.contains("divergent"))
    };
    assert_eq!(edges("gl_LocalInvocationIndex", "lane"), ("01 02 13 23".into(), true));
    assert_eq!(edges("gl_LocalInvocationIndex", "wave"), ("01 12 23".into(), true));
    assert_eq!(edges("gl_WorkGroupID.x", "wave"), ("01 02 13 23".into(), false));
}
