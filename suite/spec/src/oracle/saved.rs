//! A device as Vulkan Profiles JSON, which `vulkaninfo --json` writes.
//!
//! That has no answers of the image format query. So a case on such a device may be invalid, and is
//! otherwise undecided.

use anyhow::{Context, Result, ensure};
use serde_json::Value as Json;

use super::{Answer, Askable, Facts, FormatSupport, Profile, Question, VideoFormat, VideoSupport};
use crate::case::{Struct, integer, names};
use crate::registry::{
    Enumeration, Extension, Feature, Flags, Format, FormatFeatures, Level, MemoryProperties,
    QueueFlags, Status, Usage,
};

pub struct SavedDevice {
    pub name: String,
    profile: Profile,
    /// By [`Format::index`].
    formats: Vec<Option<FormatSupport>>,
}

/// The blocks of capabilities that a profile consists of.
struct Capabilities<'a>(Vec<&'a Json>);

impl<'a> Capabilities<'a> {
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

    /// A limit that is not given binds nothing, so it is `otherwise`.
    fn number<T: TryFrom<u64>>(&self, name: &str, otherwise: T) -> Result<T> {
        let read = |json| integer(json).with_context(|| format!("its {name} cannot be read"));
        self.find("properties", name).map_or(Ok(otherwise), read)
    }
}

/// A name that is newer than our tables says nothing about the bits that we know.
fn mask(json: &Json, bits: &Enumeration) -> u64 {
    let names = json.as_array().into_iter().flatten().filter_map(Json::as_str);
    let value = |name: &str| {
        let wide = name.replace("VK_FORMAT_FEATURE_", "VK_FORMAT_FEATURE_2_");
        names::value_of(name, bits).or_else(|| names::value_of(&wide, bits))
    };
    names.filter_map(value).fold(0, |all, bit| all | bit)
}

fn minor_of(version: &Json) -> Option<u32> {
    match version {
        Json::String(dotted) if dotted.contains('.') => dotted.split('.').nth(1)?.parse().ok(),
        packed => integer(packed).ok().map(ash::vk::api_version_minor),
    }
}

impl SavedDevice {
    pub fn is_meant_by(json: &Json) -> bool {
        ["capabilities", "profiles"].iter().any(|it| json.get(it).is_some())
    }

    /// One that has every extension and feature, and of which nothing else is known.
    pub fn generous() -> Self {
        let any = serde_json::json!({ "capabilities": {}, "profiles": { "any": {} } });
        let mut device = Self::read(&any).expect("it has one profile");
        device.profile.extensions = Extension::all().collect();
        device.profile.features = Feature::all().collect();
        device
    }

    pub fn read(json: &Json) -> Result<Self> {
        let profiles = json["profiles"].as_object().context("it has no \"profiles\"")?;
        let blocks = json["capabilities"].as_object().context("it has no \"capabilities\"")?;
        ensure!(profiles.len() == 1, "it has {} profiles, and a device is one", profiles.len());
        let (id, profile) = profiles.iter().next().context("it has no profile")?;
        let block = |name: &Json| {
            let block = name.as_str().and_then(|it| blocks.get(it));
            block.with_context(|| {
                format!("its profile names {name}, which is not one block of its capabilities")
            })
        };
        let names = profile["capabilities"].as_array().into_iter().flatten();
        let it = Capabilities(names.map(block).collect::<Result<_>>()?);

        let version = it.find("properties", "apiVersion").unwrap_or(&profile["api-version"]);
        let is_offered = |extension: &Extension| {
            extension.level() == Level::Instance
                || it.each("extensions").any(|all| all.get(extension.name()).is_some())
        };
        let extensions = Extension::versions(minor_of(version).unwrap_or(0))
            .chain(Extension::all().filter(is_offered));
        let has = |name: &str| it.find("features", name).is_some_and(|it| *it == true || *it == 1);
        let families = it.each("queueFamiliesProperties").filter_map(Json::as_array).flatten();
        let families = families.map(|it| {
            QueueFlags(mask(&it["VkQueueFamilyProperties"]["queueFlags"], QueueFlags::NAMES))
        });
        let families = Some(families.collect::<Vec<_>>()).filter(|it| !it.is_empty());
        let texel = it.find("properties", "minFragmentDensityTexelSize").unwrap_or(&Json::Null);
        let sparse_usage =
            it.find("properties", "extendedSparseImageUsageFlags").unwrap_or(&Json::Null);
        let facts = Profile {
            extensions: extensions.collect(),
            features: Feature::all().filter(|it| has(it.name())).collect(),
            limits: ash::vk::PhysicalDeviceLimits {
                max_image_dimension2_d: it.number("maxImageDimension2D", u32::MAX)?,
                max_image_array_layers: it.number("maxImageArrayLayers", u32::MAX)?,
                max_framebuffer_width: it.number("maxFramebufferWidth", u32::MAX)?,
                max_framebuffer_height: it.number("maxFramebufferHeight", u32::MAX)?,
                sparse_address_space_size: it.number("sparseAddressSpaceSize", u64::MAX)?,
                ..Default::default()
            },
            queue_families: families
                .unwrap_or_else(|| vec![QueueFlags(QueueFlags::NAMES.all_bits()); 32]),
            memory_types: vec![MemoryProperties::DEVICE_LOCAL],
            min_density_texel: ["width", "height"].map(|side| integer(&texel[side]).unwrap_or(1)),
            extended_sparse_size: it.number("extendedSparseAddressSpaceSize", 0)?,
            extended_sparse_usage: Usage(mask(sparse_usage, Usage::NAMES)),
            view_2d_of_sparse_3d: it
                .find("properties", "image2DViewOf3DSparse")
                .is_none_or(|it| *it == true),
            image_alignment_mask: it.number("supportedImageAlignmentMask", u32::MAX)?,
            ..Profile::default()
        };

        let mut formats = vec![None; Format::COUNT];
        // vulkaninfo leaves out the formats that have no feature, and those that it does not know.
        if id.starts_with("VP_VULKANINFO") {
            let core = Format::all().filter(|it| matches!(it.info().needs, [[]]));
            core.filter_map(Format::index)
                .for_each(|at| formats[at] = Some(FormatSupport::default()));
        }
        for (name, structs) in it.each("formats").filter_map(Json::as_object).flatten() {
            let format =
                names::value_of(name, Format::NAMES).and_then(|it| Format(it as u32).index());
            let features = |member| {
                let all = structs.as_object().into_iter().flat_map(|it| it.values());
                let all = all.map(|it| it.get("formatProperties").unwrap_or(it));
                FormatFeatures(
                    all.fold(0, |bits, it| bits | mask(&it[member], FormatFeatures::NAMES)),
                )
            };
            let [linear, optimal, buffer] =
                ["linearTilingFeatures", "optimalTilingFeatures", "bufferFeatures"].map(features);
            format.into_iter().for_each(|at| {
                formats[at] = Some(FormatSupport { linear, optimal, buffer, modifiers: Vec::new() })
            });
        }
        let name = it.find("properties", "deviceName").and_then(Json::as_str).unwrap_or(id);
        Ok(Self { name: name.replace(char::is_control, " "), profile: facts, formats })
    }
}

impl Facts for SavedDevice {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn format(&self, format: Format) -> Option<&FormatSupport> {
        self.formats[format.index()?].as_ref()
    }

    fn knows_modifiers(&self) -> bool {
        false
    }

    /// Only a refusal follows from a format's features.
    fn answer(&self, question: Question<'_>) -> Option<Answer> {
        let case = question.case();
        let features = self
            .format(case.format)
            .filter(|_| !case.is_drm())?
            .features(case.tiling, case.modifiers());
        // A profile may lack the 64-bit features, among which is that of this usage.
        let usage = case.usage() - Usage::HOST_TRANSFER;
        let is_lacking = features.is_empty() || usage.any(Usage::ruled_out_by(features));
        let refusal = Answer { status: Status::ERROR_FORMAT_NOT_SUPPORTED, ..Answer::default() };
        (is_lacking && !case.flags().has(Flags::EXTENDED_USAGE)).then_some(refusal)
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
