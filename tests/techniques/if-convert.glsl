// fires: two short sides
// exec = 0
void main() { uint r = b[i]; if (r > 5) r = r * 3; else r = r + 7; a[i] = r; }

// holds: a store
// exec > 0
void main() { if (b[i] > 5) a[i] = 1; }

// holds: a load whose address the condition guards
// saveexec before offset:512
void main() { uint r = b[i]; if (r > 5) r = b[i + 128]; a[i] = r; }

// holds: a reduction sees which lanes take the branch
// v_cmp before v_add_nc_u32_dpp
// exec > 3
void main() { uint r = b[i]; if (r > 5) r = subgroupAdd(r); a[i] = r; }
