#version 450
layout(location = 0) in vec4 point;
layout(binding = 0) uniform sampler2D plane;
layout(binding = 1) uniform sampler2DArray layers;
layout(binding = 2) uniform sampler3D volume;
layout(binding = 3) uniform samplerCube cube;
layout(binding = 4) uniform sampler2DShadow shadow;
layout(binding = 5) uniform sampler1DArray rows;
layout(binding = 6) uniform samplerCubeArray cubes;
layout(binding = 7) writeonly buffer Results { vec4 results[]; };

void main() {
    vec4 p = point * 3 - 1;
    vec3 direction = point.xyz * 2 - 1;
    int at = 16 * (int(gl_FragCoord.y) * 32 + int(gl_FragCoord.x));
    vec4 found[16] = vec4[](
        texture(plane, p.xy),
        texture(plane, p.xy, 0.75),
        textureLod(plane, p.zw, point.x * 4),
        textureGrad(plane, p.xy, vec2(point.z * 0.3, 0), vec2(0, point.w * 0.2)),
        textureLodOffset(plane, p.xy, 1, ivec2(-3, 2)),
        textureGather(plane, p.xy, 2),
        textureGatherOffset(layers, p.xyz * vec3(1, 1, 2), ivec2(1, -2), 1),
        textureLod(layers, p.xyw * vec3(1, 1, 2), 0),
        textureLod(volume, p.xyz, point.w * 2),
        textureLod(cube, direction, 0),
        texture(cube, direction),
        vec4(texture(shadow, point.xyz), textureLod(shadow, p.yxw, 0), textureQueryLod(plane, p.xy) / 4),
        textureGather(shadow, point.xy, point.z),
        textureLod(rows, p.xy * vec2(1, 2), 0),
        textureLod(cubes, vec4(direction, p.w), 0),
        texelFetch(plane, ivec2(gl_FragCoord.xy) % 4, 2));
    for (int index = 0; index < 16; index++) results[at + index] = found[index];
}
