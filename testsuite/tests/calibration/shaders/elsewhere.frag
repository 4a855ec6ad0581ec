#version 450
layout(location = 0) in vec4 point;
layout(location = 0) out vec4 colour;

void main() {
    colour = vec4(interpolateAtOffset(point.xy, vec2(0.25, -0.375)), interpolateAtSample(point.zw, int(gl_FragCoord.x) / 8 % 4));
}
