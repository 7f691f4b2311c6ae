//! Converts between a case and the structs in memory that Vulkan takes.
//!
//! `lower` writes those structs, and `raise` reads them. Both follow the registry's schemas, so a
//! newly generated struct needs no code here.

pub mod lower;
mod raise;

use ash::vk;

use crate::Error;
use crate::case::Case;

impl Case {
    /// Copies a create info and its chain.
    ///
    /// A pointer that the specification has the driver ignore is not followed: `pQueueFamilyIndices`
    /// under exclusive sharing, `pFixedRateFlags` without an explicit rate, and any array whose
    /// count is zero. It becomes null. Of a struct that vkimage does not know, only the `sType` is
    /// kept, and the verdict is then undecided.
    ///
    /// # Errors
    /// If a chain has more than 256 structs, as one that loops does, or an array more than 4096
    /// elements.
    ///
    /// # Safety
    /// Each `pNext` is null or points to a struct of its `sType`. Each other pointer is null, is
    /// ignored, or points to as many elements as its count says. The values need not be valid.
    pub unsafe fn from_create_info(info: &vk::ImageCreateInfo<'_>) -> Result<Self, Error> {
        // SAFETY: by the caller's promise.
        unsafe { raise::raise(info) }.map_err(Error::new)
    }

    /// Lends the case as a create info, chain included, for a Vulkan call of your own.
    ///
    /// It is as valid as the case is. A pointer that the driver has to ignore may dangle.
    pub fn with_create_info<T>(&self, borrow: impl FnOnce(&vk::ImageCreateInfo<'_>) -> T) -> T {
        borrow(&lower::create_info(&bumpalo::Bump::new(), self))
    }
}
