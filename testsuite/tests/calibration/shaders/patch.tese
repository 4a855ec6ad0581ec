#version 450
layout(quads, equal_spacing, cw) in;
layout(location = 0) in vec4 given[];
layout(location = 1) patch in vec4 tint;
layout(location = 0) out vec4 point;

void main() {
    // Each edge bulges, so that the outline shows how it is divided.
    vec2 at = gl_TessCoord.xy + (gl_TessCoord.xy * 2 - 1) * gl_TessCoord.yx * (1 - gl_TessCoord.yx) * 0.6;
    vec4 top = mix(gl_in[0].gl_Position, gl_in[1].gl_Position, at.x);
    vec4 position = mix(top, mix(gl_in[2].gl_Position, gl_in[3].gl_Position, at.x), at.y);
    gl_Position = vec4(position.xy, 0.5, 1);
    // The colour changes slowly, since the inner triangles are the implementation's choice.
    point = mix(given[0], given[1], at.x) * 0.125 + given[2] * 0.25 + tint + gl_PrimitiveID / 64.0;
}
