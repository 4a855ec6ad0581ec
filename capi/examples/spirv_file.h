// Reads the files that the example and the tests are given.
#ifndef SPIRV_FILE_H
#define SPIRV_FILE_H

#include <gcnc.h>
#include <stdio.h>
#include <stdlib.h>

// A file's bytes, which the caller frees; or NULL.
static void *read_file(const char *path, size_t *size) {
    FILE *file = fopen(path, "rb");
    if (!file) {
        return NULL;
    }
    long length = fseek(file, 0, SEEK_END) == 0 ? ftell(file) : -1;
    void *bytes = length > 0 && fseek(file, 0, SEEK_SET) == 0 ? malloc((size_t)length) : NULL;
    *size = bytes ? fread(bytes, 1, (size_t)length, file) : 0;
    fclose(file);
    return bytes;
}

// The caller frees its code.
static gcnc_shader read_shader(const char *path) {
    gcnc_shader shader = {.size = sizeof shader};
    shader.code = read_file(path, &shader.code_size);
    if (!shader.code) {
        perror(path);
        exit(1);
    }
    return shader;
}

#endif
