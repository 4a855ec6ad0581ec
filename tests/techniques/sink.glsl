// fires: work that one branch needs
// saveexec before v_sqrt_f32
void main() { float s = f[i], r = sqrt(s); if (s > x) f[i + 128] = r; }

// holds: a load does not pass a store that may alias
// ^buffer_load before buffer_store
void main() { uint r = p[i]; q[i + 1] = n; if (i > m) a[i] = r; }

// holds: work stays out of a loop
// v_sqrt_f32 before v_sin_f32
void main() { float r = 0, s = sqrt(f[i]); for (uint k = 0; k < n; k++) r = sin(r) + s; f[i] = r; }

// holds: a derivative needs the lanes that skip the branch
// with fragment
// quad_perm before saveexec
void main() { float slope = dFdx(uv.x); if (uv.y > x) f[0] = slope; }

// holds: a long sum does not take all its terms into a branch
// vgprs < 30
void main() {
    float sum = 0, own = f[i];
    [[unroll]] for (int k = 0; k < 48; k++) sum += subgroupQuadSwapHorizontal(own + k) * subgroupAdd(own * k);
    if (own > x) f[i] = sum;
}
