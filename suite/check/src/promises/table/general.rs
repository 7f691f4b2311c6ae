//! Promises that hold for every call: it returns, it gives the same answer twice, and it keeps to the
//! protocol for arrays.
//!
//! `no-crash` and `no-hang` have to stay the first two rows, since `PromiseId` has constants for them.

use super::layout::same_layout;
use super::neutral::same_answer;
use super::prelude::*;
use crate::call::ModifierList;
use crate::driver::Listed;

pub static PROMISES: &[Promise] = &[
    promise(
        "no-crash",
        "{call} crashes on {image}",
        (Derived, Crash),
        "fundamentals-errors",
        "A valid call does not end the process.",
        &[],
    ),
    promise(
        "no-hang",
        "{call} does not return for {image}",
        (Derived, Crash),
        "fundamentals-errors",
        "A valid call returns.",
        &[],
    ),
    promise(
        "results-invariant",
        "Asking twice about {image} gives two answers",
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
        "unknown-struct-skipped",
        "An unsupported struct in a chain is not stepped over",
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
        "A query about {image} miscounts or overruns its array",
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

fn features_repeat(cx: &FormatContext) -> Check {
    let first = &cx.replies;
    let again = cx.device.format_features(cx.case, cx.device.query_form())?;
    require!(
        cx,
        first.value == again.value,
        [first, again],
        "the same features twice",
        "SAME_FEATURES(first, again) && SAME_FEATURES(first_wide, again_wide)",
        symptom_named("format")
    )
}

fn query_repeats(cx: &QueryContext) -> Check {
    same_answer(cx, &cx.ask(cx.case)?, "when asked again")
}

fn image_repeats(cx: &ImageContext) -> Check {
    let image = cx.image()?;
    for first in &cx.memory {
        let again = image.memory(first.plane(), image.memory_form())?;
        require!(
            cx,
            first.value == again.value,
            [first, again],
            "the same requirements twice",
            "SAME_MEMORY(first, again) && SAME_DEDICATED(first_dedicated, again_dedicated)",
            symptom_named("memory")
        )?;
    }
    if let Some(first) = cx.layouts.last() {
        same_layout(cx, first, &image.layout(first.at(), CallForm::V1)?, symptom_named("layout"))?;
    }
    Ok(())
}

fn follows_protocol<R, T: std::fmt::Display>(
    cx: &Context<R>,
    list: Traced<Listed<T>>,
    what: &'static str,
) -> Check {
    let count = list.announced.min(list.room);
    require!(
        cx,
        list.count == count && !list.overran,
        [list],
        "a count of {count}, and nothing written beyond it",
        "list_count == (list_announced < list_room ? list_announced : list_room) && !list_overran",
        symptom_named(what)
    )
}

const LENGTHS: [ArrayLength; 2] = [ArrayLength::Enough, ArrayLength::Short];

/// Whether the driver never fills the 64-bit list, which drm-list2-superset reports.
fn skips_wide_list(cx: &FormatContext) -> bool {
    let common = Case::default();
    let count =
        |list| cx.device.modifiers(&common, list, ArrayLength::Enough).map(|it| it.announced);
    count(ModifierList::Wide) == Ok(0) && count(ModifierList::Narrow).is_ok_and(|it| it > 0)
}

fn modifier_arrays(cx: &FormatContext) -> Check {
    each([ModifierList::Narrow, ModifierList::Wide], |which| {
        each(LENGTHS, |room| {
            let list = cx.device.modifiers(cx.case, which, room)?;
            given(which == ModifierList::Narrow || list.announced > 0 || !skips_wide_list(cx))?;
            follows_protocol(cx, list, "modifiers")
        })
    })
}

fn sparse_format_arrays(cx: &QueryContext) -> Check {
    given(cx.is_plain())?;
    let case = some(oracle::askable(cx.case, cx.device))?;
    each([CallForm::V1, CallForm::V2], |form| {
        each(LENGTHS, |room| {
            follows_protocol(cx, cx.device.sparse_formats(case, form, room)?, "sparse-formats")
        })
    })
}

fn sparse_memory_arrays(cx: &ImageContext) -> Check {
    // Every image that is not sparse has the same empty list, so the plain ones stand for them all.
    let is_plain = cx.flags.is_empty() && cx.case.chain.is_empty();
    given(cx.flags.any(Flags::SPARSE) || is_plain)?;
    each([CallForm::V1, CallForm::V2, CallForm::Device], |form| {
        each(LENGTHS, |room| {
            follows_protocol(cx, cx.image()?.sparse_memory(form, room)?, "sparse-requirements")
        })
    })
}
