//! `PIPELINE` blocks.

use super::buffer::Buffer;
use super::{Parser, declare, find};
use crate::amber::Fault;
use crate::amber::data::{DataType, Kind};
use crate::amber::script::{Binding, Pipeline, View, ViewKind};

impl Parser<'_, '_> {
    pub(super) fn pipeline(&mut self, derived: bool) -> Result<(), Fault> {
        let first = self.tokens.word()?;
        let (name, mut pipeline) = match first {
            _ if derived => {
                self.tokens.require("FROM")?;
                (first, find(&self.pipelines, self.tokens.word()?)?)
            }
            "compute" => (self.tokens.word()?, Pipeline::default()),
            _ => return Err(Fault::Unsupported(format!("{first} pipelines"))),
        };
        while let Some(word) = self.tokens.take_in_block()? {
            match word {
                "ATTACH" => self.attach(&mut pipeline)?,
                "BIND" => self.bind(&mut pipeline)?,
                "SUBGROUP" => self.subgroup(&mut pipeline)?,
                _ => return Err(Fault::Unsupported(format!("{word} in a pipeline"))),
            }
            self.tokens.end_line()?;
        }
        declare(&mut self.pipelines, name, pipeline)
    }

    fn attach(&mut self, pipeline: &mut Pipeline) -> Result<(), Fault> {
        pipeline.shader = Some(find(&self.shaders, self.tokens.word()?)?);
        pipeline.entry = if self.tokens.accept("ENTRY_POINT") { Some(self.tokens.word()?.to_owned()) } else { None };
        pipeline.specialization.clear();
        while self.tokens.accept("SPECIALIZE") {
            let id = self.tokens.count()?;
            self.tokens.require("AS")?;
            let scalar = DataType::parse(self.tokens.word()?)?.scalar;
            pipeline.specialization.push((id, scalar.encode(self.tokens.number()?)?));
        }
        Ok(())
    }

    fn subgroup(&mut self, pipeline: &mut Pipeline) -> Result<(), Fault> {
        find(&self.shaders, self.tokens.word()?)?;
        while let Some(word) = self.tokens.take_in_block()? {
            match word {
                // Waves are always filled in order and of one size, which every setting allows.
                "FULLY_POPULATED" | "VARYING_SIZE" if self.tokens.accept("on") || self.tokens.accept("off") => {}
                "REQUIRED_SIZE" if self.tokens.accept("MIN") => pipeline.subgroup_size = Some(32),
                "REQUIRED_SIZE" if self.tokens.accept("MAX") => pipeline.subgroup_size = Some(64),
                "REQUIRED_SIZE" => pipeline.subgroup_size = Some(self.tokens.count()?),
                _ => return Err(Fault::Unsupported(format!("{word} in a SUBGROUP block"))),
            }
        }
        Ok(())
    }

    fn bind(&mut self, pipeline: &mut Pipeline) -> Result<(), Fault> {
        let what = self.tokens.word()?;
        if !matches!(what, "BUFFER" | "BUFFER_ARRAY") {
            return Err(Fault::Unsupported(format!("BIND {what}")));
        }
        let mut buffers = vec![find(&self.buffers, self.tokens.word()?)?];
        while !self.tokens.accept("AS") {
            buffers.push(find(&self.buffers, self.tokens.word()?)?);
        }
        let usage = self.tokens.word()?;
        if usage == "push_constant" {
            pipeline.push_constants = Some(buffers[0].index);
            return Ok(());
        }
        let mut views = buffers.iter().map(|buffer| view(buffer, usage)).collect::<Result<Vec<_>, _>>()?;
        self.tokens.require("DESCRIPTOR_SET")?;
        let set = self.tokens.count()?;
        self.tokens.require("BINDING")?;
        let binding = self.tokens.count()?;
        while let Some(option @ ("OFFSET" | "DESCRIPTOR_OFFSET" | "DESCRIPTOR_RANGE")) = self.tokens.peek() {
            self.tokens.take();
            for view in &mut views {
                match option {
                    "DESCRIPTOR_RANGE" if self.tokens.accept("-1") => view.size = None,
                    "DESCRIPTOR_RANGE" => view.size = Some(self.tokens.count()?.into()),
                    _ => view.offset += u64::from(self.tokens.count()?),
                }
            }
        }
        pipeline.bindings.retain(|old| (old.set, old.binding) != (set, binding));
        pipeline.bindings.push(Binding { set, binding, views });
        Ok(())
    }
}

fn view(buffer: &Buffer, usage: &str) -> Result<View, Fault> {
    let format = buffer.format.map_or_else(|| matching_format(buffer.ty), str::to_owned);
    let kind = match usage {
        "uniform" | "storage" | "uniform_dynamic" | "storage_dynamic" => ViewKind::Buffer,
        "uniform_texel_buffer" | "storage_texel_buffer" => ViewKind::Texels { format },
        "storage_image" | "sampled_image" => {
            ViewKind::Image { format, dimension: buffer.dimension, extent: buffer.extent }
        }
        _ => return Err(Fault::Unsupported(format!("binding a buffer as {usage}"))),
    };
    Ok(View::whole(buffer.index, kind))
}

fn matching_format(ty: DataType) -> String {
    let bits = 8 * ty.scalar.bytes;
    let channels: String = "RGBA".chars().take(ty.rows).map(|channel| format!("{channel}{bits}")).collect();
    channels
        + match ty.scalar.kind {
            Kind::Signed => "_SINT",
            Kind::Unsigned => "_UINT",
            Kind::Float => "_SFLOAT",
        }
}
