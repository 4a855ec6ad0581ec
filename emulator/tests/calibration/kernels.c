#include "portable.h"

typedef f16 f16x2 __attribute__((ext_vector_type(2)));
typedef u16 u16x2 __attribute__((ext_vector_type(2)));
typedef i16 i16x2 __attribute__((ext_vector_type(2)));
typedef u8 u8x4 __attribute__((ext_vector_type(4)));
typedef u32 u32x4 __attribute__((ext_vector_type(4), aligned(4)));
typedef u32 u32x16 __attribute__((ext_vector_type(16)));

#define MIN __builtin_elementwise_min
#define MAX __builtin_elementwise_max

// With operands that are the same in all threads, these run on the scalar unit.
INLINE void integer_operations(u32 *o, u32 a, u32 b, u32 c, u64 x, u64 y) {
    *o++ = a * b + c;
    *o++ = a / (b | 1) ^ a % (c >> 9 | 1);
    *o++ = (i32)(a >> 1) / ((i32)b >> 20 | 1);
    *o++ = (u32)((i64)(i32)a * (i32)b >> 32) - (u32)((u64)a * c >> 32);
    *o++ = (a << 3) + b - (c >> (b & 31)) ^ (i32)a >> (c & 31);
    *o++ = (a & b | ~a & c) + (a >> 5 & 0x3ff) + ((i32)(b << 7) >> 19) + (a | ~c) + ~(b ^ c);
    *o++ = __builtin_popcount(a) + __builtin_clzg(b, 32) * 64 + __builtin_ctzg(c, 32) * 4096;
    *o++ = __builtin_bitreverse32(a) ^ __builtin_bswap32(b) ^ __builtin_rotateleft32(c, a);
    *o++ = MIN(MAX((i32)a, -100), 70000) + MIN(MIN(a, b), c) + MAX(MAX((i32)a, (i32)b), (i32)c);
    *o++ = __builtin_elementwise_add_sat(a, b) ^ __builtin_elementwise_sub_sat((i32)b, (i32)c);
    *o++ = (a & 0xffffff) * (b >> 8) + (i8)c * (i16)a + (MAX(a, b) - MIN(a, b) + c);
    *o++ = (a < b) + 2 * ((i32)a >= (i32)c) + 4 * (x < y) + 8 * ((i64)x > (i64)y) + 16 * (a == 1000) + 32 * (b >> 9 & 1);
    *o++ = __builtin_elementwise_abs((i32)a >> 1) + (a << 16 | b & 0xffff) + ((1u << (c & 31)) - 1 << (a & 31));
    *o++ = of_long(x + y) ^ of_long(x - c);
    *o++ = of_long(x * y + (u64)a * b);
    *o++ = of_long(x / (y >> (a & 63) | 1));
    *o++ = of_long(x << (b & 63) ^ (i64)y >> (c & 63));
    *o++ = __builtin_popcountll(x) + __builtin_clzg(y, 64) * 128 + of_long(__builtin_bitreverse64(x));
}

INLINE void float_operations(u32 *o, float a, float b, float c, u32 n) {
    *o++ = of_float(a + b);
    *o++ = of_float(__builtin_fabsf(a) * -b - c);
    *o++ = of_float(__builtin_fmaf(a, b, c));
    *o++ = of_float(__builtin_fmaf(a, 1.7f, c) + __builtin_fmaf(a, b, 0.3f));
    *o++ = of_float(a / b);
    *o++ = of_float(__builtin_sqrtf(a));
    *o++ = of_float(__builtin_floorf(a) + __builtin_ceilf(b));
    *o++ = of_float(__builtin_truncf(a) - __builtin_rintf(c));
    *o++ = of_float(__builtin_elementwise_minimum(a, b)) + of_float(__builtin_elementwise_maximum(b, c));
    *o++ = of_float(__builtin_fminf(__builtin_fmaxf(a * b, 0), 1) + 1);
    *o++ = (a < b) + 2 * !(a >= c) + 4 * (b != c) + 8 * __builtin_isinf(a) + 16 * __builtin_isnormal(b);
    *o++ = of_float((float)n) + of_float((float)(i32)n) + of_float((float)(n >> 8 & 255));
    *o++ = __builtin_fabsf(a) < 2e9f ? (i32)a + (u32)__builtin_fabsf(a) : 0;
    *o++ = of_float(__builtin_ldexpf(a, (i8)n));
    *o++ = of_half((f16)a) + of_float(__builtin_copysignf(b, c));
    *o++ = of_float(__builtin_elementwise_maximum(__builtin_elementwise_minimum(a, c), b));
}

KERNEL(integers) {
    EACH_THREAD {
        integer_operations(o, IN(0), IN(1), IN(2), IN64(3), IN64(4));
        for (u32 i = t / 64 * 4, end = i + 4; i < end; i++) {
            u32 uniform[18];
            const u32 *from = in + 24 * GPU_OR_HOST(__builtin_amdgcn_readfirstlane(i), i) + 200 * group;
            integer_operations(uniform, from[0], from[3], from[6], *(u64 *)(from + 8), *(u64 *)(from + 10));
            for (u32 k = 0; k < 18; k++) o[32 + k] = o[32 + k] * 3 + uniform[k];
        }
    }
}

KERNEL(floats) {
    EACH_THREAD {
        const float *uniform = (const float *)in + 9 * group;
        float_operations(o + 16, uniform[1], uniform[4], uniform[7], in[2]);
        float_operations(o, CAST(float, IN(0)), CAST(float, IN(1)), CAST(float, IN(2)), IN(3));
        for (u32 k = 32; k < OUTPUTS; k++) o[k] = of_float(CAST(float, IN(k)) / CAST(float, IN(k + 40)));
    }
}

KERNEL(doubles) {
    EACH_THREAD {
        double a = CAST(double, IN64(0)), b = CAST(double, IN64(1)), c = CAST(float, IN(2));
        *o++ = of_double(a + b) + of_double(c - 1.0);
        *o++ = of_double(a * c * 3.25);
        *o++ = of_double(__builtin_fma(a, c, -b));
        *o++ = of_double(__builtin_sqrt(a));
        *o++ = of_double(__builtin_floor(c) + __builtin_rint(c * 0.1));
        *o++ = of_float((float)a) + of_double((i64)IN64(3)) + of_double(IN(4));
        *o++ = __builtin_fabs(c) < 1e18 ? of_long((i64)c) : (a < b) + 2 * __builtin_isfinite(a);
        *o++ = of_double(__builtin_ldexp(a, (i16)IN(5) >> 4));
        for (u32 k = 0; k < 32; k++) *o++ = of_double(CAST(double, IN64(k)) / CAST(double, IN64(k + 40)));
    }
}

KERNEL(small_types) {
    EACH_THREAD {
        f16x2 a = CAST(f16x2, IN(0)), b = CAST(f16x2, IN(1)), c = CAST(f16x2, IN(2));
        u16x2 x = CAST(u16x2, IN(3)), y = CAST(u16x2, IN(4));
        u8x4 p = CAST(u8x4, IN(5)), q = CAST(u8x4, IN(6));
        f16x2 sum = a.yx + -b, product = a * b.xx * (f16)2 + c;
        *o++ = of_half(sum.x) + 3 * of_half(sum.y);
        *o++ = of_half(product.x) + 3 * of_half(product.y);
        *o++ = of_half(a.y - b.x) + 3 * of_half(a.x * c.y);
        *o++ = of_half(a.x / b.y);
        *o++ = of_float(__builtin_fmaf(a.x, b.y, CAST(float, IN(7))));
        *o++ = of_half((f16)x.y) + of_half(__builtin_elementwise_floor(c.y)) + (a.x < b.y) + 2 * (a.y >= c.x);
        *o++ = CAST(u32, x * y + x.yx);
        *o++ = CAST(u32, x >> (y & 15)) ^ CAST(u32, CAST(i16x2, y) >> 3) ^ CAST(u32, x << 2);
        *o++ = CAST(u32, MAX(CAST(i16x2, x), CAST(i16x2, y))) + CAST(u32, __builtin_elementwise_sub_sat(x, y));
        *o++ = (u16)(x.y * y.x + x.x) | (u32)(u16)(x.x - y.y) << 16;
        *o++ = CAST(u32, p + q.wzyx) ^ CAST(u32, p * q) ^ CAST(u32, MIN(p, q));
        *o++ = p.x * q.x + p.y * q.y + p.z * q.z + p.w * q.w + IN(8);
        *o++ = (i8)p.x * (i8)q.x + (i8)p.y * (i8)q.y + (i8)p.z * (i8)q.z + (i8)p.w * (i8)q.w;
        *o++ = (x.x < y.y ? x.y : y.x) + ((i16)x.y > (i16)y.y) + p.z / (q.y | 1);
        const u8 *bytes = (const u8 *)in;
        u16x2 gathered = {((const u16 *)in)[IN(9) % INPUTS], (i8)bytes[IN(10) % INPUTS]};
        *o++ = CAST(u32, gathered) + ((const i16 *)in)[t + 3] + bytes[group + 5];
        ((u8 *)o)[t % 4] = IN(11) >> 16;
        ((u16 *)o)[2 + t % 2] = IN(12) >> 16;
    }
}

static const u32 table[] = {3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7, 9, 3};

__attribute__((noinline)) static u32 steps(u32 n, u32 *highest) {
    u32 count = 0;
    for (; n > 1 && count < 40; count++) {
        n = n % 2 ? 3 * n + 1 : n / 2;
        *highest = MAX(*highest, n);
    }
    return count;
}

KERNEL(control_flow) {
    EACH_THREAD {
        u32 sum = 0, highest = 0;
        for (u32 i = 0; i < IN(0) % 7; i++) {
            switch (IN(i) % 5) {
            case 0: continue;
            case 1: sum += table[IN(i + 1) % 16]; break;
            case 2:
                while (sum % 8 != 3) sum += table[sum % 16] % 2 ? 1 : 3 - sum % 2 * 2;
            default: sum = sum * 5 ^ i;
            }
            if (sum % 11 == 0) break;
        }
        o[0] = sum;
        o[1] = t % 3 ? steps(IN(1) % 1000, &highest) : 0;
        o[2] = highest;
    }
}

KERNEL(private_arrays) {
    EACH_THREAD {
        u32 words[40];
        u8 bytes[23];
        u32x16 registers = 0;
        for (u32 i = 0; i < 40; i++) words[i] = IN(i), bytes[i % 23] = words[i] >> 3;
        for (u32 i = 0; i < 6; i++) {
            words[IN(i) % 40] += bytes[IN(i + 1) % 23];
            registers[in[i + group] % 16] = words[i] + registers[in[i + 9] % 16];
        }
        *(u32x4 *)o = *(u32x4 *)(words + IN(7) % 36);
        o[4] = registers[in[group] % 16] + registers[IN(8) % 16];
    }
}

KERNEL(workgroup_memory) {
    SHARED u32 words[4 * THREADS];
    SHARED u64 longs[THREADS];
    SHARED u16 shorts[THREADS];
    EACH_THREAD {
        for (u32 i = 0; i < 4; i++) words[t + i * THREADS] = IN(i);
        longs[t] = IN64(4), shorts[t] = IN(5) >> 16, o[0] = IN(6);
    }
    for (u32 reach = THREADS / 2; reach; reach /= 2) {
        BARRIER;
        EACH_THREAD if (t < reach) words[t] += words[t + reach];
    }
    BARRIER;
    EACH_THREAD {
        o[1] = words[0] + words[THREADS + t] + words[THREADS + t + 3] + words[4 * t + 2] * words[4 * t + 3];
        o[2] = of_long(longs[t / 2] - longs[t / 2 + 5]) + (i16)shorts[THREADS - 1 - t];
        o[3] = out[(t + 64) % THREADS * OUTPUTS];
        const u32 *anywhere = IN(7) % 2 ? (u32 *)&words[t] : &in[t];
        o[4] = *anywhere;
    }
}

INLINE void atomic_operations(u32 *to, u32 value) {
    __atomic_fetch_add(&to[0], value, __ATOMIC_RELAXED);
    __atomic_fetch_xor(&to[1], value, __ATOMIC_RELAXED);
    __atomic_fetch_max((i32 *)&to[2], value, __ATOMIC_RELAXED);
    __atomic_fetch_or(&to[3], value & value >> 9 & value >> 20, __ATOMIC_RELAXED);
    __atomic_fetch_sub((u64 *)&to[4], (u64)value << 7, __ATOMIC_RELAXED);
    __atomic_fetch_max((u64 *)&to[6], (u64)value * value, __ATOMIC_RELAXED);
    __atomic_fetch_add((float *)&to[8], (float)(value % 64), __ATOMIC_RELAXED);
    __atomic_fetch_max((float *)&to[9], (float)value, __ATOMIC_RELAXED);
    for (u32 old = 0; !__atomic_compare_exchange_n(&to[10], &old, old + 3, 0, __ATOMIC_RELAXED, __ATOMIC_RELAXED);) {}
}

KERNEL(atomics) {
    SHARED u64 storage[THREADS / 2];
    u32 *shared = (u32 *)storage;
    EACH_THREAD shared[t] = 0;
    BARRIER;
    EACH_THREAD {
        atomic_operations(shared + 16 * (t % 8), IN(0));
        atomic_operations(out + 16 + OUTPUTS * (t % 16), IN(1));
        o[0] = __atomic_exchange_n(&o[1], IN(2), __ATOMIC_ACQ_REL) + __atomic_fetch_add(&o[1], 5, __ATOMIC_RELAXED);
    }
    BARRIER;
    EACH_THREAD o[2] = shared[t];
}

// What the thread with another number has as its first input.
INLINE u32 of_thread(const u32 *in, u32 group, u32 t) { return IN(0); }
#define OF(thread) of_thread(in, group, thread)
#define DPP(control, rows, zero_fill) __builtin_amdgcn_update_dpp(7u, mine, control, rows, 15, zero_fill)

KERNEL(lanes) {
    EACH_THREAD {
        u32 mine = IN(0), lane = t % WAVE, first = t - lane, other = IN(1) % 32;
        u64 odd = 0;
        for (u32 i = 0; i < GPU_OR_HOST(0, WAVE); i++) odd |= (u64)(OF(first + i) % 2) << i;
        *o++ = of_long(GPU_OR_HOST(__builtin_amdgcn_ballot_w64(mine % 2), odd));
        *o++ = GPU_OR_HOST(__builtin_amdgcn_mbcnt_hi(~0u, __builtin_amdgcn_mbcnt_lo(~0u, 0)), lane);
        *o++ = GPU_OR_HOST(__builtin_amdgcn_readlane(mine, __builtin_amdgcn_readfirstlane(mine) % WAVE), OF(first + OF(first) % WAVE));
        *o++ = GPU_OR_HOST(DPP(0x1b, 15, 1), OF(t ^ 3)) + mine;
        *o++ = GPU_OR_HOST(DPP(0x113, 15, 0), t % 16 < 3 ? 7 : OF(t - 3));
        *o++ = GPU_OR_HOST(DPP(0x105, 15, 1), t % 16 > 10 ? 0 : OF(t + 5)) ^ mine;
        *o++ = GPU_OR_HOST(DPP(0x122, 10, 0), t & 16 ? OF(t & ~15 | t - 2 & 15) : 7);
        *o++ = GPU_OR_HOST(DPP(0x140, 15, 0) - DPP(0x141, 15, 0), OF(t ^ 15) - OF(t ^ 7));
        *o++ = GPU_OR_HOST(__builtin_amdgcn_ds_swizzle(mine, 0x041f + (2 << 5)), OF((t | 2) ^ 1));
        *o++ = GPU_OR_HOST(__builtin_amdgcn_ds_bpermute(4 * (lane & 32 | other), mine), OF(t & ~31 | other));
        *o++ = GPU_OR_HOST(__builtin_amdgcn_ds_permute(4 * (lane & 32 | lane + 5 & 31), mine), OF(t & ~31 | t - 5 & 31));
#if !defined(__GFX9__)
        *o++ = GPU_OR_HOST(__builtin_amdgcn_permlanex16(0, mine, 0x89abcdef, 0x01234567, 0, 0), OF(t ^ 31));
        *o++ = GPU_OR_HOST(__builtin_amdgcn_mov_dpp8(mine, 001234567), OF(t ^ 7));
#else
        *o++ = __builtin_amdgcn_ds_swizzle(mine, 0x7c1f);
        *o++ = DPP(0x141, 15, 0);
#endif
        // With the DPP strategy, the compiler turns this into a scan across the wave.
        __atomic_fetch_add(out + OUTPUTS - 1, mine, __ATOMIC_RELAXED);
    }
}
