//! What pipelines of every kind refer to: devices, layouts, modules and stages.

use std::io::{Read, Seek};

use gcnc_pipeline::Robustness;
use serde_json::Value;

use super::json::{self, Members, extension};
use super::records::Tag;
use super::{Archive, Module, Recorded};
use crate::vulkan::StateBuilder;
use crate::{Error, Layout, Stage, WaveSize};

/// The bit of `VkDescriptorBindingFlags`.
const PARTIALLY_BOUND: u64 = 4;

impl<R: Read + Seek> Archive<R> {
    pub(super) fn object(&self, tag: Tag, hash: u64, keys: &[&str]) -> Result<Value, Error> {
        json::object(json::document(&self.payload(tag, hash)?)?.0, keys)
    }

    pub(super) fn add_device(&mut self, hash: u64) -> Result<(), Error> {
        let (document, _) = json::document(&self.payload(Tag::Application, hash)?)?;
        let features = &document["physicalDeviceFeatures"];
        let [second, images] =
            [extension::ROBUSTNESS_FEATURES, extension::IMAGE_ROBUSTNESS_FEATURES].map(|kind| features.extension(kind));
        self.counts_primitives |= features.extension(extension::COUNTING_FEATURES).flag("primitivesGeneratedQuery");
        self.robustness.buffers |= features.flag("robustBufferAccess");
        self.robustness.images |= second.flag("robustImageAccess2") || images.flag("robustImageAccess");
        self.robustness.null_descriptors |= second.flag("nullDescriptor");
        Ok(())
    }

    pub(super) fn compute(&self, hash: u64) -> Result<Recorded, Error> {
        let (pipeline, mut builder) =
            (self.object(Tag::ComputePipeline, hash, &["computePipelines"])?, StateBuilder::new());
        self.add_layout(&mut builder, std::slice::from_ref(&pipeline))?;
        let mut recorded = Recorded { state: builder.build()?, complete: true, ..Recorded::default() };
        self.add_stage(&mut recorded, &pipeline, &pipeline["stage"])?;
        Ok(recorded)
    }

    /// Libraries with independent sets each name only their own, so each set is that of the first layout that has it.
    pub(super) fn add_layout(&self, builder: &mut StateBuilder, pipelines: &[Value]) -> Result<(), Error> {
        let mut known = [false; Layout::SETS as usize];
        for pipeline in pipelines {
            let Some(hash) = json::handle(&pipeline["layout"])? else { continue };
            builder.known_layout();
            let layout = self.object(Tag::PipelineLayout, hash, &["pipelineLayouts"])?;
            for (set, handle) in layout.list("setLayouts").iter().enumerate() {
                let known = known.get_mut(set).ok_or_else(|| Error::unsupported("so many descriptor sets"))?;
                if let Some(hash) = json::handle(handle)?.filter(|_| !*known) {
                    *known = self.add_set(builder, set as u32, hash)?;
                }
            }
        }
        Ok(())
    }

    /// Returns whether the set has any bindings.
    fn add_set(&self, builder: &mut StateBuilder, set: u32, hash: u64) -> Result<bool, Error> {
        let (layout, mut samplers) = (self.object(Tag::SetLayout, hash, &["setLayouts"])?, Vec::new());
        let flags = layout.extension(extension::BINDING_FLAGS).list("bindingFlags");
        if flags.iter().filter_map(Value::as_u64).any(|flags| flags & PARTIALLY_BOUND != 0) {
            builder.partially_bound();
        }
        for binding in layout.list("bindings") {
            let (ty, count) = (binding.number("descriptorType")?, binding.number("descriptorCount")?);
            builder.descriptor(set, binding.number("binding")?, ty, count);
            for handle in binding.list("immutableSamplers") {
                samplers.extend(json::handle(handle)?);
            }
        }
        samplers.sort_unstable();
        samplers.dedup();
        // Any other immutable sampler is read from its table like the rest.
        for hash in samplers {
            if !self.object(Tag::Sampler, hash, &["samplers"])?.extension(extension::YCBCR_CONVERSION).is_null() {
                return Err(Error::unsupported("an archived sampler with a YCbCr conversion"));
            }
        }
        Ok(!layout.list("bindings").is_empty())
    }

    pub(super) fn add_stage(&self, recorded: &mut Recorded, pipeline: &Value, stage: &Value) -> Result<(), Error> {
        if recorded.modules.len() == Stage::ALL.len() {
            return Err(Error::invalid("a pipeline has at most one shader of each stage"));
        }
        let wave = match stage.extension(extension::SUBGROUP_SIZE)["requiredSubgroupSize"].as_u64() {
            None => recorded.wave,
            Some(32) => Some(WaveSize::Wave32),
            Some(64) => Some(WaveSize::Wave64),
            Some(size) => return Err(Error::unsupported(format_args!("subgroups of {size}"))),
        };
        if std::mem::replace(&mut recorded.wave, wave).is_some_and(|other| Some(other) != wave) {
            return Err(Error::unsupported("stages that require different subgroup sizes"));
        }
        [pipeline, stage].into_iter().for_each(|asking| add_robustness(&mut recorded.state.robustness, asking));
        let hash = json::handle(&stage["module"])?.ok_or_else(|| Error::invalid("a stage has no module"))?;
        let (entry, specialization) = (stage.text("name")?.into(), specialization(&stage["specializationInfo"])?);
        recorded.modules.push(Module { spirv: self.spirv(hash)?, entry, specialization });
        Ok(())
    }

    fn spirv(&self, hash: u64) -> Result<Vec<u32>, Error> {
        let payload = self.payload(Tag::Module, hash)?;
        let (document, rest) = json::document(&payload)?;
        let module = json::object(document, &["shaderModules"])?;
        let words = match module["varintSize"].is_null() {
            true => Some(module.bytes("code")?.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect()),
            false => {
                let (start, size) = (module.number("varintOffset")? as usize, module.number("varintSize")? as usize);
                rest.get(start..).and_then(|rest| rest.get(..size)).and_then(varints)
            }
        };
        let size = module.number("codeSize")? as usize;
        let damaged = || Error::invalid(format_args!("shader module {hash:016x} is damaged"));
        words.filter(|words| 4 * words.len() == size).ok_or_else(damaged)
    }
}

/// Seven bits a byte, lowest first. The eighth says that more follow.
fn varints(bytes: &[u8]) -> Option<Vec<u32>> {
    let word = |digits: &[u8]| {
        let whole = digits.len() <= 5 && digits.last()? & 0x80 == 0;
        whole.then(|| digits.iter().rfold(0, |word, digit| word << 7 | u32::from(digit & 0x7f)))
    };
    bytes.split_inclusive(|byte| byte & 0x80 == 0).map(word).collect()
}

fn add_robustness(robustness: &mut Robustness, asking: &Value) {
    // The lower values leave it to the device, or switch it off.
    let robust = |key| asking.extension(extension::ROBUSTNESS)[key].as_u64() >= Some(2);
    robustness.buffers |= ["storageBuffers", "uniformBuffers", "vertexInputs"].into_iter().any(robust);
    robustness.images |= robust("images");
}

fn specialization(info: &Value) -> Result<Vec<(u32, u64)>, Error> {
    let entries = info.list("mapEntries");
    let data = if entries.is_empty() { Vec::new() } else { info.bytes("data")? };
    let constant = |entry: &Value| {
        let (offset, size) = (entry.number("offset")? as usize, entry.number("size")? as usize);
        let bytes = data.get(offset..).and_then(|rest| rest.get(..size)).filter(|_| size <= 8);
        let bytes = bytes.ok_or_else(|| Error::invalid("a specialization constant is outside its data"))?;
        Ok((entry.number("constantID")?, bytes.iter().rfold(0, |bits, &byte| bits << 8 | u64::from(byte))))
    };
    entries.iter().map(constant).collect()
}
