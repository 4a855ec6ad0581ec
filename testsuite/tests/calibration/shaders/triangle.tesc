#version 450
layout(vertices = 3) out;
layout(location = 0) in vec4 given[];
layout(location = 0) out vec4 point[];

void main() {
    gl_out[gl_InvocationID].gl_Position = gl_in[gl_InvocationID].gl_Position;
    point[gl_InvocationID] = given[gl_InvocationID];
    barrier();
    // Some patches are dropped.
    gl_TessLevelOuter[gl_InvocationID] = floor(point[(gl_InvocationID + 1) % 3].x * 9);
    if (gl_InvocationID == 0) gl_TessLevelInner[0] = 1 + gl_PrimitiveID % 5;
}
