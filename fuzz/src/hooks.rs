//! The functions that the sanitizers and the coverage instrumentation call in the `create_image`
//! target. `build.rs` links them in.

use std::ffi::{c_char, c_void};

use vkimage::fuzz::{ASAN_OPTIONS, UBSAN_OPTIONS, gives_feedback};

unsafe extern "C" {
    fn __real___sanitizer_cov_8bit_counters_init(start: *mut c_void, end: *mut c_void);
    fn __real___sanitizer_cov_pcs_init(start: *const c_void, end: *const c_void);
}

/// Registers vkimage's own coverage counters with libFuzzer, but only if it gets no feedback about the
/// driver.
#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap___sanitizer_cov_8bit_counters_init(
    start: *mut c_void,
    end: *mut c_void,
) {
    if !gives_feedback() {
        // SAFETY: these are the compiler's own arguments.
        unsafe { __real___sanitizer_cov_8bit_counters_init(start, end) };
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap___sanitizer_cov_pcs_init(start: *const c_void, end: *const c_void) {
    if !gives_feedback() {
        // SAFETY: these are the compiler's own arguments.
        unsafe { __real___sanitizer_cov_pcs_init(start, end) };
    }
}

#[unsafe(no_mangle)]
extern "C" fn vkimage_ignore_trace() {}

#[unsafe(no_mangle)]
extern "C" fn __asan_default_options() -> *const c_char {
    ASAN_OPTIONS.as_ptr()
}

#[unsafe(no_mangle)]
extern "C" fn __ubsan_default_options() -> *const c_char {
    UBSAN_OPTIONS.as_ptr()
}
