//! From a failure to a finding: shrinking it, finding its conditions, and matching accepted ones.

mod accepted;
mod class;
mod condition;
mod learn;
mod narrow;
mod place;
mod sample;
mod shrink;
mod signature;
mod sizes;
mod sparse_use;
mod spelling;
mod widen;

pub use accepted::Accepted;
pub use class::Featureless;
pub use condition::Condition;
pub use learn::{Learned, triage};
pub use place::{ASAN_OPTIONS, UBSAN_OPTIONS, begins_report, place_in};
pub use sample::seek;
pub use shrink::{Bounds, Executor, Precision, Trial};
pub use signature::Signature;
pub use sizes::{Share, is_huge, padded_bytes, resized};
