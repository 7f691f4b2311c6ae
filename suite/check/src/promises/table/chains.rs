//! Promises about the pNext chains of output structs: a driver leaves the links alone, and its answer
//! does not depend on them.

use super::prelude::*;
use crate::call::{OutputChain, OutputStruct};
use crate::case::Subresource;

pub static PROMISES: &[Promise] = &[
    promise(
        "output-chain-intact",
        "A call about {image} overwrites the sType or pNext of its output",
        (Must, Misleading),
        "fundamentals-returncodes",
        "A call leaves sType and pNext of its output structs alone, whether or not it succeeds.",
        &[
            Test::format(|cx| is_intact(cx, &cx.replies, symptom_named("format"))),
            Test::query(|cx| query_is_intact(cx, &cx.query)).on_any_case(),
            Test::query(|cx| {
                query_is_intact(cx, &cx.device.query_into(cx.question, OutputChain::All)?)
            })
            .costly(),
            Test::image(|cx| is_intact(cx, cx.first_memory()?, symptom_named("memory"))),
            Test::image(others_are_intact).costly(),
        ],
    ),
    promise(
        "output-chain-neutral",
        "The limits for {image} depend on which output structs are chained",
        (Derived, Misleading),
        "fundamentals-validusage-pNext",
        "The image format query's answer depends neither on which output structs are chained nor \
         on their order.",
        &[Test::query(any_chain_gets_the_same).costly()],
    ),
];

fn is_intact<R, T: std::fmt::Display>(
    cx: &Context<R>,
    call: &Traced<T>,
    symptom: Symptom,
) -> Check {
    require!(
        cx,
        call.keeps_headers,
        [call],
        "sType and pNext as they were passed",
        "call_intact",
        symptom
    )
}

fn query_is_intact(cx: &QueryContext, query: &Traced<QueryReply>) -> Check {
    require!(
        cx,
        query.keeps_headers,
        [query],
        "sType and pNext as they were passed",
        "((void)query_result, query_intact)",
        symptom_named(if query.answer.is_supported() { "success" } else { "" })
    )
}

fn others_are_intact(cx: &ImageContext) -> Check {
    let image = cx.image()?;
    if let Some(modifier) = image.modifier() {
        or_skip(is_intact(cx, modifier, symptom_named("modifier")))?;
    }
    if let Some(memory) = cx.memory.first()
        && let Ok(predicted) = image.memory(memory.plane(), CallForm::Device)
    {
        or_skip(is_intact(cx, &predicted, symptom_named("memory")))?;
    }
    let at = Subresource { aspect: some(image.aspects().bits().next())?, level: 0, layer: 0 };
    or_skip(each([CallForm::V2, CallForm::Device], |form| {
        is_intact(cx, &image.layout(at, form)?, symptom_named("layout"))
    }))?;
    is_intact(cx, &image.compression(at.aspect)?, symptom_named("layout"))
}

fn any_chain_gets_the_same(cx: &QueryContext) -> Check {
    let all = cx.device.query_extras(cx.question)?;
    let handle_type = cx.question.handle_type();
    let structs = |chain: OutputChain| chain.structs(cx.case, handle_type, |it| cx.on(it));
    let differs_from_all = |chain: &OutputChain| !structs(*chain).eq(structs(OutputChain::All));
    each(OutputChain::EACH.into_iter().filter(differs_from_all), |chain| {
        given(!matches!(chain, OutputChain::Only(_)) || structs(chain).count() > 0)?;
        let other = cx.device.query_into(cx.question, chain)?;
        // For each part of the answer: whether it is the same in both, and that comparison in C.
        let parts = structs(chain).map(|output| match output {
            OutputStruct::External => {
                (all.answer == other.answer, "SAME(all_external, other_external)")
            }
            OutputStruct::Ycbcr => {
                (all.descriptors == other.descriptors, "all_descriptors == other_descriptors")
            }
            OutputStruct::HostCopy => {
                (all.host_copy == other.host_copy, "SAME_CHAINED(all_host, other_host)")
            }
            OutputStruct::Compression => (
                all.compression == other.compression,
                "SAME_CHAINED(all_compression, other_compression)",
            ),
        });
        let limits = (all.answer.limits == other.answer.limits, "SAME(all, other)");
        let differing = [limits].into_iter().chain(parts).find(|(is_same, _)| !is_same);
        let (is_same, same) = match differing {
            Some(part) if all.answer.is_supported() => part,
            _ => (true, "1"),
        };
        // results-invariant reports an answer that varies by itself, and output-chain-intact reports
        // a struct that the driver has cut off.
        let is_excused = || {
            !other.keeps_headers
                || cx.device.query_extras(cx.question).is_ok_and(|again| again.value != all.value)
        };
        require!(
            cx,
            (all.answer.status == other.answer.status && is_same) || is_excused(),
            [all, other],
            "the same answer with either chain",
            "all_result == other_result && (all_result != VK_SUCCESS || {same})"
        )
    })
}
