//! A run copes with a GPU and with a troubled machine. The forwarding driver simulates both, on top
//! of a software driver.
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
