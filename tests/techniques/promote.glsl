// fires: a small array under a varying index
// scratch = 0
void main() { uint t[12]; for (uint k = 0; k < 12; k++) t[k] = b[i + k]; t[a[i] & 7] = n; a[i] = t[p[i] % 12]; }

// holds: a large array stays in memory
// scratch > 0
void main() { uint t[512]; for (uint k = 0; k < n; k++) t[b[k] & 511] = k; a[i] = t[p[i] & 511]; }
