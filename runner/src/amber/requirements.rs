//! The device features, properties and extensions that a script may ask for.

use super::Fault;

/// What these add to SPIR-V is the compiler's to refuse; they ask nothing more of the driver.
const SUPPORTED: &[&str] = &[
    "Float16Int8Features.shaderFloat16",
    "Float16Int8Features.shaderInt8",
    "FloatControlsProperties.shaderDenormPreserveFloat16",
    "ShaderSubgroupExtendedTypesFeatures.shaderSubgroupExtendedTypes",
    "Storage16BitFeatures.storageBuffer16BitAccess",
    "Storage16BitFeatures.storagePushConstant16",
    "Storage16BitFeatures.uniformAndStorageBuffer16BitAccess",
    "Storage8BitFeatures.storageBuffer8BitAccess",
    "Storage8BitFeatures.storagePushConstant8",
    "Storage8BitFeatures.uniformAndStorageBuffer8BitAccess",
    "SubgroupSizeControl.computeFullSubgroups",
    "SubgroupSizeControl.subgroupSizeControl",
    "VK_EXT_descriptor_indexing",
    "VK_EXT_scalar_block_layout",
    "VK_EXT_subgroup_size_control",
    "VK_KHR_16bit_storage",
    "VK_KHR_8bit_storage",
    "VK_KHR_get_physical_device_properties2",
    "VK_KHR_shader_float16_int8",
    "VK_KHR_shader_float_controls",
    "VK_KHR_shader_non_semantic_info",
    "VK_KHR_shader_subgroup_uniform_control_flow",
    "VK_KHR_spirv_1_4",
    "VK_KHR_storage_buffer_storage_class",
    "VK_KHR_variable_pointers",
    "VK_KHR_workgroup_memory_explicit_layout",
    "VK_KHR_zero_initialize_workgroup_memory",
    "VariablePointerFeatures.variablePointers",
    "VariablePointerFeatures.variablePointersStorageBuffer",
    "shaderFloat64",
    "shaderInt16",
    "shaderInt64",
    "shaderStorageBufferArrayDynamicIndexing",
    "shaderUniformBufferArrayDynamicIndexing",
];

pub(super) fn require(name: &str) -> Result<(), Fault> {
    if SUPPORTED.contains(&name) { Ok(()) } else { Err(Fault::Unsupported(format!("the device feature {name}"))) }
}
