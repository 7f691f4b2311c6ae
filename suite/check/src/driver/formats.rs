//! vkGetPhysicalDeviceFormatProperties and its lists of modifiers.

use std::ffi::c_void;
use std::ptr;

use ash::vk;

use super::{Device, FormatReply, Listed, Masks, Reply, Unavailable, array, features};
use crate::call::{ArrayLength, Call, CallForm, ModifierList};
use crate::case::Case;
use crate::oracle::{FormatSupport, Modifier};
use crate::registry::{Extension, Feature, Format, FormatFeatures, MODIFIER_INVALID};

/// A value that no list may hold, to tell an element that was not written.
const BLANK_MODIFIER: u64 = MODIFIER_INVALID - 0xa5;

impl Device {
    /// Whether the device reports format features in 64 bits.
    pub fn has_wide_features(&self) -> bool {
        self.profile.extensions.provide(Extension::KHR_format_feature_flags2)
    }

    /// The form of the physical device's queries that says the most.
    pub fn query_form(&self) -> CallForm {
        let second = self.adapter.functions.vkGetPhysicalDeviceImageFormatProperties2;
        second.map_or(CallForm::V1, |_| CallForm::V2)
    }

    /// With maintenance5 any value may be asked about.
    fn askable_format(&self, format: Format) -> Result<vk::Format, Unavailable> {
        let askable = self.profile.knows(format) || self.profile.has(Feature::maintenance5);
        askable.then_some(vk::Format::from_raw(format.0 as i32)).ok_or(Unavailable)
    }

    /// The features of the case's format.
    pub fn format_features<'a>(&self, case: &'a Case, form: CallForm) -> Reply<'a, FormatReply> {
        let (format, adapter) = (self.askable_format(case.format)?, &self.adapter);
        let format2 = (form == CallForm::V2)
            .then(|| adapter.functions.vkGetPhysicalDeviceFormatProperties2.ok_or(Unavailable))
            .transpose()?;
        self.call(Call::Format { form, junk: self.junk.get() }, case, |_| {
            let mut wide = (format2.is_some() && self.has_wide_features())
                .then(|| self.blank::<vk::FormatProperties3>());
            let p_next = wide.as_mut().map_or(ptr::null_mut(), |it| ptr::from_mut(it).cast());
            let mut all = vk::FormatProperties2 { p_next, ..Default::default() }
                .format_properties(self.blank());
            let format1 = adapter.instance.raw.fp_v1_0().get_physical_device_format_properties;
            // SAFETY: the format may be asked about, and the device knows the chained struct.
            unsafe {
                match format2 {
                    None => format1(adapter.raw, format, &mut all.format_properties),
                    Some(format2) => self.watching(&mut all, |it| format2(adapter.raw, format, it)),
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
        let (format, wide) = (self.askable_format(case.format)?, list == ModifierList::Wide);
        let offered = self.profile.offers(Extension::EXT_image_drm_format_modifier)
            && (!wide || self.has_wide_features());
        let format2 = self.adapter.functions.vkGetPhysicalDeviceFormatProperties2;
        let format2 = format2.filter(|_| offered).ok_or(Unavailable)?;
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
                    |it| Modifier {
                        value: it.drm_format_modifier,
                        planes: it.drm_format_modifier_plane_count,
                        features: $features(it.drm_format_modifier_tiling_features),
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
            let mut listed = match wide {
                true => read!(DrmFormatModifierPropertiesList2EXT of DrmFormatModifierProperties2EXT, wide_features),
                false => read!(DrmFormatModifierPropertiesListEXT of DrmFormatModifierPropertiesEXT, narrow_features),
            };
            listed.items.retain(|it| it.value != BLANK_MODIFIER);
            listed
        })
    }

    /// What either list offers. That they differ is one finding, and must not turn off DRM tiling.
    fn offered_modifiers(&self, case: &Case) -> Vec<Modifier> {
        let mut offered: Vec<Modifier> = Vec::new();
        let lists = [ModifierList::Wide, ModifierList::Narrow].into_iter();
        let lists = lists.filter_map(|list| self.modifiers(case, list, ArrayLength::Enough).ok());
        for entry in lists.flat_map(|it| it.value.items) {
            match offered.iter_mut().find(|it| it.value == entry.value) {
                Some(twin) => twin.features |= entry.features,
                None => offered.push(entry),
            }
        }
        offered
    }

    pub(super) fn format_support(&self, format: Format) -> Result<FormatSupport, Unavailable> {
        let case = Case { format, ..Case::default() };
        let Masks { linear, optimal, buffer } =
            self.format_features(&case, self.query_form())?.widest();
        let modifiers = self.offered_modifiers(&case);
        // Before maintenance1 there were no transfer bits, and any usable format could be copied.
        let implicit = !self.profile.extensions.provide(Extension::KHR_maintenance1);
        let [linear, optimal] = [linear, optimal].map(|mask| match implicit && !mask.is_empty() {
            true => mask | FormatFeatures::TRANSFER_SRC | FormatFeatures::TRANSFER_DST,
            false => mask,
        });
        Ok(FormatSupport { linear, optimal, buffer, modifiers })
    }
}

/// Bit 31 is defined only in the 64-bit mask.
fn narrow_features(raw: vk::FormatFeatureFlags) -> FormatFeatures {
    features(raw.as_raw()) & FormatFeatures::NARROW
}
