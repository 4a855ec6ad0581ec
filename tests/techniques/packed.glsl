// fires: pairs of halves
// v_pk_ = 2
void main() { h[i] = max(h[i] * h[i + 128], h[i + 256]); }

// holds: the halves have different operations
// v_pk_ = 0
void main() { f16vec2 s = h[i], t = h[i + 128]; h[i] = f16vec2(s.x * t.x, min(s.y, t.y)); }
