// Makes the calls that the example does not, rightly and wrongly. Its arguments are the example's two shaders.

#include <assert.h>
#include <string.h>
#include <vulkan/vulkan_core.h>

#include "../examples/spirv_file.h"

static gcnc_shader shaders[2];
static gcnc_cache *cache;
static gcnc_compiler *compiler;
static gcnc_error *error;

static gcnc_request request_for(const gcnc_shader *first, size_t count) {
    return (gcnc_request){.size = sizeof(gcnc_request), .shaders = first, .shader_count = count};
}

static void refused(gcnc_request request, gcnc_status status, uint32_t shader, const char *cause) {
    gcnc_pipeline *pipeline = (gcnc_pipeline *)&request;
    assert(gcnc_compile(compiler, &request, &pipeline, &error) == status && !pipeline);
    assert(strstr(gcnc_error_message(error), cause) && gcnc_error_shader(error) == shader);
    gcnc_error_destroy(error);
}

static void failures_have_their_statuses(void) {
    gcnc_request request = request_for(shaders, 2);
    request.flags = GCNC_REQUEST_CACHED_ONLY;
    refused(request, GCNC_STATUS_NOT_CACHED, GCNC_NO_SHADER, "cache");
    request.flags = 1u << 31;
    refused(request, GCNC_STATUS_UNSUPPORTED, GCNC_NO_SHADER, "flags");
    request.flags = 0;
    request.vgpr_limit = 1;
    refused(request, GCNC_STATUS_LIMIT, 0, "VGPRs");
    gcnc_cancellation *cancellation = gcnc_cancellation_create();
    gcnc_cancel(cancellation);
    request.cancellation = cancellation;
    refused(request, GCNC_STATUS_CANCELLED, 0, "cancelled");
    gcnc_cancellation_destroy(cancellation);
    request.size = 0;
    refused(request, GCNC_STATUS_INVALID, GCNC_NO_SHADER, "gcnc_request.size");
    refused(request_for(NULL, 1), GCNC_STATUS_INVALID, GCNC_NO_SHADER, "gcnc_shader is NULL");
    gcnc_shader cut[] = {shaders[0], shaders[1]};
    cut[1].code_size = 24;
    refused(request_for(cut, 2), GCNC_STATUS_INVALID, 1, "invalid SPIR-V");
    assert(gcnc_compile(NULL, NULL, NULL, NULL) == GCNC_STATUS_INVALID);
}

static void structs_of_a_later_release_are_read(void) {
    struct {
        gcnc_shader known;
        uint64_t added;
    } later[] = {{shaders[0], 0}, {shaders[1], 0}};
    later[0].known.size = later[1].known.size = sizeof *later;
    gcnc_request request = request_for(&later[0].known, 2);
    gcnc_pipeline *pipeline;
    assert(gcnc_compile(compiler, &request, &pipeline, &error) == GCNC_STATUS_OK && !error);
    gcnc_pipeline_destroy(pipeline);
    later[1].added = 1;
    refused(request, GCNC_STATUS_UNSUPPORTED, GCNC_NO_SHADER, "this release lacks");
}

static void reflection_tells_what_is_declared(void) {
    gcnc_reflection *reflection;
    gcnc_reflection_info info = {.size = sizeof info};
    gcnc_binding binding = {.size = sizeof binding};
    gcnc_constant constant = {.size = sizeof constant};
    assert(gcnc_reflect(&shaders[1], &reflection, NULL) == GCNC_STATUS_OK);
    assert(gcnc_reflection_get_info(reflection, &info) == GCNC_STATUS_OK);
    assert(info.stage == VK_SHADER_STAGE_FRAGMENT_BIT && info.inputs == 1 && info.binding_count == 1);
    assert(gcnc_reflection_get_binding(reflection, 0, &binding) == GCNC_STATUS_OK);
    assert(binding.binding == 1 && binding.descriptor_bytes == 48);
    assert(gcnc_reflection_get_binding(reflection, 1, &binding) == GCNC_STATUS_INVALID);
    assert(gcnc_reflection_get_constant(reflection, 0, &constant) == GCNC_STATUS_OK);
    assert(constant.id == 3 && constant.bits == 32 && constant.value == 0x3f800000);
    gcnc_reflection_destroy(reflection);
}

static gcnc_part *part_through_elf(const gcnc_shader *shader) {
    gcnc_request request = request_for(shader, 1);
    gcnc_part *compiled, *read;
    size_t size, small = 8;
    assert(gcnc_compile_part(compiler, &request, NULL, &compiled, NULL) == GCNC_STATUS_OK);
    assert(gcnc_part_get_elf(compiled, &size, NULL) == GCNC_STATUS_OK);
    void *elf = malloc(size);
    assert(gcnc_part_get_elf(compiled, &small, elf) == GCNC_STATUS_INCOMPLETE && small == 0);
    assert(gcnc_part_get_elf(compiled, &size, elf) == GCNC_STATUS_OK);
    assert(gcnc_part_create(elf, size / 2, &read, NULL) == GCNC_STATUS_INVALID);
    assert(gcnc_part_create(elf, size, &read, NULL) == GCNC_STATUS_OK);
    gcnc_part_destroy(compiled);
    free(elf);
    return read;
}

static gcnc_state *own_layout(uint32_t table_entry) {
    gcnc_place places[] = {{sizeof *places, table_entry, 16, 16}, {sizeof *places, 2, 256, 64}};
    gcnc_descriptor descriptors[] = {
        {sizeof *descriptors, 0, 0, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, 1, &places[0]},
        {sizeof *descriptors, 0, 1, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, &places[1]},
    };
    gcnc_state_info info = {sizeof info, GCNC_STATE_OWN_LAYOUT, descriptors, 2, .push_constant_entry = 9};
    gcnc_state *state;
    assert(gcnc_state_create(&info, &state, NULL) == GCNC_STATUS_OK);
    return state;
}

static void parts_link_as_a_linked_compile_does(void) {
    gcnc_part *parts[] = {part_through_elf(&shaders[0]), part_through_elf(&shaders[1])};
    gcnc_state *tables = own_layout(2), *dynamic = own_layout(GCNC_NO_ENTRY);
    gcnc_constant brightness = {sizeof brightness, VK_SHADER_STAGE_FRAGMENT_BIT, 3, .value = 0x40400000};
    gcnc_link_info link = {sizeof link, (const gcnc_part *const *)parts, 2, dynamic, &brightness, 1};
    gcnc_pipeline *pipelines[2];
    assert(gcnc_link(compiler, &link, &pipelines[0], NULL) == GCNC_STATUS_UNSERVED);
    link.state = tables;
    assert(gcnc_link(compiler, &link, &pipelines[0], NULL) == GCNC_STATUS_OK);

    gcnc_shader given[] = {shaders[0], shaders[1]};
    given[1].constant_ids = &brightness.id;
    given[1].constant_values = &brightness.value;
    given[1].constant_count = 1;
    gcnc_request request = request_for(given, 2);
    request.state = tables;
    request.flags = GCNC_REQUEST_CACHED_ONLY;
    assert(gcnc_compile_linked(compiler, &request, &pipelines[1], NULL) == GCNC_STATUS_OK);

    gcnc_pipeline_info first = {.size = sizeof first}, second = first;
    gcnc_place place = {.size = sizeof place};
    assert(gcnc_pipeline_get_info(pipelines[0], &first) == 0 && gcnc_pipeline_get_info(pipelines[1], &second) == 0);
    assert(first.elf_size == second.elf_size && memcmp(first.elf, second.elf, first.elf_size) == 0);
    assert(first.push_constant_entry == 9 && first.shader_count == 2 && !first.warnings);
    assert(gcnc_pipeline_get_place(pipelines[0], 0, 1, &place) == 0 && place.table_entry == 2 && place.offset == 256);

    uint8_t keys[2][16];
    for (size_t index = 0; index < 2; index++) {
        request = request_for(index ? &given[1] : &shaders[1], 1);
        assert(gcnc_part_key(compiler, &request, NULL, keys[index], NULL) == GCNC_STATUS_OK);
        gcnc_pipeline_destroy(pipelines[index]);
        gcnc_part_destroy(parts[index]);
    }
    assert(memcmp(keys[0], keys[1], 16) != 0);
    gcnc_state_destroy(tables);
    gcnc_state_destroy(dynamic);
}

static gcnc_statistics statistics(gcnc_request request, size_t shader) {
    gcnc_pipeline *pipeline;
    gcnc_statistics figures = {.size = sizeof figures};
    assert(gcnc_compile(compiler, &request, &pipeline, NULL) == GCNC_STATUS_OK);
    assert(gcnc_pipeline_get_statistics(pipeline, shader, &figures) == GCNC_STATUS_OK);
    gcnc_pipeline_destroy(pipeline);
    return figures;
}

static void conversions_and_culling_add_code(void) {
    gcnc_descriptor image = {sizeof image, 0, 1, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, .count = 1};
    gcnc_conversion conversion = {
        sizeof conversion, 3, {8, 8, 8}, .model = VK_SAMPLER_YCBCR_MODEL_CONVERSION_YCBCR_709};
    gcnc_sampler sampler = {sizeof sampler, 0, 1, .conversion = &conversion};
    gcnc_state_info info = {sizeof info, 0, &image, 1, &sampler, .sampler_count = 1};
    gcnc_state *state;
    assert(gcnc_state_create(&info, &state, NULL) == GCNC_STATUS_OK);
    gcnc_request plain = request_for(&shaders[1], 1), changed = plain;
    changed.state = state;
    assert(statistics(changed, 0).instructions > statistics(plain, 0).instructions + 8);
    gcnc_state_destroy(state);
    conversion.planes = 4;
    assert(gcnc_state_create(&info, &state, NULL) == GCNC_STATUS_INVALID);

    changed = plain = request_for(shaders, 2);
    changed.flags = GCNC_REQUEST_CULL;
    assert(statistics(changed, 0).instructions > statistics(plain, 0).instructions + 8);
}

static void an_own_layout_may_have_types_that_vulkan_lacks(void) {
    gcnc_place places[] = {{sizeof *places, 2, 0, 32}, {sizeof *places, 3, 64, 48}, {sizeof *places, 4, 128, 16}};
    gcnc_descriptor descriptors[] = {
        {sizeof *descriptors, 0, 1, GCNC_DESCRIPTOR_FMASK, 1, &places[0]},
        {sizeof *descriptors, 0, 1, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, &places[1]},
        {sizeof *descriptors, 0, 0, GCNC_DESCRIPTOR_PRINT_BUFFER, 1, &places[2]},
    };
    gcnc_state_info info = {sizeof info, 0, descriptors, .descriptor_count = 3};
    gcnc_state *state;
    assert(gcnc_state_create(&info, &state, NULL) < 0);
    info.flags = GCNC_STATE_OWN_LAYOUT;
    assert(gcnc_state_create(&info, &state, NULL) == GCNC_STATUS_OK);
    gcnc_request request = request_for(&shaders[1], 1);
    request.state = state;
    gcnc_pipeline *pipeline;
    gcnc_place place = {.size = sizeof place};
    assert(gcnc_compile(compiler, &request, &pipeline, NULL) == GCNC_STATUS_OK);
    assert(gcnc_pipeline_get_place(pipeline, 0, 1, &place) == 0 && place.offset == 64);
    assert(gcnc_pipeline_get_place(pipeline, 0xffff, 6, &place) == 0 && place.offset == 128);
    gcnc_pipeline_destroy(pipeline);
    gcnc_state_destroy(state);
}

static void cache_data_is_vulkans(void) {
    size_t whole, size;
    assert(gcnc_cache_get_data(cache, &whole, NULL, NULL) == GCNC_STATUS_OK);
    VkPipelineCacheHeaderVersionOne *header = malloc(whole);
    size = whole - 1;
    assert(gcnc_cache_get_data(cache, &size, header, NULL) == GCNC_STATUS_INCOMPLETE && size < whole);
    uint8_t uuid[VK_UUID_SIZE];
    gcnc_cache_uuid(uuid);
    assert(header->headerSize == sizeof *header && header->headerVersion == VK_PIPELINE_CACHE_HEADER_VERSION_ONE);
    assert(header->vendorID == 0x1002 && header->deviceID == 7 &&
           !memcmp(header->pipelineCacheUUID, uuid, sizeof uuid));

    gcnc_cache_info info = {.size = sizeof info, .device_id = 7, .data = header, .data_size = size};
    gcnc_cache *copy;
    assert(gcnc_cache_create(&info, &copy, NULL) == GCNC_STATUS_OK);
    assert(gcnc_cache_get_data(copy, &size, NULL, NULL) == GCNC_STATUS_OK && size == info.data_size);
    assert(gcnc_cache_merge(copy, cache, NULL) == GCNC_STATUS_OK);
    assert(gcnc_cache_get_data(copy, &size, NULL, NULL) == GCNC_STATUS_OK && size == whole);
    gcnc_cache_destroy(copy);
    info.path = "no/such/folder";
    assert(gcnc_cache_create(&info, &copy, NULL) == GCNC_STATUS_IO);
    free(header);
}

int main(int count, char **arguments) {
    assert(count == 3);
    assert(gcnc_version() == VK_MAKE_API_VERSION(0, GCNC_VERSION_MAJOR, GCNC_VERSION_MINOR, GCNC_VERSION_PATCH));
    shaders[0] = read_shader(arguments[1]);
    shaders[1] = read_shader(arguments[2]);
    gcnc_cache_info cache_info = {.size = sizeof cache_info, .device_id = 7};
    assert(gcnc_cache_create(&cache_info, &cache, NULL) == GCNC_STATUS_OK);
    gcnc_compiler_info info = {.size = sizeof info, .target = "gfx803", .cache = cache};
    assert(gcnc_compiler_create(&info, &compiler, NULL) == GCNC_STATUS_UNSUPPORTED);
    info.target = "gfx1100";
    assert(gcnc_compiler_create(&info, &compiler, NULL) == GCNC_STATUS_OK);

    failures_have_their_statuses();
    structs_of_a_later_release_are_read();
    reflection_tells_what_is_declared();
    parts_link_as_a_linked_compile_does();
    conversions_and_culling_add_code();
    an_own_layout_may_have_types_that_vulkan_lacks();
    cache_data_is_vulkans();

    gcnc_cache_destroy(cache);
    gcnc_compiler_destroy(compiler);
    free((void *)shaders[0].code);
    free((void *)shaders[1].code);
    return 0;
}
