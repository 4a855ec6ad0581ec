// fires: constants are loaded again, not spilled
// with sgprs=40
// v_writelane = 0
void main() {
    vec4 r = vec4(f[i]);
    [[unroll]] for (uint k = 0; k < 12; k++) r = r * r + table[2 * k];
    [[unroll]] for (uint k = 0; k < 12; k++) r = r * r + table[2 * k];
    f[i] = r.x + r.y + r.z + r.w;
}

// holds: with room, each is loaded once
// s_buffer_load = 4
void main() {
    vec4 r = vec4(f[i]);
    for (uint k = 0; k < 8; k++) r = r * r + table[8 * (k & 3)];
    f[i] = r.x + r.y + r.z + r.w;
}

// holds: memory that the shader changes is not read again
// with sgprs=40
// s_buffer_load before buffer_store
void main() {
    uint t[40], r = b[i];
    [[unroll]] for (uint k = 0; k < 40; k++) r = r * r + (t[k] = a[k]);
    a[i] = r;
    [[unroll]] for (uint k = 0; k < 40; k++) r = r * r + t[k];
    b[i] = r;
}
