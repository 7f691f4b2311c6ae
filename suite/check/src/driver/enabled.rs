//! The least version, extensions and features under which some calls are valid.

use serde::{Deserialize, Serialize};

use super::{Identity, is_enabled};
use crate::case::{Case, Struct, Value};
use crate::registry::{
    Extension, Extensions, Feature, Features, Flags, Format, Level, Needs, Schema, Sharing, Type,
    Usage, bits, structs,
};

/// How little of a device the use stage is given, to see whether a bug needs more.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DeviceSetup {
    /// The names of the core versions and the extensions.
    extensions: Vec<String>,
    features: Vec<String>,
    /// Without them, an image is bound at the start of a memory that nothing has mapped or filled.
    pub has_guard_bands: bool,
}

impl DeviceSetup {
    pub fn extensions(&self) -> Extensions {
        Extension::all().filter(|it| is_in(&self.extensions, it.name())).collect()
    }

    pub fn features(&self) -> Features {
        Feature::all().filter(|it| is_in(&self.features, it.name())).collect()
    }
}

fn is_in(names: &[String], name: &str) -> bool {
    names.iter().any(|it| it == name)
}

/// A growing part of what the suite had enabled. Asking for anything else adds nothing.
#[derive(Clone)]
pub struct Enabled {
    pub offered: Extensions,
    pub supported: Features,
    pub extensions: Extensions,
    pub features: Features,
}

impl Enabled {
    /// With the feature that a promise needs, if it needs one.
    pub fn new(device: &Identity, feature: Option<Feature>) -> Self {
        let mut enabled = Self {
            offered: Extension::all().filter(|it| is_in(&device.extensions, it.name())).collect(),
            supported: Feature::all().filter(|it| is_in(&device.features, it.name())).collect(),
            extensions: Extensions::default(),
            features: Features::default(),
        };
        // Where the subset is offered it has to be enabled, and then it restricts by default.
        if enabled.meet(&[&[Extension::KHR_portability_subset]]) {
            enabled.extension(Extension::KHR_portability_enumeration);
        }
        if let Some(feature) = feature {
            enabled.feature(feature);
        }
        enabled
    }

    pub fn to_setup(&self, has_guard_bands: bool) -> DeviceSetup {
        DeviceSetup {
            extensions: self.extensions.iter().map(|it| it.name().to_owned()).collect(),
            features: self.features.iter().map(|it| it.name().to_owned()).collect(),
            has_guard_bands,
        }
    }

    pub fn add(&mut self, setup: &DeviceSetup) {
        setup.extensions().iter().for_each(|extension| _ = self.extension(extension));
        setup.features().iter().for_each(|feature| _ = self.feature(feature));
    }

    /// Whether it has an extension or a feature of the device that the other has not.
    pub fn exceeds(&self, other: &Self) -> bool {
        let is_extra = |it: Extension| it.level() == Level::Device && !other.extensions.has(it);
        self.extensions.iter().any(is_extra)
            || self.features.iter().any(|it| !other.features.has(it))
    }

    pub fn everything(&mut self) {
        self.extensions = self.offered.iter().filter(is_enabled).collect();
        self.features = self.supported.clone();
    }

    /// All of those, and from now on no feature.
    pub fn only_extensions(&mut self) {
        self.supported = Features::default();
        self.everything();
    }

    /// The `y` of Vulkan 1.y.
    pub fn minor(&self) -> usize {
        let has =
            |minor| Extension::versions(minor).last().is_some_and(|it| self.extensions.has(it));
        (1..=Extension::versions(u32::MAX).count()).rfind(|it| has(*it as u32)).unwrap_or(0)
    }

    pub fn names(&self, level: Level) -> Vec<&'static str> {
        self.extensions.iter().filter(|it| it.level() == level).map(Extension::name).collect()
    }

    /// Returns whether the device has it.
    pub fn extension(&mut self, extension: Extension) -> bool {
        if self.offered.has(extension) && !self.extensions.has(extension) {
            self.extensions.set(extension, true);
            self.provide(extension.depends());
            for earlier in Extension::versions(self.minor() as u32) {
                self.extensions.set(earlier, true);
            }
        }
        self.offered.has(extension)
    }

    fn provide(&mut self, needs: Needs) -> bool {
        if self.extensions.meet(needs) {
            return true;
        }
        let way = self.offered.way_to(needs);
        way.is_some_and(|way| way.iter().all(|it| self.extension(*it)))
    }

    pub fn properties2(&mut self) -> bool {
        self.provide(Extension::KHR_get_physical_device_properties2.or_core())
    }

    /// Makes a name usable, with the features that came with it. Returns whether the device can.
    pub fn meet(&mut self, needs: Needs) -> bool {
        let is_named = |extension: &Extension| {
            extension.level() != Level::Version && needs.iter().any(|way| way.contains(extension))
        };
        for feature in Feature::all() {
            if feature.home().0.needs.iter().copied().flatten().any(is_named) {
                self.feature(feature);
            }
        }
        self.provide(needs)
    }

    /// Returns whether the device has it.
    pub fn feature(&mut self, feature: Feature) -> bool {
        if self.supported.has(feature) {
            self.features.set(feature, true);
            self.provide(feature.home().0.needs);
            if feature.home().0.s_type.is_some() {
                self.properties2();
            }
        }
        self.supported.has(feature)
    }

    /// All that a case needs: its structs, its enumerants, and what the rules ask of such an image.
    pub fn image(&mut self, case: &Case) {
        self.names_in_struct(&case.to_struct(), &structs::IMAGE_CREATE_INFO);
        self.features_by_rule(case);
    }

    fn names_in_struct(&mut self, it: &Struct, schema: &Schema) {
        self.meet(schema.needs);
        for (value, member) in it.members.iter().zip(schema.members) {
            self.names_in_value(value, member.kind);
        }
        for link in &it.chain {
            if let Some(schema) = link.s_type.schema() {
                self.names_in_struct(link, schema);
            }
        }
    }

    fn names_in_value(&mut self, value: &Value, kind: Type) {
        let (names, values) = match (value, kind) {
            (Value::Int(value), Type::Enum(names)) => (names, vec![*value]),
            (Value::Int(mask), Type::Mask(names)) => (names, bits(*mask).collect()),
            (Value::Struct(inner), Type::Struct(schema)) => {
                return self.names_in_struct(inner, schema);
            }
            (Value::List(elements), Type::Pointer { to, .. }) => {
                return elements.iter().for_each(|element| self.names_in_value(element, *to));
            }
            _ => return,
        };
        for known in values.into_iter().filter_map(|value| names.get(value)) {
            self.meet(known.needs);
        }
    }

    fn features_by_rule(&mut self, case: &Case) {
        use Feature::*;
        let (flags, usage) =
            (case.flags(), case.usage() | case.stencil_usage().unwrap_or_default());
        let resident = flags.has(Flags::SPARSE_RESIDENCY);
        let sliced = flags.any(Flags::D2_ARRAY_COMPATIBLE | Flags::D2_VIEW_COMPATIBLE);
        let rules = [
            (sparseBinding, flags.any(Flags::SPARSE)),
            (maintenance9, flags.any(Flags::SPARSE) && sliced),
            (sparseResidencyAliased, flags.has(Flags::SPARSE_ALIASED)),
            (sparseResidencyImage2D, resident && case.image_type.axes() == 2),
            (sparseResidencyImage3D, resident && case.image_type.axes() == 3),
            (sparseResidency2Samples, resident && case.samples == 2),
            (sparseResidency4Samples, resident && case.samples == 4),
            (sparseResidency8Samples, resident && case.samples == 8),
            (sparseResidency16Samples, resident && case.samples == 16),
            (protectedMemory, flags.has(Flags::PROTECTED)),
            (shaderStorageImageMultisample, usage.has(Usage::STORAGE) && case.samples > 1),
            (ycbcrImageArrays, case.format.info().is_ycbcr() && case.array_layers > 1),
            (
                formatRgba10x6WithoutYCbCrSampler,
                case.format == Format::R10X6G10X6B10X6A10X6_UNORM_4PACK16,
            ),
            (maintenance11, case.sharing == Sharing::CONCURRENT && case.queue_family_count == 1),
        ];
        for (feature, _) in rules.into_iter().filter(|(_, applies)| *applies) {
            self.feature(feature);
        }
    }
}
