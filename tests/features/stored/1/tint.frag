#version 460
layout(location = 0) in vec4 tint;
layout(location = 0) out vec4 colour;
layout(binding = 1) uniform Gain { float gain; };
void main() { colour = vec4(gain * tint.rgb, 1); }
