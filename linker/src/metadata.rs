//! PAL's pipeline metadata, version 2.6, as MessagePack with a `.registers` map.

use std::hash::Hasher;

use gcnc_pipeline::UserData;
use rmp::encode::{self, ByteBuf};
use rustc_hash::FxHasher;

use crate::{HardwareShader, Launch, registers};

/// Writing to memory cannot fail.
struct Writer(ByteBuf);

impl Writer {
    fn text(&mut self, text: &str) -> &mut Self {
        let _ = encode::write_str(&mut self.0, text);
        self
    }

    fn number(&mut self, number: impl Into<u64>) -> &mut Self {
        let _ = encode::write_uint(&mut self.0, number.into());
        self
    }

    fn map(&mut self, entries: usize) -> &mut Self {
        let _ = encode::write_map_len(&mut self.0, entries as u32);
        self
    }

    fn array(&mut self, elements: usize) -> &mut Self {
        let _ = encode::write_array_len(&mut self.0, elements as u32);
        self
    }

    /// A 128-bit hash of some code and registers.
    fn hash(&mut self, shaders: &[HardwareShader], registers: &[(u32, u32)]) -> &mut Self {
        self.array(2);
        for seed in 1..=2 {
            let mut hasher = FxHasher::with_seed(seed);
            let words = shaders.iter().flat_map(|shader| &shader.code).chain(registers.iter().map(|(_, value)| value));
            words.for_each(|&word| hasher.write_u32(word));
            self.number(hasher.finish());
        }
        self
    }
}

/// The contents of the metadata note.
pub fn write(shaders: &[HardwareShader]) -> Vec<u8> {
    let mut registers = Vec::with_capacity(64);
    shaders.iter().for_each(|shader| registers::append(shader, &mut registers));
    registers.sort_unstable();
    let compute = shaders.iter().any(|shader| matches!(shader.launch, Launch::Compute(_)));

    let mut out = Writer(ByteBuf::with_capacity(1024));
    out.map(2).text("amdpal.version").array(2).number(2u8).number(6u8).text("amdpal.pipelines").array(1).map(8);
    out.text(".api").text("Vulkan").text(".type").text(if compute { "Cs" } else { "Ngg" });
    out.text(".internal_pipeline_hash").hash(shaders, &registers);
    out.text(".user_data_limit").number(UserData::ENTRIES).text(".spill_threshold").number(0u8);
    out.text(".shaders").map(shaders.len());
    for shader in shaders {
        let [hardware, api, _] = shader.launch.names();
        out.text(api).map(2).text(".api_shader_hash").hash(std::slice::from_ref(shader), &[]);
        out.text(".hardware_mapping").array(1).text(hardware);
    }
    out.text(".hardware_stages").map(shaders.len());
    for shader in shaders {
        let [hardware, _, symbol] = shader.launch.names();
        let lds_bytes = if let Launch::Compute(compute) = &shader.launch { compute.lds_bytes } else { 0 };
        out.text(hardware).map(6).text(".entry_point").text(symbol).text(".wavefront_size").number(shader.wave.lanes());
        out.text(".vgpr_count").number(shader.vgprs).text(".sgpr_count").number(shader.sgprs + 2);
        out.text(".scratch_memory_size").number(shader.scratch_bytes).text(".lds_size").number(lds_bytes);
    }
    out.text(".registers").map(registers.len());
    for (register, value) in registers {
        out.number(register).number(value);
    }
    out.0.into_vec()
}
