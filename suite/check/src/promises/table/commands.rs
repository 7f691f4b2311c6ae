//! The promises about the commands and host copies that the other checks of the use stage make: each
//! succeeds, and gives the same texels in a batch as alone. These checks make no call of their own.

use super::prelude::*;
use crate::call::Call;
use crate::driver::FailedCommand;
use crate::promises::{Evidence, Mismatch};

pub static PROMISES: &[Promise] = &[
    promise(
        "commands-succeed",
        "A valid command for {image} returns an error",
        (Derived, Misleading),
        "fundamentals-errorcodes",
        "Recording and submitting a valid command succeeds or runs out of memory, and so does a host \
         image copy.",
        &[Test::after_use(no_command_failed)],
    ),
    promise(
        "barriers-order-commands",
        "Commands for {image} go wrong only when they share a command buffer",
        (Must, Memory),
        "synchronization-pipeline-barriers",
        "Copies, clears and transitions with a full barrier after each give the same result in one \
         command buffer as when each is submitted alone.",
        &[Test::after_batches(batches_agree)],
    ),
];

/// Reports a result that was wrong only in batches. It applies only if there was a batch.
fn batches_agree(cx: &BoundContext) -> Check {
    match cx.only_in_batches.take() {
        Some(mismatch) => cx.broken(Symptom::default(), &|| (*mismatch).clone()),
        None => given(cx.has_had_batch.get()),
    }
}

/// Reports the command that the device has recorded as failed, if there is one.
fn no_command_failed(cx: &BoundContext) -> Check {
    let Some(FailedCommand { serial, traced, status, past }) = cx.device.take_failed_command()
    else {
        return Ok(());
    };
    let is_on_host = !traced.call.command().name().starts_with("vkCmd");
    let symptom = match traced.call {
        Call::Control { .. } => symptom_named("fill-buffer"),
        // The host image copy calls may return these two errors, for a driver that has to map the
        // memory first.
        _ if is_on_host => symptom_in_doubt(
            "host",
            [Status::ERROR_MEMORY_MAP_FAILED, Status::ERROR_INITIALIZATION_FAILED]
                .contains(&status),
        ),
        _ => Symptom::default(),
    };
    // A check may fill a plain image beside the case. If that fails, the case has no part in it.
    let is_filling = matches!(traced.call, Call::Write { .. });
    let subject = if is_filling { &traced.case } else { cx.case };
    cx.about(subject).broken(symptom, &|| {
        let name = "call".to_owned();
        let reply = status.to_string();
        Mismatch {
            expected: "SUCCESS, or out of memory".to_owned(),
            evidence: vec![Evidence { name, serial, traced: traced.clone(), reply }],
            past: past.clone(),
            holds: "call_result == VK_SUCCESS || OUT_OF_MEMORY(call_result)".to_owned(),
            ..Mismatch::default()
        }
    })
}
