//! What holds for every call.

use super::layout::same_layout;
use super::neutral::same_answer;
use super::prelude::*;
use crate::call::{Entry, ModifierList, Room, Seen};
use crate::driver::{Listed, QueryReply};
use crate::oracle;
use crate::promises::breach::kind;
use crate::promises::stage::{Asked, Made, OfFormat, Scene};
use crate::registry::Flags;

pub static PROMISES: &[Promise] = &[
    promise(
        "no-crash",
        (Derived, Crash),
        "fundamentals-errors",
        "A valid call does not end the process.",
        &[],
    ),
    promise("no-hang", (Derived, Crash), "fundamentals-errors", "A valid call returns.", &[]),
    promise(
        "results-invariant",
        (Must, Misleading),
        "fundamentals-commandsyntax-results-lifetime",
        "Asking again gives the same answer.",
        &[
            Test::format(features_repeat),
            Test::query(query_repeats).costly(),
            Test::image(image_repeats).costly(),
        ],
    ),
    promise(
        "output-chain-intact",
        (Must, Misleading),
        "fundamentals-returncodes",
        "A refused query leaves sType and pNext of its output structs alone.",
        &[Test::query(root_is_intact).on_any_case(), Test::query(chain_is_intact).costly()],
    ),
    promise(
        "unknown-struct-skipped",
        (Must, Misleading),
        "fundamentals-validusage-pNext",
        "A chained struct that the driver does not support is stepped over.",
        &[],
    )
    .left_out(
        "The same section bars applications from chaining such a struct, and the suite makes \
         only valid calls. The survey of invalid cases tries it.",
    ),
    promise(
        "array-protocol",
        (Must, Memory),
        "fundamentals-commandsyntax-array-results",
        "A null array yields the count. An array is filled no further than its length, and the \
         count becomes the number written.",
        &[
            Test::format(modifier_arrays),
            Test::query(sparse_format_arrays).costly(),
            Test::image(sparse_memory_arrays).costly(),
        ],
    ),
];

fn features_repeat(it: &OfFormat) -> Check {
    let (first, again) =
        (&it.replies, it.device.format_features(it.case, it.device.query_entry())?);
    require!(
        it,
        first.value == again.value,
        [first, again],
        "the same features twice",
        "SAME_FEATURES(first, again) && SAME_FEATURES(first_wide, again_wide)",
        kind("format")
    );
    Ok(())
}

fn query_repeats(it: &Asked) -> Check {
    same_answer(it, &it.ask(it.case)?, "when asked again")
}

fn image_repeats(it: &Made) -> Check {
    let image = it.image()?;
    for first in &it.memory {
        let again = image.memory(first.plane(), image.memory_entry())?;
        require!(
            it,
            first.value == again.value,
            [first, again],
            "the same requirements twice",
            "SAME_MEMORY(first, again) && SAME_DEDICATED(first_dedicated, again_dedicated)",
            kind("memory")
        );
    }
    if let Some(first) = it.layouts.last() {
        same_layout(it, first, &image.layout(first.at(), Entry::V1)?, kind("layout"))?;
    }
    Ok(())
}

fn is_intact(it: &Asked, query: &Seen<QueryReply>) -> Check {
    given(!query.answer.is_supported())?;
    require!(
        it,
        query.chain_intact,
        [query],
        "sType and pNext as they were passed",
        "query_result == VK_SUCCESS || query_intact"
    );
    Ok(())
}

fn root_is_intact(it: &Asked) -> Check {
    is_intact(it, &it.query)
}

fn chain_is_intact(it: &Asked) -> Check {
    is_intact(it, &it.device.query_extras(it.question)?)
}

fn follows_protocol<R, T: std::fmt::Display>(
    it: &Scene<R>,
    list: Seen<Listed<T>>,
    what: &'static str,
) -> Check {
    let count = list.announced.min(list.room);
    require!(
        it,
        list.count == count && !list.overran,
        [list],
        "a count of {count}, and nothing written beyond it",
        "list_count == (list_announced < list_room ? list_announced : list_room) && !list_overran",
        kind(what)
    );
    Ok(())
}

const ROOMS: [Room; 2] = [Room::Enough, Room::Short];

/// Whether the driver never fills the 64-bit list, which drm-list2-superset reports.
fn skips_wide_list(it: &OfFormat) -> bool {
    let common = Case::default();
    let count = |list| it.device.modifiers(&common, list, Room::Enough).map(|it| it.announced);
    count(ModifierList::Wide) == Ok(0) && count(ModifierList::Narrow).is_ok_and(|it| it > 0)
}

fn modifier_arrays(it: &OfFormat) -> Check {
    each([ModifierList::Narrow, ModifierList::Wide], |which| {
        each(ROOMS, |room| {
            let list = it.device.modifiers(it.case, which, room)?;
            given(which == ModifierList::Narrow || list.announced > 0 || !skips_wide_list(it))?;
            follows_protocol(it, list, "modifiers")
        })
    })
}

fn sparse_format_arrays(it: &Asked) -> Check {
    given(it.is_plain())?;
    let case = some(oracle::askable(it.case, it.device))?;
    each([Entry::V1, Entry::V2], |entry| {
        each(ROOMS, |room| {
            follows_protocol(it, it.device.sparse_formats(case, entry, room)?, "sparse-formats")
        })
    })
}

fn sparse_memory_arrays(it: &Made) -> Check {
    // Any other image has the same empty list as a plain one.
    given(it.flags.any(Flags::SPARSE) || it.flags.is_empty() && it.case.chain.is_empty())?;
    each([Entry::V1, Entry::V2, Entry::Device], |entry| {
        each(ROOMS, |room| {
            follows_protocol(it, it.image()?.sparse_memory(entry, room)?, "sparse-requirements")
        })
    })
}
