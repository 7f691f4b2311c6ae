//! From a failure to a finding: shrinking it, finding its conditions, and matching accepted ones.

mod accepted;
mod class;
mod condition;
mod generalise;
mod resize;
mod shrink;
mod signature;

pub use accepted::Accepted;
pub use class::Featureless;
pub use condition::Condition;
pub use shrink::{Bounds, Lab, Trial, triage};
pub use signature::Signature;
