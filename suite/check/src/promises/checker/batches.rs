//! Runs a test of the use stage in batches first, and command by command only if that goes wrong.
//!
//! So a sound driver gets few submissions, and a failure has the same evidence as without batches.

use super::{BoundCheck, Known};
use crate::driver::WrongResult;
use crate::promises::mismatch::{Check, Stop};
use crate::promises::stage::{BoundContext, Context};
use crate::promises::{Broken, Evidence, Mismatch, Symptom};

/// Ends a check at any failure, and counts none.
struct NothingKnown;

impl Known for NothingKnown {
    fn count(&self, _: Broken) -> bool {
        false
    }
}

enum Attempt {
    /// All was right, whether or not the promise applied.
    Sound(Check),
    /// With the account of a wrong result, if there was one and a batch may be to blame for it.
    Unsound(Option<Box<Mismatch>>),
}

pub(super) fn check_in_batches(check: BoundCheck, context: &BoundContext) -> Check {
    let device = context.device;
    let earlier_error = device.take_failed_command();
    let attempt = attempt(check, context);
    let error_of_batch = device.take_failed_command();
    device.restore_failed_command(earlier_error);
    let account = match attempt {
        Attempt::Sound(checked) => return checked,
        Attempt::Unsound(_) if device.is_lost() => return Err(Stop::NotApplicable),
        Attempt::Unsound(account) => account,
    };

    let discrepancies = device.discrepancies();
    let checked = check(context);
    if device.discrepancies() > discrepancies || checked.is_err() {
        return checked;
    }
    device.restore_failed_command(error_of_batch);
    match account {
        Some(account) => report_failure_of_batches(check, context, &account),
        None => checked,
    }
}

/// The commands were right one by one. Only if they go wrong in batches again are those to blame.
fn report_failure_of_batches(check: BoundCheck, context: &BoundContext, first: &Mismatch) -> Check {
    if let Attempt::Unsound(Some(again)) = attempt(check, context) {
        let earlier = context.only_in_batches.take();
        context.only_in_batches.set(earlier.or(Some(again)));
        return Ok(());
    }
    context.broken(Symptom::default(), &|| first.clone())
}

fn attempt(check: BoundCheck, context: &BoundContext) -> Attempt {
    let device = context.device;
    let quiet = Context::new(device, &NothingKnown, context.case, context.at(context.site()));
    quiet.current.set(context.current.get());
    let discrepancies = device.discrepancies();
    let (checked, batches) = device.in_batches(context.case, || check(&quiet));
    if device.discrepancies() == discrepancies {
        context.has_had_batch.update(|had| had || batches.has_submitted);
        return Attempt::Sound(checked);
    }
    Attempt::Unsound(match (batches.wrong_result, checked) {
        _ if !batches.has_submitted => None,
        (Some(wrong), _) => Some(Box::new(account_of(wrong))),
        (None, Err(Stop::Broken(failure))) => Some(Box::new(failure.mismatch)),
        (None, _) => None,
    })
}

fn account_of(wrong: WrongResult) -> Mismatch {
    let WrongResult { serial, traced, reply, counter, picture, past } = wrong;
    Mismatch {
        expected: "the same result as when each command is submitted alone".to_owned(),
        evidence: vec![Evidence { name: "read".to_owned(), serial, traced, reply }],
        past,
        holds: format!("read_{counter} == 0"),
        picture,
        ..Mismatch::default()
    }
}
