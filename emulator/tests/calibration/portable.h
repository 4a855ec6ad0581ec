// Lets one source be both GPU kernels and a host program that prints what they must compute.
//
// A kernel is the work of one workgroup. On the host, EACH_THREAD is a loop and a barrier is nothing.

typedef __UINT8_TYPE__ u8;
typedef __UINT16_TYPE__ u16;
typedef __UINT32_TYPE__ u32;
typedef __UINT64_TYPE__ u64;
typedef __INT8_TYPE__ i8;
typedef __INT16_TYPE__ i16;
typedef __INT32_TYPE__ i32;
typedef __INT64_TYPE__ i64;
typedef _Float16 f16;

enum { THREADS = 128, GROUPS = 2, INPUTS = 1024, OUTPUTS = 64 };

#ifdef __AMDGPU__

#define KERNEL(name)                                                                                  \
    static void body_##name(const u32 *in, u32 *out, u32 group);                                      \
    __attribute__((amdgpu_kernel, visibility("protected"))) void name(const u32 *in, u32 *out) {      \
        u32 group = __builtin_amdgcn_workgroup_id_y();                                                \
        body_##name(in, out + group * THREADS * OUTPUTS, group);                                      \
    }                                                                                                 \
    static void body_##name(const u32 *in, u32 *out, u32 group)
#define THREAD (__builtin_amdgcn_workitem_id_x() + __builtin_amdgcn_workgroup_size_x() * __builtin_amdgcn_workitem_id_y())
#define EACH_THREAD for (u32 t = THREAD, once = 1, *o = out + t * OUTPUTS; once; once = 0)
#define SHARED static __attribute__((address_space(3), loader_uninitialized))
#define BARRIER                                           \
    __builtin_amdgcn_fence(__ATOMIC_RELEASE, "workgroup"); \
    __builtin_amdgcn_s_barrier();                          \
    __builtin_amdgcn_fence(__ATOMIC_ACQUIRE, "workgroup")
#define GPU_OR_HOST(gpu, host) (gpu)

#else

#include <stdio.h>

static u32 inputs[INPUTS];

// Prints a line with the kernel's name and its output, which starts as zeros.
static void report(const char *name, void (*body)(const u32 *, u32 *, u32)) {
    static int has_inputs;
    u32 out[GROUPS * THREADS * OUTPUTS] = {0};
    has_inputs = has_inputs || fread(inputs, sizeof inputs, 1, stdin);
    for (u32 group = 0; group < GROUPS; group++) body(inputs, out + group * THREADS * OUTPUTS, group);
    printf("%s", name);
    for (u32 i = 0; i < GROUPS * THREADS * OUTPUTS; i++) printf(" %u", out[i]);
    printf("\n");
}

int main(void) { return 0; }

#define KERNEL(name)                                                                      \
    static void name(const u32 *in, u32 *out, u32 group);                                 \
    __attribute__((constructor)) static void report_##name(void) { report(#name, name); } \
    static void name(const u32 *in, u32 *out, u32 group)
#define EACH_THREAD for (u32 t = 0, *o; o = out + t * OUTPUTS, t < THREADS; t++)
#define SHARED static
#define BARRIER
#define GPU_OR_HOST(gpu, host) (host)

#endif

#define INLINE static inline __attribute__((always_inline))
#define CAST(type, value) __builtin_bit_cast(type, value)

// A thread's nth input.
#define IN(n) in[(t * (2 * (n) + 1) + 131 * group + 17 * (n)) % INPUTS]
#define IN64(n) ((u64)IN(n) << 32 | IN(n + 7))

// Which NaN comes out is not compared.
INLINE u32 of_half(f16 x) { return x != x ? 1u << 16 : CAST(u16, x); }
INLINE u32 of_float(float x) { return x != x ? ~0u : CAST(u32, x); }
INLINE u32 of_long(u64 x) { return (u32)x + 0x9e3779b1u * (u32)(x >> 32); }
INLINE u32 of_double(double x) { return x != x ? ~0u : of_long(CAST(u64, x)); }
