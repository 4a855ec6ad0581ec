#version 460
layout(location = 0) in vec4 tint;
layout(location = 0) out vec4 colour;
layout(binding = 1) uniform Gain { float gain; };
const float alpha[17] = float[](0, 0, 0, 0, 0, 0, 0, 0, 0, 0.5, 1, 0.25, 0, 0, 0, 0, 0);
void main() { colour = vec4(gain * tint.rgb, alpha[int(gain)]); }
