#version 450
layout(location = 0) in vec4 position;
layout(location = 1) in vec4 colour;
layout(location = 0) out vec4 point;
out gl_PerVertex { vec4 gl_Position; float gl_PointSize; float gl_CullDistance[1]; };

void main() {
    gl_Position = position;
    gl_PointSize = floor(1 + 7 * colour.x);
    gl_CullDistance[0] = colour.y - 0.2;
    point = colour;
}
