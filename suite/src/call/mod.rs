//! A Vulkan call as data, so that it can be recorded, barred, made again, or written out in C.
//!
//! No match on [`Call`] has a wildcard, so the compiler names each place that a new call needs.

mod trace;

use serde::{Deserialize, Serialize};

pub use trace::{AsEvidence, CallHook, Serial, Traced, TracedCall, slice};

use crate::case::Subresource;
use crate::registry::{Aspects, Command, HandleTypes};

/// Which of a call's forms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum CallForm {
    /// The one of Vulkan 1.0.
    V1,
    /// The extensible one.
    #[default]
    V2,
    /// The one that takes a create info in place of an image.
    Device,
}

/// How long an array is passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ArrayLength {
    Enough,
    /// One element fewer than the driver announced.
    Short,
}

/// Which list of DRM modifiers is chained to the format query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ModifierList {
    Narrow,
    Wide,
}

/// An image or a memory, by the serial of the call that made it.
pub type Object = Serial;

/// A call, with the arguments that its case does not give.
///
/// With `junk`, every output member holds junk beforehand. With `extras`, the optional output structs
/// are chained. With `refuse`, there are allocation callbacks, which refuse the allocation with that
/// number, counted from 1. `plane` is empty for the whole image.
///
/// `Open` is everything from vkCreateInstance to vkCreateDevice, and `Bind` allocates the memory too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Call {
    Open,
    Format { form: CallForm, junk: bool },
    Modifiers { list: ModifierList, length: ArrayLength },
    Query(Query),
    QueryNv { handle_type: HandleTypes },
    SparseFormats { form: CallForm, length: ArrayLength, junk: bool },
    VideoFormats,
    VideoCapabilities,
    Create { image: Object, refuse: Option<u32> },
    Destroy { image: Object, refuse: Option<u32> },
    Memory { image: Object, form: CallForm, plane: Aspects, junk: bool },
    SparseMemory { image: Object, form: CallForm, length: ArrayLength, junk: bool },
    Layout { image: Object, form: CallForm, at: Subresource, extras: bool, junk: bool },
    Modifier { image: Object },
    Bind { image: Object, memory: Object },
    Free { memory: Object },
}

/// The arguments of an image format query.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Query {
    pub form: CallForm,
    pub handle_type: HandleTypes,
    pub modifier: u64,
    pub extras: bool,
    pub junk: bool,
}

/// What a call does to its objects.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    Reads,
    Creates,
    Changes,
    Destroys,
}

/// A way of making a call that the suite tries besides the ordinary one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    Allocator,
    RefusedAllocation,
    ShortArray,
    ModifierList,
    WideModifierList,
    OutputChain,
}

impl Call {
    /// The command that a signature knows it by.
    pub fn command(self) -> Command {
        use Command::*;
        let of = |first: Command, form| first.forms()[form as usize];
        match self {
            Self::Open => vkCreateDevice,
            Self::Format { form, .. } => of(vkGetPhysicalDeviceFormatProperties, form),
            Self::Modifiers { .. } => vkGetPhysicalDeviceFormatProperties2,
            Self::Query(it) => of(vkGetPhysicalDeviceImageFormatProperties, it.form),
            Self::QueryNv { .. } => vkGetPhysicalDeviceExternalImageFormatPropertiesNV,
            Self::SparseFormats { form, .. } => {
                of(vkGetPhysicalDeviceSparseImageFormatProperties, form)
            }
            Self::VideoFormats => vkGetPhysicalDeviceVideoFormatPropertiesKHR,
            Self::VideoCapabilities => vkGetPhysicalDeviceVideoCapabilitiesKHR,
            Self::Create { .. } => vkCreateImage,
            Self::Destroy { .. } => vkDestroyImage,
            Self::Memory { form, .. } => of(vkGetImageMemoryRequirements, form),
            Self::SparseMemory { form, .. } => of(vkGetImageSparseMemoryRequirements, form),
            Self::Layout { form, .. } => of(vkGetImageSubresourceLayout, form),
            Self::Modifier { .. } => vkGetImageDrmFormatModifierPropertiesEXT,
            // Stored signatures take this one to cover the allocation and the free.
            Self::Bind { .. } | Self::Free { .. } => vkBindImageMemory,
        }
    }

    /// An ordinary call of the command. A test checks that each command has one.
    pub fn of(command: Command) -> Option<Self> {
        let (image, handle_type, plane, at, extras, junk, refuse) = Default::default();
        let length = ArrayLength::Enough;
        let in_form = |form| {
            [
                Self::Open,
                Self::Format { form, junk },
                Self::Query(Query { form, ..Query::default() }),
                Self::QueryNv { handle_type },
                Self::SparseFormats { form, length, junk },
                Self::VideoFormats,
                Self::VideoCapabilities,
                Self::Create { image, refuse },
                Self::Destroy { image, refuse },
                Self::Memory { image, form, plane, junk },
                Self::SparseMemory { image, form, length, junk },
                Self::Layout { image, form, at, extras, junk },
                Self::Modifier { image },
                Self::Bind { image, memory: Serial(1) },
            ]
        };
        let mut all = [CallForm::V1, CallForm::V2, CallForm::Device].into_iter().flat_map(in_form);
        all.find(|it| it.command() == command)
    }

    /// Its image and its memory, and what it does to them.
    pub fn objects(self) -> (Effect, [Option<Object>; 2]) {
        match self {
            Self::Open
            | Self::Format { .. }
            | Self::Modifiers { .. }
            | Self::Query(_)
            | Self::QueryNv { .. }
            | Self::SparseFormats { .. }
            | Self::VideoFormats
            | Self::VideoCapabilities => (Effect::Reads, [None; 2]),
            Self::Memory { image, form, .. }
            | Self::SparseMemory { image, form, .. }
            | Self::Layout { image, form, .. } => {
                (Effect::Reads, [(form != CallForm::Device).then_some(image), None])
            }
            Self::Modifier { image } => (Effect::Reads, [Some(image), None]),
            Self::Create { image, .. } => (Effect::Creates, [Some(image), None]),
            Self::Destroy { image, .. } => (Effect::Destroys, [Some(image), None]),
            Self::Bind { image, memory } => (Effect::Changes, [Some(image), Some(memory)]),
            Self::Free { memory } => (Effect::Destroys, [None, Some(memory)]),
        }
    }

    /// The least ordinary first.
    pub fn variants(self) -> impl Iterator<Item = Variant> {
        let short = |length| (length == ArrayLength::Short).then_some(Variant::ShortArray);
        let lists = [Variant::ModifierList, Variant::WideModifierList];
        let both = match self {
            Self::Create { refuse, .. } | Self::Destroy { refuse, .. } => {
                let refused = refuse.filter(|it| *it > 0).map(|_| Variant::RefusedAllocation);
                [refused, refuse.map(|_| Variant::Allocator)]
            }
            Self::Modifiers { list, length } => [short(length), Some(lists[list as usize])],
            Self::SparseFormats { length, .. } | Self::SparseMemory { length, .. } => {
                [short(length), None]
            }
            Self::Query(Query { extras, .. }) | Self::Layout { extras, .. } => {
                [extras.then_some(Variant::OutputChain), None]
            }
            Self::Open
            | Self::Format { .. }
            | Self::QueryNv { .. }
            | Self::VideoFormats
            | Self::VideoCapabilities
            | Self::Memory { .. }
            | Self::Modifier { .. }
            | Self::Bind { .. }
            | Self::Free { .. } => [None; 2],
        };
        both.into_iter().flatten()
    }

    /// In words, those of its arguments that matter to a reader.
    fn arguments(self, is_drm: bool) -> Vec<String> {
        let when = |applies: bool, words: &dyn ToString| applies.then(|| words.to_string());
        let junked = |junk| when(junk, &"outputs filled with 0xa5");
        let short = |length| when(length == ArrayLength::Short, &"array one short");
        let words = match self {
            Self::Format { junk, .. } => vec![junked(junk)],
            Self::Modifiers { length, .. } => vec![short(length)],
            Self::Query(Query { handle_type, modifier, junk, .. }) => {
                let modifier = when(is_drm, &format!("modifier {modifier:#x}"));
                vec![when(!handle_type.is_empty(), &handle_type), modifier, junked(junk)]
            }
            Self::QueryNv { handle_type } => vec![Some(handle_type.to_string())],
            Self::SparseFormats { length, junk, .. } | Self::SparseMemory { length, junk, .. } => {
                vec![short(length), junked(junk)]
            }
            Self::Create { refuse, .. } | Self::Destroy { refuse, .. } => match refuse {
                Some(number @ 1..) => vec![Some(format!("allocation {number} refused"))],
                _ => vec![when(refuse.is_some(), &"with allocator")],
            },
            Self::Memory { plane, junk, .. } => vec![when(!plane.is_empty(), &plane), junked(junk)],
            Self::Layout { at: Subresource { aspect, level, layer }, junk, .. } => {
                vec![Some(format!("{aspect}, level {level}, layer {layer}")), junked(junk)]
            }
            Self::Free { .. } => vec![when(true, &"the vkFreeMemory after it")],
            Self::Open
            | Self::VideoFormats
            | Self::VideoCapabilities
            | Self::Modifier { .. }
            | Self::Bind { .. } => Vec::new(),
        };
        words.into_iter().flatten().collect()
    }
}
