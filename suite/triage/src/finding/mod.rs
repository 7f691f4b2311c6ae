//! The language of findings: signatures, their conditions, and the file of accepted ones.

mod accepted;
mod class;
mod condition;
mod huge;
mod overrun;
mod place;
mod signature;
mod skip;
mod spelling;

pub use accepted::Accepted;
pub use class::{Class, Featureless};
pub use condition::{Condition, values_of};
pub use huge::{HUGE, is_huge, padded_bytes};
pub use place::{
    ASAN_OPTIONS, UBSAN_OPTIONS, begins_report, is_place_of_signal, place_in, place_of_signal,
    signal_in, without_prototype,
};
pub use signature::Signature;
pub use skip::Skip;
