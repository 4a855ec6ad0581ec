#version 450
// Skinned and instanced vertices.
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 2) in vec2 coordinates;
layout(location = 3) in uvec2 joints;
layout(location = 4) in float weight;
layout(binding = 0) uniform Scene { mat4 projection; layout(row_major) mat3 bones[3]; vec3 eye; };
layout(location = 0) out vec3 toEye;
layout(location = 1) out vec3 facing;
layout(location = 2) out vec2 place;
layout(location = 3) flat out int layer;

void main() {
    mat3 skin = weight * bones[joints.x] + (1 - weight) * bones[joints.y];
    vec3 world = skin * position + vec3(0.3 * gl_InstanceIndex, 0, 0);
    gl_Position = projection * vec4(world, 1);
    toEye = eye - world;
    facing = transpose(inverse(skin)) * normal;
    place = coordinates;
    layer = gl_InstanceIndex;
}
