//! Control-flow graphs for Graphviz.

use std::fmt::Write;

use clap::ValueEnum;

use crate::anatomy::{Anatomy, Block};

/// The instructions that a node shows. Graphviz cannot lay out very tall ones.
const MOST_INSTRUCTIONS: usize = 24;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Graph {
    /// The paths that a lane can take
    Lane,
    /// The paths that the wave can take: through both sides of a divergent branch, and past blocks with no lane
    Wave,
}

fn quoted(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace(char::is_control, " ")
}

/// One graph, with a cluster for each hardware shader.
pub fn write(anatomy: &Anatomy, pipeline: &str, graph: Graph) -> String {
    let mut text = format!("digraph \"{}\" {{\n  node [shape=box fontname=monospace fontsize=10]\n", quoted(pipeline));
    for (cluster, shader) in anatomy.shaders.iter().enumerate() {
        _ = writeln!(text, "  subgraph cluster_{cluster} {{\n    label=\"{}\"", shader.statistics.stage);
        for (index, Block { code, divergent, lane, wave, skip }) in shader.blocks.iter().enumerate() {
            let (code, mark) = (&shader.code[code.clone()], if *divergent { ", divergent" } else { "" });
            let source = anatomy.label(code.iter().rev().find_map(|inst| inst.position));
            let mut label = format!("b{index}{mark}  {}\\l", quoted(&source));
            code.iter().take(MOST_INSTRUCTIONS).for_each(|inst| _ = write!(label, "  {}\\l", quoted(&inst.text)));
            if code.len() > MOST_INSTRUCTIONS {
                _ = write!(label, "  and {} more\\l", code.len() - MOST_INSTRUCTIONS);
            }
            let colour = if *divergent { " color=orangered" } else { "" };
            _ = writeln!(text, "    s{cluster}b{index} [label=\"{label}\"{colour}]");
            let mut edge = |to: u32, style: &str| {
                _ = writeln!(text, "    s{cluster}b{index} -> s{cluster}b{to} [{}]", style.trim())
            };
            match graph {
                Graph::Lane => lane.iter().for_each(|&to| edge(to, colour)),
                Graph::Wave => {
                    wave.iter().for_each(|&to| edge(to, ""));
                    skip.iter().for_each(|&to| edge(to, "style=dashed label=\"no lanes\""));
                }
            }
        }
        text += "  }\n";
    }
    text + "}\n"
}
