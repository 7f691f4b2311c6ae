//! Detects a driver that overwrites the sType or pNext of a call's output structs. The check never
//! follows a pointer that the driver has written.

use ash::vk;

use super::Device;

/// No output chain of the suite has more structs than this.
const LONGEST_CHAIN: usize = 5;

impl Device {
    /// Makes the call with `root`, and notes for its reply whether each struct of that chain still
    /// has its sType and pNext.
    ///
    /// # Safety
    /// The chain of `root` is valid, and outlives the call.
    pub(super) unsafe fn watching_headers<Root: vk::TaggedStructure, T>(
        &self,
        root: &mut Root,
        call: impl FnOnce(*mut Root) -> T,
    ) -> T {
        let root = std::ptr::from_mut(root);
        let mut headers = [vk::BaseOutStructure::default(); LONGEST_CHAIN];
        let mut count = 0;
        let mut next = root.cast::<vk::BaseOutStructure>();
        while !next.is_null() && count < LONGEST_CHAIN {
            // SAFETY: by the caller's promise, and a tagged struct begins with sType and pNext.
            headers[count] = unsafe { *next };
            next = headers[count].p_next;
            count += 1;
        }

        let value = call(root);

        let mut next = root.cast::<vk::BaseOutStructure>();
        let mut are_kept = true;
        for before in &headers[..count] {
            // SAFETY: as above, since this follows the pointers as they were before the call.
            let after = unsafe { *next };
            are_kept &= after.s_type == before.s_type && after.p_next == before.p_next;
            next = before.p_next;
        }
        self.keeps_headers.set(are_kept);
        value
    }
}
