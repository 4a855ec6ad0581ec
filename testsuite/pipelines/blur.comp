#version 450
// A bilateral blur through workgroup memory, in half precision.
#extension GL_EXT_shader_explicit_arithmetic_types_float16 : require
layout(local_size_x = 8, local_size_y = 8) in;
layout(binding = 0) uniform sampler2D source;
layout(binding = 1, rgba16f) uniform writeonly image2D blurred;
layout(binding = 2, r8) uniform writeonly image2D weights;
shared vec4 tile[10][10];

void main() {
    ivec2 corner = 8 * ivec2(gl_WorkGroupID.xy) - 1, own = ivec2(gl_LocalInvocationID.xy);
    for (int i = int(gl_LocalInvocationIndex); i < 100; i += 64) {
        tile[i / 10][i % 10] = texelFetch(source, clamp(corner + ivec2(i % 10, i / 10), 0, 15), 0);
    }
    barrier();
    vec4 centre = tile[own.y + 1][own.x + 1], sum = vec4(0);
    float total = 0;
    for (int y = 0; y < 3; y++) {
        for (int x = 0; x < 3; x++) {
            vec4 texel = tile[own.y + y][own.x + x];
            float weight = exp2(-20 * distance(texel, centre));
            sum += vec4(f16vec4(texel) * float16_t(weight));
            total += weight;
        }
    }
    imageStore(blurred, corner + 1 + own, sum / total);
    imageStore(weights, corner + 1 + own, vec4(total / 9));
}
