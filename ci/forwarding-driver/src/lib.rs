//! A Vulkan driver that forwards each call to a software driver, and may change it on the way.
//!
//! The suite's tests use it to imitate what otherwise only hardware and troubled machines do. The
//! software driver, called the *driver underneath*, has to have one queue family and one memory
//! type, as SwiftShader and lavapipe do.
//!
//! | Variable | Holds |
//! |---|---|
//! | `FORWARD_TO` | The path of that driver's library |
//! | `FORWARD` | The [settings](settings::Settings), separated by spaces, as in `gpu fault=hang reset-ms=300` |
//! | `FORWARD_STATE` | A folder that stands for the GPU which all processes share. See [`gpu`]. |
//!
//! To change another call, write a function with its signature, and add a line to [`entry`]. Every
//! such function is `unsafe` with the same contract: the caller keeps the valid usage of the command.
//! Where the driver sees that the caller has not, it aborts.

mod commands;
mod device;
mod entry;
mod faults;
mod gpu;
mod images;
mod memory;
mod physical;
mod queues;
mod rendering;
mod settings;
mod shaders;
mod transfers;
mod views;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Prints the message and aborts, unless the condition holds.
fn require(condition: bool, message: &str) {
    if !condition {
        eprintln!("forwarding driver: {message}");
        std::process::abort();
    }
}

/// Takes the last row from a region that has several.
fn cut_short(height: &mut u32) {
    if *height > 1 {
        *height -= 1;
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An array of the application's, which may be null if it is empty.
///
/// # Safety
/// `first` points to `count` elements.
unsafe fn array<'a, T>(first: *const T, count: u32) -> &'a [T] {
    if count == 0 {
        return &[];
    }
    // SAFETY: by the caller's promise.
    unsafe { std::slice::from_raw_parts(first, count as usize) }
}
