//! Allocation callbacks that keep books, and refuse one chosen allocation.

use std::alloc::{self, Layout};
use std::collections::HashMap;
use std::ffi::c_void;
use std::ptr;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

use ash::vk::{self, SystemAllocationScope as Scope};

use super::Audit;
use crate::registry::{Command, Status};

/// Lives as long as the device, since a driver may keep memory of a wider scope than the image.
#[derive(Default)]
pub struct AllocationLog(Mutex<Books>);

#[derive(Default)]
struct Books {
    /// By address.
    live: HashMap<usize, Block>,
    /// The call that the callbacks were lent to, and its thread.
    inside: Option<(Command, ThreadId)>,
    refuse: u32,
    audit: Audit,
}

#[derive(Clone, Copy)]
struct Block {
    layout: Layout,
    scope: Scope,
    /// Whether it has already been counted as a leak.
    written_off: bool,
}

impl AllocationLog {
    fn books(&self) -> MutexGuard<'_, Books> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn begin(&self, refuse: u32) {
        let mut books = self.books();
        (books.refuse, books.audit) = (refuse, Audit::default());
    }

    pub fn end(&self, status: Status) -> Audit {
        let mut books = self.books();
        Audit { status, leaks: books.write_off(Scope::OBJECT), ..books.audit }
    }

    /// Runs a call with the callbacks if they are `wanted`, and otherwise with null.
    #[inline]
    pub fn lend<T>(
        &self,
        wanted: bool,
        call: Command,
        body: impl FnOnce(*const vk::AllocationCallbacks) -> T,
    ) -> T {
        if !wanted {
            return body(ptr::null());
        }
        let callbacks = vk::AllocationCallbacks::default()
            .user_data(ptr::from_ref(self).cast_mut().cast())
            .pfn_allocation(Some(allocate))
            .pfn_reallocation(Some(reallocate))
            .pfn_free(Some(free));
        self.books().inside = Some((call, thread::current().id()));
        let result = body(&callbacks);
        let mut books = self.books();
        books.inside = None;
        let outlived = books.write_off(Scope::COMMAND) > 0;
        books.blame(outlived, "COMMAND-scope memory outlived its call");
        result
    }
}

impl Books {
    fn blame(&mut self, guilty: bool, misuse: &'static str) {
        self.audit.misuse = self.audit.misuse.or(guilty.then_some(misuse));
    }

    fn write_off(&mut self, scope: Scope) -> u32 {
        let left = self.live.values_mut().filter(|it| it.scope == scope && !it.written_off);
        left.map(|block| block.written_off = true).count() as u32
    }

    fn check_caller(&mut self) {
        let on_time = self.inside.is_some_and(|(_, caller)| caller == thread::current().id());
        self.blame(!on_time, "a callback ran outside the call or on another thread");
    }

    fn take(&mut self, size: usize, alignment: usize, scope: Scope) -> *mut c_void {
        self.blame(!alignment.is_power_of_two(), "an alignment was no power of two");
        let destroying = matches!(self.inside, Some((Command::vkDestroyImage, _)));
        self.blame(
            destroying && scope == Scope::OBJECT,
            "OBJECT-scope memory was taken in vkDestroyImage",
        );
        self.audit.allocations += 1;
        if self.audit.allocations == self.refuse {
            self.audit.refused = true;
            return ptr::null_mut();
        }
        let alignment = alignment.checked_next_power_of_two().unwrap_or(0);
        let Ok(layout) = Layout::from_size_align(size.max(1), alignment) else {
            return ptr::null_mut();
        };
        // SAFETY: the layout's size is not zero.
        let memory = unsafe { alloc::alloc(layout) };
        if !memory.is_null() {
            self.live.insert(memory.addr(), Block { layout, scope, written_off: false });
        }
        memory.cast()
    }

    fn give_back(&mut self, memory: *mut c_void) {
        match self.live.remove(&memory.addr()) {
            // SAFETY: the books say that we allocated it so, and have not freed it.
            Some(block) => unsafe { alloc::dealloc(memory.cast(), block.layout) },
            None => self.blame(!memory.is_null(), "a pointer that was not live was freed"),
        }
    }
}

/// # Safety
/// `user_data` is the one that [`AllocationLog::lend`] set.
unsafe fn books_of<'a>(user_data: *mut c_void) -> MutexGuard<'a, Books> {
    // SAFETY: the log outlives the device, and so every callback.
    let mut books = unsafe { &*user_data.cast::<AllocationLog>() }.books();
    books.check_caller();
    books
}

unsafe extern "system" fn allocate(
    user_data: *mut c_void,
    size: usize,
    alignment: usize,
    scope: Scope,
) -> *mut c_void {
    // SAFETY: the driver hands back our user data.
    unsafe { books_of(user_data) }.take(size, alignment, scope)
}

unsafe extern "system" fn reallocate(
    user_data: *mut c_void,
    old: *mut c_void,
    size: usize,
    alignment: usize,
    scope: Scope,
) -> *mut c_void {
    // SAFETY: the driver hands back our user data.
    let mut books = unsafe { books_of(user_data) };
    let new = if size == 0 { ptr::null_mut() } else { books.take(size, alignment, scope) };
    if let Some(block) = books.live.get(&old.addr()).copied().filter(|_| !new.is_null()) {
        books.blame(block.layout.align() != alignment, "a reallocation changed the alignment");
        // SAFETY: both blocks are live and distinct, and each has this many bytes.
        unsafe {
            ptr::copy_nonoverlapping(old.cast::<u8>(), new.cast(), block.layout.size().min(size))
        };
    }
    if size == 0 || !new.is_null() {
        books.give_back(old);
    }
    new
}

unsafe extern "system" fn free(user_data: *mut c_void, memory: *mut c_void) {
    // SAFETY: the driver hands back our user data.
    unsafe { books_of(user_data) }.give_back(memory);
}
