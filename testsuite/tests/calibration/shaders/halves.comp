#version 450
layout(local_size_x = 64) in;
layout(binding = 0) uniform sampler2DArray layers;
layout(binding = 1, rgba16f) writeonly uniform image2D target;

void main() {
    int row = int(gl_LocalInvocationID.x);
    vec3 at = vec3(row / 64.0, (row * 5 & 63) / 64.0, row & 1);
    imageStore(target, ivec2(0, row), textureLod(layers, at, row / 32.0));
    imageStore(target, ivec2(1, row), textureGrad(layers, at, vec2(0.125, 0), vec2(0, 0.0625)));
    imageStore(target, ivec2(2, row), textureGather(layers, at + vec3(0.0078125, 0.0078125, 0), 1));
    imageStore(target, ivec2(3, row), texelFetch(layers, ivec3(row & 7, row >> 4, row & 1), 1));
    imageStore(target, ivec2(4, row), vec4(textureSize(layers, 1), textureQueryLevels(layers)) + row);
}
