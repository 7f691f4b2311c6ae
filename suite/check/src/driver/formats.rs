//! Calls vkGetPhysicalDeviceFormatProperties for a format's features and DRM modifiers. A format
//! that the device may not be asked about is [`Unavailable`].

use std::ffi::c_void;
use std::ptr;

use ash::vk;

use super::{Device, FormatReply, Listed, Masks, Reply, Unavailable, array, features};
use crate::call::{ArrayLength, Call, CallForm, ModifierList};
use crate::case::Case;
use crate::oracle::{FormatSupport, Modifier};
use crate::registry::{Extension, Feature, Format, FormatFeatures, MODIFIER_INVALID};

/// No list may hold this modifier, so it marks an element that the driver did not write.
const BLANK_MODIFIER: u64 = MODIFIER_INVALID - 0xa5;

impl Device {
    /// Whether the device reports format features in 64 bits.
    pub fn has_wide_features(&self) -> bool {
        self.profile.extensions.provide(Extension::KHR_format_feature_flags2)
    }

    /// The most informative form of the physical device queries that the device has.
    pub fn query_form(&self) -> CallForm {
        let has_v2 = self.adapter.functions.vkGetPhysicalDeviceImageFormatProperties2.is_some();
        if has_v2 { CallForm::V2 } else { CallForm::V1 }
    }

    /// The device has to know the format, except that maintenance5 allows any value.
    fn askable_format(&self, format: Format) -> Result<vk::Format, Unavailable> {
        let askable = self.profile.knows(format) || self.profile.has(Feature::maintenance5);
        if askable { Ok(vk::Format::from_raw(format.0 as i32)) } else { Err(Unavailable) }
    }

    /// The features of the case's format.
    pub fn format_features<'a>(&self, case: &'a Case, form: CallForm) -> Reply<'a, FormatReply> {
        let format = self.askable_format(case.format)?;
        let adapter = &self.adapter;
        let format2 = if form == CallForm::V2 {
            Some(adapter.functions.vkGetPhysicalDeviceFormatProperties2.ok_or(Unavailable)?)
        } else {
            None
        };
        self.call(Call::Format { form, junk: self.junk.get() }, case, |_| {
            let mut wide = None;
            let mut p_next = ptr::null_mut();
            if format2.is_some() && self.has_wide_features() {
                p_next = ptr::from_mut(wide.insert(self.blank::<vk::FormatProperties3>())).cast();
            }
            let mut all = vk::FormatProperties2 { p_next, ..Default::default() }
                .format_properties(self.blank());
            let format1 = adapter.instance.raw.fp_v1_0().get_physical_device_format_properties;
            // SAFETY: the format may be asked about, and the device knows the chained struct.
            unsafe {
                match format2 {
                    None => format1(adapter.raw, format, &mut all.format_properties),
                    Some(format2) => {
                        self.watching_headers(&mut all, |out| format2(adapter.raw, format, out))
                    }
                }
            }
            let narrow = all.format_properties;
            let narrow = Masks {
                linear: narrow_features(narrow.linear_tiling_features),
                optimal: narrow_features(narrow.optimal_tiling_features),
                buffer: narrow_features(narrow.buffer_features),
            };
            let wide = wide.map(|wide| Masks {
                linear: features(wide.linear_tiling_features.as_raw()),
                optimal: features(wide.optimal_tiling_features.as_raw()),
                buffer: features(wide.buffer_features.as_raw()),
            });
            FormatReply { narrow, wide }
        })
    }

    /// The DRM modifiers of the case's format.
    pub fn modifiers<'a>(
        &self,
        case: &'a Case,
        list: ModifierList,
        length: ArrayLength,
    ) -> Reply<'a, Listed<Modifier>> {
        let format = self.askable_format(case.format)?;
        let is_wide = list == ModifierList::Wide;
        let has_list = self.profile.offers(Extension::EXT_image_drm_format_modifier)
            && (!is_wide || self.has_wide_features());
        if !has_list {
            return Err(Unavailable);
        }
        let format2 =
            self.adapter.functions.vkGetPhysicalDeviceFormatProperties2.ok_or(Unavailable)?;
        let fill = |p_next: *mut c_void| {
            let mut all = vk::FormatProperties2 { p_next, ..Default::default() };
            // SAFETY: the device knows the list struct, whose array is null or as long as its count.
            unsafe { format2(self.adapter.raw, format, &mut all) };
        };
        macro_rules! read {
            ($list:ident of $element:ident, $features:expr) => {
                array::list(
                    length,
                    vk::$element { drm_format_modifier: BLANK_MODIFIER, ..Default::default() },
                    |entry| Modifier {
                        value: entry.drm_format_modifier,
                        planes: entry.drm_format_modifier_plane_count,
                        features: $features(entry.drm_format_modifier_tiling_features),
                    },
                    |count, array| {
                        let mut list = vk::$list {
                            drm_format_modifier_count: *count,
                            p_drm_format_modifier_properties: array,
                            ..Default::default()
                        };
                        fill(ptr::from_mut(&mut list).cast());
                        *count = list.drm_format_modifier_count;
                    },
                )
            };
        }
        let wide_features = |raw: vk::FormatFeatureFlags2| features(raw.as_raw());
        self.call(Call::Modifiers { list, length }, case, |_| {
            let mut listed = if is_wide {
                read!(DrmFormatModifierPropertiesList2EXT of DrmFormatModifierProperties2EXT, wide_features)
            } else {
                read!(DrmFormatModifierPropertiesListEXT of DrmFormatModifierPropertiesEXT, narrow_features)
            };
            listed.items.retain(|it| it.value != BLANK_MODIFIER);
            listed
        })
    }

    /// The union of the 32-bit and the 64-bit list. If the lists differ, that is one finding, and
    /// must not stop the testing of DRM tiling.
    fn offered_modifiers(&self, case: &Case) -> Vec<Modifier> {
        let mut offered: Vec<Modifier> = Vec::new();
        for list in [ModifierList::Wide, ModifierList::Narrow] {
            let Ok(listed) = self.modifiers(case, list, ArrayLength::Enough) else { continue };
            for entry in listed.value.items {
                match offered.iter_mut().find(|known| known.value == entry.value) {
                    Some(known) => known.features |= entry.features,
                    None => offered.push(entry),
                }
            }
        }
        offered
    }

    pub(super) fn format_support(&self, format: Format) -> Result<FormatSupport, Unavailable> {
        let case = Case { format, ..Case::default() };
        let Masks { mut linear, mut optimal, buffer } =
            self.format_features(&case, self.query_form())?.widest();
        let modifiers = self.offered_modifiers(&case);
        // Before maintenance1 there were no transfer bits, and any usable format could be copied.
        if !self.profile.extensions.provide(Extension::KHR_maintenance1) {
            for mask in [&mut linear, &mut optimal] {
                if !mask.is_empty() {
                    *mask |= FormatFeatures::TRANSFER_SRC | FormatFeatures::TRANSFER_DST;
                }
            }
        }
        Ok(FormatSupport { linear, optimal, buffer, modifiers })
    }
}

/// Bit 31 is defined only in the 64-bit mask.
fn narrow_features(raw: vk::FormatFeatureFlags) -> FormatFeatures {
    features(raw.as_raw()) & FormatFeatures::NARROW
}
