//! Watches the sType and pNext of a call's output structs.

use ash::vk;

use super::Device;

/// More than any call of ours has.
const LONGEST_CHAIN: usize = 5;

impl Device {
    /// Makes the call with `root`. Whether it kept every header of that chain goes into its reply.
    ///
    /// # Safety
    /// The chain of `root` is valid, and outlives the call.
    pub(super) unsafe fn watching<Root: vk::TaggedStructure, T>(
        &self,
        root: &mut Root,
        call: impl FnOnce(*mut Root) -> T,
    ) -> T {
        let root = std::ptr::from_mut(root);
        let mut next = root.cast::<vk::BaseOutStructure>();
        let before = [(); LONGEST_CHAIN].map(|()| {
            // SAFETY: by the caller's promise, and a tagged struct begins with sType and pNext.
            let header = *unsafe { next.as_ref() }?;
            Some((std::mem::replace(&mut next, header.p_next), header))
        });
        let value = call(root);
        self.keeps_headers.set(before.iter().flatten().all(|(at, before)| {
            // SAFETY: as above.
            let after = unsafe { **at };
            (after.s_type, after.p_next) == (before.s_type, before.p_next)
        }));
        value
    }
}
