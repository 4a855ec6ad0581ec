#version 460
layout(local_size_x = 4) in;
layout(constant_id = 0) const int gain = 5;
layout(set = 1, binding = 2) buffer Numbers { int numbers[]; };
shared int passed[4];
void main() {
    passed[gl_LocalInvocationIndex] = numbers[gl_GlobalInvocationID.x];
    barrier();
    int sum = int(gl_NumWorkGroups.x);
    for (int i = 0; i < passed[3 - gl_LocalInvocationIndex]; i++) sum += gain;
    numbers[gl_GlobalInvocationID.x] = sum;
}
