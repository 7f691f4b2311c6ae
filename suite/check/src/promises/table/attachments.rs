//! Promises about render passes on views in the image's own format.
//!
//! The helpers here also serve `reinterpretation.rs` and `resolves.rs`.

use super::prelude::*;
use super::resolves::resolves_to_a_plain_image;
use crate::call::{Binding, Role, WORDS_FORMAT};
use crate::driver::Done;
use crate::generate::rendering::{
    Dimensions, empty_passes, inner_clear, level_views, with_its_parts, with_view_mask,
};
use crate::operation::{DrawMode, Layers, Pass, Work};
use crate::oracle::View;
use crate::promises::stage::ModelledImage;
use crate::registry::{Command, Layout, bits};
use crate::texels::palette::Palette;
use crate::texels::{Path, Reading, Region};

/// The promises whose checks rely on a render pass to load and to clear. One that has a rank itself
/// follows only from the causes with a lower rank.
const AFTER_PASSES: &[&str] = &[
    "attachment-clear",
    "resolve-equal-samples",
    "attachment-draw",
    "attachment-depth-stencil",
    "attachment-input",
    "attachment-transient",
    "mutable-same-bits",
    "extended-usage-works",
    "block-texel-same-bits",
    "slices-are-layers",
    "samples-distinct",
    "resolve-picks-sample",
];

/// The promises whose checks also rely on draws. The first two of [`AFTER_PASSES`] make no draw, so
/// a bug in draws must not hide their failures.
const AFTER_DRAWS: &[&str] = AFTER_PASSES.split_at(2).1;

pub static PROMISES: &[Promise] = &[
    promise(
        "attachment-keeps-texels",
        "A render pass that only loads and stores changes the texels of {image}",
        (Must, Memory),
        "renderpass-store-operations",
        "A pass that loads and stores, and draws nothing, keeps the contents.",
        &[Test::rendering(empty_passes_keep_texels)],
    )
    .causes(24, Effects::These(AFTER_PASSES), WithTransfers),
    promise(
        "attachment-clear",
        "A clear in a render pass leaves wrong texels in {image}",
        (Must, Memory),
        "renderpass-load-operations",
        "A clear by load operation or by vkCmdClearAttachments sets its area of the view's level, \
         layers and aspect, and nothing else.",
        &[Test::rendering(load_operations_clear), Test::rendering(commands_clear)],
    )
    .causes(25, Effects::These(AFTER_PASSES), WithTransfers)
    .led_by(""),
    promise(
        "attachment-draw",
        "A draw leaves wrong texels in {image}",
        (Must, Memory),
        "interfaces-fragmentoutput",
        "With COLOR_ATTACHMENT, each covered texel gets the fragment's output, and no other changes.",
        &[Test::rendering(colors_are_drawn)],
    )
    .causes(26, Effects::These(AFTER_DRAWS), WithTransfers)
    .led_by(""),
    promise(
        "attachment-depth-stencil",
        "A draw leaves a wrong depth or stencil in {image}",
        (Must, Memory),
        "fragops-depth",
        "With DEPTH_STENCIL_ATTACHMENT, the tests see the stored values, and a write to one aspect \
         keeps the other.",
        &[Test::rendering(depth_and_stencil_are_drawn)],
    )
    .causes(27, Effects::These(AFTER_DRAWS), WithTransfers)
    .led_by(""),
    promise(
        "attachment-input",
        "A fragment reads wrong texels from {image} as an input attachment",
        (Must, Memory),
        "interfaces-inputattachment",
        "With INPUT_ATTACHMENT, a fragment reads the texel at its own place.",
        &[Test::rendering(inputs_are_read)],
    )
    .causes(30, Effects::These(&["attachment-transient"]), SameCase),
    promise(
        "attachment-transient",
        "What a render pass writes to {image} with TRANSIENT_ATTACHMENT is lost",
        (Derived, Memory),
        "memory-device-lazy_allocation",
        "With TRANSIENT_ATTACHMENT, in each allowed memory type, what a pass has written reaches its \
         resolve attachment or its next subpass.",
        &[Test::rendering(transient_texels_arrive)],
    ),
];

/// The views of the image that a pass may write to.
pub(super) fn attachments(
    cx: &BoundContext,
    dimensions: Dimensions,
    format: Format,
    aspects: Aspects,
) -> Vec<View> {
    let mut all = level_views(cx.case, dimensions, format, aspects);
    all.retain(|view| cx.may_render(*view, empty_passes(cx.case, *view)[0]));
    all
}

pub(super) fn plain_attachments(cx: &BoundContext) -> Vec<View> {
    attachments(cx, Dimensions::Own, cx.case.format, cx.case.barrier_aspects())
}

/// Checks each of the views, with a render pass object and with dynamic rendering.
pub(super) fn in_each_pass(
    cx: &BoundContext,
    views: &[View],
    check: impl Fn(View, Pass) -> Check,
) -> Check {
    each(views, |&view| each(empty_passes(cx.case, view), |pass| check(view, pass)))
}

/// Fills a fresh image, runs the passes on it, and compares it with its model. A fresh image for each
/// list of passes keeps a reproducer short.
pub(super) fn after_passes(
    cx: &BoundContext,
    view: View,
    passes: &[Pass],
    symptom: Symptom,
) -> Check {
    cx.looks_for(symptom)?;
    given(cx.can_inspect() && passes.iter().all(|pass| cx.may_render(view, *pass)))?;
    let mut used = cx.blank(cx.valid, 0)?;
    used.fill_for(view)?;
    for &pass in passes {
        used.render(view, pass)?;
    }
    cx.inspect(&mut used, view, symptom)
}

fn empty_passes_keep_texels(cx: &BoundContext) -> Check {
    given(cx.can_inspect())?;
    in_each_pass(cx, &plain_attachments(cx), |view, pass| {
        given(cx.may_render(view, pass))?;
        let mut used = cx.blank(cx.valid, 0)?;
        used.fill_without_a_view()?;
        used.render(view, pass)?;
        cx.inspect(&mut used, view, Symptom::default())
    })
}

fn load_operations_clear(cx: &BoundContext) -> Check {
    in_each_pass(cx, &plain_attachments(cx), |view, whole| {
        // A driver may have a fast clear for these values, and none for a random one.
        let fast = if whole.is_dynamic { Palette::ONES } else { Palette::OPAQUE_BLACK };
        let fast_clear = Pass { clear: Some(fast), ..whole };
        or_skip(after_passes(cx, view, &[fast_clear], Symptom::default()))?;
        let random_clear = Pass { clear: Some(Palette::FIRST_RANDOM), ..whole };
        each(with_its_parts(random_clear), |(part, pass)| {
            after_passes(cx, view, &[pass], symptom_named(part))
        })
    })
}

fn commands_clear(cx: &BoundContext) -> Check {
    in_each_pass(cx, &plain_attachments(cx), |view, whole| {
        // This command has to undo a part of a fast clear.
        let mut passes = vec![Pass {
            clear: Some(Palette::ZEROS),
            work: inner_clear(whole, Palette::FIRST_RANDOM),
            ..whole
        }];
        // This command covers the whole area, so it may be a fast clear itself.
        let work = Work::Clear { rect: whole.area, layers: [0, 1], entry: Palette::ONES };
        passes.extend(whole.aspects.bits().map(|aspects| Pass { aspects, work, ..whole }));
        if let Some(pass) = with_view_mask(whole) {
            passes.push(Pass { work: inner_clear(pass, Palette::FIRST_RANDOM), ..pass });
        }
        each(passes, |pass| after_passes(cx, view, &[pass], symptom_named("command")))
    })
}

pub(super) fn drawing(pass: Pass, mode: DrawMode) -> Pass {
    Pass { work: Work::Draw { scissor: pass.area, mode }, ..pass }
}

/// A draw to the middle of a view, on top of a fast clear.
pub(super) fn drawing_over_a_clear(whole: Pass) -> Pass {
    let work = Work::Draw { scissor: whole.area.inner(), mode: DrawMode::Replace };
    Pass { clear: Some(Palette::OPAQUE_BLACK), work, ..whole }
}

fn colors_are_drawn(cx: &BoundContext) -> Check {
    given(!cx.info.is_depth_stencil())?;
    in_each_pass(cx, &plain_attachments(cx), |view, whole| {
        let inner = drawing(Pass { area: whole.area.inner(), ..whole }, DrawMode::Replace);
        let mut checks = vec![
            // The second pass only loads and stores, and so gets what the draw has compressed.
            (vec![drawing(whole, DrawMode::Replace), whole], Symptom::default()),
            (vec![inner], Symptom::default()),
            (vec![drawing_over_a_clear(whole)], Symptom::default()),
        ];
        if let Some(pass) = with_view_mask(whole) {
            checks.push((vec![drawing(pass, DrawMode::Replace)], symptom_named("multiview")));
        }
        each(checks, |(passes, symptom)| after_passes(cx, view, &passes, symptom))
    })
}

fn depth_and_stencil_are_drawn(cx: &BoundContext) -> Check {
    given(cx.info.is_depth_stencil())?;
    in_each_pass(cx, &plain_attachments(cx), |view, whole| {
        each(whole.aspects.bits(), |aspects| {
            let of_aspect = Pass { aspects, ..whole };
            let inner = drawing(Pass { area: whole.area.inner(), ..of_aspect }, DrawMode::Replace);
            or_skip(after_passes(cx, view, &[inner], Symptom::default()))?;
            let mut tested = drawing(of_aspect, DrawMode::Tested);
            tested.values.seed += 1;
            let cleared = Pass { clear: Some(Palette::ONES), ..inner };
            after_passes(cx, view, &[cleared, tested], symptom_named("test"))
        })
    })
}

/// The views that may be input attachments, each with a pass over its first layer.
fn inputs(cx: &BoundContext, usage: Usage) -> Vec<(View, Pass)> {
    let mut all = Vec::new();
    for aspect in cx.case.barrier_aspects().bits() {
        for view in level_views(cx.case, Dimensions::Own, cx.case.format, aspect) {
            let pass = Pass { layers: Layers::Count(1), ..empty_passes(cx.case, view)[0] };
            if cx.usable.attachment(view, usage, pass).is_some() {
                all.push((view, pass));
            }
        }
    }
    all
}

/// A subpass copies the view's first layer to a plain image, from which a transfer reads it.
fn input_arrives(cx: &BoundContext, used: ModelledImage, view: View, pass: Pass) -> Check {
    let [width, height] = pass.area.extent;
    let target = cx.plain(|target| {
        (target.format, target.extent) = (WORDS_FORMAT, [width, height, 1]);
        target.add_usage(Usage::COLOR_ATTACHMENT);
    })?;
    let target_view = level_views(&target, Dimensions::Own, WORDS_FORMAT, Aspects::COLOR)[0];
    // Both images need the same lifetime, so this one has to be dropped before `target` too.
    let mut used = used;
    let mut words = cx.blank(&target, 1)?;
    used.render_to(view, pass, Role::Input, (&mut words, target_view))?;
    words.enter(Layout::TRANSFER_SRC_OPTIMAL)?;
    let read = words.image.read(Path::Transfer, words.whole())?;
    let last = some(words.last_change)?;
    given(read.done == Done::Executed)?;
    let read = read.map(|read| {
        let region = Region { count: [width, height, 1], ..view.region(cx.case, 0) };
        used.model.compare_reading(Reading {
            format: view.format,
            is_swizzled: false,
            region,
            first_sample: cx.case.samples - 1,
            words: &read.texels,
        })
    });
    if read.is_equal() {
        Ok(())
    } else {
        cx.report_wrong_texels(&last, &read, None, Symptom::default())
    }
}

fn inputs_are_read(cx: &BoundContext) -> Check {
    each(inputs(cx, Usage::INPUT_ATTACHMENT), |(view, pass)| {
        let mut used = cx.blank(cx.valid, 0)?;
        let mut attachment = view;
        attachment.range.aspects = cx.case.barrier_aspects();
        used.fill_for(attachment)?;
        if cx.may_render(attachment, pass) {
            let inner = Pass { area: pass.area.inner(), ..pass };
            used.render(attachment, drawing(inner, DrawMode::EachSample))?;
        }
        input_arrives(cx, used, view, pass)
    })
}

fn transient_texels_arrive(cx: &BoundContext) -> Check {
    given(cx.usage.has(Usage::TRANSIENT_ATTACHMENT) && cx.device.has_command(Command::vkCmdDraw))?;
    each(bits(cx.memory_types.into()), |memory_type| {
        let fresh = || -> Result<ModelledImage, Stop> {
            let binding = Binding { memory_type: Some(memory_type.ilog2()), ..Binding::default() };
            let bound = cx.bind(cx.valid, binding, None)?.value;
            Ok(ModelledImage::new(bound, 1)?.forgotten(0))
        };
        let as_input = inputs(cx, cx.usable.attachment_usage() | Usage::INPUT_ATTACHMENT);
        let read = each(as_input, |(view, pass)| {
            input_arrives(cx, fresh()?, view, drawing_over_a_clear(pass))
        });
        if cx.case.samples == 1 {
            return read;
        }
        or_skip(read)?;
        in_each_pass(cx, &plain_attachments(cx), |view, pass| {
            resolves_to_a_plain_image(
                cx,
                fresh()?,
                view,
                drawing_over_a_clear(pass),
                symptom_named("resolve"),
            )
        })
    })
}
