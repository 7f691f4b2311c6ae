//! How the driver behaves, from the variable `FORWARD`.

use std::sync::LazyLock;
use std::time::Duration;

/// Without a fault, the driver does only what the specification allows.
#[derive(Default)]
pub struct Settings {
    /// `gpu`: it is a discrete GPU, with several memory types and queue families.
    pub is_gpu: bool,
    /// `optimal=`: the memory types that an optimal image can take.
    pub optimal: OptimalTypes,
    /// `full-window`: other programs have all the video memory that the host can map.
    pub is_window_full: bool,
    /// `submit-ms=`: no submission ends sooner.
    pub latency: Duration,
    /// `wake-ms=`: nor does a process's first, since the GPU is busy or asleep.
    pub first_latency: Duration,
    /// `compile-ms=`: recording a process's first upload takes this long.
    pub compile_time: Duration,
    /// `open-ms=`: vkCreateDevice takes this long, for one process at a time.
    pub open_time: Duration,
    /// `queues=`: all processes together can have so many.
    pub most_queues: Option<u32>,
    /// `reset-ms=`: a GPU that hangs is reset after this long.
    pub reset_time: Duration,
    /// `bystander`: another program hangs the GPU once, during an upload.
    pub is_bystander: bool,
    /// `helper`: the driver starts a process that outlives it.
    pub starts_helper: bool,
    /// `round=`: so many codes are added to each 8-bit UNORM component of a clear in dynamic rendering,
    /// but for 0 and 1. Below one code either way, that is a legal way to round.
    pub rounding: f32,
    /// `fault=`
    pub fault: Option<Fault>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum OptimalTypes {
    /// `any`, as on AMD's GPUs.
    #[default]
    Any,
    /// `unmappable`, as on NVIDIA's.
    Unmappable,
    /// `local`: video memory, whether the host can map it or not.
    Local,
}

/// A *marked* image is one with two components of 16 bits.
#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    /// An upload to a marked image in unmappable video memory misses its last row.
    VideoMemory,
    /// So does one on the transfer queue.
    TransferQueue,
    /// An upload to level 1 of a marked image hangs the GPU.
    Hang,
    /// So does one to a 3D image of any format.
    HangOnVolumes,
    /// Each process loses its device at its 3000th submission.
    LostInTime,
    /// No fence is ever signalled.
    NoFence,
    /// vkQueueSubmit runs out of memory.
    NoSubmission,
    /// It returns ERROR_UNKNOWN for an upload to a marked image.
    FailedUpload,
    /// vkCmdFillBuffer does nothing.
    NoFill,
    NoMemory,
    NoMapping,
    /// vkCreateImage runs out of memory.
    NoImages,
    /// It leaks 30 kB.
    Leak,
    /// It asserts on a marked 3D image.
    Assertion,
    /// A marked linear image of several rows reports a huge row pitch, and aborts if it is bound.
    LongRows,

    /// A view has no swizzle.
    NoSwizzle,
    /// A sampler reads only the first level.
    NoLod,
    /// A view begins at level 0, if its image has STORAGE usage.
    StorageLevel,
    /// So does one in another format than its image's.
    MutableLevel,
    /// So does a cube view.
    CubeLevel,
    /// So does a 2D view of a 3D image.
    SliceLevel,
    /// A view has only one level.
    OneLevel,
    /// A shader's stores do nothing.
    NoStore,
    /// Dynamic rendering clears a colour attachment that it should load.
    NoLoad,
    /// vkCmdClearAttachments misses the last row.
    ShortClear,
    /// So does a draw.
    ShortDraw,
    /// So does a draw that reads an input attachment.
    ShortInput,
    /// So does a draw in a second subpass.
    ShortSubpass,
    /// So does a copy between multisampled images.
    ShortSampleCopy,
    /// So does a copy from an image that has come from another queue family.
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

const FAULTS: [(&str, Fault); 15] = [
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

pub static SETTINGS: LazyLock<Settings> = LazyLock::new(|| {
    let mut settings = Settings::default();
    for word in std::env::var("FORWARD").unwrap_or_default().split_whitespace() {
        crate::require(settings.read(word).is_some(), &format!("{word:?} is no setting"));
    }
    settings
});

pub fn is_planted(fault: Fault) -> bool {
    SETTINGS.fault == Some(fault)
}

impl Settings {
    fn read(&mut self, word: &str) -> Option<()> {
        let (name, value) = word.split_once('=').unwrap_or((word, ""));
        let time = || Duration::try_from_secs_f64(value.parse::<f64>().ok()? / 1000.0).ok();
        match (name, value) {
            ("gpu", "") => self.is_gpu = true,
            ("optimal", "any") => self.optimal = OptimalTypes::Any,
            ("optimal", "unmappable") => self.optimal = OptimalTypes::Unmappable,
            ("optimal", "local") => self.optimal = OptimalTypes::Local,
            ("full-window", "") => self.is_window_full = true,
            ("submit-ms", _) => self.latency = time()?,
            ("wake-ms", _) => self.first_latency = time()?,
            ("compile-ms", _) => self.compile_time = time()?,
            ("open-ms", _) => self.open_time = time()?,
            ("queues", _) => self.most_queues = Some(value.parse().ok()?),
            ("reset-ms", _) => self.reset_time = time()?,
            ("bystander", "") => self.is_bystander = true,
            ("helper", "") => self.starts_helper = true,
            ("round", _) => self.rounding = value.parse().ok()?,
            ("fault", _) => {
                let mut all = FAULTS.iter().chain(&RENDERING_FAULTS);
                self.fault = Some(all.find(|(name, _)| *name == value)?.1);
            }
            _ => return None,
        }
        Some(())
    }
}
