The parts for binding and using an image. They follow those of library.c, in the same form.

//: VkCopyMemoryToImageInfo VkCopyImageToMemoryInfo VkCopyImageToImageInfo VkHostImageLayoutTransitionInfo VkSubresourceHostMemcpySize
#ifndef VK_VERSION_1_4
#define VK_STRUCTURE_TYPE_MEMORY_TO_IMAGE_COPY 1000270002
#define VK_STRUCTURE_TYPE_IMAGE_TO_MEMORY_COPY 1000270003
#define VK_STRUCTURE_TYPE_COPY_IMAGE_TO_MEMORY_INFO 1000270004
#define VK_STRUCTURE_TYPE_COPY_MEMORY_TO_IMAGE_INFO 1000270005
#define VK_STRUCTURE_TYPE_HOST_IMAGE_LAYOUT_TRANSITION_INFO 1000270006
#define VK_STRUCTURE_TYPE_COPY_IMAGE_TO_IMAGE_INFO 1000270007
#define VK_STRUCTURE_TYPE_SUBRESOURCE_HOST_MEMCPY_SIZE 1000270008
typedef struct {
    VkStructureType sType;
    const void *pNext;
    void *pHostPointer;
    uint32_t memoryRowLength, memoryImageHeight;
    VkImageSubresourceLayers imageSubresource;
    VkOffset3D imageOffset;
    VkExtent3D imageExtent;
} VkMemoryToImageCopy, VkImageToMemoryCopy;
typedef struct {
    VkStructureType sType;
    const void *pNext;
    VkFlags flags;
    VkImage image;
    VkImageLayout imageLayout;
    uint32_t regionCount;
    const VkMemoryToImageCopy *pRegions;
} VkCopyMemoryToImageInfo, VkCopyImageToMemoryInfo;
typedef struct {
    VkStructureType sType;
    const void *pNext;
    VkFlags flags;
    VkImage srcImage;
    VkImageLayout srcImageLayout;
    VkImage dstImage;
    VkImageLayout dstImageLayout;
    uint32_t regionCount;
    const VkImageCopy2 *pRegions;
} VkCopyImageToImageInfo;
typedef struct {
    VkStructureType sType;
    const void *pNext;
    VkImage image;
    VkImageLayout oldLayout, newLayout;
    VkImageSubresourceRange subresourceRange;
} VkHostImageLayoutTransitionInfo;
typedef struct {
    VkStructureType sType;
    void *pNext;
    VkDeviceSize size;
} VkSubresourceHostMemcpySize;
typedef VkResult (VKAPI_PTR *PFN_vkCopyMemoryToImage)(VkDevice, const VkCopyMemoryToImageInfo *);
typedef VkResult (VKAPI_PTR *PFN_vkCopyImageToMemory)(VkDevice, const VkCopyImageToMemoryInfo *);
typedef VkResult (VKAPI_PTR *PFN_vkCopyImageToImage)(VkDevice, const VkCopyImageToImageInfo *);
typedef VkResult (VKAPI_PTR *PFN_vkTransitionImageLayout)(
    VkDevice, uint32_t, const VkHostImageLayoutTransitionInfo *);
#endif
//: MEMCPY
#define MEMCPY 1 /* VK_HOST_IMAGE_COPY_MEMCPY_BIT */
//: OUT_OF_MEMORY
#define OUT_OF_MEMORY(result) \
    (result == VK_ERROR_OUT_OF_HOST_MEMORY || result == VK_ERROR_OUT_OF_DEVICE_MEMORY)
//: must
/* For a call that may fail, and without which nothing can be shown. */
static void must(VkResult result, const char *what)
{
    if (result == VK_ERROR_DEVICE_LOST) {
        printf("observed: %s: the device is lost\n", what);
        abort();
    }
    stop_unless(result == VK_SUCCESS, 2, what);
}
//: succeeds
/* For a command or a host copy, which may fail only for want of memory. */
static void succeeds(VkResult result, const char *what)
{
    if (result != VK_SUCCESS && result != VK_ERROR_DEVICE_LOST && !OUT_OF_MEMORY(result)) {
        printf("observed: %s returns %d\n", what, result);
        _Exit(1);
    }
    must(result, what);
}
//: mappable_types
static uint32_t mappable_types(void)
{
    return types_with(VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT);
}
//: pick_type
/* The first of the allowed types that is wanted, or else the first. */
static uint32_t pick_type(uint32_t allowed, uint32_t wanted)
{
    allowed &= ~types_with(VK_MEMORY_PROPERTY_PROTECTED_BIT);
    allowed &= ~types_with(VK_MEMORY_PROPERTY_DEVICE_COHERENT_BIT_AMD);
    stop_unless(allowed, 0, "no memory type fits");
    return __builtin_ctz(allowed & wanted ? allowed & wanted : allowed);
}
//: binding measure
/* The memory of each plane that is bound on its own, or else of the whole image. */
struct binding {
    VkImage image;
    uint32_t count, type;
    struct range {
        VkImageAspectFlags plane;
        VkMemoryRequirements needs;
        VkDeviceMemory memory;
        VkDeviceSize offset, allocation_size;
    } ranges[4];
};

/* `get` is null unless the image is disjoint. */
static struct binding measure(VkImage image, VkImageAspectFlags planes, PFN_vkGetImageMemoryRequirements2 get)
{
    struct binding it = {image};
    do {
        struct range *range = &it.ranges[it.count++];
        range->plane = planes & -planes;
        VkImagePlaneMemoryRequirementsInfo plane = {
            VK_STRUCTURE_TYPE_IMAGE_PLANE_MEMORY_REQUIREMENTS_INFO, NULL, range->plane};
        VkImageMemoryRequirementsInfo2 info = {
            VK_STRUCTURE_TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2, planes ? &plane : NULL, image};
        VkMemoryRequirements2 out = {VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
        if (get)
            get(device, &info, &out);
        else
            vkGetImageMemoryRequirements(device, image, &out.memoryRequirements);
        range->needs = out.memoryRequirements;
    } while (planes &= planes - 1);
    return it;
}
//: ALIGN
#define ALIGN(size, unit) (((size) + (unit) - 1) / (unit) * (unit))
//: allocate
enum placement { EXACT, DEDICATED, GUARDED, REVERSED, APART, FIRST_OF_TWO };

/* From GUARDED on, each range is at an odd multiple of its alignment, between guard bands. */
static VkResult allocate(struct binding *it, enum placement placement, uint32_t wanted_types)
{
    uint32_t types = ~0u, together = placement < GUARDED || placement == APART ? 1 : it->count;
    VkPhysicalDeviceProperties properties;
    vkGetPhysicalDeviceProperties(gpu, &properties);
    VkDeviceSize page = MIN(properties.limits.bufferImageGranularity, 128 << 10);
    VkDeviceSize guard = placement < GUARDED ? 0 : page > 4096 ? 2 * page : 8192;
    for (uint32_t i = 0; i < it->count; i++)
        types &= it->ranges[i].needs.memoryTypeBits;
    for (uint32_t i = 0; placement == REVERSED && i < it->count / 2; i++) {
        struct range first = it->ranges[i];
        it->ranges[i] = it->ranges[it->count - 1 - i];
        it->ranges[it->count - 1 - i] = first;
    }
    it->type = pick_type(types, wanted_types);
    for (struct range *first = it->ranges; first < it->ranges + it->count; first += together) {
        VkDeviceSize end = 0;
        for (struct range *range = first; range < first + together; range++) {
            VkDeviceSize size = range->needs.size, unit = range->needs.alignment;
            range->offset = guard ? ALIGN(end + guard, unit) | unit : 0;
            end = range->offset + size + (placement == FIRST_OF_TWO ? ALIGN(size, unit) : 0);
        }
        VkMemoryDedicatedAllocateInfo dedicated = {
            VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO, NULL, it->image};
        VkMemoryAllocateInfo info = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
                                     placement == DEDICATED ? &dedicated : NULL, end + guard, it->type};
        VkResult result = vkAllocateMemory(device, &info, NULL, &first->memory);
        if (result)
            return result;
        for (struct range *range = first; range < first + together; range++)
            range->memory = first->memory, range->allocation_size = info.allocationSize;
    }
    return VK_SUCCESS;
}
//: allocate_shared
/* A dedicated allocation for export, or else one that is imported from the exporter's. */
static VkResult allocate_shared(struct binding *it, uint32_t wanted_types, VkFlags handle_type,
                                const struct binding *exporter, PFN_vkGetMemoryFdKHR get_fd)
{
    struct range *range = it->ranges;
    VkMemoryDedicatedAllocateInfo dedicated = {
        VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO, NULL, it->image};
    VkExportMemoryAllocateInfo export = {
        VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO, &dedicated, handle_type};
    VkImportMemoryFdInfoKHR import = {
        VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR, &dedicated, handle_type};
    it->type = pick_type(range->needs.memoryTypeBits, wanted_types);
    range->allocation_size = range->needs.size;
    VkMemoryAllocateInfo info = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, &export, range->needs.size, it->type};
    if (exporter) {
        VkMemoryGetFdInfoKHR wanted = {
            VK_STRUCTURE_TYPE_MEMORY_GET_FD_INFO_KHR, NULL, exporter->ranges[0].memory, handle_type};
        must(get_fd(device, &wanted, &import.fd), "vkGetMemoryFdKHR");
        info.pNext = &import;
    }
    return vkAllocateMemory(device, &info, NULL, &range->memory);
}
//: share_memory
/* Puts each range where the other image has it or has this plane, or else just behind that. */
static VkResult share_memory(struct binding *it, const struct binding *other, VkImageAspectFlags plane, bool behind)
{
    it->type = other->type;
    for (struct range *own = it->ranges; own < it->ranges + it->count; own++) {
        const struct range *same = other->ranges;
        while (same->plane != (own->plane | plane))
            same++;
        own->memory = same->memory, own->allocation_size = same->allocation_size;
        own->offset = behind ? ALIGN(same->offset + same->needs.size, own->needs.alignment) : same->offset;
        stop_unless(own->offset % own->needs.alignment == 0 && own->needs.size <= same->needs.size &&
                    own->needs.memoryTypeBits >> it->type & 1, 0, "the images cannot share memory");
    }
    return VK_SUCCESS;
}
//: free_memory
static void free_memory(struct binding *it)
{
    for (uint32_t i = 0; i < it->count; i++)
        if (!i || it->ranges[i].memory != it->ranges[i - 1].memory)
            vkFreeMemory(device, it->ranges[i].memory, NULL);
    it->count = 0;
}
//: bind
static VkResult bind(const struct binding *it)
{
    return vkBindImageMemory(device, it->image, it->ranges[0].memory, it->ranges[0].offset);
}
//: bind2
static VkResult bind2(const struct binding *it, bool disjoint, PFN_vkBindImageMemory2 call)
{
    VkBindImagePlaneMemoryInfo planes[4];
    VkBindImageMemoryInfo infos[4];
    for (uint32_t i = 0; i < it->count; i++) {
        const struct range *range = &it->ranges[i];
        planes[i] = (VkBindImagePlaneMemoryInfo){VK_STRUCTURE_TYPE_BIND_IMAGE_PLANE_MEMORY_INFO, NULL,
                                                 range->plane ? range->plane : VK_IMAGE_ASPECT_PLANE_0_BIT};
        infos[i] = (VkBindImageMemoryInfo){VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_INFO, disjoint ? &planes[i] : NULL,
                                           it->image, range->memory, range->offset};
    }
    return call(device, it->count, infos);
}
//: bind_sparse
/* The whole opaque range, and the mip tails of any metadata. */
static VkResult bind_sparse(const struct binding *it, uint32_t layers, uint32_t family)
{
    VkSparseImageMemoryRequirements listed[8];
    VkSparseMemoryBind *binds = calloc(1 + 8 * layers, sizeof(*binds));
    uint32_t entries = 8, count = 1;
    binds[0] = (VkSparseMemoryBind){0, it->ranges[0].needs.size, it->ranges[0].memory, it->ranges[0].offset};
    vkGetImageSparseMemoryRequirements(device, it->image, &entries, listed);
    for (VkSparseImageMemoryRequirements *entry = listed; entry < listed + entries; entry++) {
        if (!(entry->formatProperties.aspectMask & VK_IMAGE_ASPECT_METADATA_BIT) || !entry->imageMipTailSize)
            continue;
        uint32_t tails = entry->formatProperties.flags & VK_SPARSE_IMAGE_FORMAT_SINGLE_MIPTAIL_BIT ? 1 : layers;
        VkMemoryAllocateInfo info = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, NULL, tails * entry->imageMipTailSize, it->type};
        VkDeviceMemory memory;
        must(vkAllocateMemory(device, &info, NULL, &memory), "vkAllocateMemory");
        for (uint32_t i = 0; i < tails; i++)
            binds[count++] = (VkSparseMemoryBind){
                entry->imageMipTailOffset + i * entry->imageMipTailStride, entry->imageMipTailSize,
                memory, i * entry->imageMipTailSize, VK_SPARSE_MEMORY_BIND_METADATA_BIT};
    }
    VkQueue queue;
    VkBindSparseInfo info = {VK_STRUCTURE_TYPE_BIND_SPARSE_INFO, .imageOpaqueBindCount = 1,
                             .pImageOpaqueBinds = &(VkSparseImageOpaqueMemoryBindInfo){it->image, count, binds}};
    vkGetDeviceQueue(device, family, 0, &queue);
    VkResult result = vkQueueBindSparse(queue, 1, &info, VK_NULL_HANDLE);
    result = result ? result : vkQueueWaitIdle(queue);
    if (result == VK_ERROR_DEVICE_LOST)
        must(result, "vkQueueBindSparse");
    return result;
}
//: mappings
/* Memory stays mapped once it is. */
static struct mapping {
    VkDeviceMemory memory;
    void *start;
} mappings[256];
//: map
static uint8_t *map(VkDeviceMemory memory)
{
    struct mapping *it = mappings;
    while (it->memory && it->memory != memory)
        it++;
    if (!it->start)
        must(vkMapMemory(device, it->memory = memory, 0, VK_WHOLE_SIZE, 0, &it->start), "vkMapMemory");
    return it->start;
}
//: unmap
static void unmap(const struct binding *it)
{
    for (struct mapping *mapping = mappings; mapping->memory; mapping++)
        for (uint32_t i = 0; i < it->count && mapping->start; i++)
            if (it->ranges[i].memory == mapping->memory)
                vkUnmapMemory(device, mapping->memory), mapping->start = NULL;
}
//: fill_guards
static void fill_guards(const struct binding *it)
{
    stop_unless(mappable_types() >> it->type & 1, 0, "the memory cannot be mapped");
    for (const struct range *range = it->ranges; range < it->ranges + it->count; range++)
        memset(map(range->memory), 0x5a, range->allocation_size);
}
//: changed_guards
/* Counts the bytes of the allocations that belong to no range, and are not as they were filled. */
static size_t changed_guards(const struct binding *it)
{
    size_t changed = 0;
    for (const struct range *range = it->ranges; range < it->ranges + it->count; range++) {
        bool is_first = range == it->ranges || range[-1].memory != range->memory;
        bool is_last = range + 1 == it->ranges + it->count || range[1].memory != range->memory;
        const uint8_t *bytes = map(range->memory);
        for (size_t at = is_first ? 0 : range[-1].offset + range[-1].needs.size; at < range->offset; at++)
            changed += bytes[at] != 0x5a;
        for (size_t at = range->offset + range->needs.size; is_last && at < range->allocation_size; at++)
            changed += bytes[at] != 0x5a;
    }
    return changed;
}
//: begin_commands submit_commands
static VkCommandBuffer commands;
static VkQueue queue;

static VkCommandBuffer begin_commands(uint32_t family)
{
    VkCommandPoolCreateInfo pool = {VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, .queueFamilyIndex = family};
    VkCommandBufferAllocateInfo one = {VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, .commandBufferCount = 1};
    VkCommandBufferBeginInfo once = {
        VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, NULL, VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT};
    vkGetDeviceQueue(device, family, 0, &queue);
    must(vkCreateCommandPool(device, &pool, NULL, &one.commandPool), "vkCreateCommandPool");
    must(vkAllocateCommandBuffers(device, &one, &commands), "vkAllocateCommandBuffers");
    succeeds(vkBeginCommandBuffer(commands, &once), "vkBeginCommandBuffer");
    return commands;
}

/* Runs them, and makes what they wrote visible to later commands and to the host. */
static void submit_commands(void)
{
    VkMemoryBarrier barrier = {VK_STRUCTURE_TYPE_MEMORY_BARRIER, NULL, VK_ACCESS_MEMORY_WRITE_BIT,
        VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT | VK_ACCESS_HOST_WRITE_BIT};
    VkSubmitInfo info = {VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
    VkFence fence;
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                         VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &barrier, 0, NULL, 0, NULL);
    succeeds(vkEndCommandBuffer(commands), "vkEndCommandBuffer");
    must(vkCreateFence(device, &(VkFenceCreateInfo){VK_STRUCTURE_TYPE_FENCE_CREATE_INFO}, NULL, &fence), "vkCreateFence");
    succeeds(vkQueueSubmit(queue, 1, &info, fence), "vkQueueSubmit");
    succeeds(vkWaitForFences(device, 1, &fence, VK_TRUE, UINT64_MAX), "vkWaitForFences");
}
//: buffer new_buffer
static VkBuffer buffer;

/* Makes `buffer`, and returns its memory, full of junk. */
static uint8_t *new_buffer(void)
{
    VkBufferCreateInfo info = {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = 4 << 20,
                               .usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT};
    VkMemoryRequirements needs;
    VkDeviceMemory memory;
    must(vkCreateBuffer(device, &info, NULL, &buffer), "vkCreateBuffer");
    vkGetBufferMemoryRequirements(device, buffer, &needs);
    VkMemoryAllocateInfo allocation = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, NULL, needs.size,
        pick_type(needs.memoryTypeBits & mappable_types(), types_with(VK_MEMORY_PROPERTY_HOST_CACHED_BIT))};
    must(vkAllocateMemory(device, &allocation, NULL, &memory), "vkAllocateMemory");
    must(vkBindBufferMemory(device, buffer, memory, 0), "vkBindBufferMemory");
    return memset(map(memory), 0xa5, info.size);
}
//: host_memory HOST_BYTES
#define HOST_BYTES (32 << 20)

/* Full of junk, and with room for a driver to overrun. */
static uint8_t *host_memory(void)
{
    static uint8_t bytes[HOST_BYTES];
    return memset(bytes, 0xa5, HOST_BYTES);
}
//: memory_to_image
static void memory_to_image(PFN_vkCopyMemoryToImage call, VkFlags flags, uint8_t *memory, VkImage image,
                            VkImageLayout layout, uint32_t count, const VkBufferImageCopy *all)
{
    VkMemoryToImageCopy regions[96];
    for (uint32_t i = 0; i < count; i++)
        regions[i] = (VkMemoryToImageCopy){
            VK_STRUCTURE_TYPE_MEMORY_TO_IMAGE_COPY, NULL, memory + all[i].bufferOffset, all[i].bufferRowLength,
            all[i].bufferImageHeight, all[i].imageSubresource, all[i].imageOffset, all[i].imageExtent};
    VkCopyMemoryToImageInfo info = {VK_STRUCTURE_TYPE_COPY_MEMORY_TO_IMAGE_INFO, NULL, flags, image, layout, count, regions};
    succeeds(call(device, &info), "vkCopyMemoryToImage");
}
//: image_to_memory
static void image_to_memory(PFN_vkCopyImageToMemory call, VkFlags flags, uint8_t *memory, VkImage image,
                            VkImageLayout layout, uint32_t count, const VkBufferImageCopy *all)
{
    VkImageToMemoryCopy regions[96];
    for (uint32_t i = 0; i < count; i++)
        regions[i] = (VkImageToMemoryCopy){
            VK_STRUCTURE_TYPE_IMAGE_TO_MEMORY_COPY, NULL, memory + all[i].bufferOffset, all[i].bufferRowLength,
            all[i].bufferImageHeight, all[i].imageSubresource, all[i].imageOffset, all[i].imageExtent};
    VkCopyImageToMemoryInfo info = {VK_STRUCTURE_TYPE_COPY_IMAGE_TO_MEMORY_INFO, NULL, flags, image, layout, count, regions};
    succeeds(call(device, &info), "vkCopyImageToMemory");
}
//: image_to_image
static void image_to_image(PFN_vkCopyImageToImage call, VkFlags flags, VkImage from, VkImage to, const VkImageCopy *it)
{
    VkImageCopy2 region = {VK_STRUCTURE_TYPE_IMAGE_COPY_2, NULL, it->srcSubresource, it->srcOffset,
                           it->dstSubresource, it->dstOffset, it->extent};
    VkCopyImageToImageInfo info = {VK_STRUCTURE_TYPE_COPY_IMAGE_TO_IMAGE_INFO, NULL, flags,
                                   from, VK_IMAGE_LAYOUT_GENERAL, to, VK_IMAGE_LAYOUT_GENERAL, 1, &region};
    succeeds(call(device, &info), "vkCopyImageToImage");
}
//: last_written
/* Just past the last byte that is not junk. */
static size_t last_written(const uint8_t *memory)
{
    size_t end = HOST_BYTES;
    while (end && memory[end - 1] == 0xa5)
        end--;
    return end;
}
//: model
/* What an image should hold. Random data gets the bits of `cleared` and `set` so, which keeps it
 * to values that no copy may change. No copy keeps the `undefined` bits. */
struct model {
    const VkImageCreateInfo *info;
    struct aspect {
        VkImageAspectFlags mask;
        uint32_t block_bytes, block_extent[3], divisor[2];
        uint8_t cleared[32], set[32], undefined[32];
        uint8_t *levels;
    } aspects[3];
};
//: aspect_of
static struct aspect *aspect_of(struct model *model, VkImageAspectFlags mask)
{
    struct aspect *it = model->aspects;
    while (it->mask != mask)
        it++;
    it->levels = it->levels ? it->levels : calloc(32, 1 << 20);
    return it;
}
//: share_model
/* An alias holds what the other image does, or what this plane of it does. */
static void share_model(struct model *it, struct model *other, VkImageAspectFlags plane)
{
    for (struct aspect *own = it->aspects; own < it->aspects + 3 && own->mask; own++)
        own->levels = aspect_of(other, plane ? plane : own->mask)->levels;
}
//: box_of EACH_BLOCK
/* Texel blocks of one level. The third axis has the slices of a 3D image, or else the layers. */
struct box {
    const struct aspect *aspect;
    size_t level, first[3], count[3], grid[3];
};

#define EACH_BLOCK(box) \
    for (size_t z = 0; z < box.count[2]; z++) \
        for (size_t y = 0; y < box.count[1]; y++) \
            for (size_t x = 0; x < box.count[0]; x++)

static struct box box_of(struct model *model, VkImageSubresourceLayers at, VkOffset3D offset, VkExtent3D extent)
{
    const VkImageCreateInfo *info = model->info;
    struct box it = {aspect_of(model, at.aspectMask), at.mipLevel};
    const size_t sides[] = {info->extent.width / it.aspect->divisor[0], info->extent.height / it.aspect->divisor[1], info->extent.depth};
    const size_t first[] = {offset.x, offset.y, offset.z}, count[] = {extent.width, extent.height, extent.depth};
    for (int axis = 0; axis < 3; axis++) {
        size_t side = sides[axis] >> at.mipLevel, block = it.aspect->block_extent[axis];
        it.grid[axis] = side ? (side + block - 1) / block : 1;
        it.first[axis] = first[axis] / block;
        it.count[axis] = MIN((count[axis] + block - 1) / block, it.grid[axis] - it.first[axis]);
    }
    if (info->imageType != VK_IMAGE_TYPE_3D)
        it.first[2] = at.baseArrayLayer, it.count[2] = MIN(at.layerCount, info->arrayLayers - at.baseArrayLayer);
    return it;
}
//: in_model
static uint8_t *in_model(const struct box *it, size_t x, size_t y, size_t z)
{
    size_t block = ((it->first[2] + z) * it->grid[1] + it->first[1] + y) * it->grid[0] + it->first[0] + x;
    return it->aspect->levels + (it->level << 20) + block * it->aspect->block_bytes;
}
//: in_buffer BOX
#define BOX(model, region) box_of(model, (region)->imageSubresource, (region)->imageOffset, (region)->imageExtent)

static size_t in_buffer(const struct box *it, const VkBufferImageCopy *region, size_t x, size_t y, size_t z)
{
    size_t row = region->bufferRowLength ? region->bufferRowLength / it->aspect->block_extent[0] : it->count[0];
    size_t rows = region->bufferImageHeight ? region->bufferImageHeight / it->aspect->block_extent[1] : it->count[1];
    return region->bufferOffset + ((z * rows + y) * row + x) * it->aspect->block_bytes;
}
//: draw_texels
/* Puts the same random texels into the model and into the memory. */
static uint8_t *draw_texels(struct model *model, uint64_t seed, uint8_t *memory, uint32_t count, const VkBufferImageCopy *all)
{
    for (const VkBufferImageCopy *region = all; region < all + count; region++) {
        struct box box = BOX(model, region);
        uint64_t word = 0, drawn = 0;
        EACH_BLOCK(box) {
            for (uint32_t i = 0; i < box.aspect->block_bytes; i++, word >>= 8) {
                if (drawn++ % 8 == 0) {
                    word = seed += 0x9e3779b97f4a7c15u;
                    word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9u;
                    word = (word ^ word >> 27) * 0x94d049bb133111ebu;
                    word ^= word >> 31;
                }
                in_model(&box, x, y, z)[i] = (word & ~box.aspect->cleared[i]) | box.aspect->set[i];
            }
            memcpy(memory + in_buffer(&box, region, x, y, z), in_model(&box, x, y, z), box.aspect->block_bytes);
        }
    }
    return memory;
}
//: move_mapped
/* Moves texels between the memory and a linear image, at the addresses that its layout gives. */
static void move_mapped(const struct binding *binding, struct model *model, bool writes, uint8_t *memory,
                        uint32_t count, const VkBufferImageCopy *all)
{
    for (const VkBufferImageCopy *region = all; region < all + count; region++) {
        struct box box = BOX(model, region);
        VkImageSubresource at = {box.aspect->mask, box.level, 0};
        VkSubresourceLayout layout;
        if (model->info->tiling != VK_IMAGE_TILING_LINEAR)
            at.aspectMask = VK_IMAGE_ASPECT_MEMORY_PLANE_0_BIT_EXT << (box.aspect - model->aspects);
        vkGetImageSubresourceLayout(device, binding->image, &at, &layout);
        const struct range *range = binding->ranges;
        while (range->plane && range->plane != at.aspectMask)
            range++;
        uint8_t *start = map(range->memory) + range->offset;
        size_t bytes = box.aspect->block_bytes;
        size_t slice = model->info->imageType == VK_IMAGE_TYPE_3D ? layout.depthPitch : layout.arrayPitch;
        EACH_BLOCK(box) {
            size_t address = layout.offset + (box.first[2] + z) * slice + (box.first[1] + y) * layout.rowPitch + (box.first[0] + x) * bytes;
            uint8_t *own = memory + in_buffer(&box, region, x, y, z);
            stop_unless(address + bytes <= range->needs.size, 2, "the layout ends beyond the image");
            memcpy(writes ? start + address : own, writes ? own : start + address, bytes);
        }
    }
}
//: copy_model
static void copy_model(struct model *source, struct model *destination, const VkImageCopy *region)
{
    VkImageSubresourceLayers at = region->srcSubresource, there = region->dstSubresource;
    for (VkImageAspectFlags left = at.aspectMask; left; left &= left - 1) {
        if (region->srcSubresource.aspectMask == region->dstSubresource.aspectMask)
            at.aspectMask = there.aspectMask = left & -left;
        struct box from = box_of(source, at, region->srcOffset, region->extent);
        struct box to = box_of(destination, there, region->dstOffset, region->extent);
        EACH_BLOCK(from)
            memcpy(in_model(&to, x, y, z), in_model(&from, x, y, z), from.aspect->block_bytes);
    }
}
//: clear_model
static void clear_model(struct model *model, const VkImageSubresourceRange *range, VkImageAspectFlags aspect, const uint8_t *texel)
{
    uint32_t levels = MIN(range->levelCount, model->info->mipLevels - range->baseMipLevel);
    for (uint32_t level = range->baseMipLevel; levels--; level++) {
        VkImageSubresourceLayers at = {aspect, level, range->baseArrayLayer, range->layerCount};
        struct box box = box_of(model, at, (VkOffset3D){0}, model->info->extent);
        EACH_BLOCK(box)
            memcpy(in_model(&box, x, y, z), texel, box.aspect->block_bytes);
    }
}
//: count_wrong
/* Counts the blocks in the memory that differ from the model, and prints the first few. */
static size_t count_wrong(struct model *model, const uint8_t *memory, uint32_t count, const VkBufferImageCopy *all)
{
    size_t wrong = 0;
    for (const VkBufferImageCopy *region = all; region < all + count; region++) {
        struct box box = BOX(model, region);
        EACH_BLOCK(box) {
            const uint8_t *sides[] = {in_model(&box, x, y, z), memory + in_buffer(&box, region, x, y, z)};
            bool differs = false;
            for (uint32_t i = 0; i < box.aspect->block_bytes; i++)
                differs |= (sides[0][i] ^ sides[1][i]) & ~box.aspect->undefined[i];
            if (!differs || wrong++ >= 8)
                continue;
            printf("observed: aspect %#x, level %zu, block (%zu, %zu) of slice or layer %zu", box.aspect->mask,
                   box.level, box.first[0] + x, box.first[1] + y, box.first[2] + z);
            for (int side = 1; side >= 0; side--) {
                printf(side ? " is " : ", not ");
                for (uint32_t i = 0; i < box.aspect->block_bytes; i++)
                    printf("%02x", sides[side][i]);
            }
            puts("");
        }
    }
    return wrong;
}
//: count_spilled
/* Counts the bytes that a read has written outside its regions. */
static size_t count_spilled(struct model *model, uint8_t *memory, uint32_t count, const VkBufferImageCopy *all)
{
    size_t spilled = 0;
    for (const VkBufferImageCopy *region = all; region < all + count; region++) {
        struct box box = BOX(model, region);
        EACH_BLOCK(box)
            memset(memory + in_buffer(&box, region, x, y, z), 0xa5, box.aspect->block_bytes);
    }
    for (size_t at = 0; at < 4 << 20; at++)
        spilled += memory[at] != 0xa5;
    return spilled;
}
