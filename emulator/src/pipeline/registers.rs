//! The register fields that the emulator reads, at the places that gfx10 has them.
//!
//! gfx12 moved some, but its metadata has names in place of register numbers.

use std::collections::BTreeMap;

/// A field of a register, or several like ones side by side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    register: u32,
    low: u32,
    width: u32,
    pub(super) count: u32,
    /// The keys that lead to it in version 3 metadata. `#` stands for a [`Field::part`], and `@` for a [`Field::nth`].
    pub(super) path: &'static str,
}

impl Field {
    /// An unnamed field.
    pub(super) const fn new(register: u32, low: u32, width: u32) -> Field {
        Field { register, low, width, count: 1, path: "" }
    }

    /// One of the fields that lie side by side.
    pub fn part(self, index: usize) -> Field {
        Field { low: self.low + index as u32 * self.width, count: 1, ..self }
    }

    /// The same field in a later register of an array.
    pub fn nth(self, index: usize) -> Field {
        Field { register: self.register + index as u32, ..self }
    }

    fn mask(self) -> u32 {
        u32::MAX >> (32 - self.width * self.count)
    }
}

/// Register values by dword offset. Those that are absent are zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Registers(pub(super) BTreeMap<u32, u32>);

impl Registers {
    /// The value of a field.
    pub fn get(&self, field: Field) -> u32 {
        self.0.get(&field.register).map_or(0, |value| value >> field.low & field.mask())
    }

    /// Whether a field is not zero.
    pub fn has(&self, field: Field) -> bool {
        self.get(field) != 0
    }

    /// Changes a field.
    pub fn set(&mut self, field: Field, value: u32) {
        let register = self.0.entry(field.register).or_default();
        *register = *register & !(field.mask() << field.low) | (value & field.mask()) << field.low;
    }
}

macro_rules! fields {
    ($($name:ident $register:literal $low:literal $width:literal $count:literal $path:literal;)*) => {
        $(
            #[doc = concat!("The field at bit ", $low, " of register `", stringify!($register), "`.")]
            pub const $name: Field = Field { register: $register, low: $low, width: $width, count: $count, path: $path };
        )*

        pub(super) const ALL: &[Field] = &[$($name),*];
    };
}

// Name, register, lowest bit, width, how many side by side, and path in version 3 metadata.
fields! {
    // Compute.
    CS_W32_EN 0x2e00 15 1 1 "";
    NUM_THREAD_X 0x2e07 0 16 1 "";
    NUM_THREAD_Y 0x2e08 0 16 1 "";
    NUM_THREAD_Z 0x2e09 0 16 1 "";
    TGID_X_EN 0x2e13 7 1 1 "tgid_x_en";
    TGID_Y_EN 0x2e13 8 1 1 "tgid_y_en";
    TGID_Z_EN 0x2e13 9 1 1 "tgid_z_en";
    TG_SIZE_EN 0x2e13 10 1 1 "tg_size_en";
    TIDIG_COMP_CNT 0x2e13 11 2 1 "tidig_comp_cnt";
    // The inputs of graphics stages.
    LS_VGPR_COMP_CNT 0x2d0a 28 2 1 "ls_vgpr_comp_cnt";
    GS_VGPR_COMP_CNT 0x2c8a 29 2 1 "gs_vgpr_comp_cnt";
    ES_VGPR_COMP_CNT 0x2c8b 16 2 1 "es_vgpr_comp_cnt";
    VS_VGPR_COMP_CNT 0x2c4a 24 2 1 "vs_vgpr_comp_cnt";
    VS_SO_EN 0x2c4b 12 1 1 "vs_streamout_en";
    VS_SO_BASE_EN 0x2c4b 8 1 4 "vs_so_base#_en";
    PS_LOAD_PROVOKING_VTX 0x2c0a 27 1 1 "ps_load_provoking_vtx";
    PS_WAVE_CNT_EN 0x2c0b 7 1 1 "ps_wave_cnt_en";
    // VGT_SHADER_STAGES_EN.
    HS_EN 0xa2d5 2 1 1 "vgt_shader_stages_en.hs_stage_en";
    ES_EN 0xa2d5 3 2 1 "vgt_shader_stages_en.es_stage_en";
    GS_EN 0xa2d5 5 1 1 "vgt_shader_stages_en.gs_stage_en";
    VS_EN 0xa2d5 6 2 1 "vgt_shader_stages_en.vs_stage_en";
    PRIMGEN_EN 0xa2d5 13 1 1 "vgt_shader_stages_en.primgen_en";
    GS_FAST_LAUNCH 0xa2d5 19 2 1 "vgt_shader_stages_en.gs_fast_launch";
    HS_W32_EN 0xa2d5 21 1 1 "";
    GS_W32_EN 0xa2d5 22 1 1 "";
    VS_W32_EN 0xa2d5 23 1 1 "";
    NGG_WAVE_ID_EN 0xa2d5 24 1 1 "vgt_shader_stages_en.ngg_wave_id_en";
    PRIMGEN_PASSTHRU_EN 0xa2d5 25 1 1 "vgt_shader_stages_en.primgen_passthru_en";
    PRIMGEN_PASSTHRU_NO_MSG 0xa2d5 26 1 1 "vgt_shader_stages_en.primgen_passthru_no_msg";
    // Tessellation.
    NUM_PATCHES 0xa2d6 0 8 1 "vgt_ls_hs_config.num_patches";
    HS_NUM_INPUT_CP 0xa2d6 8 6 1 "vgt_ls_hs_config.hs_num_input_cp";
    HS_NUM_OUTPUT_CP 0xa2d6 14 6 1 "vgt_ls_hs_config.hs_num_output_cp";
    TF_TYPE 0xa2db 0 2 1 "vgt_tf_param.type";
    TF_PARTITIONING 0xa2db 2 3 1 "vgt_tf_param.partitioning";
    TF_TOPOLOGY 0xa2db 5 3 1 "vgt_tf_param.topology";
    MAX_TESS_LEVEL 0xa286 0 32 1 "vgt_hos_max_tess_level";
    // Primitive and geometry shaders.
    ES_VERTS_PER_SUBGRP 0xa291 0 11 1 "vgt_gs_onchip_cntl.es_verts_per_subgroup";
    GS_PRIMS_PER_SUBGRP 0xa291 11 11 1 "vgt_gs_onchip_cntl.gs_prims_per_subgroup";
    MAX_VERTS_PER_SUBGROUP 0xa1ff 0 10 1 "max_verts_per_subgroup";
    PRIM_AMP_FACTOR 0xa2d3 0 9 1 "ge_ngg_subgrp_cntl.prim_amp_factor";
    THDS_PER_SUBGRP 0xa2d3 9 9 1 "ge_ngg_subgrp_cntl.threads_per_subgroup";
    ESGS_RING_ITEMSIZE 0xa2ab 0 15 1 "vgt_esgs_ring_itemsize";
    GSVS_RING_ITEMSIZE 0xa2ac 0 15 1 "vgt_gsvs_ring_itemsize";
    GSVS_RING_OFFSET_1 0xa298 0 15 1 "vgt_gsvs_ring_offset.0";
    GSVS_RING_OFFSET_2 0xa299 0 15 1 "vgt_gsvs_ring_offset.1";
    GSVS_RING_OFFSET_3 0xa29a 0 15 1 "vgt_gsvs_ring_offset.2";
    GS_MAX_VERT_OUT 0xa2ce 0 11 1 "vgt_gs_max_vert_out";
    GS_INSTANCE_ENABLE 0xa2e4 0 1 1 "vgt_gs_instance_cnt.enable";
    GS_INSTANCE_CNT 0xa2e4 2 7 1 "vgt_gs_instance_cnt.count";
    EN_MAX_VERT_OUT_PER_GS_INSTANCE 0xa2e4 31 1 1 "vgt_gs_instance_cnt.en_max_vert_out_per_gs_instance";
    OUTPRIM_TYPE 0xa29b 0 6 1 "vgt_gs_out_prim_type.outprim_type";
    PRIMITIVEID_EN 0xa2a1 0 1 1 "vgt_primitive_id_en";
    NGG_DISABLE_PROVOK_REUSE 0xa2a1 2 1 1 "ngg_disable_provok_reuse";
    // Mesh shaders.
    MESHLET_NUM_THREAD_X 0x2cac 0 8 1 "spi_shader_gs_meshlet_dim.num_thread_x";
    MESHLET_NUM_THREAD_Y 0x2cac 8 8 1 "spi_shader_gs_meshlet_dim.num_thread_y";
    MESHLET_THREADGROUP_SIZE 0x2cac 24 8 1 "spi_shader_gs_meshlet_dim.threadgroup_size";
    MAX_EXP_VERTS 0x2cad 0 9 1 "spi_shader_gs_meshlet_exp_alloc.max_exp_verts";
    MAX_EXP_PRIMS 0x2cad 9 9 1 "spi_shader_gs_meshlet_exp_alloc.max_exp_prims";
    EN_PRIM_PAYLOAD 0xa2a6 3 1 1 "vgt_draw_prim_payload_en";

    // Transform feedback before gfx11. Each buffer's stride is four registers after the one before.
    STREAMOUT_EN 0xa2e5 0 1 4 "vgt_strmout_config.streamout_#_en";
    RAST_STREAM 0xa2e5 4 3 1 "vgt_strmout_config.rast_stream";
    STREAM_BUFFER_EN 0xa2e6 0 4 4 "vgt_strmout_buffer_config.stream_#_buffer_en";
    STRMOUT_VTX_STRIDE 0xa2b5 0 10 1 "";

    // Vertex exports.
    IDX0_EXPORT_FORMAT 0xa1c2 0 4 1 "spi_shader_idx_format";
    POS_EXPORT_FORMAT 0xa1c3 0 4 4 "spi_shader_pos_format.#";
    VS_EXPORT_COUNT 0xa1b1 1 5 1 "spi_vs_out_config.vs_export_count";
    NO_PC_EXPORT 0xa1b1 7 1 1 "spi_vs_out_config.no_pc_export";
    PRIM_EXPORT_COUNT 0xa1b1 8 5 1 "spi_vs_out_config.prim_export_count";
    CLIP_DIST_ENA 0xa207 0 1 8 "pa_cl_vs_out_cntl.clip_dist_ena_#";
    CULL_DIST_ENA 0xa207 8 1 8 "pa_cl_vs_out_cntl.cull_dist_ena_#";
    USE_VTX_POINT_SIZE 0xa207 16 1 1 "pa_cl_vs_out_cntl.use_vtx_point_size";
    USE_VTX_RENDER_TARGET_INDX 0xa207 18 1 1 "pa_cl_vs_out_cntl.use_vtx_render_target_indx";
    USE_VTX_VIEWPORT_INDX 0xa207 19 1 1 "pa_cl_vs_out_cntl.use_vtx_viewport_indx";
    VS_OUT_MISC_VEC_ENA 0xa207 21 1 1 "pa_cl_vs_out_cntl.vs_out_misc_vec_ena";
    VS_OUT_CCDIST_VEC_ENA 0xa207 22 1 2 "pa_cl_vs_out_cntl.vs_out_cc_dist#_vec_ena";
    VPORT_X_SCALE_ENA 0xa206 0 1 1 "pa_cl_vte_cntl.x_scale_ena";
    VPORT_X_OFFSET_ENA 0xa206 1 1 1 "pa_cl_vte_cntl.x_offset_ena";
    VPORT_Y_SCALE_ENA 0xa206 2 1 1 "pa_cl_vte_cntl.y_scale_ena";
    VPORT_Y_OFFSET_ENA 0xa206 3 1 1 "pa_cl_vte_cntl.y_offset_ena";
    VPORT_Z_SCALE_ENA 0xa206 4 1 1 "pa_cl_vte_cntl.z_scale_ena";
    VPORT_Z_OFFSET_ENA 0xa206 5 1 1 "pa_cl_vte_cntl.z_offset_ena";
    VTX_XY_FMT 0xa206 8 1 1 "pa_cl_vte_cntl.vtx_xy_fmt";
    VTX_Z_FMT 0xa206 9 1 1 "pa_cl_vte_cntl.vtx_z_fmt";
    VTX_W0_FMT 0xa206 10 1 1 "pa_cl_vte_cntl.vtx_w0_fmt";
    // SPI_PS_INPUT_CNTL_0, which 31 more follow.
    INPUT_OFFSET 0xa191 0 6 1 "spi_ps_input_cntl.@.offset";
    INPUT_DEFAULT_VAL 0xa191 8 2 1 "spi_ps_input_cntl.@.default_val";
    INPUT_FLAT_SHADE 0xa191 10 1 1 "spi_ps_input_cntl.@.flat_shade";
    INPUT_PRIM_ATTR 0xa191 12 1 1 "spi_ps_input_cntl.@.prim_attr";
    INPUT_PT_SPRITE_TEX 0xa191 17 1 1 "spi_ps_input_cntl.@.pt_sprite_tex";
    INPUT_FP16_INTERP_MODE 0xa191 19 1 1 "spi_ps_input_cntl.@.fp16_interp_mode";
    INPUT_ATTR0_VALID 0xa191 24 1 1 "spi_ps_input_cntl.@.attr0_valid";
    INPUT_ATTR1_VALID 0xa191 25 1 1 "spi_ps_input_cntl.@.attr1_valid";
    // The inputs of pixel shaders.
    PS_INPUT_ENA 0xa1b3 0 16 1 "";
    PS_INPUT_ADDR 0xa1b4 0 16 1 "";
    PNT_SPRITE_ENA 0xa1b5 1 1 1 "spi_interp_control.point_sprite_ena";
    PNT_SPRITE_OVRD_X 0xa1b5 2 3 1 "spi_interp_control.point_sprite_override_x";
    PNT_SPRITE_OVRD_Y 0xa1b5 5 3 1 "spi_interp_control.point_sprite_override_y";
    PNT_SPRITE_OVRD_Z 0xa1b5 8 3 1 "spi_interp_control.point_sprite_override_z";
    PNT_SPRITE_OVRD_W 0xa1b5 11 3 1 "spi_interp_control.point_sprite_override_w";
    NUM_INTERP 0xa1b6 0 6 1 "spi_ps_in_control.num_interps";
    NUM_PRIM_INTERP 0xa1b6 9 5 1 "spi_ps_in_control.num_prim_interp";
    BC_OPTIMIZE_DISABLE 0xa1b6 14 1 1 "spi_ps_in_control.bc_optimize_disable";
    PS_W32_EN 0xa1b6 15 1 1 "";
    POS_FLOAT_LOCATION 0xa1b8 16 2 1 "spi_baryc_cntl.pos_float_location";
    FRONT_FACE_ALL_BITS 0xa1b8 24 1 1 "spi_baryc_cntl.front_face_all_bits";
    PS_ITER_SAMPLE 0xa293 16 1 1 "ps_iter_sample";
    // The outputs of pixel shaders.
    Z_EXPORT_FORMAT 0xa1c4 0 4 1 "spi_shader_z_format";
    COL_EXPORT_FORMAT 0xa1c5 0 4 8 "spi_shader_col_format.col_#_export_format";
    CB_SHADER_MASK 0xa08f 0 4 8 "cb_shader_mask.output#_enable";
    Z_EXPORT_ENABLE 0xa203 0 1 1 "db_shader_control.z_export_enable";
    STENCIL_TEST_VAL_EXPORT_ENABLE 0xa203 1 1 1 "db_shader_control.stencil_test_val_export_enable";
    Z_ORDER 0xa203 4 2 1 "db_shader_control.z_order";
    KILL_ENABLE 0xa203 6 1 1 "db_shader_control.kill_enable";
    MASK_EXPORT_ENABLE 0xa203 8 1 1 "db_shader_control.mask_export_enable";
    EXEC_ON_HIER_FAIL 0xa203 9 1 1 "db_shader_control.exec_on_hier_fail";
    EXEC_ON_NOOP 0xa203 10 1 1 "db_shader_control.exec_on_noop";
    ALPHA_TO_MASK_DISABLE 0xa203 11 1 1 "db_shader_control.alpha_to_mask_disable";
    DEPTH_BEFORE_SHADER 0xa203 12 1 1 "db_shader_control.depth_before_shader";
    CONSERVATIVE_Z_EXPORT 0xa203 13 2 1 "db_shader_control.conservative_z_export";
    PRE_SHADER_DEPTH_COVERAGE_ENABLE 0xa203 23 1 1 "db_shader_control.pre_shader_depth_coverage_enable";
}
