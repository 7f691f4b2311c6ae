//! Asks for an image's memory requirements, plain and sparse, in each form of the call. A form that
//! the device lacks, or that is not valid for the image, is [`Unavailable`].

use std::ptr;

use ash::vk;

use super::{Dedicated, Image, Listed, Memory, Reply, SparseMemory, Unavailable, array, lower};
use crate::call::{ArrayLength, Call, CallForm, Traced};
use crate::registry::{Aspects, Extension, Feature, Flags};

impl<'a> Image<'a> {
    /// The most informative form of the memory requirements call that the device has.
    pub fn memory_form(&self) -> CallForm {
        let has_v2 = self.device.functions.vkGetImageMemoryRequirements2.is_some();
        if has_v2 { CallForm::V2 } else { CallForm::V1 }
    }

    /// `plane` is one of [`Image::bindings`]. A size that has no meaning is returned as zero.
    pub fn memory(&self, plane: Aspects, form: CallForm) -> Reply<'a, Memory> {
        let &Self { case, device, id: image, .. } = self;
        let junk = device.junk.get();
        let of_image = device.functions.vkGetImageMemoryRequirements2;
        let of_info = device.functions.vkGetDeviceImageMemoryRequirements;
        let disjoint = case.flags().has(Flags::DISJOINT);
        let has_form = match form {
            CallForm::V1 => !disjoint,
            CallForm::V2 => of_image.is_some(),
            // A disjoint image has to name a plane here, even if it has none (06419).
            CallForm::Device => {
                of_info.is_some()
                    && device.profile.has(Feature::maintenance4)
                    && self.has_device_forms()
                    && !(disjoint && plane.is_empty())
            }
        };
        if !(has_form && self.is_measurable() && self.bindings().any(|it| it == plane)) {
            return Err(Unavailable);
        }
        let has_dedicated = form != CallForm::V1
            && device.profile.extensions.provide(Extension::KHR_dedicated_allocation);
        device.call(Call::Memory { image, form, plane, junk }, case, |arena| {
            let plane_aspect = vk::ImageAspectFlags::from_raw(plane.0 as u32);
            let junk_requirements = device.with_junk(|| device.blank());
            let mut out = vk::MemoryRequirements2::default().memory_requirements(junk_requirements);
            let mut dedicated: vk::MemoryDedicatedRequirements = device.blank();
            if has_dedicated {
                out.p_next = ptr::from_mut(&mut dedicated).cast();
            }
            // SAFETY: the image is alive, and the plane and the form were checked above.
            unsafe {
                match (form, of_image, of_info) {
                    (CallForm::V2, Some(read), _) => {
                        let mut of_plane = vk::ImagePlaneMemoryRequirementsInfo::default()
                            .plane_aspect(plane_aspect);
                        let info = vk::ImageMemoryRequirementsInfo2::default().image(self.raw);
                        let info =
                            if plane.is_empty() { info } else { info.push_next(&mut of_plane) };
                        device.watching_headers(&mut out, |out| {
                            read(device.raw.handle(), &info, out)
                        });
                    }
                    (CallForm::Device, _, Some(read)) => {
                        let create_info = lower::create_info(arena, case);
                        let info = vk::DeviceImageMemoryRequirements::default()
                            .create_info(&create_info)
                            .plane_aspect(plane_aspect);
                        device.watching_headers(&mut out, |out| {
                            read(device.raw.handle(), &info, out)
                        });
                    }
                    _ => {
                        let read = device.raw.fp_v1_0().get_image_memory_requirements;
                        read(device.raw.handle(), self.raw, &mut out.memory_requirements);
                    }
                }
            }
            let vk::MemoryRequirements { size, alignment, memory_type_bits: types } =
                out.memory_requirements;
            let dedicated = has_dedicated.then_some(Dedicated {
                prefers: dedicated.prefers_dedicated_allocation != 0,
                requires: dedicated.requires_dedicated_allocation != 0,
            });
            Memory { size: if case.has_size() { size } else { 0 }, alignment, types, dedicated }
        })
    }

    pub fn sparse_memory(
        &self,
        form: CallForm,
        length: ArrayLength,
    ) -> Reply<'a, Listed<SparseMemory>> {
        let &Self { case, device, id: image, .. } = self;
        let junk = device.junk.get();
        let of_image = device.functions.vkGetImageSparseMemoryRequirements2;
        let of_info = device.functions.vkGetDeviceImageSparseMemoryRequirements;
        let has_form = match form {
            CallForm::V1 => true,
            CallForm::V2 => of_image.is_some(),
            CallForm::Device => {
                of_info.is_some()
                    && device.profile.has(Feature::maintenance4)
                    && self.has_device_forms()
                    && !case.flags().has(Flags::DISJOINT)
            }
        };
        if !has_form {
            return Err(Unavailable);
        }
        let handle = device.raw.handle();
        device.call(Call::SparseMemory { image, form, length, junk }, case, |arena| {
            let format_properties = device.blank_sparse_format();
            let blank = vk::SparseImageMemoryRequirements { format_properties, ..device.blank() };
            if form == CallForm::V1 {
                let read = device.raw.fp_v1_0().get_image_sparse_memory_requirements;
                // SAFETY: the image is alive, and the array is null or as long as its count.
                return array::list(length, blank, SparseMemory::from, |count, array| unsafe {
                    read(handle, self.raw, count, array)
                });
            }
            let blank = vk::SparseImageMemoryRequirements2::default().memory_requirements(blank);
            let create_info = lower::create_info(arena, case);
            let about_image = vk::ImageSparseMemoryRequirementsInfo2::default().image(self.raw);
            let about_info = vk::DeviceImageMemoryRequirements::default().create_info(&create_info);
            // SAFETY: as above, and the form was checked.
            let call = |count: &mut u32, array| unsafe {
                match (form, of_image, of_info) {
                    (CallForm::V2, Some(read), _) => read(handle, &about_image, count, array),
                    (_, _, Some(read)) => read(handle, &about_info, count, array),
                    _ => {}
                }
            };
            array::list(length, blank, |it| it.memory_requirements.into(), call)
        })
    }
}

impl Traced<'_, Memory> {
    /// The plane that was asked about, which is one of [`Image::bindings`].
    pub fn plane(&self) -> Aspects {
        if let Call::Memory { plane, .. } = self.call { plane } else { Aspects::EMPTY }
    }
}
