//! Creates the logical device. Its [`Profile`] lists only what was enabled, so the oracle allows
//! nothing that needs more.

use std::rc::Rc;
use std::{fmt, ptr};

use anyhow::{Context, Result, anyhow, ensure};
use ash::vk;
use bumpalo::Bump;

use super::functions::Functions;
use super::instance::Names;
use super::{Adapter, Device, DeviceSetup, lower, status};
use crate::call::CallHook;
use crate::case::Struct;
use crate::oracle::Profile;
use crate::registry::{Extension, Feature, Features, Format, Level, Schema};

/// Whether an extension that the suite understands is enabled too. Cubic filtering only decides
/// which format features are required. With it, the validation layer follows each view of a DRM
/// image with an invalid query, and a driver that dies of that would get the blame.
pub fn is_enabled(extension: &Extension) -> bool {
    *extension != Extension::EXT_filter_cubic
}

/// How much of what a device offers is enabled.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub enum EnableLevel {
    All,
    /// The extensions, and no feature.
    Extensions,
    Nothing,
}

impl fmt::Display for EnableLevel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::All => "with all its extensions and features",
            Self::Extensions => "with its extensions and no feature",
            Self::Nothing => "with no extension and no feature",
        })
    }
}

impl Adapter {
    /// Enables every extension and feature that the device offers and the suite has a use for.
    pub fn open(self, hook: Option<Rc<dyn CallHook>>) -> Result<Device> {
        self.open_with(EnableLevel::All, hook)
    }

    /// Enables only what the setup lists, in the device and in a new instance.
    pub fn open_with_only(
        self,
        setup: &DeviceSetup,
        hook: Option<Rc<dyn CallHook>>,
    ) -> Result<Device> {
        let adapter = self.with_only(&setup.extensions()).context("the instance does not open")?;
        let mut profile = adapter.read_profile();
        let features = setup.features();
        profile.features = profile.features.iter().filter(|it| features.has(*it)).collect();
        if !profile.features.has(Feature::hostImageCopy) {
            profile.host_copy = Default::default();
        }
        let mut device = adapter.open_profile(profile, true, hook)?;
        device.has_guard_bands = setup.has_guard_bands;
        Ok(device)
    }

    pub fn open_with(self, enable: EnableLevel, hook: Option<Rc<dyn CallHook>>) -> Result<Device> {
        let mut profile = self.read_profile();
        if !matches!(enable, EnableLevel::All) {
            profile.features = Features::default();
            profile.host_copy = None;
        }
        if matches!(enable, EnableLevel::Nothing) {
            // A portability device cannot be opened without that extension.
            let stays = |extension: &Extension| {
                extension.level() != Level::Device
                    || *extension == Extension::KHR_portability_subset
            };
            profile.extensions = profile.extensions.iter().filter(stays).collect();
        }
        self.open_profile(profile, matches!(enable, EnableLevel::All), hook)
    }

    /// Enables what the profile has. A GPU has few queues to give, so only a device that `submits`
    /// work gets one of each family.
    fn open_profile(
        self,
        profile: Profile,
        submits: bool,
        hook: Option<Rc<dyn CallHook>>,
    ) -> Result<Device> {
        ensure!(!profile.queue_families.is_empty(), "{} has no queue", self.identity());
        let mut families: Vec<_> = (0..profile.queue_families.len() as u32).collect();
        families.retain(|family| profile.may_use_family(*family));
        if families.is_empty() || !submits {
            families = vec![families.first().copied().unwrap_or(0)];
        }
        let queues: Vec<_> = families
            .into_iter()
            .map(|family| {
                vk::DeviceQueueCreateInfo::default()
                    .queue_family_index(family)
                    .queue_priorities(&[1.0])
            })
            .collect();

        let arena = Bump::new();
        let (core, links): (Vec<_>, Vec<_>) = feature_structs(&profile.features)
            .into_iter()
            .partition(|(schema, _)| schema.s_type.is_none());
        let names =
            Names::of(&profile.extensions.iter().filter(is_enabled).collect(), Level::Device);
        let mut info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&names.pointers);
        info.p_next = lower::chain(&arena, links.iter().map(|(_, link)| link), ptr::null_mut());
        if let Some((_, core)) = core.first() {
            let bools = core.members.iter().map(|member| member.int() as vk::Bool32);
            info.p_enabled_features = arena.alloc_slice_fill_iter(bools).as_ptr().cast();
        }
        // SAFETY: only what the device offers is enabled, VkPhysicalDeviceFeatures is a row of
        // VkBool32, and the arena outlives the call.
        let raw = unsafe { self.instance.raw.create_device(self.raw, &info, None) }
            .map_err(|error| anyhow!("cannot open {}: {}", self.identity(), status(error)))?;

        Ok(Device {
            functions: Functions::load(&self.instance, Some(raw.handle()), &profile.extensions),
            has_layers: !self.identity().layers.active.is_empty(),
            has_guard_bands: true,
            adapter: self,
            raw,
            queues: profile.queue_families.iter().map(|_| Default::default()).collect(),
            profile,
            formats: vec![Default::default(); Format::COUNT + 1],
            arena: Default::default(),
            allocation_log: Default::default(),
            last_answer: Default::default(),
            junk: Default::default(),
            keeps_headers: true.into(),
            others: Default::default(),
            allows_other_setups: true.into(),
            kept: Default::default(),
            batches: Default::default(),
            discrepancies: Default::default(),
            submissions: Default::default(),
            commands_made: Default::default(),
            failed_command: Default::default(),
            omissions: Default::default(),
            allocated_types: Default::default(),
            serial: Default::default(),
            changes: Default::default(),
            bound: Default::default(),
            awaited: Default::default(),
            host_memory: Default::default(),
            is_exhausted: Default::default(),
            is_lost: Default::default(),
            lost_in: Default::default(),
            hook,
        })
    }
}

/// The structs that enable exactly these features.
pub fn feature_structs(features: &Features) -> Vec<(&'static Schema, Struct)> {
    let mut structs: Vec<(&Schema, Struct)> = Vec::new();
    for (home, index) in features.iter().map(|feature| feature.home()) {
        match structs.iter_mut().find(|(schema, _)| ptr::eq(*schema, home)) {
            Some((_, existing)) => existing.members[index] = true.into(),
            None => {
                let mut new = Struct::zeroed(home);
                new.members[index] = true.into();
                structs.push((home, new));
            }
        }
    }
    structs
}
