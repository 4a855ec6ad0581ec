// fires: a product with a power of two, divided by it again
// v_mul = 0
// v_lshr = 0
// v_and_b32 = 1
void main() { a[i] = (b[i] * 8u) / 8u; }

// fires: a division by a constant
// v_rcp = 0
// v_mul_hi_u32 = 1
// v_xad = 0
void main() { uint k = b[i]; a[i] = k / 7u + (k ^ k); }

// fires: two float constants become one
// v_mul_f32 = 1
void main() { f[i] = f[i] * 3.0 * 5.0; }

// holds: NoContraction keeps both roundings
// v_mul_f32 = 2
void main() { precise float r = f[i] * 3.0 * 5.0; f[i] = r; }

// holds: a float need not equal itself
// v_cmp = 1
void main() { a[i] = uint(f[i] == f[i]); }

// fires: a chain of matrices is applied to a vector one by one
// with fragment
// _f32 < 60
mat4 matrix(int k) { return mat4(table[k], table[k + 1], table[k + 2], table[k + 3]); }
void main() { colour = matrix(0) * matrix(4) * matrix(8) * uv; }

// holds: a precise product of matrices is computed as it is written
// with fragment
// _f32 > 140
mat4 matrix(int k) { return mat4(table[k], table[k + 1], table[k + 2], table[k + 3]); }
void main() { precise vec4 r = matrix(0) * matrix(4) * matrix(8) * uv; colour = r; }

// holds: so is one in a shader with an invariant output
// with fragment
// _f32 > 140
invariant colour;
mat4 matrix(int k) { return mat4(table[k], table[k + 1], table[k + 2], table[k + 3]); }
void main() { colour = matrix(0) * matrix(4) * matrix(8) * uv; }

// fires: a mix by a step is a select
// v_cndmask = 1
// v_fma = 0
void main() { f[i] = mix(f[i + 128], f[i + 256], step(x, f[i])); }
