#version 450
layout(location = 0) in vec4 position;
layout(location = 1) in vec4 colour;
layout(binding = 0) uniform Constants { vec4 scale; };
layout(location = 0) out vec4 smoothed;
layout(location = 1) noperspective out vec4 straight;
layout(location = 2) flat out ivec4 indices;
out gl_PerVertex { vec4 gl_Position; float gl_ClipDistance[1]; };

void main() {
    gl_Position = position * scale + vec4(0.125 * gl_InstanceIndex, 0, 0, 0);
    gl_ClipDistance[0] = colour.x - 0.1;
    smoothed = colour;
    straight = colour.wzyx * colour;
    indices = ivec4(gl_VertexIndex, gl_InstanceIndex, gl_VertexIndex * 3, -gl_VertexIndex);
}
