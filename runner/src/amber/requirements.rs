//! The device features, properties and extensions that a script may ask for.

use gcnc_pipeline::Robustness;

use super::{Fault, Script};

/// The starts of the names of what only shaders use. Where the compiler lacks one, it refuses the shader that uses it.
const FOR_SHADERS: &[&str] = &[
    "shader",
    "Shader",
    "Float16Int8Features.",
    "FloatControlsProperties.",
    "Storage16BitFeatures.",
    "Storage8BitFeatures.",
    "SubgroupSizeControl.",
    "SubgroupSupportedOperations.",
    "SubgroupSupportedStages.",
    "VariablePointerFeatures.",
    "VulkanMemoryModelFeatures.",
    "ZeroInitializeWorkgroupMemoryFeatures.",
    "VK_AMD_shader_",
    "VK_EXT_shader_",
    "VK_KHR_shader_",
];

/// The others that are there.
const SUPPORTED: &[&str] = &[
    "BufferDeviceAddressFeatures.bufferDeviceAddress",
    "DepthClampZeroOneFeatures.depthClampZeroOne",
    "IndexTypeUint8Features.indexTypeUint8",
    "PrimitiveTopologyListRestartFeatures.primitiveTopologyListRestart",
    "PrimitiveTopologyListRestartFeatures.primitiveTopologyPatchListRestart",
    "VK_AMD_gcn_shader",
    "VK_AMD_gpu_shader_half_float",
    "VK_AMD_gpu_shader_int16",
    "VK_AMD_texture_gather_bias_lod",
    "VK_EXT_depth_clamp_zero_one",
    "VK_EXT_descriptor_indexing",
    "VK_EXT_index_type_uint8",
    "VK_EXT_post_depth_coverage",
    "VK_EXT_primitive_topology_list_restart",
    "VK_EXT_scalar_block_layout",
    "VK_EXT_subgroup_size_control",
    "VK_GOOGLE_decorate_string",
    "VK_GOOGLE_hlsl_functionality1",
    "VK_GOOGLE_user_type",
    "VK_KHR_16bit_storage",
    "VK_KHR_8bit_storage",
    "VK_KHR_buffer_device_address",
    "VK_KHR_compute_shader_derivatives",
    "VK_KHR_depth_clamp_zero_one",
    "VK_KHR_fragment_shader_barycentric",
    "VK_KHR_get_physical_device_properties2",
    "VK_KHR_index_type_uint8",
    "VK_KHR_maintenance1",
    "VK_KHR_maintenance2",
    "VK_KHR_maintenance3",
    "VK_KHR_maintenance4",
    "VK_KHR_relaxed_block_layout",
    "VK_KHR_sampler_mirror_clamp_to_edge",
    "VK_KHR_spirv_1_4",
    "VK_KHR_storage_buffer_storage_class",
    "VK_KHR_uniform_buffer_standard_layout",
    "VK_KHR_variable_pointers",
    "VK_KHR_vulkan_memory_model",
    "VK_KHR_workgroup_memory_explicit_layout",
    "VK_KHR_zero_initialize_workgroup_memory",
    "depthBiasClamp",
    "depthBounds",
    "depthClamp",
    "drawIndirectFirstInstance",
    "dualSrcBlend",
    "fillModeNonSolid",
    "fragmentStoresAndAtomics",
    "fullDrawIndexUint32",
    "geometryShader",
    "imageCubeArray",
    "independentBlend",
    "largePoints",
    "logicOp",
    "multiViewport",
    "robustBufferAccess",
    "sampleRateShading",
    "tessellationShader",
    "vertexPipelineStoresAndAtomics",
    "wideLines",
];

impl Script {
    pub(super) fn require(&mut self, name: &str) -> Result<(), Fault> {
        if !SUPPORTED.contains(&name) && !FOR_SHADERS.iter().any(|start| name.starts_with(start)) {
            return Err(Fault::Unsupported(format!("the device feature {name}")));
        }
        self.requirements.push(name.to_owned());
        Ok(())
    }

    pub(super) fn requires(&self, name: &str) -> bool {
        self.requirements.iter().any(|required| required == name)
    }

    pub(super) fn robustness(&self) -> Robustness {
        let mut robustness = Robustness::default();
        robustness.buffers = self.requires("robustBufferAccess");
        robustness
    }
}
