//! The named fields of metadata version 3.

use gcnc_isa::Generation;

use super::context::{self, Field, Sink, Value};
use crate::message::Message;
use crate::{HardwareShader, Launch};

pub const USER_SGPRS: usize = 32;
const NOT_MAPPED: u32 = u32::MAX;

struct Named<'a>(&'a mut Message);

fn write_fields(out: &mut Message, fields: &[Field]) {
    for &(key, _, value) in fields {
        match value {
            Value::Flag(flag) => _ = out.key(key).flag(flag),
            Value::Number(number) => _ = out.key(key).number(number),
            Value::Real(number) => _ = out.key(key).real(number),
            Value::Choice(index, names) => _ = out.key(key).text(names[index as usize]),
            Value::Flags(bits, keys) => {
                keys.iter().zip(0..).for_each(|(key, bit)| _ = out.key(key).flag(bits >> bit & 1 != 0))
            }
            Value::Nibbles(bits, keys) => {
                keys.iter().zip(0..).for_each(|(key, index)| _ = out.key(key).number(bits >> (4 * index) & 15))
            }
            Value::NibbleArray(bits, count) => {
                (0..count).fold(out.key(key).array(count), |out, index| out.number(bits >> (4 * index) & 15));
            }
            Value::Unnamed(_) => {}
        }
    }
}

impl Sink for Named<'_> {
    fn register(&mut self, _: u32, key: &str, fields: &[Field]) {
        if key.is_empty() {
            write_fields(self.0, fields)
        } else {
            _ = self.0.key(key).map(|out| write_fields(out, fields))
        }
    }

    fn array<const N: usize>(&mut self, _: u32, key: &str, registers: impl ExactSizeIterator<Item = [Field; N]>) {
        self.0.key(key).array(registers.len());
        for fields in registers {
            match fields[..] {
                [("", _, Value::Number(number))] => self.0.number(number),
                _ => self.0.map(|out| write_fields(out, &fields)),
            };
        }
    }
}

/// What version 2 has in a stage's `PGM_RSRC` and user-data registers.
pub fn hardware_stage(out: &mut Message, shader: &HardwareShader) {
    let mut mappings = [NOT_MAPPED; USER_SGPRS];
    shader.user_data.iter().fold(0, |sgpr, entry| {
        mappings[sgpr] = entry.mapping();
        sgpr + entry.dwords() as usize
    });
    out.key(".entry_point_symbol").text(shader.launch.names()[1]);
    out.key(".user_sgprs").number(shader.user_sgprs()).key(".user_data_reg_map").numbers(&mappings);
    out.key(".float_mode").number(shader.float_mode.bits()).key(".scratch_en").flag(shader.scratch_bytes > 0);
    out.key(".mem_ordered").flag(true).key(".wgp_mode").flag(matches!(shader.launch, Launch::Compute(_)));
    out.key(".offchip_lds_en").flag(context::reads_patches(&shader.launch));
}

pub fn registers(out: &mut Message, generation: Generation, shaders: &[HardwareShader]) {
    if let [HardwareShader { launch: Launch::Compute(launch), .. }, later @ ..] = shaders {
        out.key(".compute_registers").map(|out| {
            let keys = [".tgid_x_en", ".tgid_y_en", ".tgid_z_en"];
            keys.into_iter().zip(launch.workgroup_ids).for_each(|(key, on)| _ = out.key(key).flag(on));
            out.key(".tg_size_en").flag(false).key(".tidig_comp_cnt").number(launch.last_local_id);
        });
        if later.is_empty() {
            return;
        }
    }
    out.key(".graphics_registers").map(|out| {
        for shader in shaders {
            match &shader.launch {
                Launch::Hull(launch) => out.key(".ls_vgpr_comp_cnt").number(launch.last_vertex_input),
                Launch::Vertex(launch) => out.key(".vs_vgpr_comp_cnt").number(launch.last_input),
                Launch::Geometry(launch) => {
                    out.key(".es_vgpr_comp_cnt").number(launch.last_vertex_input);
                    out.key(".gs_vgpr_comp_cnt").number(launch.last_primitive_input)
                }
                Launch::Pixel(launch) => out.key(".ps_load_provoking_vtx").flag(launch.provoking_vertices),
                Launch::Compute(_) => out,
            };
        }
        context::describe(&mut Named(out), generation, shaders);
    });
}
