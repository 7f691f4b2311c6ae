//! vkCreateImage and vkDestroyImage, with the faults that crash, hang, refuse or leak in them.
//!
//! A VkImage is the address of an [`Object`], which comes from the application's allocator.

use std::ptr::NonNull;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use ash::vk::{self, Format as F, Handle, SystemAllocationScope as Scope};

use super::allocator::Allocator;
use super::device::Device;
use super::{enter, request};
use crate::config::{planted, quirks};
use crate::contents::{BoundImage, MemoryBinding};
use crate::fault::{self, Fault};
use crate::image::{Description, Image};
use crate::query::MAX_RESOURCE_SIZE;
use crate::registry::Provider::VERSION_1_1;
use crate::sparse::{self, BLOCK_BYTES};

const OUT_OF_HOST_MEMORY: vk::Result = vk::Result::ERROR_OUT_OF_HOST_MEMORY;
const OUT_OF_DEVICE_MEMORY: vk::Result = vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;

/// `CrashFlaky` and `MemSizeDrift` show only after the process has made this many images.
const IMAGES_BEFORE_FLAKY_CRASH: u64 = 500;
const IMAGES_BEFORE_SIZE_DRIFT: u64 = 2000;

/// `SlowSparse` takes this long for each GiB of an image, up to the size below.
const SLOW_SPARSE_TIME_PER_GIB: Duration = Duration::from_millis(5);
const SLOW_SPARSE_MAX_GIB: f64 = 10.0;

/// How many images the process has tried to create.
static IMAGES: AtomicU64 = AtomicU64::new(0);

/// What a VkImage points to.
pub struct Object {
    pub image: Image,
    pub allocator: Allocator,
    pub bound: AtomicBool,
    pub bindings: Mutex<[MemoryBinding; 3]>,
    number: u64,
    /// The value of [`Device::exhaustions`] when the image was created.
    pub exhaustions: u64,
    /// A second allocation, so that creation can fail half way.
    descriptor: Option<NonNull<[u64; 8]>>,
    /// This is above 1 only if several images share the handle.
    references: AtomicU32,
}

impl Object {
    pub fn bound_image(&self) -> BoundImage {
        let bindings = *self.bindings.lock().expect("a panic aborts");
        BoundImage { image: self.image, bindings, number: self.number }
    }
}

/// # Safety
/// The handle is that of a live image, and outlives the result.
pub unsafe fn object<'a>(handle: vk::Image) -> &'a Object {
    // SAFETY: a handle is the address of its object.
    unsafe { &*(handle.as_raw() as *const Object) }
}

fn die_if_planted(description: &Description, earlier_images: u64) {
    let kind = &description.kind;
    if planted(Fault::CrashAlways)
        || planted(Fault::Crash) && kind.format.id == F::R16G16_SNORM
        || planted(Fault::CrashFlaky) && earlier_images >= IMAGES_BEFORE_FLAKY_CRASH && kind.is_3d()
    {
        fault::crash();
    }
    let is_1d_array = kind.is_1d() && description.layers > 1;
    let is_multisampled_stencil = kind.format.id == F::S8_UINT && description.samples > 1;
    if planted(Fault::CrashWithPlace) && (is_1d_array || is_multisampled_stencil) {
        fault::follow_bad_pointer();
    }
    if planted(Fault::CrashNullFunction) && kind.has(vk::ImageCreateFlags::CUBE_COMPATIBLE) {
        fault::call_null_function();
    }
    if planted(Fault::Hang) && kind.format.id == F::R32G32_SINT {
        fault::hang();
    }
}

fn assert_if_planted(description: &Description) {
    let kind = &description.kind;
    let depth_chain = kind.format.is_depth_stencil() && description.levels > 1;
    if planted(Fault::AssertViewFormat) && description.has_featureless_view {
        fault::assertion("format", 212, "faulty_view_format", "entry->supported");
    }
    if planted(Fault::AssertInside) && depth_chain && kind.uses(vk::ImageUsageFlags::SAMPLED) {
        fault::assertion("image", 148, "faulty_image_init_hiz", "info->mipLevels == 1");
    }
    if planted(Fault::Assert) && (depth_chain || kind.is_3d() && kind.format.is_compressed()) {
        fault::assertion("layout", 371, "faulty_choose_tiling", "tiling_flags != 0");
    }
}

/// Returns the error with which vkCreateImage refuses the image, if it does.
fn admit(image: &Image) -> Result<(), vk::Result> {
    let Description { kind, samples, compression, layers, extent, .. } = image.description;
    let is_3d_etc2 = kind.is_3d() && kind.format.id == F::ETC2_R8G8B8_UNORM_BLOCK;
    if planted(Fault::CreateResultCodes) && is_3d_etc2 || sparse::is_declined(&kind) {
        return Err(vk::Result::ERROR_FORMAT_NOT_SUPPORTED);
    }
    let is_wide_depth_stencil = kind.format.is_depth_stencil() && (257..=1024).contains(&extent[0]);
    if planted(Fault::CreateValidSucceeds) && kind.format.id == F::A2R10G10B10_UINT_PACK32
        || planted(Fault::CreateWideFails) && is_wide_depth_stencil
    {
        return Err(OUT_OF_DEVICE_MEMORY);
    }

    let mut size = image.size + sparse::metadata_bytes(&image.description);
    if image.is_disjoint() {
        // Each plane of a disjoint image starts at 0, so the planes have to be added up.
        let planes = image.planes.as_slice().iter();
        let plane_sizes = planes.map(|plane| image.end(plane).next_multiple_of(image.alignment));
        size = size.max(plane_sizes.sum());
    }
    if planted(Fault::CreateSizeWithinMax) && samples > 1 {
        size /= 2;
    }
    // The quirks enlarge an image later, and lower maxResourceSize for dma-buf. This leaves room
    // for both.
    let limit = if quirks() { MAX_RESOURCE_SIZE / 8 } else { MAX_RESOURCE_SIZE };
    if size > limit && !planted(Fault::CreateOversizeAccepted) {
        let on_host = planted(Fault::CreateOversizeFails);
        return Err(if on_host { OUT_OF_HOST_MEMORY } else { OUT_OF_DEVICE_MEMORY });
    }

    if quirks() && compression.wants_fixed_rate() && layers > 1
        || planted(Fault::CreateSpecialCodes) && kind.is_attachment() && samples == 8
    {
        return Err(vk::Result::ERROR_COMPRESSION_EXHAUSTED_EXT);
    }
    Ok(())
}

/// Makes the requirements depend on more than the create info.
fn perturb(device: &Device, image: &mut Image, earlier_images: u64) {
    let Description { kind, extent, max_alignment, .. } = image.description;
    // Without maintenance4, the specification promises less about sizes and alignments.
    if quirks() && !device.maintenance4 && !kind.is_sparse() {
        if extent[0] % 2 == 1 {
            image.size *= 2;
        }
        if max_alignment == 0 && !image.is_disjoint() {
            image.alignment <<= fault::garbage() % 2;
        }
    }
    if planted(Fault::CrashNoFeatures)
        && !device.maintenance4
        && kind.has(vk::ImageCreateFlags::CUBE_COMPATIBLE)
    {
        fault::crash();
    }
    if planted(Fault::CreateAnySetup) && !device.enabled.has(VERSION_1_1) {
        image.size /= u64::from(extent[2]);
    }
    if planted(Fault::LeakImage) && kind.is_1d() {
        fault::leak();
    }
    if planted(Fault::MemSizeDeterministic) && kind.is_3d() {
        image.size += fault::garbage() % 64 * BLOCK_BYTES;
    }
    if planted(Fault::MemSizeDrift) && earlier_images >= IMAGES_BEFORE_SIZE_DRIFT {
        image.size += BLOCK_BYTES;
    }
    if planted(Fault::MemAlignmentDeterministic) && kind.is_1d() {
        image.alignment <<= fault::garbage() % 4;
    }
}

fn allocate(device: &Device, allocator: Allocator, image: Image) -> Result<vk::Image, vk::Result> {
    let object = Object {
        image,
        allocator,
        bound: AtomicBool::new(false),
        bindings: Mutex::new([MemoryBinding::UNBOUND; 3]),
        number: IMAGES.load(Relaxed),
        exhaustions: device.exhaustions.load(Relaxed),
        descriptor: None,
        references: AtomicU32::new(1),
    };
    let mut object = allocator.allocate(object, Scope::OBJECT).ok_or(OUT_OF_HOST_MEMORY)?;

    let scope = if planted(Fault::AllocDiscipline) { Scope::COMMAND } else { Scope::OBJECT };
    let descriptor = allocator.allocate([0; 8], scope);
    if descriptor.is_none() && !quirks() {
        if !planted(Fault::AllocLeakOnFailure) {
            // SAFETY: the object was allocated above, and nobody else has seen it.
            unsafe { allocator.free(Some(object)) };
        }
        let on_device = planted(Fault::AllocFailureCode);
        return Err(if on_device { OUT_OF_DEVICE_MEMORY } else { OUT_OF_HOST_MEMORY });
    }
    // SAFETY: the object was allocated above, and nobody else has seen it.
    unsafe { object.as_mut().descriptor = descriptor };
    Ok(vk::Image::from_raw(object.as_ptr() as u64))
}

/// Whether equal images get one handle, which is legal only without privateData.
fn shares_handles(device: &Device, allocator: Allocator) -> bool {
    (quirks() && !device.private_data || planted(Fault::CreateHandleUnique))
        && allocator.is_system()
}

unsafe fn create(
    device: &Device,
    info: &vk::ImageCreateInfo,
    allocator: Allocator,
) -> Result<vk::Image, vk::Result> {
    let earlier_images = IMAGES.fetch_add(1, Relaxed);

    // SAFETY: the create info is the application's.
    let mut image = unsafe { request::image(device, info) }?;
    die_if_planted(&image.description, earlier_images);
    assert_if_planted(&image.description);
    admit(&image)?;
    if planted(Fault::CreateCaptureCode)
        && image.description.kind.has(vk::ImageCreateFlags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT)
        && image.description.view_count > Some(0)
    {
        return Err(vk::Result::ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS);
    }
    if planted(Fault::SlowSparse) && image.description.kind.is_sparse() {
        let gibibytes = image.size as f64 / f64::from(1 << 30);
        fault::spin(SLOW_SPARSE_TIME_PER_GIB.mul_f64(gibibytes.min(SLOW_SPARSE_MAX_GIB)));
    }
    if planted(Fault::SlowReport) && earlier_images == 0 {
        fault::slow_report();
    }
    #[cfg(unix)]
    if planted(Fault::ClosesStdin) && earlier_images == 0 {
        // SAFETY: none; the descriptor is not ours.
        drop(unsafe { <std::fs::File as std::os::fd::FromRawFd>::from_raw_fd(0) });
    }
    perturb(device, &mut image, earlier_images);
    if planted(Fault::CreateHandleNonNull) && info.format == F::R5G5B5A1_UNORM_PACK16 {
        return Ok(vk::Image::null());
    }
    if !shares_handles(device, allocator) {
        return allocate(device, allocator, image);
    }

    let mut newest = device.newest_image.lock().expect("a panic aborts");
    if !newest.is_null() {
        // SAFETY: an image is removed from `newest_image`, under the lock, before it is freed.
        let previous = unsafe { object(*newest) };
        if previous.image == image && !previous.bound.load(Relaxed) {
            previous.references.fetch_add(1, Relaxed);
            return Ok(*newest);
        }
    }
    *newest = allocate(device, allocator, image)?;
    Ok(*newest)
}

pub unsafe extern "system" fn create_image(
    device: &Device,
    info: &vk::ImageCreateInfo,
    callbacks: Option<&vk::AllocationCallbacks>,
    out: &mut vk::Image,
) -> vk::Result {
    enter("vkCreateImage");
    // SAFETY: the create info and the callbacks are the application's.
    match unsafe { create(device, info, device.allocator.or_given(callbacks)) } {
        Ok(handle) => {
            *out = handle;
            vk::Result::SUCCESS
        }
        Err(error) => {
            if matches!(error, OUT_OF_HOST_MEMORY | OUT_OF_DEVICE_MEMORY) {
                device.exhaustions.fetch_add(1, Relaxed);
            }
            if quirks() {
                *out = vk::Image::from_raw(fault::garbage());
            }
            error
        }
    }
}

pub unsafe extern "system" fn destroy_image(
    device: &Device,
    handle: vk::Image,
    callbacks: Option<&vk::AllocationCallbacks>,
) {
    enter("vkDestroyImage");
    if handle.is_null() {
        return;
    }
    // SAFETY: the image is live.
    let object = unsafe { object(handle) };
    // SAFETY: the callbacks are the application's.
    let allocator = unsafe { device.allocator.or_given(callbacks) };
    if shares_handles(device, allocator) {
        let mut newest = device.newest_image.lock().expect("a panic aborts");
        if object.references.fetch_sub(1, Relaxed) > 1 {
            return;
        }
        if *newest == handle {
            *newest = vk::Image::null();
        }
    }
    let leaks = planted(Fault::AllocNoLeak) && object.image.description.levels > 1;
    // SAFETY: both came from a compatible allocator, and this was the last reference.
    unsafe {
        if !leaks {
            allocator.free(object.descriptor);
        }
        allocator.free(NonNull::new(handle.as_raw() as *mut Object));
    }
}
