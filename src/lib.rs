//! Compiles Vulkan SPIR-V to AMD GCN and RDNA machine code.
