// fires: each side's values leave their registers to the other side
// vgprs < 22
void main() {
    uint t[16], u[16];
    for (uint k = 0; k < 16; k++) t[k] = v[i + k];
    if (t[0] > n) {
        for (uint k = 0; k < 16; k++) u[k] = v[i + 16 + k];
        for (uint k = 0; k < 16; k++) v[i + k] = u[15 - k];
    } else {
        for (uint k = 0; k < 16; k++) v[i + 32 + k] = t[15 - k];
    }
}

// holds: values that all lanes need afterwards
// vgprs > 31
void main() {
    uint t[16], u[16];
    for (uint k = 0; k < 16; k++) t[k] = v[i + k];
    if (t[0] > n) {
        for (uint k = 0; k < 16; k++) u[k] = v[i + 16 + k];
        for (uint k = 0; k < 16; k++) v[i + k] = u[15 - k];
    }
    for (uint k = 0; k < 16; k++) v[i + 32 + k] = t[15 - k];
}
