//! Facts about the application's own objects, such as swapchains.
//!
//! A case can name such an object, but no query tells whether it exists. So the user supplies these
//! facts, and without them the rules about the object are undecided.

use serde::{Deserialize, Deserializer};

use crate::case::{Case, integer};

/// What the application knows of its own objects. A list that is `None` is unknown, and leaves the
/// rules that need it undecided; a value that is missing from a list is invalid.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Platform {
    /// What vkGetAndroidHardwareBufferPropertiesANDROID has returned.
    pub android_formats: Option<Vec<ExternalFormat>>,
    /// What vkGetScreenBufferPropertiesQNX has returned.
    pub qnx_formats: Option<Vec<ExternalFormat>>,
    /// The live swapchains.
    pub swapchains: Option<Vec<Swapchain>>,
    /// The live Fuchsia buffer collections.
    pub collections: Option<Vec<Collection>>,
    /// The addresses at which capture data can be read.
    #[serde(deserialize_with = "integers")]
    pub addresses: Option<Vec<u64>>,
    /// Whether the image is meant to import memory from a Fuchsia buffer collection.
    pub imports_from_collection: bool,
    /// The sparse address space that other resources already take.
    #[serde(deserialize_with = "integer")]
    pub sparse_bytes_in_use: u64,
}

/// An Android or QNX external format.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct ExternalFormat {
    /// Its `externalFormat` value.
    #[serde(deserialize_with = "integer")]
    pub external_format: u64,
    /// Its VkFormatFeatureFlags2.
    #[serde(deserialize_with = "integer")]
    pub format_features: u64,
}

/// A VkSwapchainKHR.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Swapchain {
    /// The handle's value.
    #[serde(deserialize_with = "integer")]
    pub handle: u64,
    /// Its implied image creation parameters.
    pub image: Case,
}

/// A VkBufferCollectionFUCHSIA.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Collection {
    /// The handle's value.
    #[serde(deserialize_with = "integer")]
    pub handle: u64,
    /// The create info that Sysmem chose.
    pub image: Case,
    /// VkBufferCollectionPropertiesFUCHSIA::bufferCount.
    #[serde(deserialize_with = "integer")]
    pub buffer_count: u32,
    /// VkBufferCollectionPropertiesFUCHSIA::formatFeatures.
    #[serde(deserialize_with = "integer")]
    pub format_features: u64,
}

fn integers<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Vec<u64>>, D::Error> {
    #[derive(Deserialize)]
    struct Integer(#[serde(deserialize_with = "integer")] u64);

    let list = Option::<Vec<Integer>>::deserialize(from)?;
    Ok(list.map(|list| list.into_iter().map(|Integer(value)| value).collect()))
}

impl Platform {
    /// No object is known, and no sparse resource is alive.
    #[doc(hidden)]
    pub const UNKNOWN: &Self = &Self {
        android_formats: None,
        qnx_formats: None,
        swapchains: None,
        collections: None,
        addresses: None,
        imports_from_collection: false,
        sparse_bytes_in_use: 0,
    };

    /// The facts of a process that has made no swapchain, collection or buffer, as the suite's own.
    #[doc(hidden)]
    pub fn without_objects() -> Self {
        Self {
            android_formats: Some(Vec::new()),
            qnx_formats: Some(Vec::new()),
            swapchains: Some(Vec::new()),
            collections: Some(Vec::new()),
            ..Self::default()
        }
    }

    pub(super) fn swapchain(&self, handle: u64) -> Lookup<'_, Swapchain> {
        Lookup::find(self.swapchains.as_deref(), |it| it.handle == handle)
    }

    pub(super) fn collection(&self, handle: u64) -> Lookup<'_, Collection> {
        Lookup::find(self.collections.as_deref(), |it| it.handle == handle)
    }

    pub(super) fn android_format(&self, value: u64) -> Lookup<'_, ExternalFormat> {
        Lookup::find(self.android_formats.as_deref(), |it| it.external_format == value)
    }

    pub(super) fn qnx_format(&self, value: u64) -> Lookup<'_, ExternalFormat> {
        Lookup::find(self.qnx_formats.as_deref(), |it| it.external_format == value)
    }

    pub(super) fn is_readable(&self, address: u64) -> Option<bool> {
        match address {
            0 => Some(false),
            _ => Some(self.addresses.as_ref()?.contains(&address)),
        }
    }
}

/// The result of looking for an object in one of a [`Platform`]'s lists.
pub(super) enum Lookup<'a, T> {
    /// The list was not given.
    Unknown,
    /// The list does not have the object.
    Absent,
    Found(&'a T),
}

impl<'a, T> Lookup<'a, T> {
    fn find(list: Option<&'a [T]>, is_wanted: impl Fn(&T) -> bool) -> Self {
        let Some(list) = list else { return Self::Unknown };
        match list.iter().find(|object| is_wanted(object)) {
            Some(object) => Self::Found(object),
            None => Self::Absent,
        }
    }

    /// Whether the object exists, or `None` if that is unknown.
    pub(super) fn exists(self) -> Option<bool> {
        match self {
            Self::Unknown => None,
            Self::Absent => Some(false),
            Self::Found(_) => Some(true),
        }
    }

    pub(super) fn found(self) -> Option<&'a T> {
        match self {
            Self::Found(object) => Some(object),
            Self::Unknown | Self::Absent => None,
        }
    }
}
