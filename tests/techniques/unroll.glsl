// fires: a short counted loop
// s_cbranch = 0
void main() { uint r = b[i]; for (uint k = 0; k < 8; k++) r = r * r + k; a[i] = r; }

// fires: DontUnroll still lets a small loop go
// s_cbranch = 0
void main() { uint r = b[i]; [[dont_unroll]] for (uint k = 0; k < 4; k++) r = r * r + k; a[i] = r; }

// fires: Unroll raises the threshold
// s_cbranch = 0
void main() { uint r = b[i]; [[unroll]] for (uint k = 0; k < 200; k++) r = r * r + k; a[i] = r; }

// fires: a fragment shader has a higher threshold
// with fragment
// s_cbranch = 0
void main() { vec2 r = uv.xy; for (int k = 0; k < 60; k++) r = r * r.yx + uv.zw; colour = r.xyxy; }

// fires: a long loop with a hint is unrolled in part
// s_cbranch > 0
// v_mul_lo_u32 > 1
void main() { uint r = b[i]; [[unroll]] for (uint k = 0; k < 1000; k++) r = r * r + k; a[i] = r; }

// fires: a nest whose counters together index an array
// s_cbranch = 0
// v_cndmask = 0
void main() {
    vec3 t[9], r = vec3(f[i]);
    for (int k = 0; k < 9; k++) t[k] = vec3(f[i + k], f[i + 2 * k], f[i + 3 * k]);
    for (int u = 0; u < 3; u++) for (int w = 0; w < 3; w++) r = sqrt(r * r.yzx + t[3 * u + w]) * exp2(r * x) + sin(r);
    f[i] = r.x + r.y + r.z;
}

// fires: image reads raise the threshold, since their latencies can overlap
// s_cbranch = 0
void main() { vec4 r = vec4(x); for (int k = 0; k < 16; k++) r = sqrt(r * r.yzwx + texelFetch(image, ivec2(i, k), 0)); f[i] = dot(r, r); }

// holds: a compute loop above the threshold
// s_cbranch > 0
void main() { uint r = b[i]; for (uint k = 0; k < 200; k++) r = r * r + k; a[i] = r; }

// holds: DontUnroll caps a fragment shader's threshold
// with fragment
// s_cbranch > 0
void main() { vec2 r = uv.xy; [[dont_unroll]] for (int k = 0; k < 90; k++) r = r * r.yx + uv.zw; colour = r.xyxy; }

// holds: Unroll is not obeyed blindly
// instructions < 200
void main() { uint r = b[i]; [[unroll]] for (uint k = 0; k < 100000; k++) r = r * r + k; a[i] = r; }

// holds: the shader's own threshold
// with threshold=4
// s_cbranch > 0
void main() { uint r = b[i]; for (uint k = 0; k < 8; k++) r = r * r + k; a[i] = r; }
