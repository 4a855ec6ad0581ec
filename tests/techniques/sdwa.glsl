// fires: bytes in place
// _sdwa = 1
// v_bfe = 0
void main() { a[i] = (b[i] >> 8 & 0xff) + (p[i] >> 16); }

// holds: a field that is not a byte
// _sdwa = 0
void main() { a[i] = (b[i] >> 8 & 0x7f) + p[i]; }

// holds: gfx11 has no such encoding
// with gfx1100
// _sdwa = 0
void main() { a[i] = (b[i] >> 8 & 0xff) + p[i]; }

// fires: on gfx12 a high half takes the long encoding, which every disassembler reads
// with gfx1200
// v_cvt_f32_f16_e64 = 1
void main() { f16vec2 both = unpackFloat2x16(a[i] * 3); f[i] = sqrt(float(both.y)) + sqrt(float(both.x)); }
