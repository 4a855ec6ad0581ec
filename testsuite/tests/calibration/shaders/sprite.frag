#version 450
layout(location = 0) in vec4 point;
layout(location = 0) out vec4 colour;

void main() { colour = vec4(gl_PointCoord, point.z, gl_FragCoord.z); }
