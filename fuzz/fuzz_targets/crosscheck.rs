//! Compares the oracle with the validation layer, on valid and invalid images.

#![no_main]

use libfuzzer_sys::{fuzz_mutator, fuzz_target};
use vkimage::fuzz;

fuzz_target!(
    init: vkimage_fuzz::copy_seed_corpus("create_image", "crosscheck"),
    // SAFETY: a fuzzer's process is expected to crash, and holds nothing of value.
    |bytes: &[u8]| unsafe { fuzz::crosscheck(bytes) }
);

fuzz_mutator!(|bytes: &mut [u8], size: usize, most: usize, seed: u32| {
    fuzz::mutate(&mut bytes[..most], size, seed)
});

/// Turns LeakSanitizer off. The layer drops its tables at exit, and what they held then looks leaked.
#[unsafe(no_mangle)]
extern "C" fn __lsan_is_turned_off() -> std::ffi::c_int {
    1
}
