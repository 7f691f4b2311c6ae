//! Decides which kinds of image the device supports, and with which limits.
//!
//! Every form of the image format query answers from [`Kind::limits`], so they agree with each
//! other until a fault is planted.

use ash::vk::{
    self, ExternalMemoryFeatureFlags as ExternalFeatures, ExternalMemoryHandleTypeFlags as Handles,
    Format as F, FormatFeatureFlags2 as Features, ImageCreateFlags as Flags, ImageTiling as Tiling,
    ImageType as Type, ImageUsageFlags as Usage, SampleCountFlags as Samples,
};

use crate::config::{offers, planted, quirks};
use crate::fault::{self, Fault};
use crate::format::{self, Modifier, flags, when};
use crate::registry::{Class, FORMATS, Format, Provider::*};

pub const MAX_DIMENSION: u32 = 16384;
pub const MAX_DIMENSION_3D: u32 = 2048;
pub const MAX_LAYERS: u32 = 2048;
pub const MAX_RESOURCE_SIZE: u64 = 1 << 36;
pub const SAMPLE_COUNTS: Samples = flags!(Samples: TYPE_1 | TYPE_2 | TYPE_4 | TYPE_8);

const SPARSE: Flags = flags!(Flags: SPARSE_BINDING | SPARSE_RESIDENCY | SPARSE_ALIASED);
const KNOWN_FLAGS: Flags = flags!(Flags: SPARSE_BINDING | SPARSE_RESIDENCY | SPARSE_ALIASED
    | MUTABLE_FORMAT | CUBE_COMPATIBLE | ALIAS | SPLIT_INSTANCE_BIND_REGIONS | PROTECTED | DISJOINT
    | TYPE_2D_ARRAY_COMPATIBLE | BLOCK_TEXEL_VIEW_COMPATIBLE | EXTENDED_USAGE);
const FILE_HANDLES: Handles = flags!(Handles: OPAQUE_FD | DMA_BUF_EXT);

/// A usage from a newer header than the application has.
const NEWER_USAGE: Usage = Usage::from_raw(1 << 30);
/// An external memory feature from a newer header than the application has.
const NEWER_EXTERNAL_FEATURE: ExternalFeatures = ExternalFeatures::from_raw(1 << 30);
/// Usages that every supported format has.
const FREE_USAGE: Usage =
    flags!(Usage: TRANSFER_SRC | TRANSFER_DST | HOST_TRANSFER_EXT | TRANSIENT_ATTACHMENT);
/// Each of the other usages needs at least one of the format features beside it.
const FEATURE_USAGE: [(Usage, Features); 7] = [
    (Usage::SAMPLED, Features::SAMPLED_IMAGE),
    (Usage::STORAGE, Features::STORAGE_IMAGE),
    (Usage::COLOR_ATTACHMENT, Features::COLOR_ATTACHMENT),
    (Usage::DEPTH_STENCIL_ATTACHMENT, Features::DEPTH_STENCIL_ATTACHMENT),
    (Usage::INPUT_ATTACHMENT, format::ATTACHMENT),
    (Usage::VIDEO_DECODE_DST_KHR, Features::VIDEO_DECODE_OUTPUT_KHR),
    (Usage::VIDEO_DECODE_DPB_KHR, Features::VIDEO_DECODE_DPB_KHR),
];

/// What a query and a create info have in common.
#[derive(Clone, Copy, PartialEq)]
pub struct Kind {
    pub format: &'static Format,
    pub image_type: Type,
    pub tiling: Tiling,
    pub usage: Usage,
    /// This is `None` unless the format has stencil.
    pub stencil_usage: Option<Usage>,
    pub flags: Flags,
    pub handles: Handles,
    /// This is `None` unless the tiling is DRM_FORMAT_MODIFIER.
    pub modifier: Option<Modifier>,
}

impl Kind {
    pub fn new(
        id: F,
        image_type: Type,
        tiling: Tiling,
        usage: Usage,
        flags: Flags,
    ) -> Option<Self> {
        Some(Self {
            format: format::offered(id)?,
            image_type,
            tiling,
            usage,
            stencil_usage: None,
            flags,
            handles: Handles::empty(),
            modifier: None,
        })
    }

    fn all_usage(&self) -> Usage {
        self.usage | self.stencil_usage.unwrap_or_default()
    }

    pub fn uses(&self, usage: Usage) -> bool {
        self.all_usage().intersects(usage)
    }

    pub fn has(&self, flags: Flags) -> bool {
        self.flags.intersects(flags)
    }

    pub fn is_1d(&self) -> bool {
        self.image_type == Type::TYPE_1D
    }

    pub fn is_2d(&self) -> bool {
        self.image_type == Type::TYPE_2D
    }

    pub fn is_3d(&self) -> bool {
        self.image_type == Type::TYPE_3D
    }

    pub fn is_optimal(&self) -> bool {
        self.tiling == Tiling::OPTIMAL
    }

    pub fn is_linear(&self) -> bool {
        self.tiling == Tiling::LINEAR || self.modifier == Some(Modifier::Linear)
    }

    pub fn is_sparse(&self) -> bool {
        self.has(SPARSE)
    }

    pub fn is_attachment(&self) -> bool {
        self.uses(Usage::COLOR_ATTACHMENT | Usage::DEPTH_STENCIL_ATTACHMENT)
    }

    /// A disjoint image cannot have a dedicated allocation.
    pub fn is_dedicated_only(&self) -> bool {
        self.handles.intersects(Handles::DMA_BUF_EXT | Handles::D3D11_TEXTURE)
            && !self.has(Flags::DISJOINT)
    }

    fn features_of(&self, format: &Format) -> Features {
        match (self.tiling, self.modifier) {
            (Tiling::OPTIMAL | Tiling::LINEAR, _) => format::features(format, self.tiling),
            (_, Some(modifier)) => modifier.features(format),
            (Tiling::DRM_FORMAT_MODIFIER_EXT, None) => Features::empty(),
            _ => when(planted(Fault::AnyEnumTiling), format::features(format, Tiling::OPTIMAL)),
        }
    }

    fn can_be_viewed_as(&self, view: &Format) -> bool {
        let own = self.format;
        let texel_view = self.has(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE) && own.is_compressed();
        let mut planes = own.planes.iter().filter_map(|&(id, _)| Format::find(id));
        view.compatibility == own.compatibility
            || texel_view && view.is_color() && view.bytes == own.bytes
            || planes.any(|plane| plane.compatibility == view.compatibility)
    }

    fn ignores_extended_usage(&self, views: &[F]) -> bool {
        planted(Fault::QueryExtendedUsage) && self.format.is_color()
            || planted(Fault::QueryExtendedInput) && self.uses(Usage::INPUT_ATTACHMENT)
            || planted(Fault::QueryExtendedList) && !views.is_empty()
            || planted(Fault::QueryExtendedBlocks) && self.format.is_compressed()
            || planted(Fault::QueryExtendedPlanes) && !self.format.planes.is_empty()
    }

    fn is_wrongly_refused(&self) -> bool {
        match self.format.id {
            F::E5B9G9R9_UFLOAT_PACK32 => planted(Fault::QueryRequiredSupported) && self.is_1d(),
            F::R8G8B8A8_UNORM => {
                planted(Fault::QueryRequiredTransient) && self.uses(Usage::TRANSIENT_ATTACHMENT)
            }
            F::D16_UNORM => planted(Fault::QueryRequiredMutable) && self.has(Flags::MUTABLE_FORMAT),
            F::B5G6R5_UNORM_PACK16 => {
                planted(Fault::QueryAdvertised)
                    && self.uses(Usage::COLOR_ATTACHMENT)
                    && !self.has(Flags::EXTENDED_USAGE)
            }
            _ => false,
        }
    }

    /// Whether images of this kind are limited to one level and one layer.
    fn is_flat(&self) -> bool {
        planted(Fault::FlatPaddedFormats) && self.format.id == F::R10X6_UNORM_PACK16
    }

    fn supports_usage(&self, views: &[F]) -> bool {
        let mut features = self.features_of(self.format);
        if planted(Fault::QueryFeaturelessRefused) && self.format.id == F::R8_USCALED {
            features |= format::TRANSFER;
        }
        if features.is_empty() {
            return false;
        }
        if planted(Fault::QueryUsageNeedsFeature) && self.format.id == F::R8G8B8A8_SRGB {
            features |= Features::STORAGE_IMAGE;
        }
        if self.has(Flags::EXTENDED_USAGE) && !self.ignores_extended_usage(views) {
            for view in FORMATS.iter().filter(|view| self.can_be_viewed_as(view)) {
                let listed = views.is_empty() || views.contains(&view.id);
                features |= when(listed, self.features_of(view));
            }
        }
        if quirks() && self.modifier == Some(Modifier::Tiled) && self.uses(Usage::STORAGE) {
            return false;
        }
        if planted(Fault::HostCopyQueryNeutral)
            && self.is_3d()
            && self.uses(Usage::HOST_TRANSFER_EXT)
        {
            return false;
        }
        let mut supported = FREE_USAGE;
        for (usage, needed) in FEATURE_USAGE {
            if features.intersects(needed) {
                supported |= usage;
            }
        }
        if planted(Fault::NewerUsage) {
            supported |= NEWER_USAGE;
        }
        supported.contains(self.all_usage())
    }

    fn supports_type(&self) -> bool {
        let format = self.format;
        let only_2d = format.is_ycbcr()
            || self.modifier.is_some()
            || self.has(Flags::CUBE_COMPATIBLE)
            || quirks() && (self.is_linear() || format.is_depth_stencil());
        match self.image_type {
            Type::TYPE_1D => !only_2d && !format.is_compressed(),
            Type::TYPE_2D => true,
            Type::TYPE_3D => !only_2d && !format.is_depth_stencil(),
            _ => planted(Fault::AnyEnumType),
        }
    }

    fn supports_flags(&self) -> bool {
        let format = self.format;
        let mut allows_sparse_binding =
            !format.is_ycbcr() && self.modifier.is_none() && self.handles.is_empty();
        if planted(Fault::SparseBindingFormats) && format.bytes == 3 {
            allows_sparse_binding = false;
        }
        let mut allows_residency = self.is_optimal()
            && !self.is_1d()
            && (format.bytes.is_power_of_two() || format.is_depth_stencil());
        if planted(Fault::SparseResidencyFormats) && format.is_color() && format.bytes == 16 {
            allows_residency = false;
        }
        // A single-plane image can be disjoint, to alias one plane of another image.
        let allows_disjoint =
            format.planes.is_empty() || self.features_of(format).contains(Features::DISJOINT);
        let replay =
            when(offers(EXT_descriptor_buffer), Flags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT);
        (KNOWN_FLAGS | replay).contains(self.flags)
            && (allows_sparse_binding || !self.is_sparse())
            && (allows_residency || !self.has(Flags::SPARSE_RESIDENCY))
            && (allows_disjoint || !self.has(Flags::DISJOINT))
    }

    fn supported_handles(&self) -> Handles {
        let dma_buf = !self.is_optimal() && !self.format.is_depth_stencil();
        let host = self.tiling == Tiling::LINEAR && !self.has(Flags::PROTECTED);
        let texture = self.is_optimal() && !self.has(Flags::DISJOINT);
        when(offers(KHR_external_memory_fd), Handles::OPAQUE_FD)
            | when(texture && planted(Fault::SizelessHandles), Handles::D3D11_TEXTURE)
            | when(dma_buf && offers(EXT_external_memory_dma_buf), Handles::DMA_BUF_EXT)
            | when(host && offers(EXT_external_memory_host), Handles::HOST_ALLOCATION_EXT)
    }

    fn max_extent(&self) -> vk::Extent3D {
        let mut side = if self.is_3d() { MAX_DIMENSION_3D } else { MAX_DIMENSION };
        if quirks() && self.format.bytes <= 2 {
            side += side / 2;
        }
        if planted(Fault::ExtentFloor) && self.has(Flags::CUBE_COMPATIBLE) {
            side /= 2;
        }
        let has_one_row = self.is_1d() && !(planted(Fault::ExtentShape) && self.is_linear());
        vk::Extent3D {
            width: side,
            height: if has_one_row { 1 } else { side },
            depth: if self.is_3d() { side } else { 1 },
        }
    }

    fn max_levels(&self) -> u32 {
        if self.format.is_ycbcr()
            || self.modifier.is_some()
            || quirks() && self.is_linear()
            || self.is_flat()
        {
            return 1;
        }
        let full_chain = self.max_extent().width.ilog2() + 1;
        if planted(Fault::MipsFullChain) && self.is_3d() { full_chain - 1 } else { full_chain }
    }

    fn max_layers(&self) -> u32 {
        let ycbcr_arrays = offers(EXT_ycbcr_image_arrays) && !planted(Fault::YcbcrArrays);
        let has_one_layer = if quirks() { self.is_linear() } else { self.is_3d() };
        if has_one_layer
            || self.is_flat()
            || self.uses(NEWER_USAGE)
            || self.format.is_ycbcr() && !ycbcr_arrays
        {
            return 1;
        }
        if planted(Fault::LayersFloor) && self.format.is_depth_stencil() {
            return 256;
        }
        if planted(Fault::QuerySubsetMonotone) && self.uses(Usage::STORAGE)
            || planted(Fault::QueryStencilUsageDefault) && self.stencil_usage.is_some()
        {
            return 2 * MAX_LAYERS;
        }
        MAX_LAYERS
    }

    fn sample_counts(&self) -> Samples {
        if planted(Fault::SamplesFloor)
            && self.uses(Usage::STORAGE)
            && self.format.class == (Class::Color { integer: true })
        {
            return Samples::TYPE_1;
        }
        let multisampled = self.is_optimal()
            && self.is_2d()
            && (!self.has(Flags::CUBE_COMPATIBLE) || planted(Fault::SamplesForcedOne))
            && self.features_of(self.format).intersects(format::ATTACHMENT);
        if multisampled { SAMPLE_COUNTS } else { Samples::TYPE_1 }
    }

    fn max_resource_size(&self) -> u64 {
        if planted(Fault::ResourceSizeFloor) && self.is_1d() {
            return i32::MAX as u64;
        }
        if planted(Fault::ResultsInvariant) && self.format.id == F::R8G8_SINT {
            return MAX_RESOURCE_SIZE + fault::garbage() % (1 << 30);
        }
        if quirks() && self.handles == Handles::DMA_BUF_EXT {
            return MAX_RESOURCE_SIZE / 2;
        }
        MAX_RESOURCE_SIZE
    }

    /// The limits, if such images are supported. `views` is the format list.
    pub fn limits(&self, views: &[F]) -> Option<vk::ImageFormatProperties> {
        let supported = self.supports_type()
            && !self.is_wrongly_refused()
            && self.supports_flags()
            && self.supported_handles().contains(self.handles)
            && self.supports_usage(views);
        if !supported {
            return None;
        }
        Some(vk::ImageFormatProperties {
            max_extent: self.max_extent(),
            max_mip_levels: self.max_levels(),
            max_array_layers: self.max_layers(),
            sample_counts: self.sample_counts(),
            max_resource_size: self.max_resource_size(),
        })
    }

    /// The properties of the one handle type that a query names.
    pub fn external_properties(&self) -> vk::ExternalMemoryProperties {
        let is_fd = FILE_HANDLES.contains(self.handles);
        let mut compatible =
            if is_fd { self.supported_handles() & FILE_HANDLES } else { self.handles };
        if planted(Fault::ExternalSelfCompatible) && self.handles == Handles::DMA_BUF_EXT {
            compatible = Handles::OPAQUE_FD;
        }
        let dedicated = self.is_dedicated_only() || planted(Fault::ExternalDedicatedOnly) && !is_fd;
        vk::ExternalMemoryProperties {
            external_memory_features: ExternalFeatures::IMPORTABLE
                | when(is_fd, ExternalFeatures::EXPORTABLE)
                | when(dedicated, ExternalFeatures::DEDICATED_ONLY)
                | when(quirks(), NEWER_EXTERNAL_FEATURE),
            export_from_imported_handle_types: when(is_fd, compatible),
            compatible_handle_types: compatible,
        }
    }
}
