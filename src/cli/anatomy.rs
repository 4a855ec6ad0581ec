//! A pipeline's code with all that is known of each instruction, for the commands that show it.

use std::ops::Range;

use gcnc::{Pipeline, SourceMap, Stage, Statistics};
use gcnc_backend::{LiveRange, Trace};
use gcnc_frontend::LineMap;
use gcnc_linker::Symbol;
use gcnc_pipeline::Sources;
use serde::Serialize;

use crate::job::Loaded;
use crate::steps::Recorder;
use crate::{Failure, warn};

/// A compiled pipeline. Positions are indices into [`Anatomy::sources`].
pub struct Anatomy {
    pub lines: LineMap,
    pub shaders: Vec<Shader>,
    pub recorder: Recorder,
}

pub struct Shader {
    pub statistics: Statistics,
    pub symbol: Symbol,
    pub stages: Vec<Stage>,
    pub code: Vec<Instruction>,
    pub vgprs: Vec<Held>,
    pub sgprs: Vec<Held>,
    pub blocks: Vec<Block>,
}

#[derive(Serialize)]
pub struct Instruction {
    /// In bytes.
    pub offset: usize,
    pub text: String,
    pub position: Option<u32>,
    pub cycles: f32,
    /// The registers that are live after it.
    pub vgprs: u32,
    pub sgprs: u32,
}

/// A dword that is live after each of some instructions.
#[derive(Serialize)]
pub struct Held {
    #[serde(flatten)]
    pub during: Range<usize>,
    /// Where it is computed.
    pub position: Option<u32>,
    pub spilled: bool,
}

#[derive(Serialize)]
pub struct Block {
    #[serde(flatten)]
    pub code: Range<usize>,
    pub divergent: bool,
    /// Where a lane goes next, where the wave does, and where the wave goes instead if no lane wants the block.
    pub lane: Vec<u32>,
    pub wave: Vec<u32>,
    pub skip: Option<u32>,
}

/// The functions of a pipeline that was just compiled.
pub fn symbols(pipeline: &Pipeline, line: &str) -> Result<Vec<Symbol>, Failure> {
    gcnc_linker::read(&pipeline.elf).map_err(|error| Failure { status: 3, ..Failure::input(line, error) })
}

impl Anatomy {
    /// Compiles a pipeline whole. It must have been loaded with debug information.
    pub fn of(loaded: &Loaded, line: &str) -> Result<Anatomy, Failure> {
        let mut recorder = Recorder::start();
        let pipeline = gcnc::compile_observed(&loaded.shaders(), &loaded.state, &loaded.options, &mut recorder)
            .map_err(|error| loaded.failure(line, &error))?;
        warn(line, &pipeline.warnings);
        let symbols = symbols(&pipeline, line)?;
        let SourceMap { lines, traces, .. } = *pipeline.source_map.unwrap_or_default();
        let parts = pipeline.statistics.into_iter().zip(symbols).zip(traces);
        let shaders =
            parts.map(|((statistics, symbol), trace)| Shader::new(statistics, symbol, trace, &lines)).collect();
        Ok(Anatomy { lines, shaders, recorder })
    }

    pub fn sources(&self) -> &Sources {
        self.lines.sources()
    }

    /// A position as `file:line`, without the file's folder.
    pub fn label(&self, position: Option<u32>) -> String {
        self.sources().stack(position).next().map_or(String::new(), |position| {
            let name = &self.sources().files[position.file as usize].name;
            format!("{}:{}", name.rsplit(['/', '\\']).next().unwrap_or(name), position.line)
        })
    }
}

impl Shader {
    fn new(statistics: Statistics, symbol: Symbol, (stages, trace): (Vec<Stage>, Trace), lines: &LineMap) -> Shader {
        let decoded: Vec<_> = gcnc_isa::instructions(&symbol.code, symbol.target, symbol.wave).collect();
        let index = |word: u32| decoded.partition_point(|inst| inst.0 < word as usize);
        let span = |words: &Range<u32>| index(words.start)..index(words.end);
        let [vgprs, sgprs] = [&trace.vgprs, &trace.sgprs].map(|ranges| {
            let held = |range: &LiveRange| Held {
                during: span(&range.words),
                position: lines.position(range.place),
                spilled: range.register.is_none(),
            };
            ranges.iter().map(held).collect::<Vec<_>>()
        });
        let live = [&vgprs, &sgprs].map(|held| live_counts(held, decoded.len()));
        let cycles = gcnc_cycles::profile(&symbol.code, symbol.target, symbol.wave);
        let instruction = |(index, &(word, decoded)): (usize, &(usize, Option<gcnc_isa::Decoded>))| Instruction {
            offset: 4 * word,
            text: decoded.map_or_else(
                || format!(".long {:#010x}", symbol.code[word]),
                |inst| inst.display(symbol.target).to_string(),
            ),
            position: (trace.places[..trace.places.partition_point(|run| run.0 as usize <= word)].last())
                .and_then(|run| lines.position(run.1)),
            cycles: cycles.binary_search_by_key(&word, |share| share.0).map_or(0.0, |at| cycles[at].1 as f32),
            vgprs: live[0][index],
            sgprs: live[1][index],
        };
        let code = decoded.iter().enumerate().map(instruction).collect();
        let blocks = trace.blocks.into_iter().map(|block| Block {
            code: span(&block.words),
            divergent: block.divergent,
            lane: block.lane_successors,
            wave: block.wave_successors,
            skip: block.skip,
        });
        Shader { blocks: blocks.collect(), statistics, symbol, stages, code, vgprs, sgprs }
    }

    /// The index of the first instruction after which the most VGPRs are needed, spilled ones included.
    pub fn peak(&self) -> usize {
        let counts = counts(self.vgprs.iter(), self.code.len());
        (0..self.code.len()).rev().max_by_key(|&index| counts[index]).unwrap_or(0)
    }
}

fn live_counts(held: &[Held], instructions: usize) -> Vec<u32> {
    counts(held.iter().filter(|held| !held.spilled), instructions)
}

fn counts<'a>(held: impl Iterator<Item = &'a Held>, instructions: usize) -> Vec<u32> {
    let mut changes = vec![0; instructions + 1];
    for Held { during, .. } in held {
        changes[during.start] += 1;
        changes[during.end] -= 1;
    }
    let add = |live: &mut u32, change: i32| {
        *live = live.saturating_add_signed(change);
        Some(*live)
    };
    changes.into_iter().scan(0, add).collect()
}
