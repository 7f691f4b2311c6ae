//! Compares the oracle with the validation layer on a fuzzer's inputs.

use std::env;

use super::or_exit;
use crate::crosscheck::Crosscheck;
use crate::generate::Recipe;

thread_local! {
    /// This is never dropped, since a driver may not survive being torn down while the process exits.
    static CROSSCHECK: &'static Crosscheck = {
        let device = env::var("VKIMAGE_DEVICE").ok();
        Box::leak(Box::new(or_exit(Crosscheck::open(device.as_deref(), None))))
    };
}

/// Panics if the oracle and the layer disagree in a way that has no recorded reason.
///
/// # Safety
/// The caller accepts that the process may crash or be corrupted, since an invalid case that the layer
/// misses reaches the driver.
pub unsafe fn crosscheck(bytes: &[u8]) {
    // SAFETY: by the caller's promise.
    let comparison = CROSSCHECK.with(|it| unsafe { it.compare(&Recipe::from_bytes(bytes)) });
    if let Some(disagreement) = comparison.disagreement {
        panic!("{disagreement}");
    }
}
