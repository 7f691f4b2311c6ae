//! The promise table, by topic. No check may treat any driver specially.

mod allocator;
mod bounds;
mod compression;
mod creation;
mod drm;
mod external;
mod features;
mod general;
mod host_copy;
mod layout;
mod memory;
mod neutral;
mod query;
mod required;
mod siblings;
mod sparse_image;
mod sparse_query;

/// What every topic uses.
mod prelude {
    pub(super) use crate::case::Case;
    pub(super) use crate::promises::breach::{Check, each, given, require, some};
    pub(super) use crate::promises::promise::{Harm::*, Promise, Strength::*, Test, promise};
}

pub static TOPICS: [&[super::Promise]; 17] = [
    general::PROMISES,
    features::PROMISES,
    required::PROMISES,
    query::PROMISES,
    bounds::PROMISES,
    neutral::PROMISES,
    external::PROMISES,
    drm::PROMISES,
    creation::PROMISES,
    allocator::PROMISES,
    memory::PROMISES,
    siblings::PROMISES,
    layout::PROMISES,
    sparse_query::PROMISES,
    sparse_image::PROMISES,
    compression::PROMISES,
    host_copy::PROMISES,
];
