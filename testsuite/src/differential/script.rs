//! Writes a workload and its right results as a self-contained Amber script.

use std::fmt::Write;

use crate::variant::Variant;
use crate::workload::{Buffers, Data, Descriptor, Triangle, Workload};

/// Starts the line of a script that gives the flags under which it first failed.
pub const FLAGS_PREFIX: &str = "# flags: ";
/// A script expects at most this many of the words that a dispatch got wrong, and as many of those that it changes.
const MOST_EXPECTED: usize = 96;

fn listed(words: &[u32]) -> String {
    words.iter().map(|word| format!(" {word}")).collect()
}

fn data(name: &str, words: &[u32]) -> String {
    let rows: String = words.chunks(10).map(|row| format!(" {}\n", listed(row))).collect();
    format!("BUFFER {name} DATA_TYPE uint32 DATA\n{rows}END\n")
}

/// The script. `wrong` is what a faulty run left in the buffers, if it ran to its end.
pub fn write(
    workload: &Workload,
    variant: &Variant,
    about: &str,
    expected: &Buffers,
    wrong: Option<&Buffers>,
) -> String {
    let (minor, shader) = (Workload::SPIRV_MINOR, &workload.text);
    let mut text = format!("#!amber\n# {}\n{FLAGS_PREFIX}{variant}\n\n", about.replace('\n', "\n# "));
    let stage = if workload.triangle.is_some() {
        "SHADER vertex vertices PASSTHROUGH\nSHADER fragment"
    } else {
        "SHADER compute"
    };
    _ = writeln!(text, "{stage} shader SPIRV-ASM TARGET_ENV spv1.{minor}\n{shader}END\n");
    for (index, buffer) in workload.buffers.iter().enumerate() {
        text += &match buffer {
            _ if workload.triangle.is_some_and(|triangle| triangle.colours == index) => {
                format!("BUFFER buffer{index} FORMAT {}\n", Triangle::FORMAT)
            }
            _ if let Some(triangle) = workload.triangle.filter(|triangle| triangle.vertices == index) => {
                let corners = triangle.corners().map(|coordinate| format!("{coordinate:?}")).join(" ");
                format!("BUFFER buffer{index} FORMAT R32G32_SFLOAT DATA {corners} END\n")
            }
            Data::Words(words) => data(&format!("buffer{index}"), words),
            Data::Series { start, step, length } => {
                format!("BUFFER buffer{index} DATA_TYPE uint32 SIZE {length} SERIES_FROM {start} INC_BY {step}\n")
            }
        };
    }
    let pushes = shader.contains("PushConstant");
    if pushes {
        text += &data("push", &workload.push_constants);
    }
    let size = Triangle::SIZE;
    let (pipeline, run) = match workload.triangle {
        None => ("compute pipeline\n  ATTACH shader".into(), format!("RUN pipeline {} 1 1", workload.groups)),
        Some(Triangle { colours, vertices, .. }) => (
            format!(
                "graphics pipeline\n  ATTACH vertices\n  ATTACH shader\n  FRAMEBUFFER_SIZE {size} {size}\n  \
                 VERTEX_DATA buffer{vertices} LOCATION 0\n  BIND BUFFER buffer{colours} AS color LOCATION 0"
            ),
            "CLEAR pipeline\nRUN pipeline DRAW_ARRAY AS TRIANGLE_LIST START_IDX 0 COUNT 3".into(),
        ),
    };
    _ = writeln!(text, "\nPIPELINE {pipeline}");
    if shader.contains("GroupNonUniform") && workload.triangle.is_none() {
        let size = variant.options().wave.lanes();
        _ = writeln!(text, "  SUBGROUP shader\n    REQUIRED_SIZE {size}\n  END");
    }
    for &Descriptor { set, binding, buffer, offset, uniform } in &workload.descriptors {
        let usage = if uniform { "uniform" } else { "storage" };
        _ = write!(text, "  BIND BUFFER buffer{buffer} AS {usage} DESCRIPTOR_SET {set} BINDING {binding}");
        text += &if offset == 0 { "\n".into() } else { format!(" DESCRIPTOR_OFFSET {offset}\n") };
    }
    if pushes {
        text += "  BIND BUFFER push AS push_constant\n";
    }
    _ = writeln!(text, "END\n\n{run}");
    for (index, (initial, expected)) in workload.initial().iter().zip(expected).enumerate() {
        let differing = |other: &[u32]| {
            Vec::from_iter((0..other.len()).filter(|&at| other[at] != expected[at]).take(MOST_EXPECTED))
        };
        let mut places = [differing(initial), wrong.map(|wrong| differing(&wrong[index])).unwrap_or_default()].concat();
        places.sort_unstable();
        // Amber checks whole texels.
        let texel = if workload.triangle.is_some_and(|triangle| triangle.colours == index) { 4 } else { 1 };
        places.iter_mut().for_each(|place| *place -= *place % texel);
        let mut end = 0;
        for (position, &start) in places.iter().enumerate() {
            if start >= end {
                // A line takes in the words between its places, which the dispatch must leave alone.
                end =
                    places[position..].iter().take_while(|&&place| place < start + 9).last().unwrap_or(&start) + texel;
                _ = writeln!(text, "EXPECT buffer{index} IDX {} EQ{}", 4 * start, listed(&expected[start..end]));
            }
        }
    }
    text
}
