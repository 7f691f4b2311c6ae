//! Fuzzes the reader of capability snapshots.

#![no_main]

libfuzzer_sys::fuzz_target!(
    init: vkimage_fuzz::copy_seed_corpus("parse_snapshot", "parse_snapshot"),
    |bytes: &[u8]| vkimage::fuzz::parse_snapshot(bytes)
);
