// fires: a blur of 3 by 3 computes six coordinates and copies none
// with fragment
// image_sample = 9
// v_mov_b32 = 0
// v_add_f32 < 13
void main() {
    float sum = 0;
    for (int row = 1; row < 4; row++) for (int column = 1; column < 4; column++) sum += texture(image, uv.xy + vec2(column, row)).x * x;
    colour = vec4(sum);
}

// holds: an address that can be consecutive has the short encoding
// with fragment
// , [v = 0
// v_mov_b32 = 0
void main() { colour = texture(image, uv.xy * x) + texture(image, uv.zw * y); }

// holds: gfx9 has no such encoding
// with fragment gfx900
// , [v = 0
void main() { colour = texture(image, uv.xy) + texture(image, uv.xz) + texture(image, uv.zy); }
