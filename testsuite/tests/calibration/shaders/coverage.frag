#version 450
layout(location = 0) in vec4 point;
layout(location = 0) out vec4 colour;

void main() {
    colour = vec4(point.xyz, gl_SampleMaskIn[0] / 15.0);
    gl_SampleMask[0] = int(gl_FragCoord.x) | int(gl_FragCoord.y) >> 2;
}
