//! The format features of a saved device.
//!
//! A file lists the features that a format has. One that it does not list is absent only if the
//! file shows that its writer knew the bit, and is otherwise unknown.

use serde_json::Value as Json;

use super::{Capabilities, mask};
use crate::case::names;
use crate::oracle::{FormatSupport, Profile};
use crate::registry::{Feature, Format, FormatFeatures, Tiling};

/// The bits of Vulkan 1.0, which every writer knows.
const ORIGINAL: FormatFeatures = FormatFeatures(0x1fff);
const ALL: FormatFeatures = FormatFeatures(u64::MAX);

pub struct SavedFormats {
    /// By [`Format::index`]. `None` for a format of which the file says nothing.
    entries: Vec<Option<Entry>>,
    /// The bits that the file's writer evidently knew: those of Vulkan 1.0, and any that a format
    /// lists.
    known: FormatFeatures,
    may_render_to_linear: bool,
}

#[derive(Clone)]
struct Entry {
    support: FormatSupport,
    /// The bits that the file could have listed for each tiling. Those are all of them in a 64-bit
    /// mask, the low ones in a 32-bit mask, and none if the mask is left out.
    linear_room: FormatFeatures,
    optimal_room: FormatFeatures,
}

/// The features that a format's structs list in this member, and then the bits that they have room
/// for.
fn features(structs: &Json, member: &str) -> (FormatFeatures, FormatFeatures) {
    let mut listed = FormatFeatures::EMPTY;
    let mut room = FormatFeatures::EMPTY;
    for (name, properties) in structs.as_object().into_iter().flatten() {
        let names = &properties.get("formatProperties").unwrap_or(properties)[member];
        if names.is_array() {
            let is_wide = name.starts_with("VkFormatProperties3");
            listed |= FormatFeatures(mask(names, FormatFeatures::NAMES));
            room |= if is_wide { ALL } else { FormatFeatures::NARROW };
        }
    }
    (listed, room)
}

impl SavedFormats {
    pub(super) fn read(file: &Capabilities, device: &Profile, is_of_vulkaninfo: bool) -> Self {
        let mut entries = vec![None; Format::COUNT];
        // vulkaninfo leaves out the formats that have no feature, and those that it does not know.
        // Every version of it knows those of Vulkan 1.0.
        if is_of_vulkaninfo && file.each("formats").any(Json::is_object) {
            let support = FormatSupport::default();
            let featureless = Entry { support, linear_room: ALL, optimal_room: ALL };
            let original = Format::all().filter(|it| matches!(it.info().needs, [[]]));
            for index in original.filter_map(Format::index) {
                entries[index] = Some(featureless.clone());
            }
        }
        let mut known = ORIGINAL;
        for (name, structs) in file.each("formats").filter_map(Json::as_object).flatten() {
            let format = names::value_of(name, Format::NAMES);
            let Some(index) = format.and_then(|it| Format(it as u32).index()) else { continue };
            let (linear, linear_room) = features(structs, "linearTilingFeatures");
            let (optimal, optimal_room) = features(structs, "optimalTilingFeatures");
            let (buffer, _) = features(structs, "bufferFeatures");
            known = known | linear | optimal;
            let support = FormatSupport { linear, optimal, buffer, modifiers: Vec::new() };
            entries[index] = Some(Entry { support, linear_room, optimal_room });
        }
        Self { entries, known, may_render_to_linear: device.has(Feature::linearColorAttachment) }
    }

    fn entry(&self, format: Format) -> Option<&Entry> {
        self.entries[format.index()?].as_ref()
    }

    pub fn support(&self, format: Format) -> Option<&FormatSupport> {
        Some(&self.entry(format)?.support)
    }

    pub fn unknown_features(&self, format: Format, tiling: Tiling) -> FormatFeatures {
        let room = match (self.entry(format), tiling) {
            (Some(entry), Tiling::LINEAR) => entry.linear_room,
            (Some(entry), Tiling::OPTIMAL) => entry.optimal_room,
            _ => FormatFeatures::EMPTY,
        };
        let unknown = ALL - (self.known & room);
        // LINEAR_COLOR_ATTACHMENT allows the same usage as COLOR_ATTACHMENT. If it were unknown
        // even where it cannot apply, no format could ever be found to lack that usage.
        if tiling == Tiling::LINEAR && self.may_render_to_linear {
            unknown
        } else {
            unknown - FormatFeatures::LINEAR_COLOR_ATTACHMENT
        }
    }
}
