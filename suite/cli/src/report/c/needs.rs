//! The least version, extensions and features under which a reproducer's calls are valid.

use crate::case::Case;
use crate::driver::{Identity, is_enabled};
use crate::promises::PromiseId;
use crate::registry::{
    Extension, Extensions, Feature, Features, Flags, Format, Level, Needs, Sharing, Usage,
};

/// A growing part of what the suite had enabled. Asking for anything else adds nothing.
pub struct Enabled {
    pub offered: Extensions,
    supported: Features,
    pub extensions: Extensions,
    pub features: Features,
}

impl Enabled {
    pub fn new(device: &Identity, promise: PromiseId) -> Self {
        let is_in = |names: &[String], name: &str| names.iter().any(|it| it == name);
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
        promise.get().feature.map(|it| enabled.feature(it));
        enabled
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
        }
        self.offered.has(extension)
    }

    fn provide(&mut self, needs: Needs) -> bool {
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

    /// The features that the rules ask of an image, beyond those that come with its names.
    pub fn image(&mut self, case: &Case) {
        use Feature::*;
        let (flags, usage) =
            (case.flags(), case.usage() | case.stencil_usage().unwrap_or_default());
        let resident = flags.has(Flags::SPARSE_RESIDENCY);
        let sliced = flags.any(Flags::D2_ARRAY_COMPATIBLE | Flags::D2_VIEW_COMPATIBLE);
        let rules = [
            (sparseBinding, flags.any(Flags::SPARSE)),
            (extendedSparseAddressSpace, flags.any(Flags::SPARSE)),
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
