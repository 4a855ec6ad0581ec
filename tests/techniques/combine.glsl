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
