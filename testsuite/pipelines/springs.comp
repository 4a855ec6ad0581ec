#version 450
// A step of a chain of springs, over arrays of structs, partly in double precision.
layout(local_size_x = 32) in;
struct Mass { vec3 position; float weight; vec3 velocity; uint steps; mat2x3 frame; };
layout(binding = 0) readonly buffer Before { Mass before[]; };
layout(binding = 1) writeonly buffer After { Mass after[]; };
layout(binding = 2) uniform Settings { vec3 gravity; float rest; float time; uint count; };

vec3 pull(vec3 from, vec3 to) {
    dvec3 span = dvec3(to) - from;
    return vec3(normalize(span) * (length(span) - rest));
}

void main() {
    uint i = gl_GlobalInvocationID.x;
    Mass mass = before[i];
    vec3 force = gravity * mass.weight;
    if (i > 0) force += pull(mass.position, before[i - 1].position);
    if (i + 1 < count) force += pull(mass.position, before[i + 1].position);
    mass.velocity += time * force / mass.weight;
    mass.position += time * mass.velocity;
    mass.frame[1] = cross(mass.frame[0], mass.velocity);
    mass.steps = 3 * mass.steps + i;
    after[i] = mass;
}
