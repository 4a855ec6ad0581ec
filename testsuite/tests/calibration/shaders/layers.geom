#version 450
layout(lines_adjacency) in;
layout(triangle_strip, max_vertices = 4) out;
layout(location = 0) in vec4 given[];
layout(location = 0) out vec4 point;

void main() {
    for (int index = 0; index < 4; index++) {
        gl_Position = gl_in[index].gl_Position;
        gl_Layer = gl_PrimitiveIDIn % 3;
        gl_PrimitiveID = 3 * gl_PrimitiveIDIn;
        point = given[index];
        EmitVertex();
    }
}
