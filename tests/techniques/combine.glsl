// fires: a multiply-add
// v_add_f32 = 0
void main() { f[i] = f[i] * f[i + 128] + f[i + 256]; }

// fires: three-operand forms
// v_add3_u32 = 1
// v_max3_f32 = 1
void main() { a[i] = b[i] + p[i] + q[i]; f[i] = max(max(f[i], f[i + 128]), f[i + 256]); }

// fires: input and output modifiers
// clamp = 1
// v_mul_f32 = 1
// v_and_b32 = 0
// v_xor_b32 = 0
// v_max_f32 = 0
void main() { f[i] = clamp(-abs(f[i]) * f[i + 128], 0.0, 1.0); }

// fires: an address offset
// offset:12 = 1
void main() { a[i] = b[i + 3]; }

// holds: NoContraction
// v_mul_f32 = 1
// v_add_f32 = 1
void main() { precise float r = f[i] * f[i + 128] + f[i + 256]; f[i] = r; }

// holds: a product that is stored too is not computed twice
// v_fma = 0
void main() { float product = f[i] * f[i + 128]; f[i] = product; f[i + 128] = product + x; }

// holds: atomics whose results are unused share their operand, and return nothing
// v_mov_b32 < 3
// _rtn_ = 0
shared uint counts[64];
void main() {
    atomicAdd(counts[i / 2], 7); atomicOr(counts[i / 4], 7); atomicAdd(a[i], 7); atomicMax(b[i], 7);
    barrier();
    p[i] = counts[i % 64];
}

// holds: a store leaves out the channels that its format lacks
// dmask:0x1 = 1
// dmask:0xf = 1
layout(binding = 10, r32f) uniform image2D narrow;
layout(binding = 11, rgba8) uniform image2D wide;
void main() { imageStore(narrow, ivec2(i), vec4(x)); imageStore(wide, ivec2(i), vec4(y)); }

// holds: a shuffle within each half of the wave needs no loop
// ds_bpermute = 1
// s_cbranch = 0
void main() { a[i] = subgroupShuffleXor(b[i], 16); }

// fires: a sum of ones is a count of lanes
// s_bcnt1 = 1
// row_mirror = 0
void main() { if (a[i] > n) b[i] = subgroupAdd(1u); }
