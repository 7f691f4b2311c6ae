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
mod outputs;
mod query;
mod required;
mod siblings;
mod sparse_image;
mod sparse_query;
mod sparse_tail;
mod supported;
mod unknown;
mod video;

/// What every topic uses.
mod prelude {
    pub(super) use crate::call::{ArrayLength, CallForm, Traced};
    pub(super) use crate::case::Case;
    pub(super) use crate::driver::QueryReply;
    pub(super) use crate::oracle::{self, Facts};
    pub(super) use crate::promises::cause::{Effects, Measure::*, Reach::*};
    pub(super) use crate::promises::mismatch::{
        Check, Stop, Symptom, each, given, kind, require, some, suspect_if,
    };
    pub(super) use crate::promises::promise::{Harm::*, Promise, Strength::*, Test, promise};
    pub(super) use crate::promises::stage::{
        Context, DeviceContext, FormatContext, ImageContext, QueryContext,
    };
    pub(super) use crate::registry::{
        Aspects, Feature, Field, Flags, Format, ImageType, SType, Status, Tiling, Usage,
    };

    /// A kind that keeps its name where there is room for `doubt`, and is then only a suspect.
    pub(super) fn kind_in_doubt(name: &'static str, doubt: bool) -> Symptom {
        if doubt { suspect_if(true, name) } else { kind(name) }
    }
}

pub static TOPICS: [&[super::Promise]; 22] = [
    general::PROMISES,
    outputs::PROMISES,
    unknown::PROMISES,
    features::PROMISES,
    required::PROMISES,
    query::PROMISES,
    supported::PROMISES,
    video::PROMISES,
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
    sparse_tail::PROMISES,
    compression::PROMISES,
    host_copy::PROMISES,
];
