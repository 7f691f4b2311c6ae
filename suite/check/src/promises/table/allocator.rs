//! Promises about how vkCreateImage and vkDestroyImage use the application's allocation callbacks.

use super::prelude::*;
use crate::driver::CallbackReport;

pub static PROMISES: &[Promise] = &[
    promise(
        "alloc-failure-code",
        "A refused host allocation makes vkCreateImage return a wrong result",
        (Must, Misleading),
        "PFN_vkAllocationFunction",
        "When a callback returns null, vkCreateImage copes or gives OUT_OF_HOST_MEMORY.",
        &[Test::image(refusal_gives_its_code).costly().on_any_case()],
    ),
    promise(
        "alloc-discipline",
        "The allocation callbacks are misused for {image}",
        (Must, Memory),
        "memory-host-allocation-scope",
        "Callbacks run only inside the call and on its thread, with sound alignments, scopes \
         and pointers.",
        &[Test::image(callbacks_are_used_rightly).costly().on_any_case()],
    ),
    promise(
        "alloc-no-leak",
        "{image} leaks memory from the allocation callbacks",
        (Derived, Misleading),
        "memory-host-allocation-scope",
        "No OBJECT-scope memory remains after vkDestroyImage, or after a vkCreateImage that \
         failed.",
        &[Test::image(nothing_leaks).costly().on_any_case()],
    ),
];

/// Runs `check` on a creation whose callbacks refuse nothing. Then, for each allocation of that
/// creation, runs it on a creation in which that allocation is refused.
fn with_each_refusal(cx: &ImageContext, check: impl Fn(&Traced<CallbackReport>) -> Check) -> Check {
    let willing = cx.device.create_with_callbacks(cx.valid, 0)?;
    each(0..=willing.allocations, |refuse| match refuse {
        0 => check(&willing),
        _ => check(&cx.device.create_with_callbacks(cx.valid, refuse)?),
    })
}

fn refusal_gives_its_code(cx: &ImageContext) -> Check {
    with_each_refusal(cx, |audit| {
        given(audit.refused)?;
        // A result that the creation has without callbacks is not the refusal's doing.
        let allowed = [Status::SUCCESS, Status::ERROR_OUT_OF_HOST_MEMORY, cx.created.status];
        require!(
            cx,
            allowed.contains(&audit.status),
            [audit],
            "SUCCESS or ERROR_OUT_OF_HOST_MEMORY",
            "audit_result == VK_SUCCESS || audit_result == VK_ERROR_OUT_OF_HOST_MEMORY"
        )
    })
}

fn callbacks_are_used_rightly(cx: &ImageContext) -> Check {
    with_each_refusal(cx, |audit| {
        require!(cx, audit.misuse.is_none(), [audit], "no misuse of the callbacks", "!audit_misuse")
    })
}

fn nothing_leaks(cx: &ImageContext) -> Check {
    with_each_refusal(cx, |audit| {
        let symptom =
            symptom_named(if audit.status == Status::SUCCESS { "" } else { "after-failure" });
        require!(
            cx,
            audit.leaks == 0,
            [audit],
            "every OBJECT-scope allocation freed",
            "audit_leaks == 0",
            symptom
        )
    })
}
