#version 450
layout(triangles, invocations = 2) in;
layout(triangle_strip, max_vertices = 7) out;
layout(location = 0) in vec4 given[];
layout(location = 0) out vec4 point;

void corner(int index, vec2 shift) {
    gl_Position = gl_in[index].gl_Position * vec4(0.5, 0.5, 1, 1) + vec4(shift, 0, 0);
    point = given[index] * 0.75 + gl_PrimitiveIDIn / 64.0;
    EmitVertex();
}

void main() {
    vec2 shift = vec2(gl_InvocationID - 0.5, -0.4);
    for (int index = 0; index < 3; index++) corner(index, shift);
    if (gl_PrimitiveIDIn % 2 == 1) corner(0, shift + 0.3);
    EndPrimitive();
    for (int index = 0; index < gl_PrimitiveIDIn % 4; index++) corner(index, -shift);
}
