// fires: four neighbours each way
// ^buffer_load_dwordx4 = 1
// buffer_store_dwordx4 = 1
void main() { for (uint k = 0; k < 4; k++) a[4 * i + k] = b[4 * i + 3 - k]; }

// fires: uniform constants
// s_buffer_load = 1
void main() { a[i] = n + m; f[i] = x * y; }

// holds: a store that may alias lies between the loads
// ^buffer_load_dwordx2 = 0
void main() { uint r = p[2 * i]; q[i] = r; a[i] = p[2 * i + 1]; }

// holds: a load that may alias lies between the stores
// buffer_store_dwordx2 = 0
void main() { p[2 * i] = n; p[2 * i + 1] = q[i]; }

// holds: Volatile
// ^buffer_load_dwordx2 = 0
void main() { a[i] = v[2 * i] + v[2 * i + 1]; }

// holds: a barrier lies between
// buffer_store_dwordx2 = 0
void main() { p[2 * i] = n; memoryBarrierBuffer(); barrier(); p[2 * i + 1] = m; }
