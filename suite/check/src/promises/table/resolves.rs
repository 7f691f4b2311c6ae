//! Promises about multisampled images: their samples, and what a resolve makes of those.
//!
//! The case is the source of a resolve if it has several samples, and otherwise the destination. A
//! plain image stands at the other end.

use super::attachments::{after_passes, drawing, in_each_pass, plain_attachments};
use super::prelude::*;
use crate::call::{Copying, Role};
use crate::driver::Done;
use crate::generate::rendering::{
    Dimensions, empty_passes, inner_clear, level_views, whole_dispatch, with_its_parts,
};
use crate::operation::{DrawMode, Pass, ShaderAccess};
use crate::oracle::{Access, Valid, View};
use crate::promises::stage::ModelledImage;
use crate::registry::Layout;
use crate::texels::palette::Palette;
use crate::texels::{Path, Region, Regions};

/// Every device has this count for each format that can be a non-integer attachment.
const PLAIN_SAMPLES: u32 = 4;

/// How much wider and higher a plain target is than the case.
const MARGIN: u32 = 3;

pub static PROMISES: &[Promise] = &[
    promise(
        "samples-distinct",
        "The samples of {image} do not keep their own values",
        (Must, Memory),
        "fragops-shader-samplemask",
        "Each sample keeps its own value, also through vkCmdCopyImage.",
        &[Test::rendering(samples_are_drawn), Test::rendering(samples_are_copied)],
    )
    .causes(28, Effects::These(&["resolve-picks-sample"]), SameCase)
    .led_by(""),
    promise(
        "resolve-equal-samples",
        "A resolve to or from {image} leaves wrong texels",
        (Derived, Memory),
        "renderpass-resolve-operations",
        "Equal samples resolve to their value, in the region, level and layers that are given and \
         nowhere else, by command and by attachment.",
        &[
            Test::rendering(commands_resolve),
            Test::rendering(|cx| {
                given(!cx.info.is_depth_stencil())?;
                passes_resolve(cx)
            }),
            Test::rendering(|cx| {
                given(cx.info.is_depth_stencil())?;
                passes_resolve(cx)
            }),
        ],
    )
    .causes(29, Effects::These(&["resolve-picks-sample", "attachment-transient"]), SameCase)
    .led_by(""),
    promise(
        "resolve-picks-sample",
        "A resolve of {image} does not take the right sample",
        (Must, Memory),
        "VkResolveModeFlagBits",
        "The resolve of an integer format gives one of the samples, and SAMPLE_ZERO gives the first.",
        &[Test::rendering(one_sample_is_picked)],
    ),
];

/// A plain image for the other end of a resolve of this view, with a view of as many layers.
fn other_end(cx: &BoundContext, view: View) -> Result<(Valid, View), Stop> {
    let [width, height, layers] = view.extent(cx.case, 0);
    // A driver that takes a larger source's size for the target's would write past the guard band.
    let margin = if cx.case.samples == 1 { 0 } else { MARGIN };
    let other = cx.plain(|other| {
        other.format = view.format;
        other.extent = [width + margin, height + margin, 1];
        other.array_layers = layers;
        other.samples = if cx.case.samples == 1 { PLAIN_SAMPLES } else { 1 };
        other.add_usage(cx.usable.attachment_usage());
    })?;
    let other_view = level_views(&other, Dimensions::Own, view.format, view.range.aspects)[0];
    Ok((other, other_view))
}

/// A pass that gives every texel equal samples, and needs no shader for that.
fn clearing(pass: Pass) -> Pass {
    Pass {
        clear: Some(Palette::FIRST_RANDOM),
        work: inner_clear(pass, Palette::FIRST_RANDOM + 1),
        ..pass
    }
}

pub(super) fn resolves_to_a_plain_image(
    cx: &BoundContext,
    source: ModelledImage,
    view: View,
    pass: Pass,
    symptom: Symptom,
) -> Check {
    let (other, other_view) = other_end(cx, view)?;
    // Both images need the same lifetime, so the source has to be dropped before `other` too.
    let mut source = source;
    let mut target = cx.blank(&other, 1)?;
    target.fill_without_a_view()?;
    source.render_to(view, pass, Role::Resolve, (&mut target, other_view))?;
    cx.inspect(&mut target, other_view, symptom)
}

fn resolves_from_a_plain_image(
    cx: &BoundContext,
    view: View,
    pass: Pass,
    symptom: Symptom,
) -> Check {
    given(cx.can_inspect())?;
    let (other, other_view) = other_end(cx, view)?;
    let mut target = cx.blank(cx.valid, 0)?;
    let mut source = cx.blank(&other, 1)?;
    target.fill_for(view)?;
    // The source differs from the target outside the pass too, so a resolve of too much shows.
    source.fill_without_a_view()?;
    source.render_to(other_view, pass, Role::Resolve, (&mut target, view))?;
    cx.inspect(&mut target, view, symptom)
}

fn passes_resolve(cx: &BoundContext) -> Check {
    in_each_pass(cx, &plain_attachments(cx), |view, whole| {
        each(with_its_parts(whole), |(part, pass)| {
            cx.looks_for(symptom_named(part))?;
            given(cx.may_render(view, pass))?;
            if cx.case.samples == 1 {
                return resolves_from_a_plain_image(cx, view, clearing(pass), symptom_named(part));
            }
            let mut source = cx.blank(cx.valid, 0)?;
            source.fill_for(view)?;
            resolves_to_a_plain_image(cx, source, view, clearing(pass), symptom_named(part))
        })
    })
}

fn resolve_by_command<'a>(
    source: &mut ModelledImage<'a>,
    target: &mut ModelledImage<'a>,
    regions: [Region; 2],
) -> Check {
    source.enter(Layout::TRANSFER_SRC_OPTIMAL)?;
    target.enter(Layout::TRANSFER_DST_OPTIMAL)?;
    target.copy(Copying::Resolve, source, regions).map(drop)
}

fn commands_resolve(cx: &BoundContext) -> Check {
    cx.looks_for(symptom_named("command"))?;
    let is_source = cx.case.samples > 1;
    given(cx.usable.may_resolve(if is_source { Access::Read } else { Access::Write }))?;
    given(is_source || cx.can_inspect())?;
    let dimensions = if cx.case.is_3d() { Dimensions::Slices } else { Dimensions::Own };
    each(level_views(cx.case, dimensions, cx.case.format, Aspects::COLOR), |mut view| {
        if cx.case.is_3d() {
            view.range.layers[1] = 1;
        }
        let (other, other_view) = other_end(cx, view)?;
        let own = cx.blank(cx.valid, 0)?;
        let plain = cx.blank(&other, 1)?;
        let ([mut source, mut target], [source_view, target_view]) = if is_source {
            ([own, plain], [view, other_view])
        } else {
            ([plain, own], [other_view, view])
        };
        // Only a clear gives a texel equal samples. A store would give each its own value.
        let is_filled = source.fill_without_a_view().is_ok();
        let pass = clearing(empty_passes(source.image.case(), source_view)[0]);
        let is_cleared = source.render(source_view, pass).is_ok();
        given(is_filled || is_cleared)?;
        target.fill_without_a_view()?;

        // The region ends at the far corner of the case, and has another offset in the plain image.
        let mut own = view.region(cx.case, 0);
        for axis in [0, 1] {
            own.first[axis] = (own.count[axis] + 1) / 4;
            own.count[axis] -= own.first[axis];
        }
        let plain = Region { level: 0, first: [own.first[0] / 2, own.first[1] / 3, 0], ..own };
        let regions = if is_source { [own, plain] } else { [plain, own] };
        resolve_by_command(&mut source, &mut target, regions)?;
        cx.inspect(&mut target, target_view, symptom_named("command"))
    })
}

fn samples_are_drawn(cx: &BoundContext) -> Check {
    given(cx.case.samples > 1)?;
    in_each_pass(cx, &plain_attachments(cx), |view, whole| {
        let pass = drawing(Pass { area: whole.area.inner(), ..whole }, DrawMode::EachSample);
        after_passes(cx, view, &[pass], Symptom::default())
    })
}

/// Gives each sample of a view's first layer a value of its own, by a draw or else by a store.
fn give_each_sample_a_value(used: &mut ModelledImage, view: View) -> Check {
    let case = used.image.case();
    used.fill_for(view)?;
    let draw = drawing(empty_passes(case, view)[0], DrawMode::EachSample);
    if used.render(view, draw).is_err() {
        used.store(view, whole_dispatch(case, view, ShaderAccess::Store, 0))?;
    }
    Ok(())
}

/// Copies the samples to a plain image and from one, as far as the usage allows.
fn samples_are_copied(cx: &BoundContext) -> Check {
    given(cx.case.samples > 1 && cx.usable.aspects == cx.info.aspects())?;
    let view = level_views(cx.case, Dimensions::Own, cx.case.format, cx.info.aspects())[0];
    let twin = cx.plain(|twin| {
        twin.format = cx.case.format;
        twin.extent = cx.case.extent;
        twin.array_layers = cx.case.array_layers;
        twin.samples = cx.case.samples;
        twin.add_usage(cx.usable.attachment_usage() | Usage::SAMPLED);
    })?;
    each([Access::Read, Access::Write], |access| {
        given(cx.usable.allows(access, Path::Transfer, Layout::GENERAL))?;
        given(access == Access::Read || cx.can_inspect())?;
        let own = cx.blank(cx.valid, 0)?;
        let plain = cx.blank(&twin, 1)?;
        let [mut source, mut target] =
            if access == Access::Read { [own, plain] } else { [plain, own] };
        give_each_sample_a_value(&mut source, view)?;
        target.fill_without_a_view()?;
        source.enter(Layout::TRANSFER_SRC_OPTIMAL)?;
        target.copy(Copying::Transfer, &source, [view.region(cx.case, 0); 2])?;
        cx.inspect(&mut target, view, symptom_named("copy"))
    })
}

fn one_sample_is_picked(cx: &BoundContext) -> Check {
    given(cx.case.samples > 1 && (cx.info.integer || cx.info.is_depth_stencil()))?;
    in_each_pass(cx, &plain_attachments(cx), |view, whole| {
        let pass = Pass { clear: Some(Palette::ZEROS), ..drawing(whole, DrawMode::EachSample) };
        given(cx.may_render(view, pass))?;
        if pass.is_dynamic || cx.info.is_depth_stencil() {
            let source = cx.blank(cx.valid, 0)?;
            return resolves_to_a_plain_image(cx, source, view, pass, Symptom::default());
        }
        each([false, true], |is_by_command| any_sample_is_picked(cx, view, pass, is_by_command))
    })
}

/// A render pass object and vkCmdResolveImage name no resolve mode for an integer colour, so the
/// result may be any one of the samples.
fn any_sample_is_picked(cx: &BoundContext, view: View, pass: Pass, is_by_command: bool) -> Check {
    given(!is_by_command || cx.usable.may_resolve(Access::Read))?;
    let (other, other_view) = other_end(cx, view)?;
    let mut source = cx.blank(cx.valid, 0)?;
    let mut target = cx.blank(&other, 1)?;
    let from = view.region(cx.case, 0);
    let to = Region { first: [0; 3], ..from };
    if is_by_command {
        source.render(view, pass)?;
        resolve_by_command(&mut source, &mut target, [from, to])?;
    } else {
        source.render_to(view, pass, Role::Resolve, (&mut target, other_view))?;
    }
    target.enter(Layout::TRANSFER_SRC_OPTIMAL)?;
    let read = target.image.read(Path::Transfer, Regions::Part(to))?;
    let last = some(target.last_change)?;
    given(read.done == Done::Executed)?;
    let read = read.map(|read| {
        source.model.compare_codes(Regions::Part(from), &read.texels, cx.case.samples as usize)
    });
    if read.is_equal() {
        Ok(())
    } else {
        cx.report_wrong_texels(&last, &read, None, symptom_named("any"))
    }
}
