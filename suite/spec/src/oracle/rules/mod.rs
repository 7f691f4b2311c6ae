//! The rule table: every valid usage statement on vkCreateImage, VkImageCreateInfo and the structs
//! that extend it. The rules are written from the specification alone, never from the validation
//! layer's source, so that the two can check each other.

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

macro_rules! topics { ($($topic:ident)*) => { [$($topic::RULES),*] }; }

pub static TOPICS: [&[super::Rule]; 13] = topics! {
    implicit shape sharing usage flags formats stencil sparse external drm compression video
    objects
};
