//! The promise that a driver writes every defined member of an output struct.
//!
//! Each call is made with its outputs zeroed, and again with junk in them. A member that differs was
//! not written. Members that cannot be zero are left to the promises that read them.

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

/// One member of a reply.
#[derive(PartialEq)]
struct Member {
    /// What follows the name of the evidence in C, such as `.rowPitch`.
    path: String,
    value: u64,
}

fn member(path: impl Into<String>, value: impl Into<u64>) -> Member {
    Member { path: path.into(), value: value.into() }
}

/// Requires the same members from a call whose outputs held junk. `call` repeats the call that gave
/// `zeroed`, and `members` lists the members that a reply defines.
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
        let path = &own.path;
        let other = some(found.iter().find(|other| other.path == *path))?;
        let word = path.rsplit('.').next().unwrap_or(path);
        // If a third call has yet another value, the answer varies by itself, and results-invariant
        // reports that.
        require!(
            cx,
            own == *other || !members(&call()?.value).contains(&own),
            [zeroed, junked],
            "the same {word} whatever it held before the call",
            "zeroed{path} == junked{path}",
            symptom_named(name)
        )
    })
}

fn features_are_written(cx: &FormatContext) -> Check {
    each([CallForm::V2, CallForm::V1], |form| {
        let call = || cx.device.format_features(cx.case, form);
        is_written(cx, "features", &call()?, call, |reply| {
            let mut members = Vec::new();
            for (suffix, masks) in [("", Some(reply.narrow)), ("_wide", reply.wide)] {
                let Some(masks) = masks else { continue };
                for (name, features) in masks.named() {
                    members.push(member(format!("{suffix}.{name}"), features));
                }
            }
            members
        })
    })
}

fn of_compression(compression: &Compressed) -> Vec<Member> {
    vec![
        member("_compression.imageCompressionFlags", compression.mode),
        member("_compression.imageCompressionFixedRateFlags", compression.rates),
    ]
}

fn of_sparse_format(path: &str, entry: &SparseFormat) -> [Member; 2] {
    [
        member(format!("{path}.aspectMask"), entry.aspects),
        member(format!("{path}.flags"), entry.flags),
    ]
}

fn query_is_written(cx: &QueryContext) -> Check {
    given(cx.query.answer.is_supported())?;
    each([chain_is_written, sparse_formats_are_written], |check| check(cx))
}

fn chain_is_written(cx: &QueryContext) -> Check {
    // external-self-compatible reports a driver that skips the whole struct.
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
    let image = cx.image()?;
    let memory = cx.first_memory()?;
    let call = || image.memory(memory.plane(), image.memory_form());
    is_written(cx, "dedicated", memory, call, |memory| {
        let Some(dedicated) = memory.dedicated else { return Vec::new() };
        vec![
            member("_dedicated.prefersDedicatedAllocation", dedicated.prefers),
            member("_dedicated.requiresDedicatedAllocation", dedicated.requires),
        ]
    })
}

fn layout_is_written(cx: &ImageContext) -> Check {
    // Under any other modifier, the vendor says which members have a meaning.
    given(is_linear(cx))?;
    let image = cx.image()?;
    let layout = some(cx.layouts.first())?;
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
            let has_tail_per_layer = has_tail
                && cx.case.array_layers > 1
                && !entry.format.flags.has(SparseFlags::SINGLE_MIPTAIL);
            let tail = [
                ("FirstLod", entry.tail_first_level.into(), !is_metadata),
                ("Size", entry.tail_size, has_tail),
                ("Offset", entry.tail_offset, has_tail),
                ("Stride", entry.tail_stride, has_tail_per_layer),
            ];
            members.extend(of_sparse_format(&format!("[{at}].formatProperties"), &entry.format));
            for (name, value, is_defined) in tail {
                if is_defined {
                    members.push(member(format!("[{at}].imageMipTail{name}"), value));
                }
            }
        }
        members
    })
}
