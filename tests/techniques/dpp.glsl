// fires: the neighbour's value as an operand
// v_add_f32_dpp = 1
void main() { float own = f[i]; f[i] = own + subgroupQuadSwapHorizontal(own); }

// holds: the use runs in fewer lanes than the swap
// v_mov_b32_dpp before saveexec
void main() { float own = f[i], other = subgroupQuadSwapHorizontal(own); if (own > x) f[i] = own + other; }

// fires: derivatives share their permutations, and are finished before the branch that uses them
// with fragment
// v_mov_b32_dpp = 1
// quad_perm = 3
// quad_perm before saveexec
void main() { float slope = dFdx(uv.x), width = fwidth(uv.x); if (uv.y > x) { f[0] = slope; f[2] = width; } }
