//! The SPIR-V capabilities that each generation has.

use gcnc_isa::Generation::{self, *};
use spirv::Capability::{self, *};

/// Capabilities that one extension brings, and the first generation that has them.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Support {
    /// The SPIR-V extension, or nothing for the core.
    pub extension: &'static str,
    /// Its capabilities.
    pub capabilities: &'static [Capability],
    /// The first generation.
    pub from: Generation,
}

const fn from(from: Generation, extension: &'static str, capabilities: &'static [Capability]) -> Support {
    Support { extension, capabilities, from }
}

const fn all(extension: &'static str, capabilities: &'static [Capability]) -> Support {
    from(Gfx9, extension, capabilities)
}

/// All that a driver may advertise. A module may declare more, as long as its entry point does not use it.
#[rustfmt::skip]
pub const SUPPORT: &[Support] = &[
    all("", &[Matrix, Shader, Geometry, Tessellation, TessellationPointSize, GeometryPointSize]),
    all("", &[TransformFeedback, GeometryStreams]),
    all("", &[Int8, Int16, Int64, Int64Atomics, Float16, Float64]),
    all("", &[ClipDistance, CullDistance, SampleRateShading, DerivativeControl, InterpolationFunction]),
    all("", &[ShaderLayer, ShaderViewportIndex, MultiViewport, InputAttachment]),
    all("", &[Sampled1D, Image1D, SampledBuffer, ImageBuffer, SampledCubeArray, ImageCubeArray, ImageMSArray]),
    all("", &[ImageQuery, ImageGatherExtended, MinLod, SparseResidency]),
    all("", &[StorageImageMultisample, StorageImageExtendedFormats]),
    all("", &[StorageImageReadWithoutFormat, StorageImageWriteWithoutFormat]),
    all("", &[UniformBufferArrayDynamicIndexing, StorageBufferArrayDynamicIndexing]),
    all("", &[SampledImageArrayDynamicIndexing, StorageImageArrayDynamicIndexing]),
    all("", &[GroupNonUniform, GroupNonUniformVote, GroupNonUniformArithmetic, GroupNonUniformBallot]),
    all("", &[GroupNonUniformShuffle, GroupNonUniformShuffleRelative, GroupNonUniformClustered, GroupNonUniformQuad]),
    all("SPV_KHR_16bit_storage", &[
        StorageBuffer16BitAccess, UniformAndStorageBuffer16BitAccess, StoragePushConstant16, StorageInputOutput16,
    ]),
    all("SPV_KHR_8bit_storage", &[StorageBuffer8BitAccess, UniformAndStorageBuffer8BitAccess, StoragePushConstant8]),
    all("SPV_KHR_compute_shader_derivatives", &[ComputeDerivativeGroupQuadsKHR, ComputeDerivativeGroupLinearKHR]),
    all("SPV_KHR_device_group", &[DeviceGroup]),
    all("SPV_KHR_expect_assume", &[ExpectAssumeKHR]),
    all("SPV_KHR_float_controls", &[
        DenormPreserve, DenormFlushToZero, SignedZeroInfNanPreserve, RoundingModeRTE, RoundingModeRTZ,
    ]),
    all("SPV_KHR_float_controls2", &[FloatControls2]),
    all("SPV_KHR_fma", &[FMAKHR]),
    from(Gfx10_3, "SPV_KHR_fragment_shader_barycentric", &[FragmentBarycentricKHR]),
    from(Gfx10_3, "SPV_KHR_fragment_shading_rate", &[FragmentShadingRateKHR]),
    all("SPV_KHR_integer_dot_product", &[
        DotProduct, DotProductInputAll, DotProductInput4x8Bit, DotProductInput4x8BitPacked,
    ]),
    all("SPV_KHR_maximal_reconvergence", &[]),
    all("SPV_KHR_multiview", &[MultiView]),
    all("SPV_KHR_non_semantic_info", &[]),
    all("SPV_KHR_physical_storage_buffer", &[PhysicalStorageBufferAddresses]),
    from(Gfx10_1, "SPV_KHR_post_depth_coverage", &[SampleMaskPostDepthCoverage]),
    all("SPV_KHR_shader_ballot", &[SubgroupBallotKHR]),
    all("SPV_KHR_shader_clock", &[ShaderClockKHR]),
    all("SPV_KHR_shader_draw_parameters", &[DrawParameters]),
    all("SPV_KHR_subgroup_rotate", &[GroupNonUniformRotateKHR]),
    all("SPV_KHR_subgroup_uniform_control_flow", &[]),
    all("SPV_KHR_subgroup_vote", &[SubgroupVoteKHR]),
    all("SPV_KHR_terminate_invocation", &[]),
    all("SPV_KHR_untyped_pointers", &[UntypedPointersKHR]),
    all("SPV_KHR_variable_pointers", &[VariablePointersStorageBuffer, VariablePointers]),
    all("SPV_KHR_vulkan_memory_model", &[VulkanMemoryModel, VulkanMemoryModelDeviceScope]),
    all("SPV_KHR_workgroup_memory_explicit_layout", &[
        WorkgroupMemoryExplicitLayoutKHR, WorkgroupMemoryExplicitLayout8BitAccessKHR,
        WorkgroupMemoryExplicitLayout16BitAccessKHR,
    ]),
    all("SPV_EXT_demote_to_helper_invocation", &[DemoteToHelperInvocation]),
    all("SPV_EXT_descriptor_indexing", &[
        ShaderNonUniform, RuntimeDescriptorArray, InputAttachmentArrayDynamicIndexing,
        UniformTexelBufferArrayDynamicIndexing, StorageTexelBufferArrayDynamicIndexing,
        UniformBufferArrayNonUniformIndexing, SampledImageArrayNonUniformIndexing, StorageBufferArrayNonUniformIndexing,
        StorageImageArrayNonUniformIndexing, InputAttachmentArrayNonUniformIndexing,
        UniformTexelBufferArrayNonUniformIndexing, StorageTexelBufferArrayNonUniformIndexing,
    ]),
    all("SPV_EXT_long_vector", &[LongVectorEXT]),
    from(Gfx10_3, "SPV_EXT_mesh_shader", &[MeshShadingEXT]),
    all("SPV_EXT_replicated_composites", &[ReplicatedCompositesEXT]),
    all("SPV_EXT_shader_atomic_float_add", &[AtomicFloat32AddEXT, AtomicFloat64AddEXT]),
    all("SPV_EXT_shader_atomic_float_min_max", &[AtomicFloat32MinMaxEXT, AtomicFloat64MinMaxEXT]),
    all("SPV_EXT_shader_image_int64", &[Int64ImageEXT]),
    all("SPV_EXT_shader_stencil_export", &[StencilExportEXT]),
    all("SPV_EXT_shader_viewport_index_layer", &[ShaderViewportIndexLayerEXT]),
    all("SPV_AMD_gcn_shader", &[]),
    all("SPV_AMD_shader_ballot", &[Groups]),
    all("SPV_AMD_shader_early_and_late_fragment_tests", &[]),
    all("SPV_AMD_shader_explicit_vertex_parameter", &[]),
    all("SPV_AMD_shader_image_load_store_lod", &[ImageReadWriteLodAMD]),
    all("SPV_AMD_shader_trinary_minmax", &[]),
    all("SPV_AMD_texture_gather_bias_lod", &[ImageGatherBiasLodAMD]),
];

/// Refuses a use of a capability that a generation lacks.
pub fn require(capability: Capability, generation: Generation, place: u32) -> Result<(), crate::Error> {
    match SUPPORT.iter().any(|support| support.from <= generation && support.capabilities.contains(&capability)) {
        true => Ok(()),
        false => Err(crate::Error::unsupported(format!("{capability:?} on {}", generation.name()), place)),
    }
}
