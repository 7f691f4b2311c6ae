//! The rule table: every valid usage statement on vkCreateImage, VkImageCreateInfo and the structs
//! that extend it. The rules are written from the specification alone, never from the validation
//! layer's source, so that the two can check each other.
//!
//! In each row, `it` is the [`Image`](super::Image) that is judged, and the test returns whether
//! the rule holds. The test runs only if the row's condition is met. "If A, then B" is written
//! `!a || b`.

mod compression;
mod drm;
mod external;
mod flags;
mod formats;
mod implicit;
mod objects;
mod shape;
mod sharing;
pub mod sparse;
mod stencil;
mod usage;
mod video;

/// What every topic uses.
mod prelude {
    pub(super) use crate::case::{Case, Struct, Value};
    pub(super) use crate::oracle::rule::{Binds, Rule, When::*, given, rule};
    pub(super) use crate::oracle::{Image, Support};
    pub(super) use crate::registry::{Feature, Field, Flags, ImageType, SType, Tiling, Usage};
}

/// The rules of each topic. Their order here is that of [`Rule::all`](super::Rule::all).
pub static TOPICS: [&[super::Rule]; 13] = [
    implicit::RULES,
    shape::RULES,
    sharing::RULES,
    usage::RULES,
    flags::RULES,
    formats::RULES,
    stencil::RULES,
    sparse::RULES,
    external::RULES,
    drm::RULES,
    compression::RULES,
    video::RULES,
    objects::RULES,
];
