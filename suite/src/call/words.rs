//! A call's arguments, for a person.

use super::{ArrayLength, Binding, Call, Copying, Query};
use crate::case::{Case, Subresource};
use crate::registry::Layout;
use crate::texels::Regions;

impl Call {
    /// In words, those of its arguments that matter to a reader.
    pub(super) fn arguments(self, case: &Case) -> Vec<String> {
        let when = |applies: bool, words: &dyn ToString| applies.then(|| words.to_string());
        let junked = |junk| when(junk, &"outputs filled with 0xa5");
        let short = |length| when(length == ArrayLength::Short, &"array one short");
        let words = match self {
            Self::Format { junk, .. } => vec![junked(junk)],
            Self::Modifiers { length, .. } => vec![short(length)],
            Self::Query(Query { handle_type, modifier, junk, .. }) => {
                let modifier = when(case.is_drm(), &format!("modifier {modifier:#x}"));
                vec![when(!handle_type.is_empty(), &handle_type), modifier, junked(junk)]
            }
            Self::QueryNv { handle_type } => vec![Some(handle_type.to_string())],
            Self::SparseFormats { length, junk, .. } | Self::SparseMemory { length, junk, .. } => {
                vec![short(length), junked(junk)]
            }
            Self::Create { refuse, .. } | Self::Destroy { refuse, .. } => match refuse {
                Some(number @ 1..) => vec![Some(format!("allocation {number} refused"))],
                _ => vec![when(refuse.is_some(), &"with allocator")],
            },
            Self::Memory { plane, junk, .. } => vec![when(!plane.is_empty(), &plane), junked(junk)],
            Self::Layout { at: Subresource { aspect, level, layer }, junk, .. } => {
                vec![Some(format!("{aspect}, level {level}, layer {layer}")), junked(junk)]
            }
            Self::Free { .. } => vec![when(true, &"the vkFreeMemory after it")],
            Self::MemcpySize { at: Subresource { aspect, level, layer }, .. } => {
                vec![Some(format!("{aspect}, level {level}, layer {layer}"))]
            }
            Self::Bind { binding, .. } => vec![when(binding != Binding::default(), &binding)],
            Self::ReadGuards { .. } | Self::FillGuards { .. } => {
                vec![when(true, &"the guard bands")]
            }
            Self::View { view, .. } => vec![when(true, &view)],
            Self::Transition { from, to, .. } => vec![Some(format!("{from} to {to}"))],
            Self::Write { layout, regions, .. } | Self::Read { layout, regions, .. } => {
                let verb = if matches!(self, Self::Write { .. }) { "writing" } else { "reading" };
                let regions = match regions {
                    Regions::Whole(aspects) => format!("{verb} all of {aspects}"),
                    Regions::Part(region) => format!("{verb} {}", region.words(case)),
                };
                vec![
                    Some(regions),
                    when(layout != Layout::GENERAL, &format!("in {layout}")),
                    when(
                        matches!(self, Self::Write { is_unmapped: true, .. }),
                        &"after vkUnmapMemory",
                    ),
                ]
            }
            Self::ReadOpaque { region, .. } => {
                vec![when(true, &"MEMCPY"), Some(region.words(case))]
            }
            Self::Copy { how, from, to, .. } => {
                let is_opaque = matches!(how, Copying::Memcpy | Copying::ThroughMemory);
                let source = format!(
                    "from {} of level {} at block {:?}",
                    from.aspect, from.level, from.first
                );
                vec![
                    when(is_opaque, &"MEMCPY"),
                    Some(format!("to {}", to.words(case))),
                    when(from != to, &source),
                ]
            }
            Self::Clear { range, .. } => vec![when(true, &range)],
            Self::Open
            | Self::VideoFormats
            | Self::VideoCapabilities
            | Self::Modifier { .. }
            | Self::Control { .. }
            | Self::Unmap { .. } => Vec::new(),
        };
        words.into_iter().flatten().collect()
    }
}
