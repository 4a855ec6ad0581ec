// fires: a uniform address that only a later store reaches
// ^buffer_load = 0
void main() { p[i] = p[n] + i; }

// fires: after a store to another restrict buffer
// ^buffer_load = 0
void main() { b[i] = i; a[i] = a[n]; }

// holds: after a store that may alias
// ^buffer_load = 1
void main() { q[i] = i; a[i] = p[n]; }

// holds: the trip before has stored
// ^buffer_load = 1
void main() { for (uint k = 0; k < n; k++) a[k + 1 + i] = a[k] + i; }

// holds: Coherent
// ^buffer_load = 1
void main() { a[i] = c[n]; }

// holds: other waves store before the barrier
// ^buffer_load = 1
void main() { if (i == 0) a[m] = 1; memoryBarrierBuffer(); barrier(); b[i] = a[n]; }
