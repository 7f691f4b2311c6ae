//! The promise that repeating a call leaks nothing in the process.
//!
//! It is not checked under a layer, or where the process's resources cannot be measured. The report
//! counts both as omissions.

use super::prelude::*;
use crate::driver::{Omission, Reply, Trend, can_measure_growth, growth};

pub static PROMISES: &[Promise] = &[promise(
    "calls-no-leak",
    "Repeating a call about {image} takes ever more of the process's resources",
    (Likely, Misleading),
    "fundamentals-objectmodel-lifetime",
    "Repeating a query, or creating and destroying an image, does not take ever more heap, address \
     space or file descriptors.",
    &[
        Test::query(|cx| is_flat(cx, "query", || cx.device.query_extras(cx.question))).rare(),
        Test::image(|cx| is_flat(cx, "", || cx.device.create(cx.valid))).rare(),
        Test::image(asking_about_an_image_is_flat).rare(),
    ],
)];

/// Requires that the process does not grow while the call is repeated.
fn is_flat<'a, R, T>(
    cx: &Context<R>,
    name: &'static str,
    call: impl Fn() -> Reply<'a, T>,
) -> Check {
    if cx.device.has_layers() {
        cx.device.omit(Omission::Layer);
        return Err(Stop::NotApplicable);
    }
    if !can_measure_growth() {
        cx.device.omit(Omission::UnmeasuredResources);
        return Err(Stop::NotApplicable);
    }
    let first = call()?.map(drop);
    let grown = match growth(|| call().ok().map(drop)) {
        Trend::Growing(grown) => grown,
        Trend::Flat => return Ok(()),
        Trend::Unknown => return Err(Stop::NotApplicable),
    };
    let call = first.map(|()| grown);
    require!(
        cx,
        false,
        [call],
        "no growth as the call is repeated",
        "stays_flat(promise_holds)",
        symptom_named(name)
    )
}

/// Drivers build a whole image for the call that takes a create info.
fn asking_about_an_image_is_flat(cx: &ImageContext) -> Check {
    let image = cx.image()?;
    let plane = cx.first_memory()?.plane();
    is_flat(cx, "requirements", || image.memory(plane, CallForm::Device))
}
