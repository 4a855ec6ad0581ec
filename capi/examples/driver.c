// Uses gcnc as a driver does. It links a pipeline from the cache at once and draws with that, compiles the optimised
// pipeline on another thread, and swaps it in. The cache is kept for the next run.
//
//     cc driver.c -pthread $(pkg-config --cflags --libs gcnc) -o driver
//     ./driver textured.vert.spv textured.frag.spv pipelines.cache

#include <pthread.h>
#include <stdatomic.h>
#include <time.h>
#include <vulkan/vulkan_core.h>

#include "spirv_file.h"

// What a VkPipeline stands for.
struct pipeline {
    const gcnc_compiler *compiler;
    gcnc_request request;
    gcnc_cancellation *cancellation;
    gcnc_pipeline *linked;
    _Atomic(gcnc_pipeline *) optimised;
    atomic_bool settled;
    pthread_t worker;
};

static void check(gcnc_status status, gcnc_error **error) {
    if (status < 0) {
        fprintf(stderr, "error: %s\n", gcnc_error_message(*error));
        exit(1);
    }
}

// As vkCreatePipelineCache.
static gcnc_cache *load_cache(const char *path) {
    gcnc_cache_info info = {.size = sizeof info, .device_id = 0x73bf};
    void *data = read_file(path, &info.data_size);
    info.data = data;
    gcnc_cache *cache;
    gcnc_error *error;
    check(gcnc_cache_create(&info, &cache, &error), &error);
    free(data);
    return cache;
}

// As vkGetPipelineCacheData.
static void save_cache(const gcnc_cache *cache, const char *path) {
    size_t size;
    gcnc_error *error;
    check(gcnc_cache_get_data(cache, &size, NULL, &error), &error);
    void *data = malloc(size);
    check(gcnc_cache_get_data(cache, &size, data, &error), &error);
    FILE *file = data ? fopen(path, "wb") : NULL;
    if (!file || fwrite(data, 1, size, file) != size || fclose(file) != 0) {
        perror(path);
        exit(1);
    }
    free(data);
}

// As vkCreateShaderModule: long before any pipeline is known, its part goes into the cache.
static void precompile(const gcnc_compiler *compiler, const gcnc_shader *shader) {
    gcnc_request request = {.size = sizeof request, .shaders = shader, .shader_count = 1};
    gcnc_part *part;
    gcnc_error *error;
    check(gcnc_compile_part(compiler, &request, NULL, &part, &error), &error);
    gcnc_part_destroy(part);
}

static gcnc_state *create_state(void) {
    gcnc_descriptor descriptors[] = {
        {sizeof *descriptors, .binding = 0, .descriptor_type = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, .count = 1},
        {sizeof *descriptors, .binding = 1, .descriptor_type = VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, .count = 1},
    };
    gcnc_vertex_binding buffer = {sizeof buffer, .stride = 16};
    gcnc_vertex_attribute attributes[] = {
        {sizeof *attributes, .location = 0, .format = VK_FORMAT_R32G32B32_SFLOAT},
        {sizeof *attributes, .location = 1, .format = VK_FORMAT_R16G16_UNORM, .offset = 12},
    };
    gcnc_colour_target target = {sizeof target, .format = VK_FORMAT_B8G8R8A8_SRGB, .write_mask = 0xf};
    gcnc_state_info info = {
        .size = sizeof info,
        .descriptors = descriptors,
        .descriptor_count = 2,
        .vertex_bindings = &buffer,
        .vertex_binding_count = 1,
        .vertex_attributes = attributes,
        .vertex_attribute_count = 2,
        .colour_targets = &target,
        .colour_target_count = 1,
    };
    gcnc_state *state;
    gcnc_error *error;
    check(gcnc_state_create(&info, &state, &error), &error);
    return state;
}

static void *optimise(void *argument) {
    struct pipeline *pipeline = argument;
    gcnc_pipeline *optimised;
    // If this fails or is cancelled, the linked pipeline goes on serving.
    if (gcnc_compile(pipeline->compiler, &pipeline->request, &optimised, NULL) == GCNC_STATUS_OK) {
        atomic_store(&pipeline->optimised, optimised);
    }
    atomic_store(&pipeline->settled, 1);
    return NULL;
}

// As vkCreateGraphicsPipelines. The request's shaders and state must live until the pipeline is destroyed.
static void create_pipeline(struct pipeline *pipeline) {
    gcnc_request *request = &pipeline->request;
    gcnc_pipeline *whole;
    gcnc_error *error;
    request->flags = GCNC_REQUEST_CACHED_ONLY;
    gcnc_status status = gcnc_compile(pipeline->compiler, request, &whole, NULL);
    request->flags = 0;
    if (status != GCNC_STATUS_OK) {
        if (gcnc_compile_linked(pipeline->compiler, request, &pipeline->linked, NULL) == GCNC_STATUS_OK) {
            request->cancellation = pipeline->cancellation = gcnc_cancellation_create();
            if (pthread_create(&pipeline->worker, NULL, optimise, pipeline) != 0) {
                exit(1);
            }
            return;
        }
        // Parts cannot serve every state. A whole compile can, or says why not.
        check(gcnc_compile(pipeline->compiler, request, &whole, &error), &error);
    }
    atomic_store(&pipeline->optimised, whole);
    atomic_store(&pipeline->settled, 1);
}

static void destroy_pipeline(struct pipeline *pipeline) {
    if (pipeline->linked) {
        gcnc_cancel(pipeline->cancellation);
        pthread_join(pipeline->worker, NULL);
    }
    gcnc_cancellation_destroy(pipeline->cancellation);
    gcnc_pipeline_destroy(pipeline->linked);
    gcnc_pipeline_destroy(atomic_load(&pipeline->optimised));
}

// A driver would hand the ELF file to PAL here.
static void upload(const char *name, const gcnc_pipeline *code) {
    gcnc_pipeline_info info = {.size = sizeof info};
    gcnc_pipeline_get_info(code, &info);
    printf("%s: %zu bytes of ELF, parts compiled: %u", name, info.elf_size, info.compiled_parts);
    for (size_t index = 0; index < info.shader_count; index++) {
        gcnc_statistics figures = {.size = sizeof figures};
        gcnc_pipeline_get_statistics(code, index, &figures);
        printf("; %s: %u instructions", figures.stage, figures.instructions);
    }
    printf("\n");
}

static void draw_frames(struct pipeline *pipeline) {
    if (pipeline->linked) {
        upload("linked", pipeline->linked);
    }
    const struct timespec frame = {.tv_nsec = 1000000};
    while (!atomic_load(&pipeline->settled)) {
        nanosleep(&frame, NULL);
    }
    const gcnc_pipeline *optimised = atomic_load(&pipeline->optimised);
    if (optimised) {
        upload("optimised", optimised);
    }
}

int main(int count, char **arguments) {
    if (count != 4) {
        fprintf(stderr, "usage: driver VERTEX.spv FRAGMENT.spv CACHE\n");
        return 2;
    }
    gcnc_cache *cache = load_cache(arguments[3]);
    gcnc_compiler_info info = {.size = sizeof info, .target = "gfx1030", .cache = cache};
    gcnc_compiler *compiler;
    gcnc_error *error;
    check(gcnc_compiler_create(&info, &compiler, &error), &error);

    gcnc_shader shaders[] = {read_shader(arguments[1]), read_shader(arguments[2])};
    precompile(compiler, &shaders[0]);
    precompile(compiler, &shaders[1]);

    gcnc_state *state = create_state();
    struct pipeline pipeline = {
        .compiler = compiler,
        .request = {.size = sizeof(gcnc_request), .shaders = shaders, .shader_count = 2, .state = state},
    };
    create_pipeline(&pipeline);
    draw_frames(&pipeline);
    destroy_pipeline(&pipeline);

    save_cache(cache, arguments[3]);
    gcnc_state_destroy(state);
    gcnc_compiler_destroy(compiler);
    gcnc_cache_destroy(cache);
    free((void *)shaders[0].code);
    free((void *)shaders[1].code);
    return 0;
}
