#version 460
layout(vertices = 3) out;
layout(location = 0) in vec4 given[];
layout(location = 0) patch out vec4 tint;
void main() {
    gl_out[gl_InvocationID].gl_Position = gl_in[gl_InvocationID].gl_Position;
    gl_TessLevelOuter[gl_InvocationID] = gl_TessLevelInner[0] = 1;
    tint = 2 * given[0];
}
