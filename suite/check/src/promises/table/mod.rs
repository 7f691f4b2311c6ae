//! The promise table, by topic. No check may treat any driver specially.
//!
//! Each topic lists its promises first, and their checks below. In a check, `given` and `some` state
//! the premises, and `require!` states the duty. "The text" in a comment is the Vulkan specification.

mod allocator;
mod attachments;
mod binding;
mod blits;
mod bounds;
mod chains;
mod commands;
mod compression;
mod copies;
mod creation;
mod drm;
mod external;
mod features;
mod general;
mod host_copy;
mod layout;
mod leaks;
mod memory;
mod neutral;
mod outputs;
mod paths;
mod query;
mod queues;
mod reinterpretation;
mod required;
mod resolves;
mod shaders;
mod siblings;
mod sparse_binding;
mod sparse_image;
mod sparse_query;
mod sparse_tail;
mod supported;
mod unknown;
mod video;
mod views;

/// What every topic uses.
mod prelude {
    pub(super) use crate::call::{ArrayLength, CallForm, Traced};
    pub(super) use crate::case::Case;
    pub(super) use crate::driver::QueryReply;
    pub(super) use crate::oracle::{self, Facts};
    pub(super) use crate::promises::cause::{CauseSearch::*, Effects, Measure::*};
    pub(super) use crate::promises::mismatch::{
        Check, Stop, Symptom, each, given, or_skip, require, some, suspect_if, symptom_named,
    };
    pub(super) use crate::promises::premise::Premise::*;
    pub(super) use crate::promises::promise::{Harm::*, Promise, Strength::*, Test, promise};
    pub(super) use crate::promises::stage::{
        BoundContext, Context, DeviceContext, FormatContext, ImageContext, QueryContext,
    };
    pub(super) use crate::registry::{
        Aspects, Feature, Field, Flags, Format, ImageType, SType, Status, Tiling, Usage,
    };

    /// The symptom of this name, which is merely suspect if there is room for `doubt`. Unlike
    /// [`suspect_if`], it keeps its name where there is none.
    pub(super) fn symptom_in_doubt(name: &'static str, doubt: bool) -> Symptom {
        if doubt { suspect_if(true, name) } else { symptom_named(name) }
    }
}

macro_rules! topics { ($($topic:ident)*) => { [$($topic::PROMISES),*] }; }

/// `general` has to stay first, since `PromiseId` has constants for its first two rows.
pub static TOPICS: [&[super::Promise]; 36] = topics! {
    general chains outputs unknown features required query supported video bounds neutral external drm
    creation allocator leaks memory siblings layout sparse_query sparse_image sparse_tail compression host_copy
    binding views paths copies commands shaders attachments reinterpretation resolves blits queues
    sparse_binding
};
