//! Lists where the validation layer is known to differ from the specification. Each entry names its
//! rules and the cases that it holds for, and was settled by reading the specification.

use std::fmt;

use super::trial::Trial;
use crate::registry::{Field, Flags, Format, HandleTypes, SType, Usage};

pub struct Difference {
    pub vuids: &'static [&'static str],
    pub way: Way,
    pub reason: &'static str,
    when: fn(&Trial) -> bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Way {
    /// The layer lets a case through that breaks the rule.
    Silent,
    /// The layer reports the rule for a case that does not break it.
    Stricter,
    /// The layer cannot be trusted with a case that breaks the rule, whatever else is wrong with it.
    Misreads,
    /// The layer reports the rule under another id, which has this prefix.
    Calls(&'static str),
}

const LIMITS: &[&str] = &[
    "VUID-VkImageCreateInfo-extent-02252",
    "VUID-VkImageCreateInfo-extent-02253",
    "VUID-VkImageCreateInfo-extent-02254",
    "VUID-VkImageCreateInfo-mipLevels-02255",
    "VUID-VkImageCreateInfo-arrayLayers-02256",
    "VUID-VkImageCreateInfo-samples-02258",
];

pub static DIFFERENCES: &[Difference] = &[
    Difference {
        vuids: &[
            "VUID-vkCreateImage-flags-00939",
            "VUID-VkImageCreateInfo-usage-04992",
            "VUID-VkImageCreateInfo-format-09583",
            "VUID-VkImageCreateInfo-format-09584",
            "VUID-VkImageCreateInfo-tiling-09711",
            "VUID-VkDedicatedAllocationImageCreateInfoNV-dedicatedAllocation-00994",
        ],
        way: Way::Silent,
        reason: "The layer reports no case that breaks the rule.",
        when: |_| true,
    },
    Difference {
        vuids: &["VUID-VkImageCreateInfo-pNext-pNext"],
        way: Way::Misreads,
        reason: "A chained struct needs its extension to be enabled. The layer accepts it without, \
                 and crashes if it is a video profile.",
        when: |trial| {
            let schemas = trial.case.chain.iter().filter_map(|link| link.s_type.schema());
            let enabled = &trial.facts.profile().extensions;
            schemas.filter(|schema| schema.extends_image).any(|schema| !enabled.meet(schema.needs))
        },
    },
    Difference {
        vuids: &["VUID-VkExternalFormatANDROID-externalFormat-01894"],
        way: Way::Misreads,
        reason: "A layer that is built for another system judges the case as if it had no Android \
                 external format.",
        when: |_| !cfg!(target_os = "android"),
    },
    Difference {
        vuids: &["VUID-VkExternalMemoryImageCreateInfo-handleTypes-parameter"],
        way: Way::Stricter,
        reason: "A layer that is built for another system refuses the Android handle type even \
                 where its extension is enabled.",
        when: |trial| {
            !cfg!(target_os = "android")
                && trial.case.handle_types().has(HandleTypes::ANDROID_HARDWARE_BUFFER)
        },
    },
    Difference {
        vuids: &["VUID-VkImageStencilUsage2CreateInfoKHR-stencilUsage-parameter"],
        way: Way::Silent,
        reason: "A bit needs its extension to be enabled. In a 64-bit mask the layer accepts it \
                 without.",
        when: |trial| {
            let mask = Usage(trial.case.int(Field::STENCIL_USAGE2).unwrap_or(0));
            !mask.is_empty() && mask.defined() == mask
        },
    },
    Difference {
        vuids: &["VUID-VkPhysicalDeviceImageFormatInfo2-tiling-02313"],
        way: Way::Stricter,
        reason: "Beside a 64-bit flags struct, the query's `flags` is ignored. The layer reads it.",
        when: |trial| {
            trial.case.has(SType::CREATE_FLAGS2) && !trial.case.flags().has(Flags::MUTABLE_FORMAT)
        },
    },
    Difference {
        vuids: &["VUID-VkImageCreateInfo-pNext-06811"],
        way: Way::Silent,
        reason: "Any image with a video profile needs a video format. The layer accepts one that \
                 has no video usage, and with EXTENDED_USAGE one \
                 whose usage the video query refuses.",
        when: |trial| {
            !trial.case.usage().any(Usage::VIDEO) || trial.case.flags().has(Flags::EXTENDED_USAGE)
        },
    },
    Difference {
        vuids: &[
            "VUID-VkImageCreateInfo-pNext-10250",
            "VUID-VkImageCreateInfo-pNext-10784",
            "VUID-VkImageCreateInfo-pNext-10920",
            "VUID-VkVideoProfileListInfoKHR-pProfiles-06813",
            "VUID-VkVideoProfileListInfoKHR-pProfiles-parameter",
        ],
        way: Way::Silent,
        reason: "These bind any list of video profiles. The layer passes over the list of an image \
                 that has no video usage.",
        when: |trial| !trial.case.usage().any(Usage::VIDEO),
    },
    Difference {
        vuids: LIMITS,
        way: Way::Silent,
        reason: "With several modifiers, each limit is the least over all of them. The layer \
                 accepts an image that exceeds the limit of only some.",
        when: |trial| trial.case.modifiers().count() > 1,
    },
    Difference {
        vuids: LIMITS,
        way: Way::Stricter,
        reason: "Once any query is refused the limits are undefined, and 02251 is broken. The \
                 layer goes on with the limits of another query.",
        when: |trial| trial.breaks("VUID-VkImageCreateInfo-imageCreateMaxMipLevels-02251"),
    },
    Difference {
        vuids: &["VUID-VkImageCreateInfo-pNext-06722"],
        way: Way::Silent,
        reason: "A block-texel view format has to be uncompressed. The layer also accepts a \
                 compressed one with blocks of the same size.",
        when: |trial| {
            let bytes = trial.case.format.info().block_bytes;
            trial.case.flags().has(Flags::BLOCK_TEXEL_VIEW_COMPATIBLE)
                && incompatible_views(trial).all(|view| view.info().block_bytes == bytes)
        },
    },
    Difference {
        vuids: &["VUID-VkImageCreateInfo-pNext-10062"],
        way: Way::Silent,
        reason: "A view format has to be compatible with a plane. The layer also accepts some \
                 other multi-planar formats.",
        when: |trial| incompatible_views(trial).all(|view| view.info().is_multi_planar()),
    },
    Difference {
        vuids: &[
            "VUID-VkImageDrmFormatModifierExplicitCreateInfoEXT-drmFormatModifierPlaneCount-02265",
        ],
        way: Way::Silent,
        reason: "A modifier that the format does not list has no plane count to match. The layer \
                 accepts any count then.",
        when: |trial| {
            let support = trial.facts.format(trial.case.format).zip(trial.case.explicit_modifier());
            support.is_some_and(|(support, modifier)| support.modifier(modifier).is_none())
        },
    },
    Difference {
        vuids: &["VUID-VkVideoProfileListInfoKHR-pProfiles-parameter"],
        way: Way::Calls("VUID-VkVideoProfileInfoKHR-"),
        reason: "The layer names the rule of the malformed profile itself.",
        when: |_| true,
    },
    Difference {
        vuids: &["VUID-VkImageCreateInfo-pNext-pNext"],
        way: Way::Calls("VUID-VkVideoDecodeUsageInfoKHR-"),
        reason: "For a struct that has no place in the chain, the layer also names that struct's \
                 own rules.",
        when: |trial| trial.case.has(SType::VIDEO_DECODE_USAGE),
    },
    Difference {
        vuids: &["VUID-VkOpaqueCaptureDataCreateInfoEXT-pData-parameter"],
        way: Way::Calls("VUID-VkHostAddressRangeConstEXT-"),
        reason: "The layer names the rule of the malformed range itself.",
        when: |_| true,
    },
];

/// The formats in the case's format list that may not be there.
fn incompatible_views(trial: &Trial) -> impl Iterator<Item = Format> {
    trial.case.view_formats().filter(|view| !trial.case.allows_view_format(*view))
}

/// The index of the entry that covers this rule and case.
pub fn find(way: Way, vuid: &str, trial: &Trial) -> Option<usize> {
    DIFFERENCES
        .iter()
        .position(|entry| entry.way == way && entry.vuids.contains(&vuid) && (entry.when)(trial))
}

/// Returns the VUID that the layer means by an id. If that is another VUID, it also returns the
/// index of the entry that says so.
pub fn rename<'a>(id: &'a str, trial: &Trial) -> (&'a str, Option<usize>) {
    let renames = |entry: &Difference| {
        matches!(entry.way, Way::Calls(prefix) if id.starts_with(prefix))
            && trial.breaks(entry.vuids[0])
            && (entry.when)(trial)
    };
    let index = DIFFERENCES.iter().position(renames);
    (index.map_or(id, |index| DIFFERENCES[index].vuids[0]), index)
}

impl fmt::Display for Way {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Silent => "silent",
            Self::Stricter => "stricter",
            Self::Misreads => "misreads",
            Self::Calls(_) => "other id",
        })
    }
}
