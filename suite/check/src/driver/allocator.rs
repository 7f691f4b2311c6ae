//! Allocation callbacks that track a driver's host allocations, and can refuse a chosen one. They
//! record leaks and the first misuse in a [`CallbackReport`], and never free a pointer that is not theirs.

use std::alloc::{self, Layout};
use std::collections::HashMap;
use std::ffi::c_void;
use std::ptr;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

use ash::vk::{self, SystemAllocationScope as Scope};

use super::CallbackReport;
use crate::registry::{Command, Status};

/// The log lives as long as the device, since a driver may keep memory whose scope is wider than
/// the image.
#[derive(Default)]
pub struct AllocationLog(Mutex<Books>);

#[derive(Default)]
struct Books {
    /// The allocations that have not been freed, by address.
    live: HashMap<usize, Block>,
    /// The call that the callbacks were lent to, and its thread.
    current_call: Option<(Command, ThreadId)>,
    /// The number of the allocation to refuse, counted from 1. Zero refuses none.
    refuse: u32,
    audit: CallbackReport,
}

#[derive(Clone, Copy)]
struct Block {
    layout: Layout,
    scope: Scope,
    /// Whether the block has already been counted as a leak.
    written_off: bool,
}

impl AllocationLog {
    fn books(&self) -> MutexGuard<'_, Books> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn begin(&self, refuse: u32) {
        let mut books = self.books();
        books.refuse = refuse;
        books.audit = CallbackReport::default();
    }

    pub fn end(&self, status: Status) -> CallbackReport {
        let mut books = self.books();
        CallbackReport { status, leaks: books.write_off(Scope::OBJECT), ..books.audit }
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
        self.books().current_call = Some((call, thread::current().id()));
        let result = body(&callbacks);
        let mut books = self.books();
        books.current_call = None;
        if books.write_off(Scope::COMMAND) > 0 {
            books.note_misuse("COMMAND-scope memory outlived its call");
        }
        result
    }
}

impl Books {
    /// Only the first misuse is kept.
    fn note_misuse(&mut self, misuse: &'static str) {
        self.audit.misuse.get_or_insert(misuse);
    }

    /// Counts the live blocks of this scope as leaks, and marks them so that none is counted twice.
    fn write_off(&mut self, scope: Scope) -> u32 {
        let mut leaks = 0;
        for block in self.live.values_mut() {
            if block.scope == scope && !block.written_off {
                block.written_off = true;
                leaks += 1;
            }
        }
        leaks
    }

    fn check_caller(&mut self) {
        let is_in_call =
            self.current_call.is_some_and(|(_, caller)| caller == thread::current().id());
        if !is_in_call {
            self.note_misuse("a callback ran outside the call or on another thread");
        }
    }

    fn allocate(&mut self, size: usize, alignment: usize, scope: Scope) -> *mut c_void {
        if !alignment.is_power_of_two() {
            self.note_misuse("an alignment was no power of two");
        }
        let is_destroying = matches!(self.current_call, Some((Command::vkDestroyImage, _)));
        if is_destroying && scope == Scope::OBJECT {
            self.note_misuse("OBJECT-scope memory was taken in vkDestroyImage");
        }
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

    fn free(&mut self, memory: *mut c_void) {
        match self.live.remove(&memory.addr()) {
            // SAFETY: the block was live, so we allocated it with this layout and have not freed
            // it.
            Some(block) => unsafe { alloc::dealloc(memory.cast(), block.layout) },
            None if memory.is_null() => {}
            None => self.note_misuse("a pointer that was not live was freed"),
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
    unsafe { books_of(user_data) }.allocate(size, alignment, scope)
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
    let new = if size == 0 { ptr::null_mut() } else { books.allocate(size, alignment, scope) };
    if !new.is_null()
        && let Some(block) = books.live.get(&old.addr()).copied()
    {
        if block.layout.align() != alignment {
            books.note_misuse("a reallocation changed the alignment");
        }
        // SAFETY: both blocks are live and distinct, and each has this many bytes.
        unsafe {
            ptr::copy_nonoverlapping(old.cast::<u8>(), new.cast(), block.layout.size().min(size))
        };
    }
    if size == 0 || !new.is_null() {
        books.free(old);
    }
    new
}

unsafe extern "system" fn free(user_data: *mut c_void, memory: *mut c_void) {
    // SAFETY: the driver hands back our user data.
    unsafe { books_of(user_data) }.free(memory);
}
