#version 450
layout(triangles, equal_spacing, ccw) in;
layout(location = 0) in vec4 given[];
layout(location = 0) out vec4 point;

void main() {
    vec3 at = gl_TessCoord;
    gl_Position = mat3x4(gl_in[0].gl_Position, gl_in[1].gl_Position, gl_in[2].gl_Position) * at;
    point = vec4(mat3x4(given[0], given[1], given[2]) * at) * 0.75 + gl_TessLevelOuter[1] / 40;
}
