//! `SHADER` declarations.

use gcnc_pipeline::Stage;

use super::{Parser, declare, find};
use crate::amber::script::{Code, Shader};
use crate::amber::{Fault, Language};

pub(super) fn stage(name: &str) -> Option<Stage> {
    Some(match name {
        "vertex" => Stage::Vertex,
        "tessellation_control" => Stage::Control,
        "tessellation_evaluation" => Stage::Evaluation,
        "geometry" => Stage::Geometry,
        "fragment" => Stage::Fragment,
        "compute" => Stage::Compute,
        _ => return None,
    })
}

fn spirv_minor(environment: &str) -> Option<u8> {
    match environment {
        "vulkan1.0" => Some(0),
        "vulkan1.1" => Some(3),
        "vulkan1.1spv1.4" => Some(4),
        "vulkan1.2" => Some(5),
        "vulkan1.3" | "vulkan1.4" => Some(6),
        _ => environment.strip_prefix("spv1.")?.parse().ok(),
    }
}

impl Parser<'_, '_> {
    pub(super) fn shader(&mut self) -> Result<(), Fault> {
        let line = self.tokens.line();
        let stage = if self.tokens.accept("multi") { None } else { Some(self.tokens.choice("kind of shader", stage)?) };
        declare(&mut self.shaders, self.tokens.word()?, self.script.shaders.len())?;
        let code = match self.tokens.word()? {
            "PASSTHROUGH" if stage == Some(Stage::Vertex) => Code::pass_through(),
            "GLSL" if stage.is_none() => return Err(Fault::Invalid("a shader in GLSL has only one stage".into())),
            form @ ("GLSL" | "SPIRV-ASM" | "SPIRV-HEX" | "SPIRV-BIN") => self.code(form)?,
            other => return Err(Fault::Unsupported(format!("shaders in {other}"))),
        };
        self.script.shaders.push(Shader { line, stage, code });
        Ok(())
    }

    fn code(&mut self, form: &str) -> Result<Code, Fault> {
        let environment =
            self.tokens.optional("TARGET_ENV", |tokens| tokens.choice("target environment", spirv_minor))?;
        let bytes = if self.tokens.accept("FILE") {
            self.read_file()?
        } else if self.tokens.accept("VIRTUAL_FILE") {
            let path = self.path()?;
            find(&self.files, path)?.into_bytes()
        } else {
            self.text()?.into_bytes()
        };
        let text = String::from_utf8_lossy(&bytes).into_owned();
        let language = match form {
            "SPIRV-BIN" => return Code::from_bytes(&bytes),
            "SPIRV-HEX" => return Code::from_hex(&text),
            "GLSL" => Language::Glsl,
            _ => Language::Assembly,
        };
        let least = if self.script.requires("VK_KHR_spirv_1_4") { 4 } else { 0 };
        Ok(Code::Text { text, language, spirv_minor: environment.unwrap_or(least) })
    }
}
