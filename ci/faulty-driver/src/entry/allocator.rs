//! Allocates host memory from the application's callbacks, or from the system if it gave none.

use std::alloc::{self, Layout};
use std::{ffi::c_void, ptr::NonNull};

use ash::vk;

#[derive(Clone, Copy, Default)]
pub struct Allocator(Option<Callbacks>);

#[derive(Clone, Copy)]
struct Callbacks {
    user_data: *mut c_void,
    allocate: unsafe extern "system" fn(
        *mut c_void,
        usize,
        usize,
        vk::SystemAllocationScope,
    ) -> *mut c_void,
    free: unsafe extern "system" fn(*mut c_void, *mut c_void),
}

impl Allocator {
    /// The allocator for a child object: its own callbacks, or else those of the parent.
    ///
    /// # Safety
    /// The callbacks stay valid for as long as the result is used.
    pub unsafe fn or_given(self, given: Option<&vk::AllocationCallbacks>) -> Self {
        let given = given.and_then(|given| {
            let (allocate, free) = (given.pfn_allocation?, given.pfn_free?);
            Some(Callbacks { user_data: given.p_user_data, allocate, free })
        });
        Self(given.or(self.0))
    }

    pub fn is_system(self) -> bool {
        self.0.is_none()
    }

    pub fn allocate<T>(self, value: T, scope: vk::SystemAllocationScope) -> Option<NonNull<T>> {
        let layout = const {
            assert!(size_of::<T>() > 0);
            Layout::new::<T>()
        };
        // SAFETY: the callbacks are valid, the size is not zero, and the memory fits a T.
        unsafe {
            let address: *mut T = match self.0 {
                Some(Callbacks { user_data, allocate, .. }) => {
                    allocate(user_data, layout.size(), layout.align(), scope).cast()
                }
                None => alloc::alloc(layout).cast(),
            };
            let memory = NonNull::new(address)?;
            memory.write(value);
            Some(memory)
        }
    }

    /// # Safety
    /// `memory` came from `allocate` of a compatible allocator, and is not used again.
    pub unsafe fn free<T>(self, memory: Option<NonNull<T>>) {
        // SAFETY: as the caller promises; pfnFree must accept null.
        unsafe {
            match (self.0, memory) {
                (Some(callbacks), _) => {
                    let address =
                        memory.map_or(std::ptr::null_mut(), |memory| memory.cast().as_ptr());
                    (callbacks.free)(callbacks.user_data, address);
                }
                (None, Some(memory)) => alloc::dealloc(memory.cast().as_ptr(), Layout::new::<T>()),
                (None, None) => {}
            }
        }
    }
}
