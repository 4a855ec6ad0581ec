#version 450
layout(vertices = 4) out;
layout(location = 0) in vec4 given[];
layout(location = 0) out vec4 point[];
layout(location = 1) patch out vec4 tint;

void main() {
    int corner = gl_InvocationID % 3;
    vec4 opposite = gl_in[1].gl_Position + gl_in[2].gl_Position - gl_in[0].gl_Position;
    gl_out[gl_InvocationID].gl_Position = gl_InvocationID < 3 ? gl_in[corner].gl_Position : opposite;
    point[gl_InvocationID] = given[corner];
    tint = vec4(gl_PrimitiveID % 4) / 8;
    gl_TessLevelOuter = float[](2, 3, 4, 5);
    gl_TessLevelInner = float[](6, 3);
}
