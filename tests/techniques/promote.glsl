// fires: a small array under a varying index
// scratch = 0
void main() { uint t[4] = uint[](b[i], b[i + 1], b[i + 2], b[i + 3]); t[a[i] & 3] = n; a[i] = t[p[i] & 3]; }

// holds: a large array stays in memory
// scratch > 0
void main() { uint t[512]; for (uint k = 0; k < n; k++) t[b[k] & 511] = k; a[i] = t[p[i] & 511]; }
