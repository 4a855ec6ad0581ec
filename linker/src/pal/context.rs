//! The context registers of a graphics pipeline, with each field's place and its name in PAL metadata.

use gcnc_isa::{Generation, WaveSize};
use gcnc_pipeline::Primitive;

use crate::{Exports, GeometryLaunch, GeometryOutput, HardwareShader, HullLaunch, Launch, MeshLaunch};
use crate::{Parameter, ParameterSource, PixelLaunch, StreamOut, VertexSource};
use Value::*;

/// What a field holds, and how version 3 spells it.
#[derive(Clone, Copy)]
pub enum Value {
    Flag(bool),
    Number(u32),
    Real(f32),
    /// An index into some names.
    Choice(u32, &'static [&'static str]),
    /// A flag for each of these names, from the lowest bit up.
    Flags(u32, &'static [&'static str]),
    /// Four bits for each of these names.
    Nibbles(u32, &'static [&'static str]),
    /// So many times four bits, as an array.
    NibbleArray(u32, usize),
    /// A field that version 3 takes from elsewhere, or lacks.
    Unnamed(u32),
}

/// A field's key, lowest bit and value.
pub type Field = (&'static str, u32, Value);

/// Takes registers by their dword address.
pub trait Sink {
    /// A register whose fields version 3 keeps in a map under `key`, or at the top if that is empty.
    fn register(&mut self, address: u32, key: &str, fields: &[Field]);
    /// Consecutive registers, which version 3 keeps in an array.
    fn array<const N: usize>(&mut self, address: u32, key: &str, registers: impl ExactSizeIterator<Item = [Field; N]>);
}

macro_rules! numbered {
    ($before:literal, $after:literal) => {
        numbered!($before, $after; 0 1 2 3 4 5 6 7)
    };
    ($before:literal, $after:literal; $($number:literal)*) => {
        &[$(concat!($before, $number, $after)),*]
    };
}

const PIXEL_INPUTS: &[&str] = &[
    ".persp_sample_ena",
    ".persp_center_ena",
    ".persp_centroid_ena",
    ".persp_pull_model_ena",
    ".linear_sample_ena",
    ".linear_center_ena",
    ".linear_centroid_ena",
    ".line_stipple_tex_ena",
    ".pos_x_float_ena",
    ".pos_y_float_ena",
    ".pos_z_float_ena",
    ".pos_w_float_ena",
    ".front_face_ena",
    ".ancillary_ena",
    ".sample_coverage_ena",
    ".pos_fixed_pt_ena",
];

/// Gives the sink every context register that the shaders decide.
pub fn describe(sink: &mut impl Sink, generation: Generation, shaders: &[HardwareShader]) {
    for shader in shaders {
        match &shader.launch {
            Launch::Hull(launch) => hull(sink, launch),
            Launch::Geometry(launch) => geometry(sink, generation, launch),
            Launch::Pixel(launch) => pixel(sink, generation, launch, shader.wave),
            Launch::Vertex(launch) => launch.exports.stream_out.into_iter().for_each(|set| stream_out(sink, set)),
            Launch::Compute(_) => {}
        }
    }
    let exports = shaders.iter().find_map(|shader| shader.launch.exports());
    if exports.is_some() || shaders.iter().any(|shader| matches!(shader.launch, Launch::Hull(_))) {
        stages(sink, generation, shaders, exports.unwrap_or(&Exports::default()));
    }
    exports.into_iter().for_each(|exports| rasteriser(sink, generation, exports));
}

fn stages(sink: &mut impl Sink, generation: Generation, shaders: &[HardwareShader], exports: &Exports) {
    let (mut hull, mut geometry, mut vertex, mut narrow) = (None, None, None, 0);
    for shader in shaders {
        let wave32 = u32::from(shader.wave == WaveSize::Wave32);
        match &shader.launch {
            Launch::Hull(launch) => (hull, narrow) = (Some(launch), narrow | wave32),
            Launch::Geometry(launch) => (geometry, narrow) = (Some(launch), narrow | wave32 << 1),
            Launch::Vertex(launch) => (vertex, narrow) = (Some(launch), narrow | wave32 << 2),
            _ => {}
        }
    }
    let output = geometry.map(|launch| &launch.output);
    let pass_through = matches!(output, Some(GeometryOutput::Primitives { pass_through: true, .. }));
    let (ngg, mesh) = (
        matches!(output, Some(GeometryOutput::Primitives { .. })),
        geometry.is_some_and(|launch| launch.mesh.is_some()),
    );
    let ordered = ngg && exports.stream_out.is_some_and(|set| set.strides != [0; 4]);
    let amplifies = geometry.is_some_and(|launch| launch.amplification.is_some());
    let (early, es) = (generation < Generation::Gfx12, geometry.map_or(0, |launch| 2 - launch.source as u32));
    let fields = [
        (".ls_stage_en", 0, Flag(early && hull.is_some())),
        (".hs_stage_en", 2, Flag(hull.is_some())),
        (".es_stage_en", 3, Number(if early { es } else { 0 })),
        (".gs_stage_en", 5, Flag(amplifies)),
        (".vs_stage_en", 6, Number(vertex.map_or(0, |launch| launch.source as u32))),
        (".dynamic_hs", 8, Flag(early && hull.is_some())),
        (".primgen_en", 13, Flag(ngg)),
        (".max_primgroup_in_wave", 15, Number(2)),
        // Gfx11 has a second mode, which on gfx12 is the only one.
        (".gs_fast_launch", 19, Number(u32::from(mesh) << u32::from(generation == Generation::Gfx11))),
        ("", 21, Unnamed(narrow)),
        (".ngg_wave_id_en", 24, Flag(ordered)),
        (".primgen_passthru_en", 25, Flag(early && pass_through)),
        (".primgen_passthru_no_msg", 26, Flag(pass_through && generation >= Generation::Gfx11)),
    ];
    sink.register(0xa2d5, ".vgt_shader_stages_en", &fields);

    // A vertex that carries its primitive's ID cannot serve another primitive too.
    let carried = exports.primitive_ids && !amplifies && ngg;
    let ids =
        [(".vgt_primitive_id_en", 0, Flag(exports.primitive_ids)), (".ngg_disable_provok_reuse", 2, Flag(carried))];
    sink.register(0xa2a1, "", &ids);
    sink.register(0xa2ad, "", &[(".vgt_reuse_off", 0, Flag(exports.viewport || mesh || ordered))]);
    let patch_ids = hull.is_some_and(|launch| launch.patch_ids);
    let grouping = [
        (".primgroup_size", 0, Number(hull.map_or(128, |launch| launch.patches) - 1)),
        (".partial_es_wave_on", 18, Flag(patch_ids && generation == Generation::Gfx9)),
        (".switch_on_eoi", 19, Flag(patch_ids)),
    ];
    sink.register(0xc258, ".ia_multi_vgt_param", &grouping);
    if geometry.is_none() {
        // Scenario A numbers the primitives for a vertex shader.
        sink.register(0xa290, ".vgt_gs_mode", &[(".mode", 0, Number(exports.primitive_ids.into()))]);
    }
}

fn hull(sink: &mut impl Sink, launch: &HullLaunch) {
    const TRAPEZOIDS: u32 = 3;
    let topology = launch.output as u32 + u32::from(launch.output == Primitive::Triangle && !launch.clockwise);
    let tessellator = [
        (".type", 0, Number(launch.domain as u32)),
        (".partitioning", 2, Number(launch.spacing as u32)),
        (".topology", 5, Number(topology)),
        (".distribution_mode", 17, Number(TRAPEZOIDS)),
    ];
    let patches = [
        (".num_patches", 0, Number(launch.patches)),
        (".hs_num_input_cp", 8, Number(launch.input_points)),
        (".hs_num_output_cp", 14, Number(launch.output_points)),
    ];
    sink.register(0xa2db, ".vgt_tf_param", &tessellator);
    sink.register(0xa2d6, ".vgt_ls_hs_config", &patches);
    sink.register(0xa286, "", &[(".vgt_hos_max_tess_level", 0, Real(64.0))]);
    sink.register(0xa287, "", &[(".vgt_hos_min_tess_level", 0, Real(1.0))]);
}

fn geometry(sink: &mut impl Sink, generation: Generation, launch: &GeometryLaunch) {
    const SCENARIO_G: u32 = 3;
    let (invocations, emitted, apart) = launch
        .amplification
        .map_or((1, 1, false), |each| (each.invocations, each.vertices, each.subgroup_per_invocation));
    let runs = launch.primitives * invocations;
    let most_vertices = match launch.amplification {
        Some(_) if apart => emitted,
        Some(_) => runs * emitted,
        None => launch.vertices.max(launch.primitives),
    };
    let subgroup = [
        (".es_verts_per_subgroup", 0, Number(launch.vertices)),
        (".gs_prims_per_subgroup", 11, Number(launch.primitives)),
        (".gs_inst_prims_per_subgrp", 22, Number(runs)),
    ];
    let instances = [
        (".enable", 0, Flag(invocations > 1 || apart)),
        (".count", 2, Number(invocations)),
        (".en_max_vert_out_per_gs_instance", 31, Flag(apart)),
    ];
    let mode = [
        (".mode", 0, Number(SCENARIO_G)),
        (".cut_mode", 4, Number([128, 256, 512].into_iter().filter(|&most| emitted <= most).count() as u32)),
        (".gs_write_optimize", 20, Flag(true)),
        (".onchip", 21, Number(1)),
    ];
    let primitive = [(".outprim_type", 0, Choice(launch.primitive as u32, &["PointList", "LineStrip", "TriStrip"]))];
    sink.register(0xa291, ".vgt_gs_onchip_cntl", &subgroup);
    sink.register(0xa2e4, ".vgt_gs_instance_cnt", &instances);
    sink.register(if generation < Generation::Gfx11 { 0xa29b } else { 0xc266 }, ".vgt_gs_out_prim_type", &primitive);
    sink.register(0xa2ce, "", &[(".vgt_gs_max_vert_out", 0, Number(emitted))]);
    // With an item of one dword, a primitive's vertex offsets are plain indices.
    sink.register(0xa2ab, "", &[(".vgt_esgs_ring_itemsize", 0, Number(1))]);
    if generation < Generation::Gfx11 {
        sink.register(0xa290, ".vgt_gs_mode", &mode);
        sink.register(0xa297, "", &[(".vgt_gs_per_vs", 0, Number(2))]);
    }
    // From gfx10 a subgroup has at most 256 threads, and the field no room for many more.
    let most_vertices = if generation == Generation::Gfx9 { most_vertices } else { most_vertices.min(256) };
    let most = [(".max_verts_per_subgroup", 0, Number(most_vertices))];
    match launch.output {
        GeometryOutput::Primitives { exports, .. } => {
            let [factor, threads] = launch.mesh.map_or([emitted, 256], |mesh| [mesh.threads; 2]);
            let threads = [(".prim_amp_factor", 0, Number(factor)), (".threads_per_subgroup", 9, Number(threads))];
            let payload = exports.primitive.has_payload();
            sink.register(0xa2d3, ".ge_ngg_subgrp_cntl", &threads);
            sink.register(0xa1ff, "", &most);
            sink.register(0xa1c2, "", &[(".spi_shader_idx_format", 0, Number(1 + u32::from(payload)))]);
            if let Some(mesh) = launch.mesh {
                sink.register(0xa2a6, "", &[(".vgt_draw_prim_payload_en", 3, Flag(payload))]);
                meshlet(sink, generation, mesh, emitted);
            }
        }
        GeometryOutput::Ring { vertex_dwords } => {
            let one = |value| [("", 0, Number(value))];
            let ends = [1, 2, 3, 4].map(|streams| emitted * vertex_dwords[..streams].iter().sum::<u32>());
            sink.register(if generation == Generation::Gfx9 { 0xa2a5 } else { 0xa1ff }, "", &most);
            sink.register(0xa2ac, "", &[(".vgt_gsvs_ring_itemsize", 0, Number(ends[3]))]);
            sink.array(0xa298, ".vgt_gsvs_ring_offset", ends.into_iter().take(3).map(one));
            sink.array(0xa2d7, ".vgt_gs_vert_itemsize", vertex_dwords.into_iter().map(one));
        }
    }
}

fn meshlet(sink: &mut impl Sink, generation: Generation, mesh: MeshLaunch, vertices: u32) {
    if generation < Generation::Gfx11 {
        return;
    }
    let [x, y, z] = mesh.workgroup_size.map(|size| Number(size - 1));
    let size = [
        (".num_thread_x", 0, x),
        (".num_thread_y", 8, y),
        (".num_thread_z", 16, z),
        (".threadgroup_size", 24, Number(mesh.threads - 1)),
    ];
    let room = [(".max_exp_verts", 0, Number(vertices)), (".max_exp_prims", 9, Number(mesh.primitives))];
    sink.register(0x2cac, ".spi_shader_gs_meshlet_dim", &size);
    sink.register(0x2cad, ".spi_shader_gs_meshlet_exp_alloc", &room);
}

/// The unit that keeps the offsets of transform feedback before gfx11.
fn stream_out(sink: &mut impl Sink, set: StreamOut) {
    let streams = [
        ("", 0, Flags(set.streams, numbered!(".streamout_", "_en"; 0 1 2 3))),
        (".rast_stream", 4, Number(set.raster_stream)),
    ];
    let buffers = set.buffers.into_iter().rev().fold(0, |later, one| later << 4 | one);
    sink.register(0xa2e5, ".vgt_strmout_config", &streams);
    sink.register(
        0xa2e6,
        ".vgt_strmout_buffer_config",
        &[("", 0, Nibbles(buffers, numbered!(".stream_", "_buffer_en"; 0 1 2 3)))],
    );
    for (address, bytes) in (0xa2b5..).step_by(4).zip(set.strides) {
        sink.register(address, "", &[("", 0, Unnamed(bytes / 4))]);
    }
}

fn rasteriser(sink: &mut impl Sink, generation: Generation, exports: &Exports) {
    const FOUR_COMPONENTS: u32 = 0x4444;
    const VIEWPORT: &[&str] =
        &[".x_scale_ena", ".x_offset_ena", ".y_scale_ena", ".y_offset_ena", ".z_scale_ena", ".z_offset_ena"];
    let vectors @ [_, others, low, high] = exports.vectors();
    let count = vectors.into_iter().filter(|&on| on).count() as u32;
    let has_rates = generation >= Generation::Gfx10_3;
    let outputs = [
        ("", 0, Flags(exports.clip_distances.into(), numbered!(".clip_dist_ena_", ""))),
        // A primitive that is wholly outside a clip plane can be culled too.
        ("", 8, Flags((exports.clip_distances | exports.cull_distances).into(), numbered!(".cull_dist_ena_", ""))),
        (".use_vtx_point_size", 16, Flag(exports.point_size)),
        (".use_vtx_render_target_indx", 18, Flag(exports.layer)),
        (".use_vtx_viewport_indx", 19, Flag(exports.viewport)),
        (".vs_out_misc_vec_ena", 21, Flag(others)),
        (".vs_out_cc_dist0_vec_ena", 22, Flag(low)),
        (".vs_out_cc_dist1_vec_ena", 23, Flag(high)),
        (".vs_out_misc_side_bus_ena", 24, Flag(others || has_rates && count > 1)),
        (".use_vtx_vrs_rate", 28, Flag(exports.shading_rate)),
        (".bypass_vtx_rate_combiner", 29, Flag(has_rates && !exports.shading_rate)),
        (".bypass_prim_rate_combiner", 30, Flag(has_rates && !exports.primitive.shading_rate)),
    ];
    let parameters = [
        (".vs_export_count", 1, Number(exports.parameters.saturating_sub(1))),
        (".no_pc_export", 7, Flag(exports.parameters == 0 && generation > Generation::Gfx9)),
        (".prim_export_count", 8, Number(exports.primitive.parameters)),
    ];
    // Pixel centres are at halves, and positions round to even in 256ths.
    let snapping = [(".pix_center", 0, Flag(true)), (".round_mode", 1, Number(2)), (".quant_mode", 3, Number(5))];
    sink.register(0xa207, ".pa_cl_vs_out_cntl", &outputs);
    sink.register(0xa1b1, ".spi_vs_out_config", &parameters);
    sink.register(0xa1c3, "", &[(".spi_shader_pos_format", 0, NibbleArray(FOUR_COMPONENTS >> (16 - 4 * count), 5))]);
    sink.register(
        0xa204,
        ".pa_cl_clip_cntl",
        &[(".rasterization_kill", 22, Flag(exports.discarded)), (".dx_linear_attr_clip_ena", 24, Flag(true))],
    );
    sink.register(0xa206, ".pa_cl_vte_cntl", &[("", 0, Flags(0x3f, VIEWPORT)), (".vtx_w0_fmt", 10, Flag(true))]);
    sink.register(0xa2f9, ".pa_su_vtx_cntl", &snapping);
}

fn attribute(parameter: &Parameter, ordered: bool, generation: Generation) -> [Field; 8] {
    /// Asks for the default value, or with flat shading for each vertex's own.
    const SPECIAL: u32 = 32;
    let (offset, flat) = match parameter.source {
        ParameterSource::Export(number) if parameter.per_vertex => (u32::from(number) | SPECIAL, true),
        ParameterSource::Export(number) => (number.into(), parameter.flat && !parameter.per_primitive),
        ParameterSource::Zero | ParameterSource::PointCoord => (SPECIAL, false),
    };
    let sprite = parameter.source == ParameterSource::PointCoord;
    [
        (".offset", 0, Number(offset)),
        (".flat_shade", 10, Flag(flat)),
        (".rotate_pc_ptr", 11, Flag(ordered && parameter.per_vertex)),
        (".prim_attr", 12, Flag(parameter.per_primitive && generation >= Generation::Gfx11)),
        (".pt_sprite_tex", 17, Flag(sprite)),
        (".fp16_interp_mode", 19, Flag(parameter.halves)),
        (".attr0_valid", 24, Flag(parameter.halves)),
        (".attr1_valid", 25, Flag(parameter.halves)),
    ]
}

fn pixel(sink: &mut impl Sink, generation: Generation, launch: &PixelLaunch, wave: WaveSize) {
    const SPRITE: &[&str] = &["Zero", "One", "S", "T"];
    const COVERAGE: &[&str] = &["InputCoverage", "InputInnerCoverage", "InputDepthCoverage"];
    let modes = launch.modes;
    // A shader with side effects runs even for fragments that fail the tests, unless it asks for them early.
    let late = launch.writes_memory && !modes.early_tests;
    let depth = [
        (".z_export_enable", 0, Flag(launch.exports.writes_depth)),
        (".stencil_test_val_export_enable", 1, Flag(launch.exports.writes_stencil)),
        (".z_order", 4, Number((!late).into())),
        (".kill_enable", 6, Flag(launch.discards)),
        (".mask_export_enable", 8, Flag(launch.exports.writes_sample_mask)),
        (".exec_on_hier_fail", 9, Flag(late)),
        (".exec_on_noop", 10, Flag(launch.writes_memory)),
        (".alpha_to_mask_disable", 11, Flag(!launch.exports.alpha_to_coverage)),
        (".depth_before_shader", 12, Flag(modes.early_tests)),
        (".conservative_z_export", 13, Number(modes.depth as u32)),
        (".pre_shader_depth_coverage_enable", 23, Flag(modes.post_depth_coverage)),
    ];
    // Gfx10.3 counts the attributes of primitives apart. Later, each says what it is.
    let apart =
        launch.parameters.iter().filter(|parameter| parameter.per_primitive && generation < Generation::Gfx11).count()
            as u32;
    let control = [
        (".num_interps", 0, Number(launch.parameters.len() as u32 - apart)),
        ("", 9, Unnamed(apart)),
        // Else a wave that covers all its samples gets no centroid weights.
        (".bc_optimize_disable", 14, Flag(true)),
        ("", 15, Unnamed((wave == WaveSize::Wave32).into())),
    ];
    let position = [
        (".pos_float_location", 16, Number(2 * u32::from(modes.per_sample))),
        (".front_face_all_bits", 24, Flag(true)),
    ];
    let sprite = [
        (".point_sprite_ena", 1, Flag(true)),
        (".point_sprite_override_x", 2, Choice(2, SPRITE)),
        (".point_sprite_override_y", 5, Choice(3, SPRITE)),
        (".point_sprite_override_z", 8, Choice(0, SPRITE)),
        (".point_sprite_override_w", 11, Choice(1, SPRITE)),
    ];
    let coverage = Choice(2 * u32::from(modes.post_depth_coverage), COVERAGE);
    let (formats, mask) = (numbered!(".col_", "_export_format"), numbered!(".output", "_enable"));
    sink.register(0xa203, ".db_shader_control", &depth);
    sink.register(0xa1b3, ".spi_ps_input_ena", &[("", 0, Flags(launch.inputs, PIXEL_INPUTS))]);
    sink.register(0xa1b4, ".spi_ps_input_addr", &[("", 0, Flags(launch.inputs, PIXEL_INPUTS))]);
    sink.register(0xa1b6, ".spi_ps_in_control", &control);
    sink.register(0xa1b8, ".spi_baryc_cntl", &position);
    sink.register(0xa1c4, "", &[(".spi_shader_z_format", 0, Number(launch.exports.depth_format))]);
    sink.register(0xa1c5, ".spi_shader_col_format", &[("", 0, Nibbles(launch.exports.colour_formats, formats))]);
    sink.register(0xa08f, ".cb_shader_mask", &[("", 0, Nibbles(launch.exports.colour_mask, mask))]);
    sink.register(0xa293, "", &[(".ps_iter_sample", 16, Flag(modes.per_sample))]);
    sink.register(0xa2f8, "", &[(".aa_coverage_to_shader_select", 26, coverage)]);
    // PA_SC_SHADER_CONTROL, which PAL's loader reads without asking whether it is there.
    sink.register(0xa310, "", &[]);
    sink.array(
        0xa191,
        ".spi_ps_input_cntl",
        launch.parameters.iter().map(|parameter| attribute(parameter, launch.ordered_vertices, generation)),
    );
    if launch.parameters.iter().any(|parameter| parameter.source == ParameterSource::PointCoord) {
        sink.register(0xa1b5, ".spi_interp_control", &sprite);
    }
}

/// Whether the stage's waves get the offset of their patches' memory.
pub fn reads_patches(launch: &Launch) -> bool {
    match launch {
        Launch::Hull(_) => true,
        Launch::Geometry(launch) => launch.source == VertexSource::Tessellator,
        Launch::Vertex(launch) => launch.source == VertexSource::Tessellator,
        _ => false,
    }
}
