//! Fuzzes the reader of case files and captures.

#![no_main]

libfuzzer_sys::fuzz_target!(
    init: vkimage_fuzz::copy_seed_corpus("cases", "parse_cases"),
    |bytes: &[u8]| vkimage::fuzz::parse_cases(bytes)
);
