//! The `.registers` map of metadata version 2.

use gcnc_isa::Generation;
use gcnc_pipeline::UserData;

use super::context::{self, Field, Sink, Value};
use crate::message::Message;
use crate::{ComputeLaunch, HardwareShader, Launch};

const COMPUTE_NUM_THREAD_X: u32 = 0x2e07;
const LDS_GRANULE: u32 = 512;

struct Packed<'a>(&'a mut Message);

#[inline]
fn pack(fields: &[Field]) -> u32 {
    fields.iter().fold(0, |word, &(_, low, value)| {
        let bits = match value {
            Value::Flag(flag) => flag.into(),
            Value::Real(number) => number.to_bits(),
            Value::Number(bits)
            | Value::Choice(bits, _)
            | Value::Flags(bits, _)
            | Value::Nibbles(bits, _)
            | Value::NibbleArray(bits, _)
            | Value::Unnamed(bits) => bits,
        };
        word | bits << low
    })
}

impl Sink for Packed<'_> {
    #[inline]
    fn register(&mut self, address: u32, _: &str, fields: &[Field]) {
        self.0.number_key(address).number(pack(fields));
    }

    fn array<const N: usize>(&mut self, address: u32, _: &str, registers: impl ExactSizeIterator<Item = [Field; N]>) {
        (address..).zip(registers).for_each(|(address, fields)| self.register(address, "", &fields));
    }
}

pub fn registers(out: &mut Message, generation: Generation, shaders: &[HardwareShader]) {
    out.key(".registers").map(|out| {
        shaders.iter().for_each(|shader| program(out, generation, shader));
        context::describe(&mut Packed(out), generation, shaders);
    });
}

/// `COMPUTE_PGM_RSRC1` and `COMPUTE_PGM_RSRC2`, without the LDS size.
pub fn compute_resources(
    generation: Generation,
    shader: &HardwareShader,
    launch: &ComputeLaunch,
    user_sgprs: u32,
) -> [u32; 2] {
    const WGP_MODE_AND_MEM_ORDERED: u32 = 3 << 29;
    let ids = launch.workgroup_ids.into_iter().zip(7..).map(|(on, bit)| u32::from(on) << bit);
    [
        shader.resources(generation) | if generation > Generation::Gfx9 { WGP_MODE_AND_MEM_ORDERED } else { 0 },
        u32::from(shader.scratch_bytes > 0) | user_sgprs << 1 | ids.sum::<u32>() | launch.last_local_id << 11,
    ]
}

/// A stage's `PGM_RSRC1`, `PGM_RSRC2` and user data.
fn program(out: &mut Message, generation: Generation, shader: &HardwareShader) {
    let (gfx9, user_sgprs, lds) =
        (generation == Generation::Gfx9, shader.user_sgprs(), shader.lds_bytes.div_ceil(LDS_GRANULE));
    let (ordered, patches) = (u32::from(!gfx9), u32::from(context::reads_patches(&shader.launch)));
    let graphics = |first: u32, second: u32| {
        let user_sgprs = (user_sgprs & 31) << 1 | user_sgprs >> 5 << if gfx9 { 28 } else { 27 };
        [shader.resources(generation) | first, u32::from(shader.scratch_bytes > 0) | user_sgprs | second]
    };
    let (resources, user_data, values) = match &shader.launch {
        Launch::Compute(launch) => {
            (COMPUTE_NUM_THREAD_X..)
                .zip(launch.workgroup_size)
                .for_each(|(key, size)| _ = out.number_key(key).number(size));
            let [first, second] = compute_resources(generation, shader, launch, user_sgprs);
            (0x2e12, 0x2e40, [first, second | lds << 15])
        }
        Launch::Hull(launch) => {
            let second = if gfx9 { lds << 16 } else { patches << 7 | lds << 18 };
            (0x2d0a, 0x2d0c, graphics(ordered << 24 | launch.last_vertex_input << 28, second))
        }
        Launch::Geometry(launch) => {
            let second = launch.last_vertex_input << 16 | patches << 18 | lds << 19;
            (
                0x2c8a,
                if gfx9 { 0x2ccc } else { 0x2c8c },
                graphics(ordered << 25 | launch.last_primitive_input << 29, second),
            )
        }
        Launch::Vertex(launch) => {
            // SO_EN, and a bit for each buffer whose offset a wave gets.
            let stream_out =
                launch.exports.stream_out.map_or(0, |set| set.buffers.into_iter().fold(16, |all, one| all | one));
            (0x2c4a, 0x2c4c, graphics(launch.last_input << 24 | ordered << 27, patches << 7 | stream_out << 8))
        }
        Launch::Pixel(launch) => {
            (0x2c0a, 0x2c0c, graphics(ordered << 25 | u32::from(launch.provoking_vertices) << 27, 0))
        }
    };
    out.number_key(resources).number(values[0]).number_key(resources + 1).number(values[1]);
    shader.user_data.iter().fold(user_data, |register, entry| {
        if *entry != UserData::Padding {
            out.number_key(register).number(entry.mapping());
        }
        register + entry.dwords()
    });
}
