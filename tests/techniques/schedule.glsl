// fires: all samples are in flight before the first is used
// with fragment
// image_sample before vmcnt
void main() { colour = sqrt(texture(image, uv.xy)); colour *= sqrt(texture(image, uv.zw)); colour += texture(image, uv.yz); }

// fires: a load passes a store to another restrict buffer
// ^buffer_load before buffer_store
void main() { a[i] = i; f[i] = float(b[i]); }

// fires: a fetch from a sampled image passes a store to a storage image
// image_load before image_store
layout(binding = 10) writeonly uniform image2D stored;
void main() { imageStore(stored, ivec2(i), vec4(x)); f[i] = texelFetch(image, ivec2(i, n), 0).x; }

// fires: independent chains take turns
// v_sqrt_f32 before v_exp_f32
void main() { float r = f[i]; f[i] = exp2(sqrt(r)) + exp2(sqrt(r + x)); }

// holds: a load from a storage image stays behind a store
// image_store before image_load
layout(binding = 10, r32f) uniform image2D stored;
void main() { imageStore(stored, ivec2(i), vec4(x)); f[i] = imageLoad(stored, ivec2(i, n)).x; }

// holds: a store that may alias
// offset:512 before offset:1024
void main() { p[i + 128] = i; a[i] = q[i + 256]; }

// holds: a barrier
// s_barrier before ds_read
shared uint s[128];
void main() { s[i] = b[i]; barrier(); a[i] = s[127 - i]; }

// holds: an atomic
// buffer_atomic before ^buffer_load
void main() { atomicAdd(a[0], 1); b[i] = a[i]; }

// holds: loads go up only as far as occupancy allows
// with fragment
// vgprs < 33
void main() { colour = vec4(0); for (int k = 0; k < 24; k++) colour = colour * colour + texture(image, uv.xy + k); }

// holds: early descriptors leave room for the ones that the next sample reads
// with fragment
// v_writelane = 0
layout(binding = 10) uniform sampler2D images[7];
layout(set = 0, binding = 17) uniform sampler2D last;
layout(binding = 18) uniform Late { vec4 late; };
void main() {
    colour = texture(last, uv.xy);
    vec4 sum = colour;
    [[unroll]] for (int k = 6; k >= 0; k--) sum += texture(images[k], uv.xy);
    if (late.x < 0) colour = sum * late;
}
