#version 450
// A discard after sampling, derivatives, gathering, a depth comparison and a written depth.
layout(location = 0) in vec3 toEye;
layout(location = 2) in vec2 place;
layout(binding = 1) uniform sampler2D mask;
layout(binding = 2) uniform sampler2DShadow shadow;
layout(location = 0) out vec4 colour;

void main() {
    vec4 texel = textureOffset(mask, place, ivec2(1, -2));
    vec2 slope = vec2(dFdxFine(toEye.x), dFdyFine(toEye.y));
    if (texel.r + texel.g < 0.8) discard;
    float lit = textureLod(shadow, vec3(place, gl_FrontFacing ? 0.05 : 0.95), 0);
    vec2 pixel = (gl_FragCoord.xy + 0.25) / textureSize(mask, 0);
    colour = textureGather(mask, pixel, 2) * (1 + lit) + vec4(slope, texel.ba);
    gl_FragDepth = 0.5 * gl_FragCoord.z + 0.25 * texel.b;
}
