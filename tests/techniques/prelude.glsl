#version 460
#extension GL_EXT_control_flow_attributes : enable
#extension GL_EXT_shader_explicit_arithmetic_types : enable
#extension GL_KHR_shader_subgroup_quad : enable
#extension GL_KHR_shader_subgroup_arithmetic : enable
#extension GL_KHR_shader_subgroup_shuffle : enable
#extension GL_EXT_demote_to_helper_invocation : enable
#ifdef GL_COMPUTE_SHADER
layout(local_size_x = 128) in;
#define i gl_LocalInvocationIndex
#else
layout(location = 0) in vec4 uv;
layout(location = 0) out vec4 colour;
#endif
layout(binding = 0) restrict buffer A { uint a[]; };
layout(binding = 1) restrict buffer B { uint b[]; };
layout(binding = 2) buffer P { uint p[]; };
layout(binding = 3) buffer Q { uint q[]; };
layout(binding = 4) restrict coherent buffer C { uint c[]; };
layout(binding = 5) restrict volatile buffer V { uint v[]; };
layout(binding = 6) restrict buffer F { float f[]; };
layout(binding = 7) restrict buffer H { f16vec2 h[]; };
layout(binding = 8) uniform sampler2D image;
layout(binding = 9) uniform U { uint n, m; float x, y; vec4 table[64]; };
