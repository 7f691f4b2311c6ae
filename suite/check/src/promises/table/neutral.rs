//! Promises about changes to the input that must change nothing.
//!
//! Each check makes a sibling with one such change, and requires the same answer or the same image.

use super::layout::same_layout;
use super::prelude::*;
use crate::case::Value;
use crate::oracle::Valid;
use crate::registry::{Compression, Sharing};

pub static PROMISES: &[Promise] = &[
    promise(
        "query-flags2-agree",
        "The 64-bit flags or usages of {image} do not act like the plain ones",
        (Must, Misleading),
        "fundamentals-effective-flags",
        "The 64-bit flag and usage structs act like the plain members, which are then ignored.",
        &[Test::query(wide_masks_in_query), Test::image(wide_masks_in_image).only_if(HasChain)],
    ),
    promise(
        "query-stencil-usage-default",
        "Repeating the usage as the stencil usage changes the answer for {image}",
        (Derived, Misleading),
        "VkImageStencilUsageCreateInfo",
        "A stencil usage that equals the usage changes nothing.",
        &[Test::query(equal_stencil_usage).costly()],
    ),
    promise(
        "external-zero-neutral",
        "A handle type of zero changes the answer for {image}",
        (Must, Misleading),
        "VkPhysicalDeviceExternalImageFormatInfo",
        "A handle type of zero acts like no struct.",
        &[Test::query(zero_handle_type).costly()],
    ),
    promise(
        "format-list-empty-neutral",
        "An empty format list is not ignored for {image}",
        (Must, Misleading),
        "VkImageFormatListCreateInfo",
        "An empty format list acts like no struct, and its pointer is not followed.",
        &[Test::query(empty_list_in_query).costly(), Test::image(empty_list_in_image).costly()],
    )
    .claims_crashes(views_dangle),
    promise(
        "ignored-inputs",
        "A pointer that has to be ignored is read for {image}",
        (Must, Crash),
        "VkImageCreateInfo",
        "The queue families are not read under exclusive sharing, nor the fixed rates unless \
         they are explicit.",
        &[
            Test::image(junk_queue_families).costly(),
            Test::image(junk_rates).only_if(HasCompressionControl),
        ],
    )
    .claims_crashes(Case::dangles),
    promise(
        "chain-order-neutral",
        "The order of the chain changes the answer for {image}",
        (Derived, Misleading),
        "fundamentals-validusage-pNext",
        "The order of the structs in a chain changes nothing.",
        &[Test::query(reversed_in_query).costly(), Test::image(reversed_in_image).costly()],
    ),
];

/// Requires that another query has the same answer as this one. If they fail, only the codes are
/// compared. `when` ends the sentence that says what was expected.
pub fn same_answer(cx: &QueryContext, other: &Traced<QueryReply>, when: &str) -> Check {
    same_answer_as(cx, other, when, Symptom::default())
}

pub fn same_answer_as(
    cx: &QueryContext,
    other: &Traced<QueryReply>,
    when: &str,
    symptom: Symptom,
) -> Check {
    let query = &cx.query;
    let own = query.answer;
    let same = own.status == other.answer.status && (!own.is_supported() || own == other.answer);
    require!(
        cx,
        same,
        [query, other],
        "the same answer {when}",
        "query_result == other_result && (query_result != VK_SUCCESS || (SAME(query, other) && SAME(query_external, other_external)))",
        symptom
    )
}

/// Requires that the sibling is created too, and has the same requirements and layout as this image.
pub fn same_image(cx: &ImageContext, sibling: &Valid, when: &str) -> Check {
    let first = &cx.created;
    let second = cx.device.create(sibling)?;
    require!(
        cx,
        second.status == first.status || second.status.is_out_of_memory(),
        [first, second],
        "the same result {when}",
        "first_result == second_result",
        symptom_named("result")
    )?;
    let image = some(second.image.as_ref())?;
    given(image.modifier().map(|it| it.value) == cx.image()?.modifier().map(|it| it.value))?;
    for memory in &cx.memory {
        let other = image.memory(memory.plane(), image.memory_form())?;
        // The alignment may differ between equal images. mem-size-deterministic reports sizes that
        // vary by themselves.
        let same = (memory.size, memory.types) == (other.size, other.types) || is_erratic(cx);
        require!(
            cx,
            same,
            [memory, other],
            "the same size and memory types {when}",
            "memory.size == other.size && memory.memoryTypeBits == other.memoryTypeBits",
            symptom_named("memory")
        )?;
    }
    match cx.layouts.last() {
        Some(own) => {
            same_layout(cx, own, &image.layout(own.at(), CallForm::V1)?, symptom_named("layout"))
        }
        None => Ok(()),
    }
}

/// Whether the very same create info gives different sizes, so that no comparison means anything.
pub fn is_erratic(cx: &ImageContext) -> bool {
    /// How many more images are created in search of another size.
    const REPEATS: usize = 8;
    for _ in 0..REPEATS {
        let Ok(image) = cx.create(cx.valid) else { continue };
        let Some(own) = cx.memory.first() else { continue };
        if let Ok(again) = image.memory(own.plane(), image.memory_form())
            && again.size != own.size
        {
            return true;
        }
    }
    false
}

/// Whether the chain has a struct with 64-bit flags or usages.
fn has_wide_masks(case: &Case) -> bool {
    case.has(SType::CREATE_FLAGS2) || case.has(SType::USAGE_FLAGS2)
}

fn wide_masks_in_query(cx: &QueryContext) -> Check {
    given(has_wide_masks(cx.case))?;
    same_answer(cx, &cx.ask(&cx.case.with(Case::use_plain_masks))?, "from the plain members")
}

fn wide_masks_in_image(cx: &ImageContext) -> Check {
    given(has_wide_masks(cx.case))?;
    same_image(cx, &cx.sibling(Case::use_plain_masks)?, "from the plain members")
}

fn equal_stencil_usage(cx: &QueryContext) -> Check {
    given(cx.info.is_depth_stencil() && cx.case.stencil_usage().is_none())?;
    let sibling = cx.case.with(|case| case.set(Field::STENCIL_USAGE, cx.usage));
    same_answer(cx, &cx.ask(&sibling)?, "with a stencil usage equal to the usage")
}

fn zero_handle_type(cx: &QueryContext) -> Check {
    given(!cx.case.has(SType::EXTERNAL_MEMORY))?;
    let sibling = cx.case.with(|case| case.set(Field::EXTERNAL_MEMORY, 0u32));
    same_answer(cx, &cx.ask(&sibling)?, "with handle type 0")
}

/// Whether the format list has a dangling pointer to its view formats.
fn views_dangle(case: &Case) -> bool {
    case.link(SType::FORMAT_LIST)
        .is_some_and(|it| it.members[Field::FORMAT_LIST.index] == Value::Dangling)
}

fn empty_list_in_query(cx: &QueryContext) -> Check {
    given(!cx.case.has(SType::FORMAT_LIST))?;
    let sibling = cx.case.with(|case| case.set(Field::FORMAT_LIST, cx.trap()));
    same_answer(cx, &cx.ask(&sibling)?, "with an empty format list")
}

fn empty_list_in_image(cx: &ImageContext) -> Check {
    given(!cx.case.has(SType::FORMAT_LIST))?;
    let sibling = cx.sibling(|case| case.set(Field::FORMAT_LIST, cx.trap()))?;
    same_image(cx, &sibling, "with an empty format list")
}

fn junk_queue_families(cx: &ImageContext) -> Check {
    given(cx.case.sharing == Sharing::EXCLUSIVE)?;
    let sibling = cx.sibling(|case| {
        case.queue_family_count = u32::MAX;
        case.queue_families = cx.trap();
    })?;
    same_image(cx, &sibling, "with junk for queue families")
}

fn junk_rates(cx: &ImageContext) -> Check {
    const RATES: Field = Field::COMPRESSION_CONTROL_FIXED_RATE_FLAGS;
    given(some(cx.case.compression())? != Compression::FIXED_RATE_EXPLICIT)?;
    let sibling = cx.sibling(|case| {
        case.set(RATES, cx.trap());
        case.link_mut(RATES.s_type).set_count(RATES, cx.info.plane_count() as u32);
    })?;
    same_image(cx, &sibling, "with junk for fixed rates")
}

fn reversed_in_query(cx: &QueryContext) -> Check {
    given(cx.case.chain.len() > 1)?;
    same_answer(cx, &cx.ask(&cx.case.with(|case| case.chain.reverse()))?, "in either order")
}

fn reversed_in_image(cx: &ImageContext) -> Check {
    given(cx.case.chain.len() > 1)?;
    same_image(cx, &cx.sibling(|case| case.chain.reverse())?, "in either order")
}
