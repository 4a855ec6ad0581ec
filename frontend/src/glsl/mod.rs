//! Compiles Vulkan GLSL to SPIR-V with glslang.

mod include;
mod markers;

use std::path::{Path, PathBuf};

use gcnc_pipeline::SourceFile;
use glslang::error::GlslangError;
use glslang::{CompilerOptions, ShaderInput, ShaderSource, ShaderStage, SpirvVersion, Target, VulkanVersion};

use include::Includer;

/// A shader stage, as the suffix of a GLSL file names it.
#[derive(Clone, Copy, Debug)]
pub struct Stage(ShaderStage);

impl Stage {
    /// The stage that a suffix such as `comp` stands for.
    pub fn from_suffix(suffix: &str) -> Option<Self> {
        Some(Self(match suffix {
            "comp" => ShaderStage::Compute,
            "vert" => ShaderStage::Vertex,
            "frag" => ShaderStage::Fragment,
            "geom" => ShaderStage::Geometry,
            "tesc" => ShaderStage::TesselationControl,
            "tese" => ShaderStage::TesselationEvaluation,
            "task" => ShaderStage::Task,
            "mesh" => ShaderStage::Mesh,
            _ => return None,
        }))
    }

    /// The stage of a file called `name.comp`, `name.comp.glsl` or `name.cs`, in any case.
    pub fn from_path(path: &Path) -> Option<Self> {
        const SHORT: [(&str, &str); 6] =
            [("cs", "comp"), ("vs", "vert"), ("fs", "frag"), ("gs", "geom"), ("tcs", "tesc"), ("tes", "tese")];
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        // An editor may have added `.txt`.
        let name = [".txt", ".glsl"].iter().fold(&name[..], |name, suffix| name.strip_suffix(suffix).unwrap_or(name));
        let suffix = name.rsplit_once('.')?.1;
        Self::from_suffix(SHORT.iter().find(|short| short.0 == suffix).map_or(suffix, |short| short.1))
    }

    /// The stage that `#pragma shader_stage(vertex)` names, or else compute for a shader that has only a workgroup.
    pub fn from_source(source: &str) -> Option<Self> {
        let code = || source.lines().map(|line| line.split_once("//").map_or(line, |split| split.0).trim());
        let named = code().find_map(|line| {
            let rest = line.strip_prefix("#pragma")?.trim_start().strip_prefix("shader_stage")?;
            Some(rest.trim().strip_prefix('(')?.strip_suffix(')')?.trim())
        });
        let has_workgroup = code().any(|line| line.starts_with("layout") && line.contains("local_size_"));
        Self::from_suffix(match named {
            Some("tesscontrol") => "tesc",
            Some("tesseval") => "tese",
            Some(name) => name.get(..4)?,
            None => (has_workgroup && !source.contains("_mesh_shader")).then_some("comp")?,
        })
    }
}

impl From<gcnc_pipeline::Stage> for Stage {
    fn from(stage: gcnc_pipeline::Stage) -> Self {
        use ShaderStage::*;
        Self(
            [Vertex, TesselationControl, TesselationEvaluation, Geometry, Task, Mesh, Fragment, Compute]
                [stage as usize],
        )
    }
}

/// How to preprocess a shader, and what to compile it to.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Where `#include` looks, after the folder of the including file.
    pub include_dirs: Vec<PathBuf>,
    /// Macros, as name and value.
    pub defines: Vec<(String, String)>,
    /// The `x` of SPIR-V 1.x; 6 if absent. The Vulkan version is the oldest that takes it.
    pub spirv_minor: Option<u8>,
}

/// Why a shader did not compile: one `file:line: cause` a line.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// A compiled shader, with what it was made from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Unit {
    /// Its SPIR-V.
    pub words: Vec<u32>,
    /// The files that it includes.
    pub included: Vec<SourceFile>,
    main: SourceFile,
    preprocessed: String,
    stage: Stage,
    settings: CompilerOptions,
}

impl Unit {
    /// The same SPIR-V with its statements' lines and its text, unless glslang treats the marked text differently.
    pub fn with_lines(&self) -> Option<Vec<u32>> {
        let (marked, names) = markers::mark(&self.preprocessed);
        let (marked, limits) = (ShaderSource::from(marked), limits());
        let input = ShaderInput::new_with_limits(
            &marked,
            &limits,
            self.stage.0,
            &self.settings,
            None::<&[(&str, Option<&str>)]>,
            None,
        );
        let twin = glslang::Compiler::acquire()?.create_shader(input.ok()?).ok()?.compile().ok()?;
        let file = |name: &str| {
            let known = self.included.iter().find(|file| file.name == name).cloned();
            known.unwrap_or_else(|| SourceFile { name: name.into(), text: String::new() })
        };
        let files: Vec<_> = [self.main.clone()].into_iter().chain(names.into_iter().map(file)).collect();
        crate::lines::copy_lines(&self.words, &twin, &files)
    }
}

/// Compiles `source`, the text of the file `path`, to SPIR-V words.
pub fn compile(source: &str, path: &Path, stage: Stage, options: &Options) -> Result<Vec<u32>, Error> {
    compile_unit(source, path, stage, options).map(|unit| unit.words)
}

/// The same, keeping what debug information and dependency files need.
pub fn compile_unit(source: &str, path: &Path, stage: Stage, options: &Options) -> Result<Unit, Error> {
    let fail = |cause: &str| Error(format!("{}: {cause}", path.display()));
    let source = source.trim_start_matches('\u{feff}');
    if source.contains('\0') || options.defines.iter().any(|(name, value)| name.contains('\0') || value.contains('\0'))
    {
        return Err(fail("GLSL text cannot hold a NUL character"));
    }
    let target = target(options.spirv_minor.unwrap_or(6)).ok_or_else(|| fail("the newest SPIR-V version is 1.6"))?;
    let compiler = glslang::Compiler::acquire().ok_or_else(|| fail("glslang did not start"))?;
    let main = SourceFile { name: path.display().to_string(), text: source.into() };
    let source = ShaderSource::from(include::enable_directive(source));
    let defines: Vec<_> = options.defines.iter().map(|(name, value)| (name.as_str(), Some(value.as_str()))).collect();
    let mut includer = Includer { root: path, dirs: &options.include_dirs, included: Vec::new() };
    let settings = CompilerOptions { target, ..CompilerOptions::default() };
    let (words, preprocessed) =
        ShaderInput::new_with_limits(&source, &limits(), stage.0, &settings, Some(&defines), Some(&mut includer))
            .and_then(|input| compiler.create_shader(input))
            .and_then(|shader| Ok((shader.compile()?, shader.get_preprocessed_code())))
            .map_err(|error| match error {
                GlslangError::PreprocessError(log) | GlslangError::ParseError(log) | GlslangError::LinkError(log) => {
                    Error(locate_messages(&log.log, path))
                }
                _ => fail("the #version line names a version or profile that Vulkan does not take"),
            })?;
    Ok(Unit { words, included: includer.included, main, preprocessed, stage, settings })
}

fn limits() -> glslang::limits::ResourceLimits {
    let mut limits = glslang::limits::DEFAULT_LIMITS;
    limits.set_max_transform_feedback_interleaved_components(gcnc_pipeline::Feedback::LARGEST_STRIDE as i32 / 4);
    limits
}

fn target(spirv_minor: u8) -> Option<Target> {
    let (version, spirv_version) = match spirv_minor {
        0 => (VulkanVersion::Vulkan1_0, SpirvVersion::SPIRV1_0),
        1 => (VulkanVersion::Vulkan1_1, SpirvVersion::SPIRV1_1),
        2 => (VulkanVersion::Vulkan1_1, SpirvVersion::SPIRV1_2),
        3 => (VulkanVersion::Vulkan1_1, SpirvVersion::SPIRV1_3),
        4 => (VulkanVersion::Vulkan1_2, SpirvVersion::SPIRV1_4),
        5 => (VulkanVersion::Vulkan1_2, SpirvVersion::SPIRV1_5),
        6 => (VulkanVersion::Vulkan1_3, SpirvVersion::SPIRV1_6),
        _ => return None,
    };
    Some(Target::Vulkan { version, spirv_version })
}

/// Keeps the errors of a glslang log, and names the main file, which glslang calls `0`.
fn locate_messages(log: &str, path: &Path) -> String {
    let path = path.display();
    let is_summary =
        |message: &str| message.contains("compilation terminated") || message.contains("No code generated");
    let has_place = |message: &str| message.split(':').nth(1).is_some_and(|line| line.parse::<u32>().is_ok());
    let messages: Vec<_> = log
        .lines()
        .filter_map(|line| line.trim_end().strip_prefix("ERROR: "))
        .filter(|message| !is_summary(message))
        .map(|message| match message.strip_prefix("0:") {
            Some(rest) => format!("{path}:{rest}"),
            None if has_place(message) => message.to_owned(),
            None => format!("{path}: {message}"),
        })
        .collect();
    if messages.is_empty() { format!("{path}: {}", log.trim()) } else { messages.join("\n") }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compile_compute(source: &str, options: &Options) -> Result<Vec<u32>, Error> {
        let path = Path::new("a.comp.glsl");
        compile(source, path, Stage::from_path(path).unwrap(), options)
    }

    #[test]
    fn defines_and_the_version_reach_the_module() {
        let options = Options { defines: vec![("N".into(), "77".into())], spirv_minor: Some(3), ..Options::default() };
        let source = "\u{feff}#version 450\r\nlayout(local_size_x = N) in;\r\nvoid main() {}\r\n";
        let words = compile_compute(source, &options).unwrap();
        assert_eq!(words[1], 0x0001_0300);
        assert!(words.windows(3).any(|size| size == [77, 1, 1]));
    }

    #[test]
    fn errors_name_the_file_and_line() {
        let error = compile_compute("#version 450\n\nvoid main() { x = 1; }\n", &Options::default()).unwrap_err();
        assert!(error.to_string().starts_with("a.comp.glsl:3: 'x'"), "{error}");
        let error = compile_compute("#version 450\n\n#include \"absent.h\"\n", &Options::default()).unwrap_err();
        assert!(error.to_string().starts_with("a.comp.glsl:3:"), "{error}");
    }
}
