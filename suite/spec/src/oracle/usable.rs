//! The valid usage of copies, clears and layout transitions on an image that is bound to memory.
//!
//! The use stage asks a [`Usable`] before each such call. It may refuse a valid call that the suite
//! has no use for, but it never allows an invalid one.

use super::{Facts, Profile, Valid, ValidView, View};
use crate::case::Case;
use crate::registry::{
    Aspects, Extension, ExternalFeatures, Feature, Field, Flags, Format, FormatFeatures,
    HandleTypes, Layout, MODIFIER_LINEAR, MemoryProperties, QueueFlags, SType, Sharing, Tiling,
    Usage,
};
use crate::texels::{Path, Region};

/// The usages that move texels.
pub const COPYING: Usage = Usage::of(&[Usage::TRANSFER, Usage::HOST_TRANSFER]);

/// Whether a call reads the image's texels or writes them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

/// An image that ordinary memory can be bound to, and the paths that its texels may take.
#[derive(Clone, Copy)]
pub struct Usable<'a> {
    pub(super) case: &'a Valid,
    pub(super) device: &'a Profile,
    pub(super) facts: &'a dyn Facts,
    /// The DRM format modifier that the driver chose.
    pub(super) modifier: Option<u64>,
    /// The aspects that have all of the image's [`COPYING`] usages.
    pub aspects: Aspects,
    /// The queue family for its commands.
    pub family: Option<u32>,
    /// Those of its [`COPYING`] usages that its format and that queue family support.
    copying: Usage,
    /// Whether the host can find its texels in mapped memory.
    is_linear: bool,
}

/// The features of a format under the image's tiling, and under the modifier that it got.
pub(super) fn features(
    case: &Case,
    format: Format,
    modifier: Option<u64>,
    facts: &dyn Facts,
) -> FormatFeatures {
    facts
        .format(format)
        .map(|it| it.features(case.tiling, modifier.into_iter()))
        .unwrap_or_default()
}

/// Whether the image takes memory that is neither protected, imported nor allocated with further
/// structs.
fn takes_ordinary_memory(case: &Case) -> bool {
    let needs_special_memory =
        case.flags().any(Flags::PROTECTED | Flags::DESCRIPTOR_HEAP_CAPTURE_REPLAY)
            || case.usage().any(Usage::TILE_MEMORY | Usage::TENSOR_ALIASING)
            || case.handle_types().has(HandleTypes::OH_NATIVE_BUFFER)
            || case.int(Field::DEDICATED_ALLOCATION_NV).unwrap_or(0) != 0
            || case.has(SType::EXPORT_METAL_OBJECT)
            || case.has(SType::DATA_GRAPH_OPTICAL_FLOW_IMAGE_FORMAT_ARM);
    case.has_size() && !needs_special_memory
}

/// Whether the image can be bound on its own. A disjoint image is bound by planes (07736), so one
/// with a single plane is bound only as the alias of another's, and a sparse one not at all.
pub fn may_bind(case: &Case) -> bool {
    let has_planes = case.format.info().is_multi_planar() && !case.flags().any(Flags::SPARSE);
    takes_ordinary_memory(case) && (has_planes || !case.flags().has(Flags::DISJOINT))
}

/// Whether its memory may be exported as a file descriptor of this type, and imported again.
pub fn may_export_and_import(case: &Valid, handle_type: HandleTypes, facts: &dyn Facts) -> bool {
    let both_ways = ExternalFeatures::EXPORTABLE | ExternalFeatures::IMPORTABLE;
    let goes_both_ways = |question| {
        facts.answer(question).is_some_and(|answer| answer.external_features.has(both_ways))
    };
    let mut questions = case.askable().questions().filter(|it| it.handle_type() == handle_type);
    facts.profile().offers(Extension::KHR_external_memory_fd)
        && HandleTypes::SHARED_HERE.has(handle_type)
        && case.handle_types().has(handle_type)
        && questions.all(goes_both_ways)
}

impl Profile {
    /// The memory types that need no further feature to be enabled, as a mask.
    pub fn ordinary_types(&self) -> u32 {
        self.types_with(MemoryProperties::EMPTY)
            & !self.types_with(MemoryProperties::PROTECTED)
            & !self.types_with(MemoryProperties::DEVICE_COHERENT)
    }

    /// The ordinary memory types that can be mapped and need no flush, as a mask.
    pub fn mappable_types(&self) -> u32 {
        self.types_with(MemoryProperties::HOST_VISIBLE | MemoryProperties::HOST_COHERENT)
            & self.ordinary_types()
    }

    /// Whether the queue family exists and has at least one of these flags.
    pub fn family_has(&self, family: u32, any: QueueFlags) -> bool {
        self.queue_families.get(family as usize).is_some_and(|it| it.any(any))
    }

    /// Whether the suite has a use for a queue of this family. A family for data graphs may need a
    /// feature that the suite does not enable (11831).
    pub fn may_use_family(&self, family: u32) -> bool {
        self.family_has(family, QueueFlags::GRAPHICS | QueueFlags::COMPUTE)
            || (self.family_has(family, QueueFlags::TRANSFER | QueueFlags::SPARSE_BINDING)
                && !self.family_has(family, QueueFlags::DATA_GRAPH))
    }

    /// The first queue family with one of these flags, of those that may access the image.
    pub fn family_for(&self, case: &Case, any: QueueFlags) -> Option<u32> {
        let has = |family: &u32| self.family_has(*family, any) && self.may_use_family(*family);
        match case.sharing {
            Sharing::CONCURRENT => {
                case.queue_family_indices().iter().map(|it| it.int() as u32).find(has)
            }
            _ => (0..self.queue_families.len() as u32).find(has),
        }
    }
}

/// No copy takes a subsampled image, and a corner-sampled one has levels of other extents.
fn has_ordinary_texels(case: &Case) -> bool {
    !case.flags().any(Flags::SUBSAMPLED | Flags::CORNER_SAMPLED)
}

/// The [`COPYING`] usages that a format with these features supports on this device.
fn supported_copying(mut features: FormatFeatures, has_queue: bool, device: &Profile) -> Usage {
    // Before maintenance1 the transfer usages had no feature, and any feature implied them.
    if !device.extensions.provide(Extension::KHR_maintenance1) && !features.is_empty() {
        features |= FormatFeatures::TRANSFER_SRC | FormatFeatures::TRANSFER_DST;
    }
    let mut usage = Usage::EMPTY;
    if has_queue && features.has(FormatFeatures::TRANSFER_SRC) {
        usage |= Usage::TRANSFER_SRC;
    }
    if has_queue && features.has(FormatFeatures::TRANSFER_DST) {
        usage |= Usage::TRANSFER_DST;
    }
    if device.has(Feature::hostImageCopy) && features.has(FormatFeatures::HOST_IMAGE_TRANSFER) {
        usage |= Usage::HOST_TRANSFER;
    }
    usage
}

/// Whether vkGetImageSubresourceLayout tells where each texel lies in mapped memory.
fn has_linear_layout(case: &Case, modifier: Option<u64>, facts: &dyn Facts) -> bool {
    let info = case.format.info();
    // Under DRM tiling the layout is that of a memory plane, whatever the level and the layer. So
    // each memory plane has to hold exactly one plane of the format, in one level and one layer.
    let chosen = facts.format(case.format).and_then(|support| support.modifier(modifier?));
    let is_simple_drm = modifier == Some(MODIFIER_LINEAR)
        && chosen.is_some_and(|chosen| chosen.planes as usize == info.plane_count())
        && [case.mip_levels, case.array_layers, case.extent[2]] == [1; 3];
    (case.tiling == Tiling::LINEAR || is_simple_drm)
        && has_ordinary_texels(case)
        && !info.is_depth_stencil()
        && !case.flags().any(Flags::SPARSE)
}

impl<'a> Usable<'a> {
    /// Returns `None` for an image that needs special memory. `modifier` is the one that the driver
    /// chose.
    pub fn new(case: &'a Valid, modifier: Option<u64>, facts: &'a dyn Facts) -> Option<Self> {
        let device = facts.profile();
        let info = case.format.info();
        let graphics = device.family_for(case, QueueFlags::GRAPHICS);
        // A graphics family is preferred. But a concurrent image takes the first family that it
        // lists, which is how a case reaches other queues. Copies of depth and stencil need
        // graphics.
        let takes_first_listed = case.sharing == Sharing::CONCURRENT && !info.is_depth_stencil();
        let family = if takes_first_listed || graphics.is_none() {
            device.family_for(case, QueueFlags::GRAPHICS | QueueFlags::COMPUTE)
        } else {
            graphics
        };
        let has_queue = family.is_some() && (graphics.is_some() || !info.is_depth_stencil());

        let mut aspects = info.aspects();
        if case.stencil_usage().is_some_and(|stencil| !stencil.has(case.usage() & COPYING)) {
            aspects -= Aspects::STENCIL;
        }
        let features = features(case, case.format, modifier, facts);
        let copying = if has_ordinary_texels(case) && !aspects.is_empty() {
            case.usage() & supported_copying(features, has_queue, device)
        } else {
            Usage::EMPTY
        };
        let is_linear = has_linear_layout(case, modifier, facts);
        if !takes_ordinary_memory(case) {
            return None;
        }
        Some(Self { case, device, facts, modifier, aspects, family, copying, is_linear })
    }

    /// The features of a format under the image's tiling.
    pub fn features(&self, format: Format) -> FormatFeatures {
        features(self.case, format, self.modifier, self.facts)
    }

    /// The view, if it can be made valid for this image.
    pub fn view(&self, view: View) -> Option<ValidView> {
        ValidView::new(view, self.case, self.modifier, self.facts)
    }

    /// Whether the queue family for its commands has one of these flags.
    pub(super) fn is_on(&self, queue: QueueFlags) -> bool {
        self.family.is_some_and(|family| self.device.family_has(family, queue))
    }

    /// The usages that all of its aspects have.
    pub(super) fn common_usage(&self) -> Usage {
        self.case.usage() & self.case.stencil_usage().unwrap_or(self.case.usage())
    }

    /// The same image with its commands on another queue family, if that family can copy it.
    pub fn on_family(self, family: u32) -> Option<Self> {
        let Self { case, device, .. } = self;
        let mut listed = case.queue_family_indices().iter();
        let may_access =
            case.sharing != Sharing::CONCURRENT || listed.any(|it| it.int() == u64::from(family));
        let can_copy = if device.family_has(family, QueueFlags::GRAPHICS) {
            true
        } else if case.format.info().is_depth_stencil() {
            false
        } else if device.family_has(family, QueueFlags::COMPUTE) {
            true
        } else {
            // Before maintenance1, such a queue could not fill the buffer that shows it to work.
            device.family_has(family, QueueFlags::TRANSFER)
                && device.may_use_family(family)
                && device.extensions.provide(Extension::KHR_maintenance1)
                && case.samples == 1
        };
        let may_move = self.family.is_some() && may_access && can_copy;
        if self.family == Some(family) || may_move {
            Some(Self { family: Some(family), ..self })
        } else {
            None
        }
    }

    /// Its queue family, if that has neither graphics nor compute, like a GPU's copy engine.
    fn transfer_only_family(&self) -> Option<u32> {
        let general = QueueFlags::GRAPHICS | QueueFlags::COMPUTE;
        self.family.filter(|family| !self.device.family_has(*family, general))
    }

    fn is_on_transfer_queue(&self) -> bool {
        self.transfer_only_family().is_some()
    }

    /// Whether a command of its queue family may copy the region (07738).
    pub fn is_within_granularity(&self, region: Region) -> bool {
        let Some(family) = self.transfer_only_family() else { return true };
        let granularity = self.device.transfer_granularities.get(family as usize);
        // A granularity of zero allows only whole levels.
        let granularity = granularity.copied().unwrap_or_default();
        let level = self.case.grid(region.aspect.bits().next().unwrap_or_default(), region.level);
        let axes = if self.case.is_3d() { 3 } else { 2 };
        (0..axes).all(|axis| {
            let first = region.first[axis];
            let count = region.count[axis];
            let unit = granularity[axis];
            let reaches_edge = first + count == level[axis];
            first.is_multiple_of(unit) && (reaches_edge || count.is_multiple_of(unit))
        })
    }

    /// Whether a command of its queue family may copy between images whose blocks differ in extent.
    /// The command has one extent for both, and 01784 does not say that it is scaled for the
    /// destination's granularity. The validation layer holds that it is not.
    pub fn allows_unlike_blocks(&self) -> bool {
        let Some(family) = self.transfer_only_family() else { return true };
        self.device.transfer_granularities.get(family as usize) == Some(&[1, 1, 1])
    }

    /// Whether a command of its queue family may take this offset into a buffer (07737).
    pub fn allows_buffer_offset(&self, offset: usize) -> bool {
        !self.is_on_transfer_queue() || offset.is_multiple_of(4)
    }

    /// Whether it may be the source or the destination of a copy or a clear, in this layout.
    pub fn allows(&self, access: Access, path: Path, layout: Layout) -> bool {
        let (usage, optimal) = match access {
            Access::Read => (Usage::TRANSFER_SRC, Layout::TRANSFER_SRC_OPTIMAL),
            Access::Write => (Usage::TRANSFER_DST, Layout::TRANSFER_DST_OPTIMAL),
        };
        match path {
            Path::Host => {
                self.copying.has(Usage::HOST_TRANSFER) && self.is_host_copy_layout(access, layout)
            }
            Path::Transfer => {
                self.copying.has(usage) && [Layout::GENERAL, optimal].contains(&layout)
            }
            Path::Mapping => {
                self.is_linear && [Layout::GENERAL, Layout::PREINITIALIZED].contains(&layout)
            }
        }
    }

    /// Whether its texels may go to or come from plain memory.
    pub fn moves_texels(&self, access: Access, path: Path, layout: Layout) -> bool {
        self.case.samples == 1 && self.allows(access, path, layout)
    }

    /// Whether the device lists the layout for the source or the destination of a host copy.
    fn is_host_copy_layout(&self, access: Access, layout: Layout) -> bool {
        let Some(host_copy) = &self.device.host_copy else { return false };
        match access {
            Access::Read => host_copy.source_layouts.contains(&layout),
            Access::Write => host_copy.destination_layouts.contains(&layout),
        }
    }

    pub fn may_clear(&self) -> bool {
        let info = self.case.format.info();
        // A clear value has room for only 16 bytes, such as two components of 64 bits (09678).
        let is_clearable_color = info.is_plain_color() && info.block_bytes <= 16;
        (is_clearable_color || info.is_depth_stencil())
            && self.allows(Access::Write, Path::Transfer, Layout::GENERAL)
            && !self.is_on_transfer_queue()
    }

    pub fn may_transition(&self, path: Path, from: Layout, to: Layout) -> bool {
        let is_initial = [Layout::UNDEFINED, Layout::PREINITIALIZED].contains(&from);
        let is_allowed = match path {
            Path::Host => {
                self.copying.has(Usage::HOST_TRANSFER)
                    && self.aspects == self.case.format.info().aspects()
                    && (is_initial || self.is_host_copy_layout(Access::Read, from))
                    && self.is_host_copy_layout(Access::Write, to)
            }
            Path::Transfer => self.family.is_some(),
            Path::Mapping => false,
        };
        is_allowed && self.layouts().any(|it| it == to)
    }

    /// The layouts of Vulkan 1.0 that its usage allows, with GENERAL last.
    pub fn layouts(&self) -> impl Iterator<Item = Layout> + use<> {
        let mut usage = self.common_usage();
        if self.is_on_transfer_queue() {
            usage &= Usage::TRANSFER;
        }
        let (depth, color) = if self.case.format.info().is_depth_stencil() {
            (Usage::DEPTH_STENCIL_ATTACHMENT, Usage::EMPTY)
        } else {
            (Usage::EMPTY, Usage::COLOR_ATTACHMENT)
        };
        let all = [
            (Layout::TRANSFER_DST_OPTIMAL, Usage::TRANSFER_DST),
            (Layout::COLOR_ATTACHMENT_OPTIMAL, color),
            (Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL, depth),
            (Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL, depth),
            (Layout::SHADER_READ_ONLY_OPTIMAL, Usage::SAMPLED | Usage::INPUT_ATTACHMENT),
            (Layout::TRANSFER_SRC_OPTIMAL, Usage::TRANSFER_SRC),
        ];
        let allowed = all.into_iter().filter(move |(_, needs)| usage.any(*needs));
        allowed.map(|(layout, _)| layout).chain([Layout::GENERAL])
    }
}
