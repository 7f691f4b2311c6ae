//! Names for the driver calls, so that one can be recorded, repeated, or written out in C.

use std::fmt;
use std::ops::Deref;

use serde::{Deserialize, Serialize};

use crate::case::{Case, Subresource};
use crate::registry::HandleTypes;

/// Which of a call's forms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Entry {
    /// The one of Vulkan 1.0.
    V1,
    /// The extensible one.
    V2,
    /// The one that takes a create info in place of an image.
    Device,
}

/// A Vulkan command that the suite calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Call {
    /// Everything from vkCreateInstance to vkCreateDevice.
    Open,
    Format(Entry),
    Query(Entry),
    QueryNv,
    SparseFormat(Entry),
    VideoFormats,
    VideoCapabilities,
    Create,
    Destroy,
    Memory(Entry),
    SparseMemory(Entry),
    Layout(Entry),
    Modifier,
    /// vkAllocateMemory, vkBindImageMemory, and later vkFreeMemory.
    Bind,
}

impl Call {
    pub const NAMES: [(Self, &str); 23] = [
        (Self::Query(Entry::V2), "vkGetPhysicalDeviceImageFormatProperties2"),
        (Self::Create, "vkCreateImage"),
        (Self::Destroy, "vkDestroyImage"),
        (Self::Memory(Entry::V2), "vkGetImageMemoryRequirements2"),
        (Self::Layout(Entry::V1), "vkGetImageSubresourceLayout"),
        (Self::Open, "vkCreateDevice"),
        (Self::Format(Entry::V1), "vkGetPhysicalDeviceFormatProperties"),
        (Self::Format(Entry::V2), "vkGetPhysicalDeviceFormatProperties2"),
        (Self::Query(Entry::V1), "vkGetPhysicalDeviceImageFormatProperties"),
        (Self::QueryNv, "vkGetPhysicalDeviceExternalImageFormatPropertiesNV"),
        (Self::SparseFormat(Entry::V1), "vkGetPhysicalDeviceSparseImageFormatProperties"),
        (Self::SparseFormat(Entry::V2), "vkGetPhysicalDeviceSparseImageFormatProperties2"),
        (Self::VideoFormats, "vkGetPhysicalDeviceVideoFormatPropertiesKHR"),
        (Self::VideoCapabilities, "vkGetPhysicalDeviceVideoCapabilitiesKHR"),
        (Self::Memory(Entry::V1), "vkGetImageMemoryRequirements"),
        (Self::Memory(Entry::Device), "vkGetDeviceImageMemoryRequirements"),
        (Self::SparseMemory(Entry::V1), "vkGetImageSparseMemoryRequirements"),
        (Self::SparseMemory(Entry::V2), "vkGetImageSparseMemoryRequirements2"),
        (Self::SparseMemory(Entry::Device), "vkGetDeviceImageSparseMemoryRequirements"),
        (Self::Layout(Entry::V2), "vkGetImageSubresourceLayout2"),
        (Self::Layout(Entry::Device), "vkGetDeviceImageSubresourceLayout"),
        (Self::Modifier, "vkGetImageDrmFormatModifierPropertiesEXT"),
        (Self::Bind, "vkBindImageMemory"),
    ];

    /// The call's place in [`Call::NAMES`].
    pub fn index(self) -> usize {
        Self::NAMES.iter().position(|(call, _)| *call == self).unwrap_or_default()
    }

    pub fn name(self) -> &'static str {
        Self::NAMES[self.index()].1
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::NAMES
            .iter()
            .find(|(_, known)| known.eq_ignore_ascii_case(name))
            .map(|(call, _)| *call)
    }

    /// Whether the call takes a valid create info, or an image made from one.
    pub fn needs_image(self) -> bool {
        use Call::*;
        matches!(self, Create | Destroy | Memory(_) | SparseMemory(_) | Layout(_) | Modifier | Bind)
    }
}

/// Which list of DRM modifiers is chained to the format query.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum ModifierList {
    #[default]
    None,
    Narrow,
    Wide,
}

/// The arguments of a call that the case does not give.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Detail {
    /// Of an image format query.
    pub handle_type: HandleTypes,
    /// Of an image format query under DRM tiling.
    pub modifier: u64,
    /// Of a layout. For memory requirements, the aspect is the plane, or empty.
    pub at: Subresource,
    pub list: ModifierList,
    /// The array is one element too short.
    pub short: bool,
    /// The optional output structs are chained: Y'CbCr, host copy and compression properties.
    pub extras: bool,
    /// Every output member holds junk before the call.
    #[serde(default)]
    pub junk: bool,
    /// Allocation callbacks are passed, and refuse the allocation with this number, counted from 1.
    pub refuse: Option<u32>,
    /// Tells apart images that were made from equal cases.
    pub image: u32,
}

/// One call with its arguments.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ask {
    pub call: Call,
    /// A call about a format reads only that member.
    pub case: Case,
    pub detail: Detail,
}

/// Is told of every call, from just before it until it returns.
pub trait Watch {
    /// Returns whether the call may be made.
    fn enter(&self, call: Call, case: &Case, detail: &Detail) -> bool;
    fn leave(&self);
}

/// The call was not made: the device lacks it, it is not valid for this image, or the watch barred it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unavailable;

/// A reply, and the call that produced it.
#[derive(Clone, Copy)]
pub struct Seen<'a, T> {
    pub value: T,
    call: Call,
    case: &'a Case,
    detail: Detail,
}

impl<'a, T> Seen<'a, T> {
    pub(super) fn new(value: T, call: Call, case: &'a Case, detail: Detail) -> Self {
        Self { value, call, case, detail }
    }

    pub fn detail(&self) -> &Detail {
        &self.detail
    }

    pub(super) fn map<U>(self, change: impl FnOnce(T) -> U) -> Seen<'a, U> {
        Seen { value: change(self.value), call: self.call, case: self.case, detail: self.detail }
    }
}

impl<T> Deref for Seen<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

/// Any [`Seen`], as evidence.
pub trait Witness {
    fn ask(&self) -> Ask;
    fn reply(&self) -> String;
}

impl<T: fmt::Display> Witness for Seen<'_, T> {
    fn ask(&self) -> Ask {
        Ask { call: self.call, case: self.case.clone(), detail: self.detail }
    }

    fn reply(&self) -> String {
        self.value.to_string()
    }
}

impl<W: Witness> Witness for &W {
    fn ask(&self) -> Ask {
        W::ask(self)
    }

    fn reply(&self) -> String {
        W::reply(self)
    }
}

/// The command, and those of its arguments that the case does not show.
impl fmt::Display for Ask {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Detail { handle_type, modifier, at, short, refuse, .. } = self.detail;
        let is_query = matches!(self.call, Call::Query(_));
        let is_layout = matches!(self.call, Call::Layout(_));
        let arguments = [
            (!handle_type.is_empty()).then(|| handle_type.to_string()),
            (is_query && self.case.is_drm()).then(|| format!("modifier {modifier:#x}")),
            (!at.aspect.is_empty()).then(|| at.aspect.to_string()),
            is_layout.then(|| format!("level {}, layer {}", at.level, at.layer)),
            short.then(|| "array one short".to_owned()),
            self.detail.junk.then(|| "outputs filled with 0xa5".to_owned()),
            refuse.map(|number| match number {
                0 => "with allocator".to_owned(),
                _ => format!("allocation {number} refused"),
            }),
        ];
        let arguments: Vec<_> = arguments.into_iter().flatten().collect();
        f.write_str(self.call.name())?;
        if arguments.is_empty() { Ok(()) } else { write!(f, "({})", arguments.join(", ")) }
    }
}
