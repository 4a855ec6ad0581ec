// fires: a workgroup variable that holds one value, and its barrier
// ds_ = 0
// s_barrier = 0
shared uint s;
void main() { if (i == 0) s = 42; barrier(); a[i] = s; }

// fires: stores that nothing reads
// ds_ = 0
// s_barrier = 0
shared uint s[128];
void main() { s[i] = b[i]; barrier(); a[i] = i; }

// fires: a range decides a branch
// buffer_store = 1
void main() { uint k = min(b[i], 100u); if (k > 200) p[i] = 1; a[i] = k; }

// fires: a 24-bit product, through a call
// v_mul_lo_u32 = 0
uint low(uint k) { return k & 0xfff; }
void main() { a[i] = low(b[i]) * low(p[i]); }

// fires: a range through workgroup memory
// v_mul_lo_u32 = 0
shared uint s[128];
void main() { s[i] = b[i] & 255; barrier(); a[i] = s[127 - i] * i; }

// fires: a short integer becomes a half at once
// v_cvt_f16_u16 = 1
void main() { h[i] = f16vec2(float16_t(b[i] >> 20)); }

// holds: a product that may need more bits
// v_mul_lo_u32 = 1
void main() { a[i] = (b[i] & 0x1ffffff) * (p[i] & 0xff); }

// holds: values that other lanes read
// ds_write = 1
// ds_read = 1
// s_barrier = 1
shared uint s[128];
void main() { s[i] = b[i]; barrier(); a[i] = s[127 - i]; }

// holds: an atomic changes the one stored value
// ds_read = 1
shared uint s;
void main() { if (i == 0) s = 42; barrier(); atomicAdd(s, b[i]); barrier(); a[i] = s; }

// holds: a barrier that orders buffer accesses
// s_barrier = 1
void main() { c[i] = i; memoryBarrierBuffer(); barrier(); a[i] = c[127 - i]; }
