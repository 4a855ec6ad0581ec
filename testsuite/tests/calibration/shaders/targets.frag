#version 450
layout(location = 0) in vec4 point;
layout(location = 0) out vec4 first;
layout(location = 2) out vec4 third;
layout(location = 3) out uvec4 fourth;
layout(location = 5) out ivec4 sixth;

void main() {
    first = point * 1.5 - 0.25;
    third = point.wzyx * 2.5 - 1.25;
    fourth = uvec4(gl_FragCoord.xyx, 2);
    sixth = ivec4(gl_FragCoord.yxy, 1) - 30;
}
