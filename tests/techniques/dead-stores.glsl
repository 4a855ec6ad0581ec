// fires: a store that the next one covers
// buffer_store = 2
void main() { a[i] = n; b[i] = i; a[i] = m; }

// holds: a load that may alias reads it
// buffer_store = 2
void main() { p[i] = n; p[i] = q[i + 1]; }

// holds: only some lanes store again
// buffer_store = 2
void main() { a[i] = n; if (b[i] > 3) a[i] = m; }

// holds: Volatile
// buffer_store = 2
void main() { v[i] = n; v[i] = m; }

// holds: Coherent
// buffer_store = 2
void main() { c[i] = n; c[i] = m; }

// holds: other lanes read it after a barrier
// ds_write = 2
shared uint s[128];
void main() { s[i] = b[i]; barrier(); a[i] = s[127 - i]; barrier(); s[i] = p[i]; barrier(); q[i] = s[127 - i]; }
