#version 450
// Counts the steps in which each number's Collatz sequence reaches one.

layout(local_size_x = 64) in;
layout(binding = 0) writeonly buffer Steps { uint steps[]; };

void main() {
    uint number = gl_GlobalInvocationID.x + 1, count = 0;
    while (number != 1) {
        if (number % 2 == 0) {
            number /= 2;
        } else {
            number = 3 * number + 1;
        }
        count++;
    }
    steps[gl_GlobalInvocationID.x] = count;
}
