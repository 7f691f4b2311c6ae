//! Fuzzes the reader of accepted findings.

#![no_main]

libfuzzer_sys::fuzz_target!(
    init: vkimage_fuzz::copy_seed_corpus("parse_findings", "parse_findings"),
    |bytes: &[u8]| vkimage::fuzz::parse_findings(bytes)
);
