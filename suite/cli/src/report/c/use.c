The parts for binding and using an image. They follow those of library.c, in the same form.

//: VkSubresourceHostMemcpySize
#ifndef VK_VERSION_1_4
#define VK_STRUCTURE_TYPE_SUBRESOURCE_HOST_MEMCPY_SIZE 1000270008
typedef struct { VkStructureType sType; void *pNext; VkDeviceSize size; } VkSubresourceHostMemcpySize;
#endif
//: OUT_OF_MEMORY
#define OUT_OF_MEMORY(result) (result == VK_ERROR_OUT_OF_HOST_MEMORY || result == VK_ERROR_OUT_OF_DEVICE_MEMORY)
//: ALIGN
#define ALIGN(size, unit) (((size) + (unit) - 1) / (unit) * (unit))
//: MAPPABLE
#define MAPPABLE (VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT)
//: allocate
/* Takes the first of the memory types that has the flags, or else the first. */
static VkResult allocate(VkDeviceMemory *memory, VkDeviceSize size, uint32_t types, VkFlags flags, void *next) {
    VkPhysicalDeviceMemoryProperties all;
    vkGetPhysicalDeviceMemoryProperties(gpu, &all);
    for (uint32_t i = 0; i < all.memoryTypeCount; i++) {
        VkMemoryAllocateInfo info = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, next, size, i};
        if ((types >> i & 1) && (all.memoryTypes[i].propertyFlags & flags) == flags)
            return vkAllocateMemory(device, &info, NULL, memory);
    }
    stop_unless(flags, 2, "no memory type fits");
    return allocate(memory, size, types, 0, next);
}
//: bind_sparse
/* Binds the mip tails of any metadata. If it is given a memory, it also binds the whole opaque range. */
static VkResult bind_sparse(VkImage image, VkDeviceMemory memory, VkDeviceSize offset, uint32_t layers, uint32_t family) {
    VkMemoryRequirements needs;
    VkSparseImageMemoryRequirements listed[8];
    VkSparseMemoryBind *binds = calloc(1 + 8 * layers, sizeof(*binds));
    uint32_t entries = 8, count = memory != VK_NULL_HANDLE;
    vkGetImageMemoryRequirements(device, image, &needs);
    vkGetImageSparseMemoryRequirements(device, image, &entries, listed);
    binds[0] = (VkSparseMemoryBind){0, needs.size, memory, offset};
    for (VkSparseImageMemoryRequirements *it = listed; it < listed + entries; it++) {
        if (!(it->formatProperties.aspectMask & VK_IMAGE_ASPECT_METADATA_BIT) || !it->imageMipTailSize)
            continue;
        uint32_t tails = it->formatProperties.flags & VK_SPARSE_IMAGE_FORMAT_SINGLE_MIPTAIL_BIT ? 1 : layers;
        CHECK(allocate(&memory, tails * it->imageMipTailSize, needs.memoryTypeBits, 0, NULL));
        for (uint32_t i = 0; i < tails; i++)
            binds[count++] = (VkSparseMemoryBind){it->imageMipTailOffset + i * it->imageMipTailStride,
                it->imageMipTailSize, memory, i * it->imageMipTailSize, VK_SPARSE_MEMORY_BIND_METADATA_BIT};
    }
    VkQueue queue;
    VkBindSparseInfo info = {VK_STRUCTURE_TYPE_BIND_SPARSE_INFO, .imageOpaqueBindCount = count > 0,
        .pImageOpaqueBinds = &(VkSparseImageOpaqueMemoryBindInfo){image, count, binds}};
    vkGetDeviceQueue(device, family, 0, &queue);
    VkResult result = vkQueueBindSparse(queue, 1, &info, VK_NULL_HANDLE);
    return result ? result : vkQueueWaitIdle(queue);
}
//: bind_blocks
/* Binds each block and each mip tail on its own, from the end of the memory, but not the first `unbound` blocks. */
static VkResult bind_blocks(VkImage image, const VkImageCreateInfo *it, VkDeviceMemory memory, uint32_t unbound, uint32_t family) {
    VkMemoryRequirements needs;
    VkSparseImageMemoryRequirements listed[8], *own = listed;
    uint32_t entries = 8, blocks = 0, tails = 0;
    vkGetImageMemoryRequirements(device, image, &needs);
    vkGetImageSparseMemoryRequirements(device, image, &entries, listed);
    while (own->formatProperties.aspectMask & VK_IMAGE_ASPECT_METADATA_BIT)
        own++;
    VkSparseImageMemoryBind *block = calloc(needs.size / needs.alignment, sizeof(*block));
    VkSparseMemoryBind *tail = calloc(it->arrayLayers, sizeof(*tail));
    VkExtent3D unit = own->formatProperties.imageGranularity;
    VkDeviceSize offset = needs.size;
    for (uint32_t layer = 0; layer < it->arrayLayers; layer++) {
        for (uint32_t level = 0; level < MIN(it->mipLevels, own->imageMipTailFirstLod); level++) {
            uint32_t w = it->extent.width >> level, h = it->extent.height >> level, d = it->extent.depth >> level;
            w += !w, h += !h, d += !d;
            for (uint32_t z = 0; z < d; z += unit.depth)
                for (uint32_t y = 0; y < h; y += unit.height)
                    for (uint32_t x = 0; x < w; x += unit.width)
                        block[blocks++] = (VkSparseImageMemoryBind){{own->formatProperties.aspectMask, level, layer},
                            {x, y, z}, {MIN(unit.width, w - x), MIN(unit.height, h - y), MIN(unit.depth, d - z)},
                            memory, offset -= needs.alignment};
        }
        bool is_single = own->formatProperties.flags & VK_SPARSE_IMAGE_FORMAT_SINGLE_MIPTAIL_BIT;
        if (own->imageMipTailFirstLod < it->mipLevels && (layer == 0 || !is_single))
            tail[tails++] = (VkSparseMemoryBind){own->imageMipTailOffset + layer * own->imageMipTailStride,
                own->imageMipTailSize, memory, offset -= own->imageMipTailSize};
    }
    VkQueue queue;
    VkBindSparseInfo info = {VK_STRUCTURE_TYPE_BIND_SPARSE_INFO,
        .imageOpaqueBindCount = tails > 0, .pImageOpaqueBinds = &(VkSparseImageOpaqueMemoryBindInfo){image, tails, tail},
        .imageBindCount = 1, .pImageBinds = &(VkSparseImageMemoryBindInfo){image, blocks - unbound, block + unbound}};
    vkGetDeviceQueue(device, family, 0, &queue);
    VkResult result = vkQueueBindSparse(queue, 1, &info, VK_NULL_HANDLE);
    return result ? result : bind_sparse(image, VK_NULL_HANDLE, 0, it->arrayLayers, family);
}
//: commands begin_commands submit_commands
static VkCommandBuffer commands;
static VkQueue queue;

static VkCommandBuffer begin_commands(uint32_t family) {
    VkCommandPoolCreateInfo pool = {VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, .queueFamilyIndex = family};
    VkCommandBufferAllocateInfo one = {VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, .commandBufferCount = 1};
    vkGetDeviceQueue(device, family, 0, &queue);
    CHECK(vkCreateCommandPool(device, &pool, NULL, &one.commandPool));
    CHECK(vkAllocateCommandBuffers(device, &one, &commands));
    CHECK(vkBeginCommandBuffer(commands, &(VkCommandBufferBeginInfo){VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO}));
    return commands;
}

/* Makes what the commands write visible to later commands and to the host, and waits until they have run. */
static VkResult submit_commands(void) {
    VkSubmitInfo info = {VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
    VkFence fence;
    CHECK(vkCreateFence(device, &(VkFenceCreateInfo){VK_STRUCTURE_TYPE_FENCE_CREATE_INFO}, NULL, &fence));
    VkMemoryBarrier barrier = {VK_STRUCTURE_TYPE_MEMORY_BARRIER, NULL, VK_ACCESS_MEMORY_WRITE_BIT,
        VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT | VK_ACCESS_HOST_WRITE_BIT};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
        VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &barrier, 0, NULL, 0, NULL);
    VkResult result = vkEndCommandBuffer(commands);
    result = result ? result : vkQueueSubmit(queue, 1, &info, fence);
    return result ? result : vkWaitForFences(device, 1, &fence, VK_TRUE, UINT64_MAX);
}
//: add_barrier
/* Makes what the commands so far write visible to later commands and to the host. */
static void add_barrier(void) {
    VkMemoryBarrier barrier = {VK_STRUCTURE_TYPE_MEMORY_BARRIER, NULL, VK_ACCESS_MEMORY_WRITE_BIT,
        VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT | VK_ACCESS_HOST_WRITE_BIT};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
        VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &barrier, 0, NULL, 0, NULL);
}
//: create_buffer
static VkBuffer create_buffer(VkDeviceSize size, uint8_t **mapping) {
    VkBufferCreateInfo info = {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = size,
        .usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT};
    VkBuffer buffer; VkMemoryRequirements needs; VkDeviceMemory memory;
    CHECK(vkCreateBuffer(device, &info, NULL, &buffer));
    vkGetBufferMemoryRequirements(device, buffer, &needs);
    CHECK(allocate(&memory, needs.size, needs.memoryTypeBits, MAPPABLE, NULL));
    CHECK(vkBindBufferMemory(device, buffer, memory, 0));
    CHECK(vkMapMemory(device, memory, 0, VK_WHOLE_SIZE, 0, (void **)mapping));
    return buffer;
}
//: draw
/* Random bytes from SplitMix64. In each block, the bits of `cleared` are 0 and those of `set` are 1. */
static uint8_t *draw(size_t size, uint64_t state, size_t block, const char *cleared, const char *set) {
    uint8_t *bytes = malloc(size);
    uint64_t word = 0;
    for (size_t i = 0; i < size; i++, word >>= 8) {
        if (i % 8 == 0) {
            word = state += 0x9e3779b97f4a7c15u;
            word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9u;
            word = (word ^ word >> 27) * 0x94d049bb133111ebu;
            word ^= word >> 31;
        }
        bytes[i] = (uint8_t)((word & ~cleared[i % block]) | set[i % block]);
    }
    return bytes;
}
//: rows put_rows get_rows
/* Where the rows of a region lie in some memory. */
struct rows {
    uint8_t *first;
    size_t bytes, count, slices, pitch, slice_pitch;
};
//: put_rows
static void put_rows(struct rows to, const void *texels) {
    for (size_t i = 0; i < to.slices * to.count; i++)
        memcpy(to.first + i / to.count * to.slice_pitch + i % to.count * to.pitch,
            (const uint8_t *)texels + i * to.bytes, to.bytes);
}
//: get_rows
static uint8_t *get_rows(struct rows from) {
    uint8_t *texels = malloc(from.slices * from.count * from.bytes);
    for (size_t i = 0; i < from.slices * from.count; i++)
        memcpy(texels + i * from.bytes,
            from.first + i / from.count * from.slice_pitch + i % from.count * from.pitch, from.bytes);
    return texels;
}
//: count_wrong
/* Counts the bytes that differ, and prints the first. No copy keeps the `unused` bits of each eight bytes. */
static size_t count_wrong(const char *what, const uint8_t *read, const void *right, size_t size, uint64_t unused) {
    size_t wrong = 0;
    for (size_t i = 0; i < size; i++)
        if ((read[i] ^ ((const uint8_t *)right)[i]) & ~(unused >> i % 8 * 8) && wrong++ < 8)
            printf("observed: %s: byte %zu is %02x, not %02x\n", what, i, read[i], ((const uint8_t *)right)[i]);
    return wrong;
}
//: differs_from_hash
/* For more texels than can be listed. The hash is FNV-1a, without the `unused` bits of each eight bytes. */
static size_t differs_from_hash(const char *what, const uint8_t *read, uint64_t right, size_t size, uint64_t unused) {
    uint64_t hash = 0xcbf29ce484222325u;
    for (size_t i = 0; i < size; i++)
        hash = (hash ^ (read[i] & ~(unused >> i % 8 * 8))) * 0x100000001b3u;
    printf("observed: %s: the texels are %s\n", what, hash == right ? "right" : "wrong");
    return hash != right;
}
//: unsigned_at
static uint32_t unsigned_at(const uint8_t *bytes, size_t first_bit, unsigned bits) {
    uint32_t code = 0;
    for (size_t bit = first_bit + bits; bit-- > first_bit;)
        code = code << 1 | (bytes[bit / 8] >> bit % 8 & 1);
    return code;
}
//: signed_at
static double signed_at(const uint8_t *bytes, size_t first_bit, unsigned bits) {
    double code = unsigned_at(bytes, first_bit, bits), half = 1u << (bits - 1);
    return code < half ? code : code - 2 * half;
}
//: float_at
static float float_at(const uint8_t *bytes, size_t first_bit) {
    float value;
    memcpy(&value, bytes + first_bit / 8, sizeof(value));
    return value;
}
//: is_outside
/* `ends` has the lowest and the highest value of each range that is allowed. */
static bool is_outside(const char *what, double value, size_t ranges, const double *ends) {
    for (size_t i = 0; i < ranges; i++)
        if (ends[2 * i] <= value && value <= ends[2 * i + 1])
            return false;
    printf("observed: %s is %.10g, not %.10g to %.10g%s\n", what, value, ends[0], ends[1], ranges > 1 ? " or another sample" : "");
    return true;
}
//: count_changed
static size_t count_changed(const uint8_t *bytes, size_t size, uint8_t before) {
    size_t changed = 0;
    for (size_t i = 0; i < size; i++)
        changed += bytes[i] != before;
    return changed;
}
