#version 450
layout(location = 0) sample in vec4 point;
layout(location = 0) out vec4 colour;

void main() {
    colour = vec4(point.xy, gl_SamplePosition.x * gl_SampleID / 2, fract(gl_FragCoord.y) * gl_SampleMaskIn[0] / 8);
}
