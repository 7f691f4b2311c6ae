//! Fuzzes the scanner of pasted text.

#![no_main]

libfuzzer_sys::fuzz_target!(
    init: vkimage_fuzz::copy_seed_corpus("scan_text", "scan_text"),
    |bytes: &[u8]| vkimage::fuzz::scan_text(bytes)
);
