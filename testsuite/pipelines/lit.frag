#version 450
// Filtered textures, an array of cubes, and the transcendental functions.
layout(location = 0) in vec3 toEye;
layout(location = 1) in vec3 facing;
layout(location = 2) in vec2 place;
layout(location = 3) flat in int layer;
layout(binding = 1) uniform sampler2DArray albedo;
layout(binding = 2) uniform samplerCubeArray sky;
layout(push_constant) uniform Lights { vec4 lights[3]; float gloss; };
layout(location = 0) out vec4 colour;
layout(location = 1) out vec2 angles;

void main() {
    vec3 n = normalize(facing), v = normalize(toEye), sum = vec3(0);
    vec4 base = texture(albedo, vec3(place, layer));
    for (int i = 0; i < 3; i++) {
        vec3 l = normalize(lights[i].xyz);
        float shine = pow(clamp(dot(n, normalize(l + v)), 0.01, 1), 1 + 4 * gloss);
        sum += lights[i].w * (base.rgb * max(dot(n, l), 0) + shine);
    }
    vec3 mirrored = textureLod(sky, vec4(reflect(-v, n), 1 - layer), 0).rgb;
    colour = vec4(1 - exp(-mix(sum, mirrored, smoothstep(0, 2, gloss))), sqrt(base.a));
    angles = vec2(atan(n.y, n.x) + sin(3 * v.x), acos(0.9 * n.z) * cos(v.y) / log(2 + gloss));
}
