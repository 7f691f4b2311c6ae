//! Output members that a driver leaves as it found them.
//!
//! Each call is made with its outputs zeroed, and again with junk in them. Members that cannot be
//! zero are left to the promises that read them.

use super::layout::{defined_members, is_linear};
use super::prelude::*;
use super::sparse_query::at_each_count;
use crate::driver::{Compressed, Reply, SparseFormat};
use crate::registry::SparseFlags;

pub static PROMISES: &[Promise] = &[promise(
    "outputs-written",
    "A call about {image} leaves a member of its output unwritten",
    (Derived, Misleading),
    "fundamentals-commandsyntax",
    "A call that succeeds writes each defined member of its output structs, whatever that held \
     before.",
    &[
        Test::format(features_are_written),
        Test::query(query_is_written).costly(),
        Test::image(image_is_written).costly(),
    ],
)];

/// A member, as it follows the name of the evidence in C, and its value.
type Member = (String, u64);

fn member(path: impl Into<String>, value: impl Into<u64>) -> Member {
    (path.into(), value.into())
}

/// `call` makes again the call that gave `zeroed`, and `members` lists what a reply defines.
fn is_written<'a, R, T: std::fmt::Display>(
    cx: &Context<R>,
    name: &'static str,
    zeroed: &Traced<T>,
    call: impl Fn() -> Reply<'a, T>,
    members: impl Fn(&T) -> Vec<Member>,
) -> Check {
    let junked = cx.device.with_junk(&call)?;
    let found = members(&junked);
    each(members(zeroed), |own| {
        let path = &own.0;
        let other = some(found.iter().find(|it| it.0 == *path))?;
        let word = path.rsplit('.').next().unwrap_or(path);
        // An answer that varies by itself is for results-invariant.
        require!(
            cx,
            own == *other || !members(&call()?.value).contains(&own),
            [zeroed, junked],
            "the same {word} whatever it held before the call",
            "zeroed{path} == junked{path}",
            kind(name)
        )
    })
}

fn features_are_written(cx: &FormatContext) -> Check {
    each([CallForm::V2, CallForm::V1], |form| {
        let call = || cx.device.format_features(cx.case, form);
        is_written(cx, "features", &call()?, call, |reply| {
            let forms = [("", Some(reply.narrow)), ("_wide", reply.wide)].into_iter();
            let masks = forms.filter_map(|(form, masks)| Some((form, masks?.named())));
            masks
                .flat_map(|(form, masks)| {
                    masks.map(|(name, it)| member(format!("{form}.{name}"), it))
                })
                .collect()
        })
    })
}

fn of_compression(it: &Compressed) -> Vec<Member> {
    vec![
        member("_compression.imageCompressionFlags", it.mode),
        member("_compression.imageCompressionFixedRateFlags", it.rates),
    ]
}

fn of_sparse_format(path: &str, it: &SparseFormat) -> [Member; 2] {
    [member(format!("{path}.aspectMask"), it.aspects), member(format!("{path}.flags"), it.flags)]
}

fn query_is_written(cx: &QueryContext) -> Check {
    given(cx.query.answer.is_supported())?;
    each([chain_is_written, sparse_formats_are_written], |check| check(cx))
}

fn chain_is_written(cx: &QueryContext) -> Check {
    // A struct that is skipped whole is for external-self-compatible.
    let is_external = !cx.query.answer.compatible_handles.is_empty();
    let call = || cx.device.query_extras(cx.question);
    is_written(cx, "query", &call()?, call, |reply| {
        let mut members = reply.compression.as_ref().map(of_compression).unwrap_or_default();
        if let Some(host) = reply.host_copy {
            members.push(member("_host.optimalDeviceAccess", host.optimal_access));
            members.push(member("_host.identicalMemoryLayout", host.identical_layout));
        }
        if is_external {
            let answer = &reply.answer;
            members.push(member("_external.externalMemoryFeatures", answer.external_features));
            members.push(member("_external.compatibleHandleTypes", answer.compatible_handles));
        }
        members
    })
}

fn sparse_formats_are_written(cx: &QueryContext) -> Check {
    at_each_count(cx, |case, list| {
        given(list.announced > 0)?;
        let askable = some(oracle::askable(case, cx.device))?;
        let call = || cx.device.sparse_formats(askable, CallForm::V1, ArrayLength::Enough);
        is_written(cx, "sparse", &list, call, |list| {
            let entries = list.items.iter().enumerate();
            entries.flat_map(|(at, entry)| of_sparse_format(&format!("[{at}]"), entry)).collect()
        })
    })
}

fn image_is_written(cx: &ImageContext) -> Check {
    let checks = [dedicated_is_written, layout_is_written, compression_is_written, tail_is_written];
    each(checks, |check| check(cx))
}

fn dedicated_is_written(cx: &ImageContext) -> Check {
    let (image, memory) = (cx.image()?, cx.first_memory()?);
    let call = || image.memory(memory.plane(), image.memory_form());
    is_written(cx, "dedicated", memory, call, |memory| {
        let members = memory.dedicated.map(|it| {
            vec![
                member("_dedicated.prefersDedicatedAllocation", it.prefers),
                member("_dedicated.requiresDedicatedAllocation", it.requires),
            ]
        });
        members.unwrap_or_default()
    })
}

fn layout_is_written(cx: &ImageContext) -> Check {
    // Under any other modifier, the vendor says which members have a meaning.
    given(is_linear(cx))?;
    let (image, layout) = (cx.image()?, some(cx.layouts.first())?);
    let call = || image.layout(layout.at(), CallForm::V1);
    is_written(cx, "layout", layout, call, |layout| {
        let members = defined_members(cx.case, layout);
        members.map(|(name, value)| member(format!(".{name}"), value)).collect()
    })
}

fn compression_is_written(cx: &ImageContext) -> Check {
    let image = cx.image()?;
    let aspect = some(image.aspects().bits().next())?;
    let call = || image.compression(aspect);
    is_written(cx, "compression", &call()?, call, of_compression)
}

fn tail_is_written(cx: &ImageContext) -> Check {
    given(cx.flags.has(Flags::SPARSE_RESIDENCY))?;
    let image = cx.image()?;
    let call = || image.sparse_memory(CallForm::V1, ArrayLength::Enough);
    is_written(cx, "sparse", &call()?, call, |list| {
        let mut members = Vec::new();
        for (at, entry) in list.items.iter().enumerate() {
            let is_metadata = entry.format.aspects == Aspects::METADATA;
            let has_tail = is_metadata || entry.tail_first_level < cx.case.mip_levels;
            let has_tails = has_tail
                && cx.case.array_layers > 1
                && !entry.format.flags.has(SparseFlags::SINGLE_MIPTAIL);
            let tail = [
                ("FirstLod", entry.tail_first_level.into(), !is_metadata),
                ("Size", entry.tail_size, has_tail),
                ("Offset", entry.tail_offset, has_tail),
                ("Stride", entry.tail_stride, has_tails),
            ];
            members.extend(of_sparse_format(&format!("[{at}].formatProperties"), &entry.format));
            for (name, value, _) in tail.into_iter().filter(|(_, _, defined)| *defined) {
                members.push(member(format!("[{at}].imageMipTail{name}"), value));
            }
        }
        members
    })
}
