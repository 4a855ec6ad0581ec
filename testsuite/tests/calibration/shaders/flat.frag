#version 450
layout(location = 0) flat in vec4 point;
layout(location = 0) out vec4 colour;

void main() { colour = vec4(point.xy, (gl_PrimitiveID % 16) / 16.0, gl_FrontFacing); }
