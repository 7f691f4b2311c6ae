//! A device that is read from Vulkan Profiles JSON, which `vulkaninfo --json` writes.
//!
//! Such a file has no answers of the image format query. So a case on a saved device may be found
//! invalid, but a rule that needs the query to accept the case stays undecided.
//!
//! The file's writer may be older than the driver, and then leaves out what it does not know. So
//! only what the file states can make a case invalid. A feature or a limit that it leaves open
//! takes the value that forbids the least, and a format feature is unknown.

mod formats;
#[cfg(test)]
mod tests;

use anyhow::{Context, Result, ensure};
use serde_json::Value as Json;

use self::formats::SavedFormats;
use super::{Answer, Askable, Facts, FormatSupport, Profile, Question, VideoFormat, VideoSupport};
use crate::case::{Struct, integer, names};
use crate::registry::{
    Enumeration, Extension, Extensions, Feature, Features, Flags, Format, FormatFeatures, Level,
    MemoryProperties, QueueFlags, Status, Tiling, Usage,
};

/// The features under which a rule forbids more than it does without them.
const RESTRICTING: [Feature; 1] = [Feature::shadingRateImage];

const CAPTURE_DATA_SIZE: &str = "imageCaptureReplayOpaqueDataSize";

/// A file that lists no queue family is taken to have this many, each of which can do everything.
const ASSUMED_QUEUE_FAMILIES: usize = 32;

pub struct SavedDevice {
    pub name: String,
    profile: Profile,
    formats: SavedFormats,
    knows_capture_data_size: bool,
}

/// The blocks of capabilities that a profile consists of.
struct Capabilities<'a>(Vec<&'a Json>);

impl<'a> Capabilities<'a> {
    /// This section of each block.
    fn each(&self, section: &'a str) -> impl Iterator<Item = &'a Json> {
        self.0.iter().map(move |it| &it[section])
    }

    /// A member of this name in any struct of the section.
    fn find(&self, section: &'a str, name: &str) -> Option<&'a Json> {
        fn inside<'a>(json: &'a Json, name: &str) -> Option<&'a Json> {
            let object = json.as_object()?;
            object.get(name).or_else(|| object.values().find_map(|it| inside(it, name)))
        }
        self.each(section).find_map(|it| inside(it, name))
    }

    /// A numeric property. For one that the file does not give, the caller passes the value that
    /// forbids the least as `otherwise`.
    fn number<T: TryFrom<u64>>(&self, name: &str, otherwise: T) -> Result<T> {
        match self.find("properties", name) {
            Some(json) => integer(json).with_context(|| format!("its {name} cannot be read")),
            None => Ok(otherwise),
        }
    }

    fn queue_families(&self) -> Vec<QueueFlags> {
        let mut families = Vec::new();
        for family in self.each("queueFamiliesProperties").filter_map(Json::as_array).flatten() {
            let names = &family["VkQueueFamilyProperties"]["queueFlags"];
            families.push(QueueFlags(mask(names, QueueFlags::NAMES)));
        }
        if families.is_empty() {
            return vec![QueueFlags(QueueFlags::NAMES.all_bits()); ASSUMED_QUEUE_FAMILIES];
        }
        families
    }

    /// Any writer can list every extension, since the driver gives it their names. So one that is
    /// missing from a list is absent, and only a file without a list leaves them open.
    fn extensions(&self, version: &Json) -> Extensions {
        let has_list = self.each("extensions").any(Json::is_object);
        let is_offered = |extension: &Extension| match extension.level() {
            Level::Version => false,
            Level::Instance => true,
            Level::Device => {
                !has_list || self.each("extensions").any(|all| all.get(extension.name()).is_some())
            }
        };
        let versions = Extension::versions(minor_of(version).unwrap_or(u32::MAX));
        versions.chain(Extension::all().filter(is_offered)).collect()
    }

    /// A feature that the file does not mention counts as enabled if its extension or version is
    /// there, unless it is one of the [`RESTRICTING`] ones.
    fn features(&self, extensions: &Extensions) -> Features {
        let is_on = |feature: &Feature| match self.find("features", feature.name()) {
            Some(stated) => *stated == true || *stated == 1,
            None => extensions.meet(feature.home().0.needs) && !RESTRICTING.contains(feature),
        };
        Feature::all().filter(is_on).collect()
    }
}

/// The mask for an array of bit names. A name that is newer than our tables is skipped, since it
/// says nothing about the bits that we know.
fn mask(json: &Json, bits: &Enumeration) -> u64 {
    let names = json.as_array().into_iter().flatten().filter_map(Json::as_str);
    let value = |name: &str| {
        let wide = name.replace("VK_FORMAT_FEATURE_", "VK_FORMAT_FEATURE_2_");
        names::value_of(name, bits).or_else(|| names::value_of(&wide, bits))
    };
    let mut mask = 0;
    for bit in names.filter_map(value) {
        mask |= bit;
    }
    mask
}

/// The minor number of a Vulkan version, which a file gives as "1.3.0" or as a packed integer.
fn minor_of(version: &Json) -> Option<u32> {
    match version {
        Json::String(dotted) if dotted.contains('.') => dotted.split('.').nth(1)?.parse().ok(),
        packed => integer(packed).ok().map(ash::vk::api_version_minor),
    }
}

impl SavedDevice {
    /// Whether the JSON looks like a Vulkan Profiles file, well formed or not.
    pub fn is_meant_by(json: &Json) -> bool {
        ["capabilities", "profiles"].iter().any(|it| json.get(it).is_some())
    }

    /// A device of which nothing is known, so that it may have every extension and feature.
    pub fn generous() -> Self {
        let any = serde_json::json!({ "capabilities": {}, "profiles": { "any": {} } });
        Self::read(&any).expect("it has one profile")
    }

    pub fn read(json: &Json) -> Result<Self> {
        let profiles = json["profiles"].as_object().context("it has no \"profiles\"")?;
        let blocks = json["capabilities"].as_object().context("it has no \"capabilities\"")?;
        ensure!(profiles.len() == 1, "it has {} profiles, and a device is one", profiles.len());
        let (id, profile) = profiles.iter().next().context("it has no profile")?;
        let block = |name: &Json| {
            let block = name.as_str().and_then(|name| blocks.get(name));
            block.with_context(|| {
                format!("its profile names {name}, which is not one block of its capabilities")
            })
        };
        let names = profile["capabilities"].as_array().into_iter().flatten();
        let file = Capabilities(names.map(block).collect::<Result<_>>()?);

        let version = file.find("properties", "apiVersion").unwrap_or(&profile["api-version"]);
        let extensions = file.extensions(version);
        let texel = file.find("properties", "minFragmentDensityTexelSize").unwrap_or(&Json::Null);
        let sparse_usage = match file.find("properties", "extendedSparseImageUsageFlags") {
            Some(names) => mask(names, Usage::NAMES),
            None => u64::MAX,
        };
        let facts = Profile {
            features: file.features(&extensions),
            extensions,
            limits: ash::vk::PhysicalDeviceLimits {
                max_image_dimension2_d: file.number("maxImageDimension2D", u32::MAX)?,
                max_image_array_layers: file.number("maxImageArrayLayers", u32::MAX)?,
                max_framebuffer_width: file.number("maxFramebufferWidth", u32::MAX)?,
                max_framebuffer_height: file.number("maxFramebufferHeight", u32::MAX)?,
                sparse_address_space_size: file.number("sparseAddressSpaceSize", u64::MAX)?,
                ..Default::default()
            },
            queue_families: file.queue_families(),
            memory_types: vec![MemoryProperties::DEVICE_LOCAL],
            min_density_texel: ["width", "height"].map(|side| integer(&texel[side]).unwrap_or(1)),
            extended_sparse_size: file.number("extendedSparseAddressSpaceSize", u64::MAX)?,
            extended_sparse_usage: Usage(sparse_usage),
            // The application makes a group, and the file is about one of its devices.
            is_group: true,
            capture_data_size: file.number(CAPTURE_DATA_SIZE, 0)?,
            view_2d_of_sparse_3d: file
                .find("properties", "image2DViewOf3DSparse")
                .is_none_or(|stated| *stated == true),
            image_alignment_mask: file.number("supportedImageAlignmentMask", u32::MAX)?,
            ..Profile::default()
        };

        let name = file.find("properties", "deviceName").and_then(Json::as_str).unwrap_or(id);
        Ok(Self {
            name: name.replace(char::is_control, " "),
            formats: SavedFormats::read(&file, &facts, id.starts_with("VP_VULKANINFO")),
            profile: facts,
            knows_capture_data_size: file.find("properties", CAPTURE_DATA_SIZE).is_some(),
        })
    }
}

impl Facts for SavedDevice {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn format(&self, format: Format) -> Option<&FormatSupport> {
        self.formats.support(format)
    }

    fn unknown_features(&self, format: Format, tiling: Tiling) -> FormatFeatures {
        self.formats.unknown_features(format, tiling)
    }

    fn knows_capture_data_size(&self) -> bool {
        self.knows_capture_data_size
    }

    fn knows_modifiers(&self) -> bool {
        false
    }

    /// A format's features can show that the query would refuse a case, but never that it would
    /// accept it.
    fn answer(&self, question: Question<'_>) -> Option<Answer> {
        let case = question.case();
        if case.is_drm() || case.flags().has(Flags::EXTENDED_USAGE) {
            return None;
        }
        let listed = self.format(case.format)?.features(case.tiling, case.modifiers());
        let possible = listed | self.unknown_features(case.format, case.tiling);
        let mut ruled_out = Usage::ruled_out_by(possible);
        // Before maintenance1 the transfer usages had no feature, and any feature implied them.
        if listed.is_empty()
            && !possible.any(FormatFeatures::TRANSFER_SRC | FormatFeatures::TRANSFER_DST)
        {
            ruled_out |= Usage::TRANSFER;
        }
        if !case.usage().any(ruled_out) {
            return None;
        }
        Some(Answer { status: Status::ERROR_FORMAT_NOT_SUPPORTED, ..Answer::default() })
    }

    fn has_sparse_blocks(&self, _: Askable<'_>) -> Option<bool> {
        None
    }

    fn compatible_nv(&self, _: Askable<'_>, _: u64) -> Option<u64> {
        None
    }

    fn video_formats(&self, _: Askable<'_>) -> Option<Vec<VideoFormat>> {
        None
    }

    fn video_support(&self, _: &Struct) -> Option<VideoSupport> {
        None
    }
}
