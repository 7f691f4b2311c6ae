The parts that reproducers are made of. A part begins with a line that lists the names it defines,
and goes into a reproducer that mentions one of them. A part uses only those above it.

//: VkImageCompressionPropertiesEXT VK_IMAGE_COMPRESSION_DISABLED_EXT
#ifndef VK_EXT_image_compression_control
#define VK_IMAGE_COMPRESSION_DISABLED_EXT 4
#define VK_STRUCTURE_TYPE_IMAGE_COMPRESSION_PROPERTIES_EXT 1000338004
typedef struct {
    VkStructureType sType;
    void *pNext;
    VkFlags imageCompressionFlags, imageCompressionFixedRateFlags;
} VkImageCompressionPropertiesEXT;
#endif
//: VkSubresourceLayout2 VkImageSubresource2
#ifndef VK_VERSION_1_4
#define VK_STRUCTURE_TYPE_SUBRESOURCE_LAYOUT_2 1000338002
#define VK_STRUCTURE_TYPE_IMAGE_SUBRESOURCE_2 1000338003
typedef struct {
    VkStructureType sType;
    void *pNext;
    VkSubresourceLayout subresourceLayout;
} VkSubresourceLayout2;
typedef struct {
    VkStructureType sType;
    void *pNext;
    VkImageSubresource imageSubresource;
} VkImageSubresource2;
typedef void (VKAPI_PTR *PFN_vkGetImageSubresourceLayout2)(
    VkDevice, VkImage, const VkImageSubresource2 *, VkSubresourceLayout2 *);
#endif
//: VkDeviceImageSubresourceInfo
#ifndef VK_VERSION_1_4
#define VK_STRUCTURE_TYPE_DEVICE_IMAGE_SUBRESOURCE_INFO 1000470004
typedef struct {
    VkStructureType sType;
    const void *pNext;
    const VkImageCreateInfo *pCreateInfo;
    const VkImageSubresource2 *pSubresource;
} VkDeviceImageSubresourceInfo;
typedef void (VKAPI_PTR *PFN_vkGetDeviceImageSubresourceLayout)(
    VkDevice, const VkDeviceImageSubresourceInfo *, VkSubresourceLayout2 *);
#endif
//: VkHostImageCopyDevicePerformanceQuery
#ifndef VK_VERSION_1_4
#define VK_STRUCTURE_TYPE_HOST_IMAGE_COPY_DEVICE_PERFORMANCE_QUERY 1000270009
typedef struct {
    VkStructureType sType;
    void *pNext;
    VkBool32 optimalDeviceAccess, identicalMemoryLayout;
} VkHostImageCopyDevicePerformanceQuery;
#endif
//: VkPhysicalDeviceHostImageCopyProperties
#ifndef VK_VERSION_1_4
#define VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_HOST_IMAGE_COPY_PROPERTIES 1000270001
typedef struct {
    VkStructureType sType;
    void *pNext;
    uint32_t copySrcLayoutCount;
    VkImageLayout *pCopySrcLayouts;
    uint32_t copyDstLayoutCount;
    VkImageLayout *pCopyDstLayouts;
    uint8_t optimalTilingLayoutUUID[VK_UUID_SIZE];
    VkBool32 identicalMemoryTypeRequirements;
} VkPhysicalDeviceHostImageCopyProperties;
#endif
//: JUNK JUNK64
/* Outputs start as junk, so that a member which the driver skips stands out. */
#define JUNK 0xa5a5a5a5u
#define JUNK64 0xa5a5a5a5a5a5a5a5u
//: JUNK_LIMITS
#define JUNK_LIMITS {{JUNK, JUNK, JUNK}, JUNK, JUNK, JUNK, JUNK64}
//: FILL_JUNK
#define FILL_JUNK(it) memset(&(it), 0xa5, sizeof(it))
//: FILL_CHAINED
/* Junk in all but sType and pNext. */
#define FILL_CHAINED(it) \
    memset(&(it).pNext + 1, 0xa5, sizeof(it) - sizeof(VkBaseOutStructure))
//: JUNK_MODIFIER
#define JUNK_MODIFIER 0x00ffffffffffff5au
//: DANGLING
/* For a pointer that the driver has to ignore: following it faults. */
#define DANGLING ((void *)0x100)
//: ROOM MIN
#define ROOM 256
#define MIN(a, b) ((a) < (b) ? (a) : (b))
//: SAME
#define SAME(a, b) (memcmp(&(a), &(b), sizeof(a)) == 0)
//: SAME_CHAINED
#define SAME_CHAINED(a, b) \
    (memcmp(&(a).pNext + 1, &(b).pNext + 1, sizeof(a) - sizeof(VkBaseOutStructure)) == 0)
//: SAME_LIST
#define SAME_LIST(a, b) \
    (a##_announced == b##_announced && a##_count == b##_count && \
     memcmp(a, b, MIN(a##_count, ROOM) * sizeof(*a)) == 0)
//: SAME_MEMORY
#define SAME_MEMORY(a, b) \
    (a.size == b.size && a.alignment == b.alignment && a.memoryTypeBits == b.memoryTypeBits)
//: SAME_DEDICATED
#define SAME_DEDICATED(a, b) \
    (a.prefersDedicatedAllocation == b.prefersDedicatedAllocation && \
     a.requiresDedicatedAllocation == b.requiresDedicatedAllocation)
//: SAME_FEATURES
#define SAME_FEATURES(a, b) \
    (a.linearTilingFeatures == b.linearTilingFeatures && \
     a.optimalTilingFeatures == b.optimalTilingFeatures && a.bufferFeatures == b.bufferFeatures)
//: NO_FEATURES
#define NO_FEATURES(a) (!a.linearTilingFeatures && !a.optimalTilingFeatures && !a.bufferFeatures)
//: INSTANCE_CALL
#define INSTANCE_CALL(name, suffix) ((PFN_##name)vkGetInstanceProcAddr(instance, #name suffix))
//: DEVICE_CALL
#define DEVICE_CALL(name, suffix) ((PFN_##name)vkGetDeviceProcAddr(device, #name suffix))
//: ull
typedef unsigned long long ull;
//: instance gpu device
static VkInstance instance;
static VkPhysicalDevice gpu;
static VkDevice device;
//: stop_unless
static void stop_unless(bool fine, int status, const char *why) {
    if (!fine) {
        printf("%s: %s\n", status ? "could not run" : "the promise no longer applies", why);
        _Exit(status);
    }
}
//: CHECK
#define CHECK(call) stop_unless((call) == VK_SUCCESS, 2, #call)
//: pick_gpu
/* The device whose index is in VKIMAGE_DEVICE, or else the one of this name, or else the first. */
static VkPhysicalDeviceProperties pick_gpu(const char *name) {
    VkPhysicalDevice all[64];
    VkPhysicalDeviceProperties it;
    uint32_t count = 64, index = 0;
    CHECK(vkEnumeratePhysicalDevices(instance, &count, all));
    for (uint32_t i = count; i--;) {
        vkGetPhysicalDeviceProperties(all[i], &it);
        index = strcmp(it.deviceName, name) ? index : i;
    }
    sscanf(getenv("VKIMAGE_DEVICE") ? getenv("VKIMAGE_DEVICE") : "", "%u", &index);
    stop_unless(index < count, 2, "no such device");
    vkGetPhysicalDeviceProperties(gpu = all[index], &it);
    return it;
}
//: offers
static bool offers(VkPhysicalDevice it, const char *extension) {
    static VkExtensionProperties all[1024];
    uint32_t count = 1024;
    CHECK(vkEnumerateDeviceExtensionProperties(it, NULL, &count, all));
    while (count--)
        if (!strcmp(all[count].extensionName, extension))
            return true;
    return false;
}
//: full_chain
static uint32_t full_chain(VkExtent3D extent) {
    uint32_t levels = 1;
    for (uint32_t size = extent.width | extent.height | extent.depth; size > 1; size /= 2)
        levels++;
    return levels;
}
//: headers headers_of are_kept
/* Each struct of an output chain, with its sType and pNext. */
struct headers {
    const VkBaseOutStructure *at[8];
    VkBaseOutStructure before[8];
};

static struct headers headers_of(const void *root) {
    struct headers it = {{root}};
    for (int i = 0; it.at[i]; i++)
        it.before[i] = *it.at[i], it.at[i + 1] = it.at[i]->pNext;
    return it;
}

static bool are_kept(const struct headers *it) {
    bool kept = true;
    for (int i = 0; it->at[i]; i++)
        kept &= it->at[i]->sType == it->before[i].sType && it->at[i]->pNext == it->before[i].pNext;
    printf("observed: sType and pNext %s\n", kept ? "kept" : "overwritten");
    return kept;
}
//: alarm
#ifdef _WIN32
#include <process.h>
__declspec(dllimport) void __stdcall Sleep(unsigned long milliseconds);
static void ring(void *seconds) {
    Sleep(1000 * (unsigned long)(size_t)seconds);
    puts("observed: the call does not return");
    _Exit(1);
}
#define alarm(seconds) _beginthread(ring, 0, (void *)(size_t)(seconds))
#else
#include <unistd.h>
#endif
//: stays_flat
#ifndef __GLIBC__
#define stays_flat(calls) (stop_unless(false, 2, "only Linux with glibc tells what a process holds"), true)
#else
#include <fcntl.h>
#include <malloc.h>
#include <unistd.h>

/* File descriptors, bytes of heap, and pages of address space. */
static void count_held(long held[3]) {
    char text[32] = "";
    held[0] = open("/proc/self/statm", O_RDONLY);
    stop_unless(read(held[0], text, sizeof(text) - 1) > 0, 2, "no /proc/self/statm");
    close(held[0]);
    held[1] = mallinfo2().uordblks + mallinfo2().hblkhd;
    held[2] = held[1] ? atol(text) : 0;
}

/* Repeats `calls`, which ends in this function. A cache stops growing, and a leak does not. */
static bool stays_flat(bool (*calls)(void)) {
    static bool repeating;
    if (repeating)
        return true;
    const long least[3] = {1, 8, 1};
    long before[3], after[3], each[3] = {1, 1, 1};
    int output = dup(1);
    repeating = dup2(open("/dev/null", O_WRONLY), 1);
    for (long count = 16; count <= 128; count *= 2) {
        count_held(before);
        for (long i = 0; i < count; i++)
            calls();
        count_held(after);
        for (int i = 0; i < 3; i++) {
            long more = after[i] - before[i];
            each[i] = each[i] && 2 * more >= least[i] * count ? (more + count - 1) / count : 0;
        }
    }
    dup2(output, 1);
    printf("observed: each leaves %ld file descriptors, %ld bytes of heap, %ld pages\n",
           each[0], each[1], each[2]);
    return !each[0] && !each[1] && !each[2];
}
#endif
//: opaque
/* A zeroed struct that is larger than any real one. */
static void *opaque(VkStructureType type, const void *next) {
    VkBaseInStructure *it = calloc(1, 4096);
    *it = (VkBaseInStructure){type, next};
    return it;
}
//: types_with
/* The memory types that have all of these properties. */
static uint32_t types_with(VkMemoryPropertyFlags flags) {
    VkPhysicalDeviceMemoryProperties all;
    uint32_t types = 0;
    vkGetPhysicalDeviceMemoryProperties(gpu, &all);
    for (uint32_t i = 0; i < all.memoryTypeCount; i++)
        types |= (uint32_t)((all.memoryTypes[i].propertyFlags & flags) == flags) << i;
    return types;
}
//: check_limits
/* One way to fix a driver is to stop supporting the image. */
static void check_limits(const VkImageCreateInfo *it, VkResult result, const VkImageFormatProperties *most) {
    stop_unless(result == VK_SUCCESS && (it->samples & most->sampleCounts) && it->mipLevels <= most->maxMipLevels &&
        it->extent.width <= most->maxExtent.width && it->extent.height <= most->maxExtent.height &&
        it->extent.depth <= most->maxExtent.depth && it->arrayLayers <= most->maxArrayLayers,
        result == VK_ERROR_OUT_OF_HOST_MEMORY ? 2 : 0, "the device does not support the image");
}
//: audit_image
/* Allocation callbacks that keep books, and refuse one allocation. */
static struct block {
    void *at, *allocation;
    size_t size, alignment;
    VkSystemAllocationScope scope;
} blocks[1024];
static unsigned allocations, refused, leaks;
static const char *misuse;
static bool destroying;
#ifdef _MSC_VER
#define _Thread_local __declspec(thread)
#endif
static _Thread_local bool in_call;

static void blame(bool guilty, const char *what) {
    misuse = misuse || !guilty ? misuse : what;
}

static struct block *find_block(void *at) {
    blame(!in_call, "a callback ran outside the call or on another thread");
    for (unsigned i = 0; i < 1024; i++)
        if (blocks[i].at == at)
            return &blocks[i];
    return NULL;
}

static unsigned still_live(VkSystemAllocationScope scope) {
    unsigned left = 0;
    for (unsigned i = 0; i < 1024; i++)
        left += blocks[i].at && blocks[i].scope == scope;
    return left;
}

static void *VKAPI_CALL take(void *user, size_t size, size_t alignment, VkSystemAllocationScope scope) {
    struct block *block = find_block(NULL);
    blame(!alignment || (alignment & (alignment - 1)), "an alignment was no power of two");
    blame(destroying && scope == VK_SYSTEM_ALLOCATION_SCOPE_OBJECT,
          "OBJECT-scope memory was taken in vkDestroyImage");
    if (++allocations == refused || !block)
        return NULL;
    size_t unit = 16;
    while (unit < alignment)
        unit *= 2;
    char *allocation = malloc(size + unit);
    *block = (struct block){allocation + unit - (uintptr_t)allocation % unit, allocation, size, alignment, scope};
    return block->at;
}

static void VKAPI_CALL give_back(void *user, void *at) {
    struct block *block = find_block(at);
    blame(at && !block, "a pointer that was not live was freed");
    if (block) {
        free(block->allocation);
        block->at = NULL;
    }
}

static void *VKAPI_CALL retake(void *user, void *old, size_t size, size_t alignment,
                               VkSystemAllocationScope scope) {
    void *at = size ? take(user, size, alignment, scope) : NULL;
    struct block *block = old ? find_block(old) : NULL;
    if (at && block) {
        blame(block->alignment != alignment, "a reallocation changed the alignment");
        memcpy(at, old, size < block->size ? size : block->size);
    }
    if (at || !size)
        give_back(user, old);
    return at;
}

/* Creates and destroys an image. Allocation number `refuse`, counted from 1, fails. */
static VkResult audit_image(const VkImageCreateInfo *info, unsigned refuse) {
    VkAllocationCallbacks callbacks = {
        .pfnAllocation = take, .pfnReallocation = retake, .pfnFree = give_back,
    };
    VkImage image = VK_NULL_HANDLE;
    allocations = 0, refused = refuse, in_call = true, destroying = false;
    VkResult result = vkCreateImage(device, info, &callbacks, &image);
    unsigned outlived = still_live(VK_SYSTEM_ALLOCATION_SCOPE_COMMAND);
    destroying = true;
    if (result == VK_SUCCESS)
        vkDestroyImage(device, image, &callbacks);
    in_call = false;
    outlived += still_live(VK_SYSTEM_ALLOCATION_SCOPE_COMMAND);
    blame(outlived, "COMMAND-scope memory outlived its call");
    leaks = still_live(VK_SYSTEM_ALLOCATION_SCOPE_OBJECT);
    return result;
}
