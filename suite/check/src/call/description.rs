//! Describes a call's arguments in words, for the `observed` lines of a finding.

use super::{ArrayLength, Binding, Call, Copying, Query};
use crate::case::{Case, Subresource};
use crate::registry::Layout;
use crate::texels::{Region, Regions};

impl Call {
    /// Describes the arguments that matter to a reader.
    pub(super) fn arguments(self, case: &Case) -> Vec<String> {
        let mut words = Vec::new();
        match self {
            Self::Format { junk, .. } => describe_junk(&mut words, junk),
            Self::Modifiers { length, .. } => describe_length(&mut words, length),
            Self::Query(Query { handle_type, modifier, outputs, junk, .. }) => {
                if !handle_type.is_empty() {
                    words.push(handle_type.to_string());
                }
                if case.is_drm() {
                    words.push(format!("modifier {modifier:#x}"));
                }
                words.extend(outputs.words());
                describe_junk(&mut words, junk);
            }
            Self::QueryNv { handle_type } => words.push(handle_type.to_string()),
            Self::SparseFormats { length, junk, .. } | Self::SparseMemory { length, junk, .. } => {
                describe_length(&mut words, length);
                describe_junk(&mut words, junk);
            }
            Self::Create { refuse, .. } | Self::Destroy { refuse, .. } => match refuse {
                Some(0) => words.push("with allocator".to_owned()),
                Some(number) => words.push(format!("allocation {number} refused")),
                None => {}
            },
            Self::Memory { plane, junk, .. } => {
                if !plane.is_empty() {
                    words.push(plane.to_string());
                }
                describe_junk(&mut words, junk);
            }
            Self::Layout { at: Subresource { aspect, level, layer }, junk, .. } => {
                words.push(format!("{aspect}, level {level}, layer {layer}"));
                describe_junk(&mut words, junk);
            }
            Self::CreateOn { setup } => words.push(setup.to_string()),
            Self::Free { .. } => words.push("the vkFreeMemory after it".to_owned()),
            Self::MemcpySize { at: Subresource { aspect, level, layer }, .. } => {
                words.push(format!("{aspect}, level {level}, layer {layer}"));
            }
            Self::Bind { binding, .. } => {
                if binding != Binding::default() {
                    words.push(binding.to_string());
                }
            }
            Self::ReadGuards { .. } | Self::FillGuards { .. } => {
                words.push("the guard bands".to_owned());
            }
            Self::View { view, .. } => words.push(view.to_string()),
            Self::Transition { from, to, .. } => words.push(format!("{from} to {to}")),
            Self::Write { layout, regions, .. } | Self::Read { layout, regions, .. } => {
                let verb = if matches!(self, Self::Write { .. }) { "writing" } else { "reading" };
                words.push(match regions {
                    Regions::Whole(aspects) => format!("{verb} all of {aspects}"),
                    Regions::Part(region) => format!("{verb} {}", region.words(case)),
                });
                describe_layout(&mut words, layout);
                if matches!(self, Self::Write { is_unmapped: true, .. }) {
                    words.push("after vkUnmapMemory".to_owned());
                }
            }
            Self::ReadOpaque { region, .. } => {
                words.push("MEMCPY".to_owned());
                words.push(region.words(case));
            }
            Self::Copy { how, from, is_about_source: true, .. } => {
                words.push(format!("from {} to another image", from.words(case)));
                describe_flips(&mut words, how);
            }
            Self::Copy { how, from, to, .. } => {
                if matches!(how, Copying::Memcpy | Copying::ThroughMemory) {
                    words.push("MEMCPY".to_owned());
                }
                words.push(format!("to {}", to.words(case)));
                if from != to {
                    let Region { aspect, level, first, .. } = from;
                    words.push(format!("from {aspect} of level {level} at block {first:?}"));
                }
                describe_flips(&mut words, how);
            }
            Self::Clear { range, layout, .. } => {
                words.push(range.to_string());
                describe_layout(&mut words, layout);
            }
            Self::Render { view, pass, target, .. } => {
                words.push(format!("{pass}, on the view {view}"));
                if let Some(target) = target {
                    words.push(target.to_string());
                }
            }
            Self::Dispatch { view, dispatch, .. } => {
                words.push(format!("{dispatch}, through the view {view}"));
            }
            Self::HandOver { families: [from, to], is_acquire, .. } => {
                let half = if is_acquire { "acquiring" } else { "releasing" };
                words.push(format!("{half} it from queue family {from} for family {to}"));
            }
            Self::BeginBatch { .. } | Self::SubmitBatch { .. } => {
                words.push("several commands in one command buffer".to_owned());
            }
            Self::Open
            | Self::VideoFormats
            | Self::VideoCapabilities
            | Self::Modifier { .. }
            | Self::Control { .. }
            | Self::Unmap { .. } => {}
        }
        words
    }
}

fn describe_junk(words: &mut Vec<String>, junk: bool) {
    if junk {
        words.push("outputs filled with 0xa5".to_owned());
    }
}

fn describe_length(words: &mut Vec<String>, length: ArrayLength) {
    if length == ArrayLength::Short {
        words.push("array one short".to_owned());
    }
}

fn describe_layout(words: &mut Vec<String>, layout: Layout) {
    if layout != Layout::GENERAL {
        words.push(format!("in {layout}"));
    }
}

fn describe_flips(words: &mut Vec<String>, how: Copying) {
    let Copying::Blit(flips) = how else { return };
    let mut axes = Vec::new();
    for (axis, is_flipped) in ["x", "y", "z"].into_iter().zip(flips) {
        if is_flipped {
            axes.push(axis);
        }
    }
    if !axes.is_empty() {
        words.push(format!("flipped in {}", axes.join(" and ")));
    }
}
