//! `PIPELINE` blocks: their shaders and fixed-function state.

use super::{Parser, declare, find, shader};
use crate::amber::Fault;
use crate::amber::data::{DataType, Packing};
use crate::amber::script::{Attached, Buffer, Color, FIRST_CLEAR, FRAMEBUFFER, FixedFunction, Pipeline};
use crate::amber::tokens::Tokens;
use crate::driver::{BlendFactor, BlendOp, CompareOp, DepthBias, PolygonMode, StencilOp, Viewport};

impl Parser<'_, '_> {
    pub(super) fn pipeline(&mut self, derived: bool) -> Result<(), Fault> {
        let (name, mut pipeline) = match self.tokens.word()? {
            name if derived => {
                let parent = find(&self.pipelines, self.tokens.after("FROM", Tokens::word)?)?;
                (name, self.script.pipelines[parent].clone())
            }
            "compute" | "graphics" => (self.tokens.word()?, Pipeline::default()),
            kind => return Err(Fault::Unsupported(format!("{kind} pipelines"))),
        };
        while let Some(word) = self.tokens.take_in_block()? {
            self.setting(word, &mut pipeline)?;
            self.tokens.end_line()?;
        }
        self.script.size_attachments(&pipeline)?;
        declare(&mut self.pipelines, name, self.script.pipelines.len())?;
        self.script.pipelines.push(pipeline);
        self.clears.push(FIRST_CLEAR);
        Ok(())
    }

    /// Gives the graphics pipelines that have no colour attachment one that they share.
    pub(super) fn add_framebuffer(&mut self) -> Result<(), Fault> {
        let (name, format) = FRAMEBUFFER;
        for index in 0..self.script.pipelines.len() {
            let mut pipeline = self.script.pipelines[index].clone();
            if !pipeline.colors.is_empty()
                || pipeline.stages.iter().all(|attached| attached.stage == gcnc_pipeline::Stage::Compute)
            {
                continue;
            }
            if !self.buffers.contains_key(name) {
                self.buffers.insert(name, self.script.add_buffer(Buffer::with_format(name, format)?));
            }
            pipeline.colors.push(Color { location: 0, buffer: self.buffers[name], level: 0 });
            self.script.size_attachments(&pipeline)?;
            self.script.pipelines[index] = pipeline;
        }
        Ok(())
    }

    fn setting(&mut self, word: &str, pipeline: &mut Pipeline) -> Result<(), Fault> {
        let (tokens, state) = (&mut *self.tokens, &mut pipeline.state);
        match word {
            "ATTACH" => self.attach(pipeline)?,
            "SUBGROUP" => self.subgroup(pipeline)?,
            "BIND" => self.bind(pipeline)?,
            "VERTEX_DATA" => self.vertex_data(pipeline)?,
            "INDEX_DATA" => pipeline.indices = Some(self.named_buffer()?),
            "SHADER_OPTIMIZATION" => {
                find(&self.shaders, tokens.word()?)?;
                while let Some(pass) = tokens.take_in_block()? {
                    // The other passes of spirv-opt keep a shader's meaning, so the results are the same without them.
                    if pass == "--graphics-robust-access" {
                        return Err(Fault::Unsupported(format!("the optimiser's pass {pass}")));
                    }
                }
            }
            "FRAMEBUFFER_SIZE" => pipeline.size = tokens.several(Tokens::count)?,
            "VIEWPORT" => {
                let (origin, size) =
                    (tokens.several(Tokens::float)?, tokens.after("SIZE", |tokens| tokens.several(Tokens::float))?);
                let mut depth = [0.0, 1.0];
                while let Some(end) = ["MIN_DEPTH", "MAX_DEPTH"].iter().position(|keyword| tokens.accept(keyword)) {
                    depth[end] = tokens.float()?;
                }
                state.viewport = Some(Viewport { origin, size, depth });
            }
            "POLYGON_MODE" => {
                state.rasterization.polygon_mode = tokens.choice("polygon mode", PolygonMode::from_name)?
            }
            "PATCH_CONTROL_POINTS" => state.patch_control_points = tokens.count()?,
            "DEPTH" => depth(tokens, state)?,
            "STENCIL" => stencil(tokens, state)?,
            "BLEND" => blend(tokens, state)?,
            _ => return Err(Fault::Unsupported(format!("{word} in a pipeline"))),
        }
        Ok(())
    }

    fn attach(&mut self, pipeline: &mut Pipeline) -> Result<(), Fault> {
        let (index, tokens) = (find(&self.shaders, self.tokens.word()?)?, &mut *self.tokens);
        let stage = tokens.optional("TYPE", |tokens| tokens.choice("kind of shader", shader::stage))?;
        let stage = stage.or(self.script.shaders[index].stage);
        let mut attached =
            Attached::new(index, stage.ok_or_else(|| Fault::Invalid("a multi shader needs a TYPE".into()))?);
        if let Some(entry) = tokens.optional("ENTRY_POINT", Tokens::word)? {
            attached.entry = entry.to_owned();
        }
        while let Some(id) = tokens.optional("SPECIALIZE", Tokens::count)? {
            let (_, scalar) = DataType::parse(tokens.after("AS", Tokens::word)?, Packing::Std430)?.scalar(0);
            attached.specialization.push((id, scalar.encode(tokens.number()?)?));
        }
        pipeline.attach(attached);
        Ok(())
    }

    fn subgroup(&mut self, pipeline: &mut Pipeline) -> Result<(), Fault> {
        let (shader, tokens) = (find(&self.shaders, self.tokens.word()?)?, &mut *self.tokens);
        while let Some(word) = tokens.take_in_block()? {
            let size = match word {
                // Waves are always filled in order and of one size, which every setting allows.
                "FULLY_POPULATED" | "VARYING_SIZE" => {
                    tokens.switch()?;
                    continue;
                }
                "REQUIRED_SIZE" if tokens.accept("MIN") => u32::MIN,
                "REQUIRED_SIZE" if tokens.accept("MAX") => u32::MAX,
                "REQUIRED_SIZE" => tokens.count()?,
                _ => return Err(Fault::Unsupported(format!("{word} in a SUBGROUP block"))),
            };
            let stages = pipeline.stages.iter_mut().filter(|attached| attached.shader == shader);
            stages.for_each(|attached| attached.subgroup_size = Some(size));
        }
        Ok(())
    }
}

fn depth(tokens: &mut Tokens, state: &mut FixedFunction) -> Result<(), Fault> {
    while let Some(word) = tokens.take_in_block()? {
        match word {
            "TEST" => state.depth_test.on = tokens.switch()?,
            "WRITE" => state.depth_write = tokens.switch()?,
            "CLAMP" => state.rasterization.depth_clamp = tokens.switch()?,
            "COMPARE_OP" => state.depth_test.value = tokens.choice("comparison", CompareOp::from_name)?,
            // As in Amber, this does not turn the test on.
            "BOUNDS" => {
                state.depth_bounds.value = [tokens.after("min", Tokens::float)?, tokens.after("max", Tokens::float)?]
            }
            "BIAS" => {
                let constant = tokens.after("constant", Tokens::float)?;
                let (clamp, slope) = (tokens.after("clamp", Tokens::float)?, tokens.after("slope", Tokens::float)?);
                (state.bias.on, state.bias.value) = (true, DepthBias { constant, clamp, slope });
            }
            _ => return Err(Fault::Unsupported(format!("{word} in a DEPTH block"))),
        }
    }
    Ok(())
}

fn stencil(tokens: &mut Tokens, state: &mut FixedFunction) -> Result<(), Fault> {
    let sides = [("front", 0..1), ("back", 1..2), ("front_and_back", 0..2)];
    let faces = tokens.choice("face", |name| sides.into_iter().find(|side| side.0 == name))?.1;
    while let Some(word) = tokens.take_in_block()? {
        let start = tokens.clone();
        for face in &mut state.stencil.value[faces.clone()] {
            *tokens = start.clone();
            match word {
                "TEST" => state.stencil.on = tokens.switch()?,
                "FAIL_OP" => face.fail = tokens.choice("stencil operation", StencilOp::from_name)?,
                "PASS_OP" => face.pass = tokens.choice("stencil operation", StencilOp::from_name)?,
                "DEPTH_FAIL_OP" => face.depth_fail = tokens.choice("stencil operation", StencilOp::from_name)?,
                "COMPARE_OP" => face.compare = tokens.choice("comparison", CompareOp::from_name)?,
                "COMPARE_MASK" => face.compare_mask = tokens.byte()?,
                "WRITE_MASK" => face.write_mask = tokens.byte()?,
                "REFERENCE" => face.reference = tokens.byte()?,
                _ => return Err(Fault::Unsupported(format!("{word} in a STENCIL block"))),
            }
        }
    }
    Ok(())
}

fn blend(tokens: &mut Tokens, state: &mut FixedFunction) -> Result<(), Fault> {
    state.blend.on = true;
    let blend = &mut state.blend.value;
    // Amber's manual spells it "substract".
    let op = |name: &str| BlendOp::from_name(&name.replace("substract", "subtract"));
    while let Some(word) = tokens.take_in_block()? {
        let equation = if word.contains("ALPHA") { &mut blend.alpha } else { &mut blend.color };
        match word {
            "SRC_COLOR_FACTOR" | "SRC_ALPHA_FACTOR" => {
                equation.source = tokens.choice("blend factor", BlendFactor::from_name)?
            }
            "DST_COLOR_FACTOR" | "DST_ALPHA_FACTOR" => {
                equation.destination = tokens.choice("blend factor", BlendFactor::from_name)?
            }
            "COLOR_OP" | "ALPHA_OP" => equation.op = tokens.choice("blend operation", op)?,
            _ => return Err(Fault::Unsupported(format!("{word} in a BLEND block"))),
        }
    }
    Ok(())
}
