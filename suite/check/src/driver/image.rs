//! Creates an image, and asks for its modifier, subresource layouts and compression. An [`Image`]
//! always comes from a valid case, and a question that is not valid for it is [`Unavailable`].

use std::fmt;
use std::ptr;

use ash::vk::{self, Handle};

use super::prefill::WIDE_JUNK;
use super::{
    CallbackReport, ChosenModifier, Compressed, Device, MemcpySize, Reply, Unavailable, lower,
    status,
};
use crate::call::{Call, CallForm, Object, Traced};
use crate::case::{Case, Subresource, SubresourceLayout};
use crate::oracle::{Facts, Valid};
use crate::registry::{Aspects, Command, Feature, Flags, HandleTypes, Status, Tiling, Usage};

/// Vulkan has aspects for this many memory planes.
const MAX_MEMORY_PLANES: u32 = 4;

/// The outcome of vkCreateImage.
pub struct Created<'a> {
    pub status: Status,
    /// Present on success, unless the handle is null.
    pub image: Option<Image<'a>>,
}

impl fmt::Display for Created<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_null = self.status == Status::SUCCESS && self.image.is_none();
        write!(f, "{}{}", self.status, if is_null { " and a null handle" } else { "" })
    }
}

/// A live image. It is destroyed when dropped.
pub struct Image<'a> {
    pub(super) device: &'a Device,
    pub(super) case: &'a Valid,
    pub(super) raw: vk::Image,
    pub(super) id: Object,
    /// The allocation callbacks that the image was created with, as [`Call`] describes.
    refuse: Option<u32>,
    /// Under DRM tiling, the modifier that the driver chose.
    modifier: Option<Box<Traced<'a, ChosenModifier>>>,
}

impl Device {
    pub fn create<'a>(&'a self, case: &'a Valid) -> Reply<'a, Created<'a>> {
        self.create_with(case, None)
    }

    /// Creates and destroys an image under allocation callbacks that refuse allocation number
    /// `refuse`, counted from 1.
    pub fn create_with_callbacks<'a>(
        &'a self,
        case: &'a Valid,
        refuse: u32,
    ) -> Reply<'a, CallbackReport> {
        self.allocation_log.begin(refuse);
        let created = self.create_with(case, Some(refuse))?;
        Ok(created.map(|Created { status, image }| {
            drop(image);
            self.allocation_log.end(status)
        }))
    }

    fn create_with<'a>(&'a self, case: &'a Valid, refuse: Option<u32>) -> Reply<'a, Created<'a>> {
        // SAFETY: the oracle has found the case valid.
        let Traced { value: (status, raw), serial: id, keeps_headers, .. } =
            unsafe { self.create_raw(case, refuse) }?;
        let mut image = None;
        if status == Status::SUCCESS && !raw.is_null() {
            let image = image.insert(Image { device: self, case, raw, id, refuse, modifier: None });
            // Any call on an image may use its callbacks, and `create_with_callbacks` follows only two calls.
            if case.is_drm() && refuse.is_none() {
                image.modifier = image.read_modifier().ok().map(Box::new);
            }
        }
        let call = Call::Create { image: id, refuse };
        Ok(Traced {
            value: Created { status, image },
            call,
            keeps_headers,
            serial: id,
            about: case,
        })
    }

    /// Creates an image from any case, and destroys it at once.
    ///
    /// # Safety
    /// As for [`Device::create_raw`].
    pub unsafe fn try_create(&self, case: &Case) -> Result<Status, Unavailable> {
        // SAFETY: by the caller's promise, and the image is used for nothing else.
        unsafe {
            let Traced { value: (status, raw), serial, .. } = self.create_raw(case, None)?;
            if status == Status::SUCCESS {
                self.destroy_raw(raw, case, serial, None);
            }
            Ok(status)
        }
    }

    /// # Safety
    /// The case is valid, or the process is one that may be lost.
    #[inline]
    pub(super) unsafe fn create_raw<'a>(
        &self,
        case: &'a Case,
        refuse: Option<u32>,
    ) -> Reply<'a, (Status, vk::Image)> {
        self.call(Call::Create { image: self.serial.get(), refuse }, case, |arena| {
            let info = lower::create_info(arena, case);
            let mut raw = vk::Image::null();
            let create = self.raw.fp_v1_0().create_image;
            let result =
                self.allocation_log.lend(refuse.is_some(), Command::vkCreateImage, |allocator| {
                    // SAFETY: by the caller's promise.
                    unsafe { create(self.raw.handle(), &info, allocator, &mut raw) }
                });
            (status(result), raw)
        })
    }

    /// # Safety
    /// The image came from [`Device::create_raw`] with these arguments, and is not used again.
    pub(super) unsafe fn destroy_raw(
        &self,
        raw: vk::Image,
        case: &Case,
        image: Object,
        refuse: Option<u32>,
    ) {
        let destroy = self.raw.fp_v1_0().destroy_image;
        // If the hook bars the call, the image is leaked, which is better than a known crash.
        let _ = self.call(Call::Destroy { image, refuse }, case, |_| {
            self.allocation_log.lend(refuse.is_some(), Command::vkDestroyImage, |allocator| {
                // SAFETY: by the caller's promise.
                unsafe { destroy(self.raw.handle(), raw, allocator) }
            });
        });
    }
}

impl Drop for Image<'_> {
    fn drop(&mut self) {
        // SAFETY: this is the image's only owner.
        unsafe { self.device.destroy_raw(self.raw, self.case, self.id, self.refuse) };
    }
}

impl<'a> Image<'a> {
    pub fn handle(&self) -> u64 {
        self.raw.as_raw()
    }

    pub fn modifier(&self) -> Option<&Traced<'a, ChosenModifier>> {
        self.modifier.as_deref()
    }

    fn read_modifier(&self) -> Reply<'a, ChosenModifier> {
        let read =
            self.device.functions.vkGetImageDrmFormatModifierPropertiesEXT.ok_or(Unavailable)?;
        let reply = self.device.call(Call::Modifier { image: self.id }, self.case, |_| {
            let mut out =
                vk::ImageDrmFormatModifierPropertiesEXT::default().drm_format_modifier(WIDE_JUNK);
            // SAFETY: the image is alive and has DRM tiling.
            let result = unsafe {
                self.device
                    .watching_headers(&mut out, |out| read(self.device.raw.handle(), self.raw, out))
            };
            (result, ChosenModifier(out.drm_format_modifier))
        })?;
        let (result, modifier) = reply.value;
        if result != vk::Result::SUCCESS {
            return Err(Unavailable);
        }
        Ok(reply.map(|_| modifier))
    }

    /// Android and QNX buffers have neither size nor layout until they are bound.
    #[inline]
    pub(super) fn is_measurable(&self) -> bool {
        let sized_by_binding = HandleTypes::ANDROID_HARDWARE_BUFFER
            | HandleTypes::SCREEN_BUFFER
            | HandleTypes::OH_NATIVE_BUFFER;
        !self.case.handle_types().any(sized_by_binding)
    }

    /// The aspects whose layout may be asked for: memory planes under DRM tiling.
    ///
    /// A call names one aspect (00997), and has to name the depth and the stencil of a format that
    /// has them (04462, 04463). So no call is valid for a combined format, nor for any depth or
    /// stencil format where it has to name a memory plane (09433).
    pub fn aspects(&self) -> Aspects {
        if !self.is_measurable() {
            return Aspects::EMPTY;
        }
        let info = self.case.format.info();
        if self.case.is_drm() {
            let is_color = !info.has_depth() && !info.has_stencil();
            if is_color { self.memory_planes() } else { Aspects::EMPTY }
        } else if info.has_depth() && info.has_stencil() {
            Aspects::EMPTY
        } else {
            info.aspects()
        }
    }

    fn memory_planes(&self) -> Aspects {
        let Some(chosen) = self.modifier() else { return Aspects::EMPTY };
        let listed =
            self.device.format(self.case.format).and_then(|format| format.modifier(chosen.0));
        let count = listed.map_or(0, |modifier| modifier.planes.min(MAX_MEMORY_PLANES) as usize);
        (0..count).map(Aspects::memory_plane).fold(Aspects::EMPTY, |all, plane| all | plane)
    }

    /// The planes that are bound one by one, or else a single empty aspect for the whole image.
    #[inline]
    pub fn bindings(&self) -> impl Iterator<Item = Aspects> + use<> {
        let planes = self.disjoint_planes();
        let whole_image = if planes.is_none() { Some(Aspects::EMPTY) } else { None };
        planes.unwrap_or_default().bits().chain(whole_image)
    }

    /// The planes that are bound one by one, or `None` if the image is bound as a whole.
    #[inline]
    fn disjoint_planes(&self) -> Option<Aspects> {
        if !self.case.flags().has(Flags::DISJOINT) {
            return None;
        }
        let info = self.case.format.info();
        match (self.case.is_drm(), info.is_multi_planar()) {
            (true, true) => Some(self.memory_planes()),
            // With a single-plane format the flag is about aliasing, and the specification does not
            // say that the modifier's other planes are then bound on their own.
            (true, false) => Some(self.memory_planes() & Aspects::MEMORY_PLANE_0),
            (false, true) => Some(info.aspects()),
            (false, false) => None,
        }
    }

    /// The layout of a subresource. It is unavailable under optimal tiling, where it is undefined.
    pub fn layout(&self, at: Subresource, form: CallForm) -> Reply<'a, SubresourceLayout> {
        if self.case.tiling == Tiling::OPTIMAL {
            return Err(Unavailable);
        }
        Ok(self.read_layout(at, form, false)?.map(|(layout, _)| layout))
    }

    pub fn compression(&self, aspect: Aspects) -> Reply<'a, Compressed> {
        if !self.device.profile.has(Feature::imageCompressionControl) {
            return Err(Unavailable);
        }
        let at = Subresource { aspect, level: 0, layer: 0 };
        Ok(self.read_layout(at, CallForm::V2, true)?.map(|(_, compression)| compression))
    }

    /// The bytes that a host copy with MEMCPY needs for a subresource. It is unavailable under DRM
    /// tiling, since a memory plane is not a subresource that can be copied.
    pub fn memcpy_size(&self, at: Subresource) -> Reply<'a, MemcpySize> {
        let case = self.case;
        let device = self.device;
        if !self.has_subresource(at) || case.is_drm() || !case.usage().has(Usage::HOST_TRANSFER) {
            return Err(Unavailable);
        }
        let read = device.functions.vkGetImageSubresourceLayout2.ok_or(Unavailable)?;
        device.call(Call::MemcpySize { image: self.id, at }, case, |_| {
            let subresource = vk::ImageSubresource2KHR::default().image_subresource(at.into());
            let mut size = vk::SubresourceHostMemcpySizeEXT::default();
            let mut out = vk::SubresourceLayout2KHR::default().push_next(&mut size);
            // SAFETY: the image is alive, and has the subresource.
            unsafe { read(device.raw.handle(), self.raw, &subresource, &mut out) };
            MemcpySize(size.size)
        })
    }

    /// Whether the image has this subresource, and its layout may be asked for.
    fn has_subresource(&self, at: Subresource) -> bool {
        at.aspect.0.is_power_of_two()
            && self.aspects().has(at.aspect)
            && at.level < self.case.mip_levels
            && at.layer < self.case.array_layers
    }

    #[inline]
    fn read_layout(
        &self,
        at: Subresource,
        form: CallForm,
        extras: bool,
    ) -> Reply<'a, (SubresourceLayout, Compressed)> {
        let case = self.case;
        let device = self.device.raw.handle();
        let of_image = self.device.functions.vkGetImageSubresourceLayout2;
        let of_info = self.device.functions.vkGetDeviceImageSubresourceLayout;
        let has_form = match form {
            CallForm::V1 => true,
            CallForm::V2 => of_image.is_some(),
            CallForm::Device => of_info.is_some() && self.has_device_forms(),
        };
        if !(has_form && self.has_subresource(at)) {
            return Err(Unavailable);
        }
        let junk = self.device.junk.get();
        self.device.call(Call::Layout { image: self.id, form, at, extras, junk }, case, |arena| {
            let subresource = at.into();
            let subresource2 = vk::ImageSubresource2KHR::default().image_subresource(subresource);
            let mut compression: vk::ImageCompressionPropertiesEXT = self.device.blank();
            let mut out =
                vk::SubresourceLayout2KHR::default().subresource_layout(self.device.blank());
            if extras {
                out.p_next = ptr::from_mut(&mut compression).cast();
            }
            // SAFETY: the image is alive, and the subresource and the form were checked above.
            unsafe {
                match (form, of_image, of_info) {
                    (CallForm::V2, Some(read), _) => {
                        self.device.watching_headers(&mut out, |out| {
                            read(device, self.raw, &subresource2, out)
                        })
                    }
                    (CallForm::Device, _, Some(read)) => {
                        let create_info = lower::create_info(arena, case);
                        let info = vk::DeviceImageSubresourceInfoKHR::default()
                            .create_info(&create_info)
                            .subresource(&subresource2);
                        self.device.watching_headers(&mut out, |out| read(device, &info, out));
                    }
                    _ => {
                        let read = self.device.raw.fp_v1_0().get_image_subresource_layout;
                        read(device, self.raw, &subresource, &mut out.subresource_layout);
                    }
                }
            }
            (out.subresource_layout.into(), compression.into())
        })
    }

    /// Whether this image's create info is valid for the calls of [`CallForm::Device`].
    pub(super) fn has_device_forms(&self) -> bool {
        !self.case.is_drm() && !self.case.has(crate::registry::SType::SWAPCHAIN)
    }
}

impl Traced<'_, SubresourceLayout> {
    pub fn at(&self) -> Subresource {
        if let Call::Layout { at, .. } = self.call { at } else { Subresource::default() }
    }
}
