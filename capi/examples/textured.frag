#version 450

layout(location = 0) in vec2 uv;
layout(location = 0) out vec4 colour;
layout(set = 0, binding = 1) uniform sampler2D image;
layout(constant_id = 3) const float brightness = 1.0;

void main() {
    colour = brightness * texture(image, uv);
}
