//! A shader's figures, and their forms in a file.

use std::path::Path;
use std::time::Duration;

use clap::ValueEnum;
use gcnc::{Limiter, Statistics};
use gcnc_linker::Symbol;
use serde::{Deserialize, Serialize};

use super::table;
use crate::{Failure, files};

const JSON_VERSION: u32 = 1;

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    /// For people
    Table,
    Tsv,
    Csv,
    Json,
}

/// One hardware shader. The fields are the columns, and new ones go last.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Row {
    pub pipeline: String,
    pub shader: String,
    wave: u32,
    pipeline_ms: f64,
    instructions: u32,
    code_bytes: u32,
    vgprs: u32,
    sgprs: u32,
    scratch_bytes: u32,
    lds_bytes: u32,
    cycles: u64,
    allocator: String,
    occupancy: u32,
    limiter: String,
    #[serde(skip)]
    advice: String,
}

#[derive(Serialize, Deserialize)]
struct Document {
    version: u32,
    shaders: Vec<Row>,
}

/// A column that can be summed and compared.
#[derive(Clone, Copy)]
pub struct Figure {
    pub name: &'static str,
    pub of: fn(&Row) -> u64,
    pub more_is_better: bool,
}

impl Figure {
    const fn cost(name: &'static str, of: fn(&Row) -> u64) -> Figure {
        Figure { name, of, more_is_better: false }
    }

    pub const CYCLES: Figure = Figure::cost("cycles", |row| row.cycles);
    pub const ALL: [Figure; 8] = [
        Figure::cost("instructions", |row| row.instructions.into()),
        Figure::cost("code_bytes", |row| row.code_bytes.into()),
        Figure::cost("vgprs", |row| row.vgprs.into()),
        Figure::cost("sgprs", |row| row.sgprs.into()),
        Figure::cost("scratch_bytes", |row| row.scratch_bytes.into()),
        Figure::cost("lds_bytes", |row| row.lds_bytes.into()),
        Figure::CYCLES,
        Figure { name: "occupancy", of: |row| row.occupancy.into(), more_is_better: true },
    ];

    pub fn by_name(name: &str) -> Result<Figure, String> {
        let found = Figure::ALL.into_iter().find(|figure| figure.name == name);
        found.ok_or_else(|| format!("the figures are: {}", Figure::ALL.map(|figure| figure.name).join(", ")))
    }
}

impl Row {
    pub fn new(pipeline: &str, statistics: &Statistics, symbol: &Symbol, time: Duration) -> Row {
        let Statistics { instructions, code_bytes, vgprs, sgprs, scratch_bytes, lds_bytes, .. } = *statistics;
        Row {
            pipeline: pipeline.into(),
            shader: statistics.stage.into(),
            wave: symbol.wave.lanes(),
            pipeline_ms: (time.as_secs_f64() * 1e7).round() / 1e4,
            instructions,
            code_bytes,
            vgprs,
            sgprs,
            scratch_bytes,
            lds_bytes,
            cycles: gcnc_cycles::estimate(&symbol.code, symbol.target, symbol.wave),
            allocator: statistics.allocator.into(),
            occupancy: statistics.occupancy.waves,
            limiter: statistics.occupancy.limiter.name().into(),
            advice: occupancy_in_words(statistics),
        }
    }
}

/// How many waves fit, what stops more, and what would let them in.
pub fn occupancy_in_words(statistics: &Statistics) -> String {
    let gcnc::Occupancy { waves, most, limiter, relief, .. } = statistics.occupancy;
    let limit = match limiter {
        Limiter::Vgprs => format!("its {} VGPRs", statistics.vgprs),
        Limiter::Sgprs => format!("its {} SGPRs", statistics.sgprs),
        Limiter::Lds => format!("its {} bytes of LDS", statistics.lds_bytes),
        Limiter::None => return format!("all {most} waves fit a SIMD"),
        _ => "the size of its workgroup".into(),
    };
    let relief = relief.map_or(String::new(), |amount| format!("; {amount} or fewer would ease that limit"));
    format!("{waves} of {most} waves fit a SIMD, limited by {limit}{relief}")
}

pub fn write(rows: &[Row], format: Format) -> String {
    match format {
        Format::Table => for_people(rows),
        Format::Tsv => separated(rows, b'\t'),
        Format::Csv => separated(rows, b','),
        Format::Json => {
            let document = Document { version: JSON_VERSION, shaders: rows.into() };
            serde_json::to_string_pretty(&document).expect("a row has only numbers and text") + "\n"
        }
    }
}

/// TSV has no quoting, so that a line is as it was given but for its tabs.
fn separated(rows: &[Row], delimiter: u8) -> String {
    let quoting = if delimiter == b',' { csv::QuoteStyle::Necessary } else { csv::QuoteStyle::Never };
    let mut writer = csv::WriterBuilder::new().delimiter(delimiter).quote_style(quoting).from_writer(Vec::new());
    // The header comes with the first row, so one is made up where there is none.
    for row in if rows.is_empty() { vec![Row::default()] } else { rows.into() } {
        let pipeline = row.pipeline.replace(['\t', '\n'], " ");
        writer.serialize(Row { pipeline, ..row }).expect("a row has only numbers and text");
    }
    let text = String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned();
    text.split_inclusive('\n').take(1 + rows.len()).collect()
}

fn for_people(rows: &[Row]) -> String {
    let pipeline = |rows: &[Row]| {
        let heading = ["shader", "wave"].into_iter().chain(Figure::ALL.map(|figure| figure.name)).map(String::from);
        let cells = |row: &Row| {
            let figures = Figure::ALL.map(|figure| (figure.of)(row).to_string());
            [row.shader.clone(), row.wave.to_string()].into_iter().chain(figures).collect()
        };
        let table = table::lay_out([heading.collect()].into_iter().chain(rows.iter().map(cells)), 1);
        let advice: String = rows.iter().map(|row| format!("  {}: {}\n", row.shader, row.advice)).collect();
        format!("{}: compiled in {:.2} ms\n\n{table}\n{advice}", rows[0].pipeline, rows[0].pipeline_ms)
    };
    rows.chunk_by(|a, b| a.pipeline == b.pipeline).map(pipeline).collect::<Vec<_>>().join("\n")
}

/// Reads any form but the table.
pub fn read(path: &Path) -> Result<Vec<Row>, Failure> {
    let text = files::read_text(path)?;
    let refused = |cause: &dyn std::fmt::Display| Failure::input(path.display(), cause);
    if text.trim_start().starts_with('{') {
        let document: Document = serde_json::from_str(&text).map_err(|error| refused(&error))?;
        return match document.version {
            JSON_VERSION => Ok(document.shaders),
            version => Err(refused(&format_args!("it has version {version}, and gcnc reads {JSON_VERSION}"))),
        };
    }
    let Some(&delimiter @ (b',' | b'\t')) = text.strip_prefix("pipeline").and_then(|rest| rest.as_bytes().first())
    else {
        return Err(refused(&"not figures from `gcnc stats --format tsv`, `csv` or `json`"));
    };
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).quoting(delimiter == b',').from_reader(text.as_bytes());
    reader.deserialize().collect::<Result<_, _>>().map_err(|error| refused(&error))
}
