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
