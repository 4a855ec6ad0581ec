#version 450
layout(location = 0) in vec4 point;
layout(location = 0, index = 0) out vec4 colour;
layout(location = 0, index = 1) out vec4 weight;

void main() {
    if (point.x < 0.3) discard;
    colour = point;
    weight = point.wzyx;
}
