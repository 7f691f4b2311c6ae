//! Creates valid images on the driver, and checks the promises on them.

#![no_main]

#[cfg(target_os = "linux")]
#[path = "../src/hooks.rs"]
mod hooks;

use libfuzzer_sys::{fuzz_mutator, fuzz_target};
use vkimage::fuzz::{self, Input};

fuzz_target!(
    init: {
        vkimage_fuzz::copy_seed_corpus("create_image", "create_image");
        // SAFETY: libFuzzer starts its threads later.
        unsafe { vkimage_fuzz::use_bundled_driver() };
        fuzz::open(&vkimage_fuzz::known());
    },
    |input: Input| fuzz::create_image(&input)
);

fuzz_mutator!(|bytes: &mut [u8], size: usize, most: usize, seed: u32| {
    fuzz::mutate(&mut bytes[..most], size, seed)
});
