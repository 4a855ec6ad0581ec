#version 450
layout(local_size_x = 8, local_size_y = 8) in;
layout(binding = 0, rgba8) readonly uniform image2DArray source;
layout(binding = 1, rgba16f) writeonly uniform image3D target;
layout(binding = 2, r32i) uniform iimage2D counters;
layout(binding = 3) uniform samplerBuffer texels;
layout(binding = 4, rg16i) writeonly uniform iimageBuffer pairs;
layout(binding = 5) uniform sampler2DArray levels;
layout(binding = 6) writeonly buffer Sizes { ivec4 sizes[]; };

void main() {
    ivec3 id = ivec3(gl_GlobalInvocationID);
    int index = (id.z * 8 + id.y) * 16 + id.x;
    imageStore(target, id, imageLoad(source, id.yxz % ivec3(8, 8, 2)) * 3 - texelFetch(texels, index));
    imageAtomicAdd(counters, ivec2(id.x % 4, 0), index);
    imageAtomicMin(counters, ivec2(id.y % 4, 1), -index);
    imageAtomicCompSwap(counters, ivec2(id.x % 4, 2), 0, id.x % 4 + 7);
    imageStore(pairs, index, ivec4(index * 100, -index, 0, 0));
    if (index != 0) return;
    for (int level = 0; level < 3; level++) sizes[level] = ivec4(textureSize(levels, level), textureQueryLevels(levels));
    sizes[3] = ivec4(imageSize(target), textureSize(texels));
}
