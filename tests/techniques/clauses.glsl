// fires: a run of loads
// s_clause 2 = 1
void main() { a[i] = b[i] + b[i + 128] + b[i + 256]; }

// holds: gfx9 has no such instruction
// with gfx900
// s_clause = 0
void main() { a[i] = b[i] + b[i + 128] + b[i + 256]; }

// holds: a load that needs the one before
// s_clause = 0
void main() { a[i] = a[a[a[i]]]; }
