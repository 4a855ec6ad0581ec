//! The gfx10.3 register values that a pipeline's shaders need.

use gcnc_isa::WaveSize;

use crate::{HardwareShader, Launch, PixelLaunch, VertexLaunch};

const SPI_SHADER_PGM_RSRC1_PS: u32 = 0x2c0a;
const SPI_SHADER_USER_DATA_PS_0: u32 = 0x2c0c;
const SPI_SHADER_PGM_RSRC1_GS: u32 = 0x2c8a;
const SPI_SHADER_USER_DATA_GS_0: u32 = 0x2c8c;
const COMPUTE_NUM_THREAD_X: u32 = 0x2e07;
const COMPUTE_PGM_RSRC1: u32 = 0x2e12;
const COMPUTE_USER_DATA_0: u32 = 0x2e40;
const CB_SHADER_MASK: u32 = 0xa08f;
const SPI_PS_INPUT_CNTL_0: u32 = 0xa191;
const SPI_VS_OUT_CONFIG: u32 = 0xa1b1;
const SPI_PS_INPUT_ENA: u32 = 0xa1b3;
const SPI_PS_INPUT_ADDR: u32 = 0xa1b4;
const SPI_PS_IN_CONTROL: u32 = 0xa1b6;
const SPI_BARYC_CNTL: u32 = 0xa1b8;
const SPI_SHADER_IDX_FORMAT: u32 = 0xa1c2;
const SPI_SHADER_POS_FORMAT: u32 = 0xa1c3;
const SPI_SHADER_Z_FORMAT: u32 = 0xa1c4;
const SPI_SHADER_COL_FORMAT: u32 = 0xa1c5;
const GE_MAX_OUTPUT_PER_SUBGROUP: u32 = 0xa1ff;
const DB_SHADER_CONTROL: u32 = 0xa203;
const PA_CL_VTE_CNTL: u32 = 0xa206;
const PA_CL_VS_OUT_CNTL: u32 = 0xa207;
const VGT_GS_ONCHIP_CNTL: u32 = 0xa291;
const VGT_ESGS_RING_ITEMSIZE: u32 = 0xa2ab;
const VGT_GS_MAX_VERT_OUT: u32 = 0xa2ce;
const GE_NGG_SUBGRP_CNTL: u32 = 0xa2d3;
const VGT_SHADER_STAGES_EN: u32 = 0xa2d5;

/// Rounds to nearest, flushes 32-bit denormals, and keeps the others.
const FLOAT_MODE: u32 = 0xc0;
/// The vertices, and the primitives, of an NGG subgroup.
const SUBGROUP: u32 = 128;

/// Packs fields, each given with its lowest bit.
fn pack<const N: usize>(fields: [(u32, u32); N]) -> u32 {
    fields.into_iter().fold(0, |word, (value, low)| word | value << low)
}

/// Appends a shader's registers, as dword offset and value.
pub fn append(shader: &HardwareShader, registers: &mut Vec<(u32, u32)>) {
    let wave32 = u32::from(shader.wave == WaveSize::Wave32);
    // The first register of each kind, then the stage's own bits: MEM_ORDERED, WGP_MODE and the inputs to load.
    let (rsrc1, user_data, own1, own2) = match &shader.launch {
        Launch::Compute(compute) => {
            registers.extend((COMPUTE_NUM_THREAD_X..).zip(compute.workgroup_size));
            let inputs = pack([(7, 7), (compute.local_ids - 1, 11), (compute.lds_bytes.div_ceil(512), 15)]);
            (COMPUTE_PGM_RSRC1, COMPUTE_USER_DATA_0, pack([(1, 29), (1, 30)]), inputs)
        }
        Launch::Vertex(vertex) => {
            append_vertex(vertex, wave32, registers);
            (SPI_SHADER_PGM_RSRC1_GS, SPI_SHADER_USER_DATA_GS_0, 1 << 25, pack([(3 * u32::from(vertex.instanced), 16)]))
        }
        Launch::Pixel(pixel) => {
            append_pixel(pixel, wave32, registers);
            (SPI_SHADER_PGM_RSRC1_PS, SPI_SHADER_USER_DATA_PS_0, 1 << 25, 0)
        }
    };
    let mut user_sgprs = 0;
    for entry in &shader.user_data {
        registers.push((user_data + user_sgprs, entry.mapping()));
        user_sgprs += entry.dwords();
    }
    let granules = shader.vgprs.max(1).div_ceil(4 << wave32) - 1;
    registers.push((rsrc1, own1 | pack([(granules, 0), (FLOAT_MODE, 12), (1, 21)])));
    registers.push((rsrc1 + 1, own2 | pack([((shader.scratch_bytes > 0).into(), 0), (user_sgprs, 1)])));
}

fn append_vertex(vertex: &VertexLaunch, wave32: u32, registers: &mut Vec<(u32, u32)>) {
    let (size, clip) = (u32::from(vertex.point_size), vertex.clip_distances);
    let vectors = pack([(size, 21), ((clip & 15 != 0).into(), 22), ((clip >> 4 != 0).into(), 23)]);
    registers.extend([
        (SPI_VS_OUT_CONFIG, pack([(vertex.parameters.max(1) - 1, 1), ((vertex.parameters == 0).into(), 7)])),
        (SPI_SHADER_IDX_FORMAT, 1),
        (SPI_SHADER_POS_FORMAT, (0..vertex.positions).map(|index| 4 << (4 * index)).sum()),
        (PA_CL_VS_OUT_CNTL, vectors | pack([(clip, 0), (size, 16), ((vertex.positions > 1).into(), 24), (3, 29)])),
        (PA_CL_VTE_CNTL, pack([(0x3f, 0), (1, 10)])),
        (GE_MAX_OUTPUT_PER_SUBGROUP, SUBGROUP),
        (VGT_GS_ONCHIP_CNTL, pack([(SUBGROUP, 0), (SUBGROUP, 11), (SUBGROUP, 22)])),
        (VGT_ESGS_RING_ITEMSIZE, 1),
        (VGT_GS_MAX_VERT_OUT, 1),
        (GE_NGG_SUBGRP_CNTL, 1),
        // A real ES stage, primitive generation, and pass-through.
        (VGT_SHADER_STAGES_EN, pack([(2, 3), (1, 13), (2, 15), (wave32, 22), (1, 25)])),
    ]);
}

fn append_pixel(pixel: &PixelLaunch, wave32: u32, registers: &mut Vec<(u32, u32)>) {
    for (index, &flat) in (0..).zip(&pixel.flat_parameters) {
        registers.push((SPI_PS_INPUT_CNTL_0 + index, pack([(index, 0), (flat.into(), 10)])));
    }
    let written = || pixel.colour_formats.into_iter().zip(0..).filter(|&(format, _)| format != 0);
    let [depth, kills, stores, early] =
        [pixel.writes_depth, pixel.discards, pixel.writes_memory, pixel.early_tests].map(u32::from);
    // A shader with side effects runs even for fragments that fail the tests, unless it asks for them early.
    let late = stores & !early;
    registers.extend([
        (SPI_PS_INPUT_ENA, pixel.inputs),
        (SPI_PS_INPUT_ADDR, pixel.inputs),
        (SPI_PS_IN_CONTROL, pack([(pixel.flat_parameters.len() as u32, 0), (1, 14), (wave32, 15)])),
        (SPI_BARYC_CNTL, 1 << 24),
        (SPI_SHADER_Z_FORMAT, depth),
        // The hardware numbers exports without the targets that are not written.
        (SPI_SHADER_COL_FORMAT, written().zip(0..).map(|((format, _), index)| format << (4 * index)).sum()),
        (CB_SHADER_MASK, written().map(|(_, target)| 15 << (4 * target)).sum()),
        (DB_SHADER_CONTROL, pack([(depth, 0), (1 - late, 4), (kills, 6), (late, 9), (stores, 10), (early, 12)])),
    ]);
}
