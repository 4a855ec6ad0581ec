#version 450
// Sums the digits of each number, in base four.

layout(local_size_x = 64) in;
layout(binding = 0) buffer Numbers { uint numbers[]; };

void main() {
    uint number = numbers[gl_GlobalInvocationID.x], sum = 0;
    for (uint place = 1; place <= number; place *= 4) {
        sum += number % (4 * place) / place;
    }
    numbers[gl_GlobalInvocationID.x] = sum;
}
