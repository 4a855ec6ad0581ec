//! Reads version 3 of PAL's metadata, which names each field.

use gcnc_isa::{Generation, WaveSize};
use rmpv::Value;

use super::Shader;
use super::load::{LDS_GRANULE, LoadError, number, vgpr_granule};
use super::registers::{self, Field, Registers};

/// The entries of `SPI_PS_INPUT_CNTL`.
const PIXEL_INPUTS: usize = 32;
const NOT_MAPPED: u32 = u32::MAX;

/// The bits of `SPI_PS_INPUT_ENA` and `SPI_PS_INPUT_ADDR`.
const PIXEL_VGPRS: [&str; 16] = [
    "persp_sample",
    "persp_center",
    "persp_centroid",
    "persp_pull_model",
    "linear_sample",
    "linear_center",
    "linear_centroid",
    "line_stipple_tex",
    "pos_x_float",
    "pos_y_float",
    "pos_z_float",
    "pos_w_float",
    "front_face",
    "ancillary",
    "sample_coverage",
    "pos_fixed_pt",
];

/// The values of fields that are written as words.
const WORDS: [&[&str]; 2] = [&["Zero", "One", "S", "T", "None"], &["PointList", "LineStrip", "TriStrip"]];

fn follow<'a>(root: &'a Value, path: &str) -> &'a Value {
    path.split('.').fold(root, |value, key| match key.parse::<usize>() {
        Ok(index) => &value[index],
        Err(_) => &value[format!(".{key}").as_str()],
    })
}

pub(super) fn registers(metadata: &Value) -> Result<Registers, LoadError> {
    let mut registers = Registers::default();
    let roots = [&metadata[".graphics_registers"], &metadata[".compute_registers"]];
    let mut read = |field: Field, path: &str| {
        let Some(value) = roots.iter().map(|root| follow(root, path)).find(|value| !value.is_nil()) else {
            return Ok(());
        };
        let word = || WORDS.iter().find_map(|words| words.iter().position(|&word| value.as_str() == Some(word)));
        let float = || value.as_f64().map(|float| (float as f32).to_bits());
        let bits = match field {
            registers::MAX_TESS_LEVEL => float(),
            _ => number(value).or_else(|| word().map(|index| index as u32)),
        };
        registers.set(field, bits.ok_or_else(|| LoadError(format!("has the value {value} for {path}")))?);
        Ok(())
    };
    for &field in registers::ALL.iter().filter(|field| !field.path.is_empty()) {
        let is_array = field.path.contains('@');
        for index in 0..if is_array { PIXEL_INPUTS } else { field.count as usize } {
            let element = if is_array {
                field.nth(index)
            } else if field.count > 1 {
                field.part(index)
            } else {
                field
            };
            read(element, &field.path.replace(['@', '#'], &index.to_string()))?;
        }
    }
    let bits = |register| PIXEL_VGPRS.map(|name| number(follow(roots[0], &format!("{register}.{name}_ena"))));
    for (field, register) in
        [(registers::PS_INPUT_ENA, "spi_ps_input_ena"), (registers::PS_INPUT_ADDR, "spi_ps_input_addr")]
    {
        registers.set(field, bits(register).iter().rev().fold(0, |all, bit| all << 1 | bit.unwrap_or(0) & 1));
    }
    let size = &metadata[".hardware_stages"][".cs"][".threadgroup_dimensions"];
    for axis in 0..3 {
        registers.set(registers::NUM_THREAD_X.nth(axis), number(&size[axis]).unwrap_or(0));
    }
    Ok(registers)
}

pub(super) fn shader(described: &Value, entry: usize, generation: Generation) -> Shader {
    let field = |key: &str| number(&described[key]).unwrap_or(0) as usize;
    let wave = if field(".wavefront_size") == 32 { WaveSize::Wave32 } else { WaveSize::Wave64 };
    let mapping = |sgpr| number(&described[".user_data_reg_map"][sgpr]).filter(|&mapping| mapping != NOT_MAPPED);
    let vgprs = field(".vgpr_count").clamp(1, 256).next_multiple_of(vgpr_granule(wave));
    Shader {
        sgprs: field(".sgpr_count").max(1).next_multiple_of(16),
        float_mode: field(".float_mode") as u32,
        ieee_mode: field(".ieee_mode") == 1 && generation < Generation::Gfx12,
        user_data: (0..field(".user_sgprs").min(63)).map(mapping).collect(),
        scratch_bytes: (field(".scratch_en") == 1).then(|| field(".scratch_memory_size")),
        lds_bytes: field(".lds_size").next_multiple_of(LDS_GRANULE),
        spans_cus: field(".wgp_mode") == 1,
        reads_patches: field(".offchip_lds_en") == 1,
        ..Shader::new(entry, wave, vgprs)
    }
}
