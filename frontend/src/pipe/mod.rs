//! Reads LLPC's `.pipe` files: a pipeline's shaders and state, in sections of text.

mod fields;
mod graphics;
mod resources;
mod samplers;
mod tuning;

use gcnc_pipeline::{Stage, State};

use crate::Overrides;
use fields::Fields;
pub use samplers::sampler_words;

/// Why a file is no pipeline for us.
#[derive(Clone, Debug, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct Error {
    line: usize,
    cause: String,
}

type Result<T> = std::result::Result<T, Error>;

/// The form that a shader is given in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    /// GLSL.
    Glsl,
    /// SPIR-V assembly.
    Assembly,
    /// A file of SPIR-V words.
    Binary,
}

/// One shader of a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Shader {
    /// Its stage.
    pub stage: Stage,
    /// Its form.
    pub language: Language,
    /// Whether `source` is the name of a file beside this one.
    pub in_file: bool,
    /// Its text, after as many empty lines as come before it in the file.
    pub source: String,
    /// Its entry point's name.
    pub entry: Option<String>,
    /// Its specialization constants: the ID, then the bits.
    pub specialization: Vec<(u32, u64)>,
    /// What its options change in it.
    pub overrides: Overrides,
}

/// What a file holds.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Pipe {
    /// The shaders.
    pub shaders: Vec<Shader>,
    constants: Vec<(Stage, Vec<(u32, u64)>)>,
    overrides: Vec<(Stage, Overrides)>,
    /// The state.
    pub state: State,
    /// The lanes of a wave, if it asks for a number.
    pub wave: Option<u32>,
    /// The lowest limit on VGPRs that any shader has.
    pub vgpr_limit: Option<u32>,
    /// The same for SGPRs.
    pub sgpr_limit: Option<u32>,
    /// Whether it asks primitive shaders to cull by face, by the frustum, by size and by distances.
    pub culling: [bool; 4],
    /// Whether it asks for a relocatable part.
    pub unlinked: bool,
    /// The files of the graphics libraries that it is made of.
    pub libraries: Vec<String>,
    /// The fields that it sets, and that have no effect.
    pub warnings: Vec<String>,
}

impl Pipe {
    /// The specialization constants that it gives a stage, whether it has that shader or not.
    pub fn specialization(&self, stage: Stage) -> &[(u32, u64)] {
        self.constants.iter().find(|given| given.0 == stage).map_or(&[], |given| &given.1)
    }

    /// What its options change in a stage's shader, whether it has that or not.
    pub fn overrides(&self, stage: Stage) -> Overrides {
        self.overrides.iter().find(|given| given.0 == stage).map_or(Overrides::default(), |given| given.1)
    }

    /// Adds a graphics library's shaders, and the state of its part of the pipeline.
    pub fn absorb(&mut self, library: Pipe) -> std::result::Result<(), &'static str> {
        if self.wave.zip(library.wave).is_some_and(|(own, other)| own != other) {
            return Err("its libraries ask for different wave sizes");
        }
        let lowest = |a: Option<u32>, b: Option<u32>| a.into_iter().chain(b).min();
        self.wave = self.wave.or(library.wave);
        self.vgpr_limit = lowest(self.vgpr_limit, library.vgpr_limit);
        self.sgpr_limit = lowest(self.sgpr_limit, library.sgpr_limit);
        let (state, own) = (library.state, std::mem::take(&mut self.state));
        let before_rasteriser = library.shaders.iter().any(|shader| shader.stage < Stage::Fragment);
        let (mut merged, other) = if before_rasteriser { (state, own) } else { (own, state) };
        merged.robustness = merged.robustness.and(other.robustness);
        merged.colour = other.colour.or(merged.colour);
        merged.multisample =
            if other.multisample == Default::default() { merged.multisample } else { other.multisample };
        merged.layout = match (merged.layout.take(), other.layout) {
            (Some(first), Some(second)) => Some(first.joined(&second)),
            (first, second) => first.or(second),
        };
        self.state = merged;
        self.culling = if before_rasteriser { library.culling } else { self.culling };
        self.shaders.extend(library.shaders);
        self.constants.extend(library.constants);
        self.overrides.extend(library.overrides);
        Ok(())
    }
}

const STAGES: [(&str, Stage); 9] = [
    ("Vs", Stage::Vertex),
    ("Tcs", Stage::Control),
    ("Tes", Stage::Evaluation),
    ("Gs", Stage::Geometry),
    ("Fs", Stage::Fragment),
    ("Cs", Stage::Compute),
    ("ComputeShader", Stage::Compute),
    ("Task", Stage::Task),
    ("Mesh", Stage::Mesh),
];

/// What the names of a stage's sections start with.
pub fn prefix(stage: Stage) -> &'static str {
    STAGES.iter().find(|known| known.1 == stage).map_or("", |known| known.0)
}

/// A section's name, the number of its heading's line, and its lines.
struct Section<'a> {
    name: &'a str,
    line: usize,
    body: Vec<&'a str>,
}

fn sections(text: &str) -> Vec<Section<'_>> {
    let mut sections: Vec<Section> = Vec::new();
    for (line, text) in (1..).zip(text.trim_start_matches('\u{feff}').lines()) {
        // GLSL's attributes start with two brackets.
        let heading = text.trim_end().strip_prefix('[').and_then(|rest| rest.split_once(']')).map(|heading| heading.0);
        match heading.filter(|name| name.starts_with(char::is_uppercase) && name.chars().all(char::is_alphanumeric)) {
            Some(name) => sections.push(Section { name, line, body: Vec::new() }),
            None => sections.last_mut().into_iter().for_each(|section| section.body.push(text)),
        }
    }
    sections
}

/// Reads a file. A field that changes the code is honoured, or refused by name.
pub fn parse(text: &str) -> Result<Pipe> {
    let (mut pipe, mut nodes, mut infos) = (Pipe::default(), resources::Nodes::default(), Vec::new());
    let sections = sections(text);
    if sections.is_empty() {
        return Err(Error { line: 1, cause: "the file has no sections".into() });
    }
    for section in &sections {
        let refuse =
            |what: &str| Error { line: section.line, cause: format!("unsupported: {what} [{}]", section.name) };
        let staged = STAGES.iter().find_map(|&(prefix, stage)| Some((stage, section.name.strip_prefix(prefix)?)));
        let mut fields = match staged {
            Some((stage, form @ ("Glsl" | "Spirv" | "GlslFile" | "SpvFile" | "SpvasmFile"))) => {
                pipe.shaders.push(shader(section, stage, form)?);
                continue;
            }
            _ => Fields::new(section)?,
        };
        match (section.name, staged) {
            (_, Some((stage, "Info"))) => {
                nodes.read(&mut fields)?;
                tuning::shader_options(&mut fields, &mut pipe)?;
                let entry = fields.text("entryPoint").map(String::from);
                infos.push((stage, entry, specialization(&mut fields)?, tuning::overrides(&mut fields)?));
            }
            ("Version", _) => _ = fields.number("version")?,
            ("ResourceMapping", _) => nodes.read(&mut fields)?,
            ("GraphicsPipelineState" | "ComputePipelineState", _) => graphics::state(&mut fields, &mut pipe)?,
            ("VertexInputState", _) => {
                pipe.state.vertex_input = Some(graphics::vertex_input(&mut fields, &mut pipe.warnings)?)
            }
            ("GraphicsLibrary", _) => pipe.libraries.extend(
                ["preRaster", "fragment", "colorExport"]
                    .into_iter()
                    .filter_map(|key| fields.text(key).map(String::from)),
            ),
            // LLPC's own record of a fragment shader's outputs. A part of ours carries its own.
            ("FsOutput", _) => _ = fields.text("data"),
            ("ApiXfbOutInfo", _) => {}
            _ => return Err(refuse("the section")),
        }
        tuning::settle(fields, &mut pipe.warnings)?;
    }
    for (stage, entry, specialization, overrides) in infos {
        if let Some(shader) = pipe.shaders.iter_mut().find(|shader| shader.stage == stage) {
            (shader.entry, shader.specialization, shader.overrides) = (entry, specialization.clone(), overrides);
        }
        pipe.constants.push((stage, specialization));
        pipe.overrides.push((stage, overrides));
    }

    pipe.state.layout = nodes.layout();
    Ok(pipe)
}

fn shader(section: &Section, stage: Stage, form: &str) -> Result<Shader> {
    let language = match form {
        "Glsl" | "GlslFile" => Language::Glsl,
        "SpvFile" => Language::Binary,
        _ => Language::Assembly,
    };
    let in_file = form.ends_with("File");
    let source = if in_file {
        Fields::new(section)?
            .text("fileName")
            .ok_or_else(|| Error { line: section.line, cause: "the section has no fileName".into() })?
            .into()
    } else {
        // A line that starts with a semicolon is a comment of the file's, even within GLSL.
        let lines = section.body.iter().map(|line| if line.trim_start().starts_with(';') { "" } else { line });
        let mut lines: Vec<&str> = std::iter::repeat_n("", section.line).chain(lines).collect();
        // GLSL ES wants its version in the very first line.
        let first = lines.iter().position(|line| !line.trim().is_empty());
        first.filter(|&first| lines[first].starts_with("#version")).into_iter().for_each(|first| lines.swap(0, first));
        lines.into_iter().flat_map(|line| [line, "\n"]).collect()
    };
    Ok(Shader {
        stage,
        language,
        in_file,
        source,
        entry: None,
        specialization: Vec::new(),
        overrides: Overrides::default(),
    })
}

fn specialization(fields: &mut Fields) -> Result<Vec<(u32, u64)>> {
    let mut data = Vec::new();
    for kind in ["uint", "int", "int64", "float", "double", "float16"] {
        let key = format!("specConst.{kind}Data");
        for text in fields.text(&key).unwrap_or("").split(',').map(str::trim).filter(|text| !text.is_empty()) {
            let (bits, bytes) = match kind {
                "float" => (text.parse().ok().map(|number| f32::to_bits(number).into()), 4),
                "double" => (text.parse().ok().map(f64::to_bits), 8),
                "float16" => (text.parse().ok().map(|number| half::f16::from_f64(number).to_bits().into()), 2),
                _ => (fields::integer(text), if kind == "int64" { 8 } else { 4 }),
            };
            data.extend_from_slice(
                &bits.ok_or_else(|| fields.error(&key, "is not a list of numbers"))?.to_le_bytes()[..bytes],
            );
        }
    }
    let mut constants = Vec::new();
    for entry in fields.elements("specConst.mapEntry") {
        let [id, offset, size] = ["constantID", "offset", "size"].map(|name| fields.number(&format!("{entry}.{name}")));
        let (offset, size) = (offset?.unwrap_or(0) as usize, size?.unwrap_or(0) as usize);
        let bytes = data
            .get(offset..offset + size)
            .filter(|_| size <= 8)
            .ok_or_else(|| fields.error(&entry, "is outside the data"))?;
        constants.push((id?.unwrap_or(0), bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte))));
    }
    Ok(constants)
}
