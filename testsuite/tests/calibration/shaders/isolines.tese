#version 450
layout(isolines, equal_spacing) in;
layout(location = 0) in vec4 given[];
layout(location = 0) out vec4 point;

void main() {
    vec2 at = gl_TessCoord.xy;
    gl_Position = mix(mix(gl_in[0].gl_Position, gl_in[1].gl_Position, at.x), gl_in[2].gl_Position, at.y);
    point = given[0] * 0.5 + at.y / 2;
}
