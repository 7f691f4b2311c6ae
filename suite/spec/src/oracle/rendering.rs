//! The valid usage of render passes, dispatches, blits and resolves on a bound image.
//!
//! It also refuses what is valid but beyond the suite's shaders or its model of texels.

use super::{Access, Restriction, Usable, ValidView, View};
use crate::operation::{Dispatch, Layers, Pass, ShaderAccess, Work};
use crate::registry::{
    Aspects, Extension, Feature, Flags, FormatFeatures, Layout, QueueFlags, Usage, ViewType,
};
use crate::texels::{Components, Path};

/// The least `maxMultiviewViewCount` of any device.
const VIEWS_IN_A_MASK: u32 = 6;

impl Usable<'_> {
    /// Whether the suite's shaders and its model can take the view's texels.
    fn is_plain_view(&self, valid: ValidView) -> bool {
        let view = valid.view();
        !self.case.flags().any(Flags::SUBSAMPLED | Flags::CORNER_SAMPLED)
            && !view.format.info().is_ycbcr()
            && self.case.format.info().block[2] == 1
            // The shaders' sample mask is one word.
            && self.case.samples <= u32::BITS
            && view.numeric_type(self.case).is_some()
    }

    /// The usage that a view needs to be written by a render pass.
    pub fn attachment_usage(&self) -> Usage {
        if self.case.format.info().is_depth_stencil() {
            Usage::DEPTH_STENCIL_ATTACHMENT
        } else {
            Usage::COLOR_ATTACHMENT
        }
    }

    /// The sample counts of a framebuffer with this view, as a mask.
    fn framebuffer_samples(&self, valid: ValidView) -> u32 {
        let limits = &self.device.limits;
        let info = valid.view().format.info();
        let mut counts = u32::MAX;
        if info.has_depth() {
            counts &= limits.framebuffer_depth_sample_counts.as_raw();
        }
        if info.has_stencil() {
            counts &= limits.framebuffer_stencil_sample_counts.as_raw();
        }
        if info.is_depth_stencil() {
            counts
        } else if info.integer {
            self.device.integer_attachment_samples.unwrap_or(1)
        } else {
            limits.framebuffer_color_sample_counts.as_raw()
        }
    }

    /// The optimal layout for [`Usable::attachment_usage`].
    pub fn attachment_layout(&self) -> Layout {
        if self.case.format.info().is_depth_stencil() {
            Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL
        } else {
            Layout::COLOR_ATTACHMENT_OPTIMAL
        }
    }

    /// The view, if this pass may use it as an attachment with these usages.
    pub fn attachment(&self, view: View, usage: Usage, pass: Pass) -> Option<ValidView> {
        self.view(view)
            .filter(|valid| self.may_attach(*valid, usage) && self.fits_pass(*valid, pass))
    }

    /// The view, if a compute shader may access it in this way.
    pub fn descriptor(&self, view: View, dispatch: Dispatch) -> Option<ValidView> {
        self.view(view).filter(|valid| valid.view() == view && self.may_dispatch(*valid, dispatch))
    }

    fn may_attach(&self, valid: ValidView, usage: Usage) -> bool {
        let view = valid.view();
        let limits = &self.device.limits;
        let [width, height, _] = view.extent(self.case, 0);
        let is_depth_stencil = view.format.info().is_depth_stencil();
        let is_input = usage.has(Usage::INPUT_ATTACHMENT);
        let is_2d = [ViewType::D2, ViewType::D2_ARRAY].contains(&view.view_type);
        let is_1d = [ViewType::D1, ViewType::D1_ARRAY].contains(&view.view_type);
        let features = FormatFeatures::COLOR_ATTACHMENT | FormatFeatures::DEPTH_STENCIL_ATTACHMENT;
        self.is_on(QueueFlags::GRAPHICS)
            && self.is_plain_view(valid)
            && valid.serves(usage)
            && self.common_usage().has(usage)
            && self.features(view.format).any(features)
            && self.framebuffer_samples(valid) & self.case.samples != 0
            && (is_2d || (is_1d && !is_input))
            && view.range.levels[1] == 1
            && !view.is_swizzled
            // A view of slices is neither a depth attachment (00891) nor a descriptor (06712).
            && !(view.is_of_slices(self.case) && (is_depth_stencil || is_input))
            // A descriptor has one aspect (01976).
            && (!is_input || view.range.aspects.bits().count() == 1)
            && width <= limits.max_framebuffer_width
            && height <= limits.max_framebuffer_height
    }

    /// Whether the pass stays inside the view, and the device has what it needs.
    fn fits_pass(&self, valid: ValidView, pass: Pass) -> bool {
        let device = self.device;
        let [width, height, view_layers] = valid.view().extent(self.case, 0);
        let (has_layers, layers_to_clear) = match pass.layers {
            Layers::Count(count) => {
                (count <= view_layers.min(device.limits.max_framebuffer_layers), count)
            }
            Layers::ViewMask(mask) => {
                let has_multiview = device.has(Feature::multiview)
                    && (pass.is_dynamic
                        || device.extensions.provide(Extension::KHR_create_renderpass2));
                let mask_fits = mask >> view_layers.min(VIEWS_IN_A_MASK) == 0;
                // Under multiview, vkCmdClearAttachments has to name exactly the first layer.
                (has_multiview && mask_fits, 1)
            }
        };
        let fits_work = match pass.work {
            Work::Nothing => true,
            Work::Clear { rect, layers: [first, count], .. } => {
                pass.area.contains(rect) && first + count <= layers_to_clear
            }
            Work::Draw { scissor, .. } => pass.area.contains(scissor),
        };
        let [right, bottom] = pass.area.end();
        has_layers
            && fits_work
            && right <= width
            && bottom <= height
            && (!pass.is_dynamic || device.has(Feature::dynamicRendering))
    }

    /// Whether a pass may resolve its aspects of a view. Only dynamic rendering can leave out one
    /// aspect of a depth/stencil view on every device.
    pub fn may_resolve_in_pass(&self, valid: ValidView, pass: Pass) -> bool {
        let info = valid.view().format.info();
        let has_depth_resolve =
            self.device.extensions.provide(Extension::KHR_depth_stencil_resolve)
                && (pass.is_dynamic || pass.aspects == info.aspects());
        self.case.samples > 1 && (!info.is_depth_stencil() || has_depth_resolve)
    }

    fn may_dispatch(&self, valid: ValidView, dispatch: Dispatch) -> bool {
        let view = valid.view();
        let device = self.device;
        let flags = self.case.flags();
        let is_storage = dispatch.access.usage() == Usage::STORAGE;
        let extent = view.extent(self.case, dispatch.level);
        let slice_feature =
            if is_storage { Feature::image2DViewOf3D } else { Feature::sampler2DViewOf3D };
        // A descriptor of a 3D image's slice needs all of this (06712, 06713, 06714 and 07796).
        let is_slice_allowed = view.view_type == ViewType::D2
            && flags.has(Flags::D2_VIEW_COMPATIBLE)
            && device.has(slice_feature)
            && (!flags.any(Flags::SPARSE) || device.view_2d_of_sparse_3d);
        let suits_access = match dispatch.access {
            ShaderAccess::Fetch => !view.is_cube(),
            ShaderAccess::Sample => self.case.samples == 1 && dispatch.count == extent,
            ShaderAccess::Load | ShaderAccess::Store => self.may_be_storage(valid, dispatch),
        };
        let suits_restriction = match view.restriction {
            None => true,
            // Any other descriptor ignores the slices.
            Some(Restriction::Slices) => is_storage,
            // A fetch from a level below the minimum is undefined.
            Some(Restriction::MinLod) => {
                dispatch.access == ShaderAccess::Sample
                    && dispatch.level + 1 == view.range.levels[1]
            }
        };
        self.is_on(QueueFlags::COMPUTE)
            && self.is_plain_view(valid)
            && valid.serves(dispatch.access.usage())
            && view.range.aspects.bits().count() == 1
            && dispatch.level < view.range.levels[1]
            && (0..3).all(|axis| dispatch.first[axis] + dispatch.count[axis] <= extent[axis])
            && (!view.is_of_slices(self.case) || is_slice_allowed)
            && suits_access
            && suits_restriction
    }

    fn may_be_storage(&self, valid: ValidView, dispatch: Dispatch) -> bool {
        let view = valid.view();
        // An access without a format needs a format feature (07027 and 07028). The extension also
        // provides the capabilities that the shader declares.
        let formatless = if dispatch.access == ShaderAccess::Load {
            FormatFeatures::STORAGE_READ_WITHOUT_FORMAT
        } else {
            FormatFeatures::STORAGE_WRITE_WITHOUT_FORMAT
        };
        let has_format = if dispatch.is_formatless {
            self.features(view.format).has(formatless)
                && self.device.extensions.provide(Extension::KHR_format_feature_flags2)
        } else {
            view.format.info().spirv
        };
        has_format
            && !view.is_swizzled
            && !view.format.info().is_compressed()
            && dispatch.level == 0
            && (self.case.samples == 1 || self.device.has(Feature::shaderStorageImageMultisample))
    }

    /// What a blit and a resolve both need. Unlike a copy, they work on values and not on bytes.
    fn may_transfer_values(&self, access: Access, feature: FormatFeatures) -> bool {
        let info = self.case.format.info();
        let has_values =
            |aspect| Components::of(self.case.aspect_format(aspect).0).numeric_type().is_some();
        self.is_on(QueueFlags::GRAPHICS)
            && self.allows(access, Path::Transfer, Layout::GENERAL)
            && self.features(self.case.format).has(feature)
            && (info.is_plain_color() || info.is_depth_stencil())
            && info.aspects().bits().all(has_values)
    }

    /// Whether it may be the source or the destination of a blit within its format.
    pub fn may_blit(&self, access: Access) -> bool {
        let feature = if access == Access::Read {
            FormatFeatures::BLIT_SRC
        } else {
            FormatFeatures::BLIT_DST
        };
        self.case.samples == 1 && self.may_transfer_values(access, feature)
    }

    /// Whether it may be the source or the destination of vkCmdResolveImage.
    pub fn may_resolve(&self, access: Access) -> bool {
        (self.case.samples > 1) == (access == Access::Read)
            && self.aspects == Aspects::COLOR
            && self.may_transfer_values(access, FormatFeatures::COLOR_ATTACHMENT)
    }
}
