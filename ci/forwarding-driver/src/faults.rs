//! The faults that can be planted, and their names in the setting `fault=`.
//!
//! The suite's tests include this file by its path. They cannot link this crate, since it exports the
//! same entry points as the faulty driver, which they do link.

/// Several faults hit only a *marked* image, which is one with an R16G16 format.
#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    /// An upload to a marked image in unmappable video memory misses its last row.
    VideoMemory,
    /// An upload to a marked image on the transfer queue misses its last row.
    TransferQueue,
    /// An upload to level 1 of a marked image hangs the GPU.
    Hang,
    /// An upload to a 3D image of any format hangs the GPU.
    HangOnVolumes,
    /// Each process loses its device at its 3000th submission.
    LostInTime,
    /// No fence is ever signalled.
    NoFence,
    /// vkQueueSubmit runs out of memory.
    NoSubmission,
    /// vkQueueSubmit returns ERROR_UNKNOWN for an upload to a marked image.
    FailedUpload,
    /// vkCmdFillBuffer does nothing.
    NoFill,
    /// vkAllocateMemory runs out of memory.
    NoMemory,
    /// vkMapMemory fails.
    NoMapping,
    /// vkCreateImage runs out of memory.
    NoImages,
    /// vkCreateImage leaks 30 kB.
    Leak,
    /// vkCreateImage asserts on a marked 3D image.
    Assertion,
    /// A marked linear image of several rows reports a huge row pitch, and aborts if it is bound.
    LongRows,

    /// A view has no swizzle.
    NoSwizzle,
    /// A sampler reads only the first level.
    NoLod,
    /// A view begins at level 0, if its image has STORAGE usage.
    StorageLevel,
    /// A view begins at level 0, if its format differs from its image's.
    MutableLevel,
    /// A cube view begins at level 0.
    CubeLevel,
    /// A 2D view of a 3D image begins at level 0.
    SliceLevel,
    /// A view has only one level.
    OneLevel,
    /// A shader's stores do nothing.
    NoStore,
    /// Dynamic rendering clears a colour attachment that it should load.
    NoLoad,
    /// vkCmdClearAttachments misses the last row.
    ShortClear,
    /// A draw misses the last row.
    ShortDraw,
    /// A draw that reads an input attachment misses the last row.
    ShortInput,
    /// A draw in a second subpass misses the last row.
    ShortSubpass,
    /// A copy between multisampled images misses the last row.
    ShortSampleCopy,
    /// A copy to a buffer misses the last row of a marked image that has changed its queue family.
    ShortAfterAcquire,
    /// The lowest bit of a stencil reference is inverted.
    StencilBit,
    /// vkCmdResolveImage ignores the offset in its source.
    ResolveOffset,
    /// Dynamic rendering does not resolve a depth that it has cleared to zero.
    NoResolveAfterZero,
    /// A blit is never flipped.
    NoFlip,
    /// The last sparse block of a bind gets the memory of the first.
    SharedBlock,
    /// A first block that should stay unbound gets the memory of the next.
    BoundHole,
}

/// A fault for each promise that the faulty driver cannot break, since it has no shaders, no render
/// passes and no page tables. Each goes by the id of its promise.
pub const RENDERING_FAULTS: [(&str, Fault); 23] = [
    ("sampled-reads-texels", Fault::NoSwizzle),
    ("sampled-nearest", Fault::NoLod),
    ("storage-reads-texels", Fault::StorageLevel),
    ("storage-writes-texels", Fault::NoStore),
    ("view-size-query", Fault::OneLevel),
    ("attachment-keeps-texels", Fault::NoLoad),
    ("attachment-clear", Fault::ShortClear),
    ("attachment-draw", Fault::ShortDraw),
    ("attachment-depth-stencil", Fault::StencilBit),
    ("attachment-input", Fault::ShortInput),
    ("attachment-transient", Fault::ShortSubpass),
    ("mutable-same-bits", Fault::MutableLevel),
    ("extended-usage-works", Fault::MutableLevel),
    ("block-texel-same-bits", Fault::MutableLevel),
    ("cube-faces-are-layers", Fault::CubeLevel),
    ("slices-are-layers", Fault::SliceLevel),
    ("samples-distinct", Fault::ShortSampleCopy),
    ("resolve-equal-samples", Fault::ResolveOffset),
    ("resolve-picks-sample", Fault::NoResolveAfterZero),
    ("blit-round-trip", Fault::NoFlip),
    ("transfer-any-queue", Fault::ShortAfterAcquire),
    ("sparse-blocks-bind", Fault::SharedBlock),
    ("sparse-unbound-harmless", Fault::BoundHole),
];

/// The other faults, by their names. They imitate hardware and troubled machines.
pub const FAULTS: [(&str, Fault); 15] = [
    ("video-memory", Fault::VideoMemory),
    ("transfer-queue", Fault::TransferQueue),
    ("hang", Fault::Hang),
    ("hang-on-volumes", Fault::HangOnVolumes),
    ("lost-in-time", Fault::LostInTime),
    ("no-fence", Fault::NoFence),
    ("no-submission", Fault::NoSubmission),
    ("failed-upload", Fault::FailedUpload),
    ("no-fill", Fault::NoFill),
    ("no-memory", Fault::NoMemory),
    ("no-mapping", Fault::NoMapping),
    ("no-images", Fault::NoImages),
    ("leak", Fault::Leak),
    ("assertion", Fault::Assertion),
    ("long-rows", Fault::LongRows),
];
