//! The live registers after each instruction, and the source lines that hold them at the peak.

use std::collections::BTreeMap;
use std::fmt::Write;

use gcnc::Frame;

use super::occupancy_in_words;
use crate::anatomy::{Anatomy, Shader};

/// The lines that are listed for a peak.
const MOST_HOLDERS: usize = 12;

pub fn report(anatomy: &Anatomy, pipeline: &str) -> String {
    let mut text = String::new();
    for shader in &anatomy.shaders {
        let (peak, stage) = (shader.peak(), shader.statistics.stage);
        _ = writeln!(text, "{pipeline}, {stage} shader\n\n  offset  vgprs  sgprs");
        for (index, inst) in shader.code.iter().enumerate() {
            let (mark, label) = (if index == peak { '*' } else { ' ' }, anatomy.label(inst.position));
            let line =
                format!("    {:04x}  {:5}  {:5} {mark} {:64} {label}", inst.offset, inst.vgprs, inst.sgprs, inst.text);
            _ = writeln!(text, "{}", line.trim_end());
        }
        _ = writeln!(
            text,
            "\nOccupancy: {}.\n{}",
            occupancy_in_words(&shader.statistics),
            holders(anatomy, shader, peak)
        );
    }
    text.replace(|next: char| next.is_control() && next != '\n', " ")
}

fn holders(anatomy: &Anatomy, shader: &Shader, peak: usize) -> String {
    let held = || shader.vgprs.iter().filter(|held| held.during.contains(&peak));
    let mut lines = BTreeMap::new();
    for held in held() {
        let line = anatomy.sources().stack(held.position).next().map(|position| (position.file, position.line));
        lines.entry(line).or_insert((0usize, held.position)).0 += 1;
    }
    let mut lines: Vec<_> = lines.into_values().collect();
    lines.sort_by_key(|&(count, _)| std::cmp::Reverse(count));
    let (inst, spilled) = (&shader.code[peak], held().filter(|held| held.spilled).count());
    let spilled = if spilled > 0 { format!(", and {spilled} more are spilled") } else { String::new() };
    let label = anatomy.label(inst.position);
    let mut text =
        format!("Peak (*): {} VGPRs are live at {:04x} {label}{spilled}. They come from:\n", inst.vgprs, inst.offset);
    for &(count, position) in lines.iter().take(MOST_HOLDERS) {
        let frame = Frame::stack(anatomy.sources(), position).into_iter().next();
        let source = frame.map_or("the wave's inputs, and the compiler's own code".into(), |frame| {
            format!("{}  {}", anatomy.label(position), frame.text.unwrap_or_default().trim())
        });
        _ = writeln!(text, "  {count:4}  {source}");
    }
    if let Some(rest @ [_, ..]) = lines.get(MOST_HOLDERS..) {
        _ = writeln!(text, "  {:4}  {} other lines", rest.iter().map(|line| line.0).sum::<usize>(), rest.len());
    }
    text
}
