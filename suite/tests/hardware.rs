//! What a GPU and a troubled machine do to a run, on the forwarding driver over a software one.
//!
//! These need `ci/setup`, and `ci/test-slow` runs them. No test here asserts how long anything takes.

#![cfg(target_os = "linux")]

mod common;

mod hardware {
    mod coverage;
    pub mod gpu;
    mod hangs;
    mod idle;
    mod machine;
    mod rendering;
}
