// fires: arithmetic that no trip changes
// v_sqrt_f32 before buffer_store
void main() { float s = f[i], r = 0; uint k = 0; do { c[k] = k; if (r > x) c[i] = 0; r = sin(r) + sqrt(s); } while (++k < n); }

// fires: a load, out of a loop that stores to another restrict buffer
// ^buffer_load before v_sin_f32
void main() { uint k = 0, r = 0; do { b[k + i] = r; r = uint(sin(float(r))); if (r > m) b[r] = k; r += a[i]; } while (++k < n); }

// holds: the loop's store may alias
// buffer_store before ^buffer_load
void main() { uint k = 0, r = 0; do { q[k + i] = r; r = r * r + p[i]; } while (++k < n); }

// holds: a wait on Coherent memory
// buffer_store before ^buffer_load
void main() { uint k = 0; do b[k++ + i] = 1; while (c[i] == 0); }

// holds: Volatile
// buffer_store before ^buffer_load
void main() { uint k = 0; do b[k++ + i] = 1; while (v[i] == 0); }
