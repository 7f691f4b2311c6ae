//! Reads and writes the application's pNext chains and arrays.
//!
//! Under `FAULTY_API`, a chain aborts the process if it has a struct that the application may not
//! use. That shows whether the suite keeps to what an old driver offers.

use std::{ffi::c_void, iter, ptr::NonNull, slice};

use ash::vk::{self, TaggedStructure};

use crate::config::{config, planted};
use crate::fault::{self, Fault};
use crate::registry::{Link, Providers};

pub struct Chain(*mut vk::BaseOutStructure<'static>);

impl Chain {
    /// A chain given to a physical-device command.
    ///
    /// # Safety
    /// `p_next` is a valid chain that outlives the result, and is writable if it will be written.
    pub unsafe fn new(p_next: *const c_void) -> Self {
        // SAFETY: the contract is the same.
        unsafe { Self::within(p_next, config().offered) }
    }

    /// Like `new`, for a chain that may use only what is `available`.
    pub unsafe fn within(p_next: *const c_void, available: Providers) -> Self {
        let chain = Self(p_next.cast_mut().cast());
        if config().strict {
            for (s_type, _) in chain.links() {
                let from_loader = s_type == vk::StructureType::LOADER_DEVICE_CREATE_INFO;
                let is_available =
                    Link::find(s_type).is_some_and(|link| available.meets(link.needs));
                if !from_loader && !is_available {
                    let raw = s_type.as_raw();
                    fault::abort(format_args!("sType {raw} is not offered or not enabled"));
                }
            }
        }
        chain
    }

    fn links(&self) -> impl Iterator<Item = (vk::StructureType, NonNull<c_void>)> + use<> {
        let mut next = self.0;
        iter::from_fn(move || {
            let link = NonNull::new(next)?;
            // SAFETY: every struct of a valid chain begins with sType and pNext.
            let header = unsafe { link.read() };
            next = header.p_next;
            Some((header.s_type, link.cast()))
        })
    }

    fn find<T: TaggedStructure>(&self) -> Option<NonNull<T>> {
        self.links().find(|&(s_type, _)| s_type == T::STRUCTURE_TYPE).map(|(_, link)| link.cast())
    }

    pub fn starts_with<T: TaggedStructure>(&self) -> bool {
        self.links().next().is_some_and(|(s_type, _)| s_type == T::STRUCTURE_TYPE)
    }

    pub fn get<T: TaggedStructure>(&self) -> Option<&T> {
        // SAFETY: the sType names the type.
        self.find().map(|link| unsafe { link.as_ref() })
    }

    pub fn get_mut<T: TaggedStructure>(&mut self) -> Option<&mut T> {
        // SAFETY: the sType names the type, and only output chains are written.
        self.find().map(|mut link| unsafe { link.as_mut() })
    }

    /// The name and the address of every member of the feature structs.
    pub fn features(&self) -> impl Iterator<Item = (&'static str, *mut vk::Bool32)> {
        self.links().flat_map(|(s_type, link)| {
            let names = Link::find(s_type).map_or(&[][..], |link| link.features);
            // The members follow sType and pNext.
            let members = link.as_ptr().cast::<vk::BaseOutStructure>().wrapping_add(1);
            named_features(names, members.cast())
        })
    }
}

/// Pairs each name with the address of its VkBool32, in a run of them that begins at `first`.
pub fn named_features(
    names: &'static [&'static str],
    first: *mut vk::Bool32,
) -> impl Iterator<Item = (&'static str, *mut vk::Bool32)> {
    names.iter().enumerate().map(move |(index, &name)| (name, first.wrapping_add(index)))
}

/// # Safety
/// Unless it is null, `first` points to `count` elements that outlive the result.
pub unsafe fn array<'a, T>(first: *const T, count: u32) -> &'a [T] {
    if first.is_null() || count == 0 {
        return &[];
    }
    // SAFETY: as the caller promises.
    unsafe { slice::from_raw_parts(first, count as usize) }
}

/// Answers a command that returns an array: the count if `out` is null, and else the elements.
///
/// # Safety
/// Unless it is null, `out` points to `count` writable elements.
pub unsafe fn fill_with<T, U>(
    count: &mut u32,
    out: *mut U,
    items: impl IntoIterator<Item = T>,
    mut write: impl FnMut(&mut U, T),
) -> vk::Result {
    let mut available = 0;
    for item in items {
        if !out.is_null() && available < *count {
            // SAFETY: the index is below the caller's count.
            write(unsafe { &mut *out.add(available as usize) }, item);
        }
        available += 1;
    }
    let is_too_short = !out.is_null() && available > *count;
    if !is_too_short || planted(Fault::ArrayProtocol) {
        *count = available;
    }
    if is_too_short { vk::Result::INCOMPLETE } else { vk::Result::SUCCESS }
}

/// Like `fill_with`, for elements that have no sType and pNext to keep.
pub unsafe fn fill<T: Copy>(
    count: &mut u32,
    out: *mut T,
    items: impl IntoIterator<Item = T>,
) -> vk::Result {
    // SAFETY: the contract is the same.
    unsafe { fill_with(count, out, items, |out, item| *out = item) }
}
