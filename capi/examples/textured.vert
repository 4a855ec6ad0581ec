#version 450

layout(location = 0) in vec3 position;
layout(location = 1) in vec2 coordinates;
layout(location = 0) out vec2 uv;
layout(set = 0, binding = 0) uniform Camera { mat4 transform; };

void main() {
    gl_Position = transform * vec4(position, 1.0);
    uv = coordinates;
}
