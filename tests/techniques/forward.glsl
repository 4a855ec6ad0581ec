// fires: a load after a store to another restrict buffer in a branch
// ^buffer_load = 1
void main() { uint first = a[i]; if (first > n) b[i] = first; a[i + 128] = a[i] + 1; }

// fires: a load after a loop that stores to another restrict buffer
// ^buffer_load = 1
void main() { uint first = a[i]; for (uint k = 0; k < first; k++) b[k + i] = k; a[i + 128] = a[i] + 1; }

// fires: a stored value is not loaded again
// ^buffer_load = 0
void main() { a[i] = i * n; b[i] = 7; b[i + 128] = a[i]; }

// fires: another offset from the same address
// ^buffer_load = 0
void main() { p[2 * i] = i; p[2 * i + 1] = n; a[i] = p[2 * i]; }

// holds: buffers that may alias
// ^buffer_load = 1
void main() { p[i] = i; q[i + 1] = n; a[i] = p[i]; }

// holds: another index into the same buffer
// ^buffer_load = 1
void main() { a[i] = i; a[i * n] = m; b[i] = a[i]; }

// holds: a later trip of the loop sees the store
// ^buffer_load = 2
void main() { uint r = a[i]; [[dont_unroll]] for (uint k = 0; k < n; k++) { r += a[i]; a[r & 127] = k; } b[i] = r; }

// holds: Coherent
// ^buffer_load = 2
void main() { a[i] = c[i]; b[i] = c[i]; }

// holds: Volatile
// ^buffer_load = 1
void main() { v[i] = i; b[i] = v[i]; }

// holds: an atomic
// ^buffer_load = 2
void main() { b[i] = a[i]; atomicAdd(a[i], 1); b[i + 128] = a[i]; }

// holds: a barrier lets other lanes write
// ds_read = 1
shared uint s[128];
void main() { s[i] = b[i]; barrier(); if (i == n) s[m & 127] = 3; barrier(); a[i] = s[i]; }
