#version 450
layout(location = 0) in vec4 point;
layout(binding = 0) uniform sampler2D plane;
layout(location = 0) out vec4 colour;

void main() {
    vec4 texel = texture(plane, point.xy);
    if (point.z > 0.75) discard;
    colour = vec4(texel.xyz, gl_FragCoord.x / 64);
}
