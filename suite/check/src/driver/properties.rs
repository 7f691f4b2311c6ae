//! Reads a physical device's features and properties into a [`Profile`]. It chains only structs
//! that the device knows.

use std::ffi::c_void;
use std::ptr;

use ash::vk;
use bumpalo::Bump;

use super::{Adapter, lower};
use crate::case::Struct;
use crate::oracle::{HostCopy, Profile};
use crate::registry::{
    Extension as X, Feature, Features, Field, Layout, MemoryProperties, QueueFlags, Schema, Usage,
};

/// The room for each of the two lists of layouts that host image copies support.
const MAX_COPY_LAYOUTS: usize = 256;

impl Adapter {
    pub(super) fn read_profile(&self) -> Profile {
        let instance = &self.instance.raw;
        let enabled = &self.extensions;
        let features = self.features();
        // SAFETY: the physical device belongs to the live instance.
        let (families, memory) = unsafe {
            let families = instance.get_physical_device_queue_family_properties(self.raw);
            (families, instance.get_physical_device_memory_properties(self.raw))
        };
        let types = memory.memory_types.iter().take(memory.memory_type_count as usize);

        let density: vk::PhysicalDeviceFragmentDensityMapPropertiesEXT =
            self.properties_if(enabled.has(X::EXT_fragment_density_map)).unwrap_or_default();
        let density = density.min_fragment_density_texel_size;
        let sparse: vk::PhysicalDeviceExtendedSparseAddressSpacePropertiesNV = self
            .properties_if(enabled.has(X::NV_extended_sparse_address_space))
            .unwrap_or_default();
        let core12: Option<vk::PhysicalDeviceVulkan12Properties> =
            self.properties_if(enabled.has(X::VERSION_1_2));
        let minmax: Option<vk::PhysicalDeviceSamplerFilterMinmaxProperties> =
            self.properties_if(enabled.provide(X::EXT_sampler_filter_minmax));
        let maintenance6: Option<vk::PhysicalDeviceMaintenance6PropertiesKHR> =
            self.properties_if(features.has(Feature::maintenance6));
        let driver: Option<vk::PhysicalDeviceDriverProperties> =
            self.properties_if(enabled.provide(X::KHR_driver_properties));
        let conformance = driver.unwrap_or_default().conformance_version;

        Profile {
            supported: self.supported_features(),
            conformance: [conformance.major, conformance.minor, conformance.subminor],
            extensions: enabled.clone(),
            limits: self.properties.limits,
            sparse: self.properties.sparse_properties,
            queue_families: families
                .iter()
                .map(|it| QueueFlags(it.queue_flags.as_raw().into()))
                .collect(),
            transfer_granularities: families
                .iter()
                .map(|it| it.min_image_transfer_granularity)
                .map(|it| [it.width, it.height, it.depth])
                .collect(),
            memory_types: types
                .map(|it| MemoryProperties(it.property_flags.as_raw().into()))
                .collect(),
            is_group: false,
            min_density_texel: [density.width, density.height],
            extended_sparse_size: sparse.extended_sparse_address_space_size,
            extended_sparse_usage: Usage(sparse.extended_sparse_image_usage_flags.as_raw().into()),
            view_2d_of_sparse_3d: self
                .property(Field::DEVICE_MAINTENANCE9_PROPERTIES_IMAGE2D_VIEW_OF3D_SPARSE)
                != 0,
            image_alignment_mask: self
                .property(Field::DEVICE_IMAGE_ALIGNMENT_CONTROL_PROPERTIES_MESA)
                as u32,
            capture_data_size: self.property(
                Field::DEVICE_DESCRIPTOR_HEAP_PROPERTIES_IMAGE_CAPTURE_REPLAY_OPAQUE_DATA_SIZE,
            ),
            integer_attachment_samples: core12
                .map(|it| it.framebuffer_integer_color_sample_counts.as_raw()),
            filter_minmax: minmax.is_some_and(|it| it.filter_minmax_single_component_formats != 0),
            max_ycbcr_descriptors: maintenance6
                .map(|it| it.max_combined_image_sampler_descriptor_count),
            block_views_have_layers: maintenance6
                .is_some_and(|it| it.block_texel_view_compatible_multiple_layers != 0),
            host_copy: features.has(Feature::hostImageCopy).then(|| self.host_copy()),
            features,
        }
    }

    /// The features that the suite knows and the device has.
    fn supported_features(&self) -> Features {
        let supported = |feature: &Feature| {
            let (home, index) = feature.home();
            self.feature_struct(home).is_some_and(|reported| reported.members[index].int() != 0)
        };
        Feature::all().filter(supported).collect()
    }

    /// The supported features, without those that cannot be enabled together with another.
    pub(super) fn features(&self) -> Features {
        let mut features = self.supported_features();
        // VkDeviceCreateInfo bars these two beside the shading rate attachment (04480, 04483).
        if features.has(Feature::attachmentFragmentShadingRate) {
            features.set(Feature::shadingRateImage, false);
            features.set(Feature::fragmentDensityMap, false);
        }
        features
    }

    fn feature_struct(&self, schema: &Schema) -> Option<Struct> {
        if schema.s_type.is_none() {
            // SAFETY: the physical device is alive, and this schema is VkPhysicalDeviceFeatures.
            return Some(unsafe {
                let core = self.instance.raw.get_physical_device_features(self.raw);
                lower::lift(ptr::from_ref(&core).cast(), schema)
            });
        }
        let features2 = self.functions.vkGetPhysicalDeviceFeatures2?;
        self.chained(schema, |p_next| {
            let mut all = vk::PhysicalDeviceFeatures2 { p_next, ..Default::default() };
            // SAFETY: the chain is one struct that the device knows.
            unsafe { features2(self.raw, &mut all) };
        })
    }

    /// One member of a property struct that ash does not define, or zero without its extension.
    fn property(&self, field: Field) -> u64 {
        let Some(schema) = field.s_type.schema() else { return 0 };
        // SAFETY: the chain is one struct that the device knows.
        let properties = self.chained(schema, |p_next| unsafe { self.fill_properties(p_next) });
        properties.map_or(0, |properties| properties.int(field))
    }

    /// Passes a zeroed struct to `fill` and reads it back. Returns `None` if the device does not
    /// know the struct.
    fn chained(&self, schema: &Schema, fill: impl FnOnce(*mut c_void)) -> Option<Struct> {
        if !self.extensions.meet(schema.needs) {
            return None;
        }
        let arena = Bump::new();
        let raw = lower::chain(&arena, [&Struct::zeroed(schema)].into_iter(), ptr::null_mut());
        fill(raw);
        // SAFETY: `raw` was laid out from this schema.
        Some(unsafe { lower::lift(raw, schema) })
    }

    /// Reads a property struct, if the caller says that it is `known` to the device.
    pub(super) fn properties_if<T>(&self, known: bool) -> Option<T>
    where
        T: vk::ExtendsPhysicalDeviceProperties2 + Default,
    {
        if !known {
            return None;
        }
        let mut properties = T::default();
        // SAFETY: the struct extends the call, and its default holds no pointer.
        unsafe { self.fill_properties(ptr::from_mut(&mut properties).cast()) };
        Some(properties)
    }

    /// # Safety
    /// `p_next` is a valid chain for VkPhysicalDeviceProperties2.
    unsafe fn fill_properties(&self, p_next: *mut c_void) {
        if let Some(properties2) = self.functions.vkGetPhysicalDeviceProperties2 {
            let mut all = vk::PhysicalDeviceProperties2 { p_next, ..Default::default() };
            // SAFETY: by the caller's promise.
            unsafe { properties2(self.raw, &mut all) };
        }
    }

    fn host_copy(&self) -> HostCopy {
        let mut sources = [vk::ImageLayout::UNDEFINED; MAX_COPY_LAYOUTS];
        let mut destinations = [vk::ImageLayout::UNDEFINED; MAX_COPY_LAYOUTS];
        let mut raw = vk::PhysicalDeviceHostImageCopyPropertiesEXT::default()
            .copy_src_layouts(&mut sources)
            .copy_dst_layouts(&mut destinations);
        // SAFETY: the device has host image copy, and both arrays are as long as their counts.
        unsafe { self.fill_properties(ptr::from_mut(&mut raw).cast()) };
        let identical_memory_types = raw.identical_memory_type_requirements != 0;
        let source_count = raw.copy_src_layout_count;
        let destination_count = raw.copy_dst_layout_count;
        let read = |all: &[vk::ImageLayout], count: u32| {
            all.iter().take(count as usize).map(|it| Layout(it.as_raw() as u32)).collect()
        };
        HostCopy {
            identical_memory_types,
            source_layouts: read(&sources, source_count),
            destination_layouts: read(&destinations, destination_count),
        }
    }
}
