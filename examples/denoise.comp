#version 450
// An edge-aware blur. It fetches its whole window before it weighs any of it, which costs occupancy.

layout(local_size_x = 8, local_size_y = 8) in;
layout(binding = 0) uniform sampler2D noisy;
layout(binding = 1, rgba16f) uniform writeonly image2D denoised;
layout(push_constant) uniform Settings { float sharpness; };

float luma(vec4 colour) {
    return dot(colour.rgb, vec3(0.2126, 0.7152, 0.0722));
}

float weight(vec4 colour, float mean) {
    float difference = luma(colour) - mean;
    return exp2(-sharpness * difference * difference);
}

void main() {
    ivec2 pixel = ivec2(gl_GlobalInvocationID.xy);
    if (any(greaterThanEqual(pixel, imageSize(denoised)))) return;

    vec4 window[25];
    float mean = 0.0;
    for (int tap = 0; tap < 25; tap++) {
        window[tap] = texelFetch(noisy, pixel + ivec2(tap % 5 - 2, tap / 5 - 2), 0);
        mean += luma(window[tap]) / 25.0;
    }

    vec4 result = window[12];
    if (mean > 0.01) {
        vec4 sum = vec4(0.0);
        float total = 0.0;
        for (int tap = 0; tap < 25; tap++) {
            float share = weight(window[tap], mean);
            sum += share * window[tap];
            total += share;
        }
        result = sum / total;
    }
    imageStore(denoised, pixel, result);
}
