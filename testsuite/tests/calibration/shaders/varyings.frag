#version 450
layout(location = 0) in vec4 smoothed;
layout(location = 1) noperspective in vec4 straight;
layout(location = 2) flat in ivec4 indices;
layout(location = 0) out vec4 first;
layout(location = 1) out vec4 second;
layout(location = 2) out vec4 third;
layout(location = 3) out ivec4 fourth;

void main() {
    vec2 slopes = vec2(dFdxFine(smoothed.y), dFdyFine(smoothed.z));
    if (smoothed.w > 0.8) discard;
    first = smoothed;
    second = straight + vec4(4 * slopes, 0, 0);
    third = gl_FragCoord * vec4(1.0 / 64, 1.0 / 64, 1, 0.5);
    fourth = indices + int(gl_FrontFacing) * 1000;
    gl_FragDepth = gl_FragCoord.z * 0.5 + 0.25 * smoothed.x;
}
