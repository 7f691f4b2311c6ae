//! Works out the minimal version, extensions and features under which some calls are valid. A
//! reproducer enables only those. The result never exceeds what the suite's own device had enabled.

use serde::{Deserialize, Serialize};

use super::{Identity, is_enabled};
use crate::case::{Case, Struct, Value};
use crate::registry::{
    Extension, Extensions, Feature, Features, Flags, Format, Level, Needs, Schema, Sharing, Type,
    Usage, bits, structs,
};

/// A reduced device for the use stage. Repeating a finding on it shows whether the bug needs more.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DeviceSetup {
    /// The names of the core versions and the extensions.
    extensions: Vec<String>,
    features: Vec<String>,
    /// Without guard bands, an image is bound at offset 0 of memory that was never mapped or
    /// filled.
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
    names.iter().any(|listed| listed == name)
}

/// A growing subset of what the suite had enabled. Asking for anything outside `offered` and
/// `supported` adds nothing.
#[derive(Clone)]
pub struct Enabled {
    pub offered: Extensions,
    pub supported: Features,
    pub extensions: Extensions,
    pub features: Features,
}

impl Enabled {
    /// Starts with only what the device cannot be opened without, and the feature that a promise
    /// needs.
    pub fn new(device: &Identity, feature: Option<Feature>) -> Self {
        let mut enabled = Self {
            offered: Extension::all().filter(|it| is_in(&device.extensions, it.name())).collect(),
            supported: Feature::all().filter(|it| is_in(&device.features, it.name())).collect(),
            extensions: Extensions::default(),
            features: Features::default(),
        };
        // A device that offers the portability subset has to enable it. Its features have to be
        // enabled too, since each that is off is a restriction.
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
        for extension in setup.extensions().iter() {
            self.extension(extension);
        }
        for feature in setup.features().iter() {
            self.feature(feature);
        }
    }

    /// Whether this set has a device extension or a feature that `other` lacks.
    pub fn exceeds(&self, other: &Self) -> bool {
        let is_extra = |it: Extension| it.level() == Level::Device && !other.extensions.has(it);
        self.extensions.iter().any(is_extra)
            || self.features.iter().any(|it| !other.features.has(it))
    }

    pub fn everything(&mut self) {
        self.extensions = self.offered.iter().filter(is_enabled).collect();
        self.features = self.supported.clone();
    }

    /// Enables every extension, and no feature. Later requests for features are ignored.
    pub fn only_extensions(&mut self) {
        self.supported = Features::default();
        self.everything();
    }

    /// The `y` of Vulkan 1.y.
    pub fn minor(&self) -> usize {
        let has_version = |minor: usize| {
            let version = Extension::versions(minor as u32).last();
            version.is_some_and(|version| self.extensions.has(version))
        };
        let newest_known = Extension::versions(u32::MAX).count();
        (1..=newest_known).rfind(|&minor| has_version(minor)).unwrap_or(0)
    }

    pub fn names(&self, level: Level) -> Vec<&'static str> {
        self.extensions.iter().filter(|it| it.level() == level).map(Extension::name).collect()
    }

    /// Enables an extension or a version with its dependencies. Returns whether the device has it.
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
        let Some(extensions) = self.offered.providers_of(needs) else { return false };
        extensions.iter().all(|extension| self.extension(*extension))
    }

    pub fn properties2(&mut self) -> bool {
        self.provide(Extension::KHR_get_physical_device_properties2.or_core())
    }

    /// Enables what a command, struct or enumerant `needs`, and the features of the extensions that
    /// provide it. Returns whether the device can meet the needs.
    pub fn meet(&mut self, needs: Needs) -> bool {
        let is_named = |extension: &Extension| {
            extension.level() != Level::Version && needs.iter().any(|way| way.contains(extension))
        };
        for feature in Feature::all() {
            let (schema, _) = feature.home();
            if schema.needs.iter().copied().flatten().any(is_named) {
                self.feature(feature);
            }
        }
        self.provide(needs)
    }

    /// Enables a feature with the extension that declares it. Returns whether the device has it.
    pub fn feature(&mut self, feature: Feature) -> bool {
        if self.supported.has(feature) {
            self.features.set(feature, true);
            let (schema, _) = feature.home();
            self.provide(schema.needs);
            if schema.s_type.is_some() {
                self.properties2();
            }
        }
        self.supported.has(feature)
    }

    /// Enables all that a case needs for its structs, its enumerants and its valid usage.
    pub fn image(&mut self, case: &Case) {
        self.names_in_struct(&case.to_struct(), &structs::IMAGE_CREATE_INFO);
        self.features_by_rule(case);
    }

    fn names_in_struct(&mut self, given: &Struct, schema: &Schema) {
        self.meet(schema.needs);
        for (value, member) in given.members.iter().zip(schema.members) {
            self.names_in_value(value, member.kind);
        }
        for link in &given.chain {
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
                for element in elements {
                    self.names_in_value(element, *to);
                }
                return;
            }
            _ => return,
        };
        for known in values.into_iter().filter_map(|value| names.get(value)) {
            self.meet(known.needs);
        }
    }

    fn features_by_rule(&mut self, case: &Case) {
        use Feature::*;
        let flags = case.flags();
        let usage = case.usage() | case.stencil_usage().unwrap_or_default();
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
        for (feature, is_needed) in rules {
            if is_needed {
                self.feature(feature);
            }
        }
    }
}
