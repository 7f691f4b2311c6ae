//! Prints a finding's reproducer, which is a standalone program in standard C11.
//!
//! The program exits with 0 if the promise holds, with 1 if it is broken, and with 2 if it cannot run.

mod batch;
mod binding;
mod body;
mod calls;
mod invocation;
mod lists;
mod literal;
mod opening;
mod queries;
// Windows has no C compiler of its own.
#[cfg(all(test, unix))]
mod tests;
mod texels;
mod text;

use self::literal::Speller;
use self::text::{comment_rows, indent, library_for, string};
use super::{Finding, Shell};
use crate::call::{Call, TracedCall};
use crate::driver::{Enabled, Identity};
use crate::promises::{Evidence, Mismatch, PromiseId};
use crate::registry::Flags;

/// The seconds after which a call is taken to hang.
const TIMEOUT: u32 = 5;

/// A reproducer that compares two equal calls repeats them this often, since they may agree by chance.
const ROUNDS: u32 = 32;

pub fn reproducer(finding: &Finding, mismatch: &Mismatch, device: &Identity) -> String {
    let trace = mismatch.trace();
    let mut for_cases = Enabled::new(device, finding.promise.get().feature);
    let mut enabled = for_cases.clone();
    for (_, traced) in &trace {
        for_cases.image(&traced.case);
    }
    match &mismatch.setup {
        Some(setup) => enabled.add(setup),
        // How a driver stores texels may depend on any feature, as RADV's HTILE does on shading rates.
        None if trace.iter().any(|(_, it)| matches!(it.call, Call::Bind { .. })) => {
            enabled.everything()
        }
        None => {}
    }
    let mut spell = Speller::new(enabled);
    let holds = indent(&body::statements(mismatch, &trace, &mut spell));
    let names_families = trace.iter().any(|(_, traced)| traced.case.queue_family_count > 0);
    let opening = opening::statements(&mut spell, device, &for_cases, names_families);
    let main = indent(&main(finding, mismatch, &opening));
    let code =
        format!("\nstatic bool promise_holds(void) {{\n{holds}}}\n\nint main(void) {{\n{main}}}\n");

    let headers = ["stdbool", "stdio", "stdlib", "string", "vulkan/vulkan"];
    let includes: String = headers.iter().map(|it| format!("#include <{it}.h>\n")).collect();
    let heading = heading(finding, device, may_overrun(finding, &trace));
    [heading, includes, spell.definitions(), library_for(&code), code].concat()
}

/// Whether the driver may reach outside an image's memory in this program.
fn may_overrun(finding: &Finding, trace: &[(Option<&str>, TracedCall)]) -> bool {
    // A crash with a place, such as an assertion, recurs in that place.
    if finding.signature.place.is_some() {
        return false;
    }
    // The signature lacks the sparse flags if another bug has the same symptom on other images.
    let binds_sparse_image = trace.iter().any(|(_, traced)| {
        matches!(traced.call, Call::Bind { .. }) && traced.case.flags().any(Flags::SPARSE)
    });
    let crashes_at_times =
        finding.triggers.iter().any(|trigger| trigger.signature.is_sporadic_in_use());
    finding.signature.is_of_sparse_use() || binds_sparse_image || crashes_at_times
}

fn heading(finding: &Finding, device: &Identity, may_overrun: bool) -> String {
    let promise = finding.promise.get();
    let file = |path: &str| path.rsplit('/').next().unwrap_or_default().to_owned();
    let history = finding.history.as_ref().map(|it| {
        format!(
            "It did not recur in a process of its own, so this program alone may pass. It needs \
             the history that led to it, whose last cases are in {}",
            file(&it.file)
        )
    });
    let mut caution = "";
    if may_overrun {
        caution = "The driver may be reaching outside this image's memory. What lies there differs \
                from one process to the next, so this program may crash, or pass by luck.";
    }
    let rows = [
        ("Finding", finding.title()),
        ("Source", promise.link()),
        ("Driver", device.to_string()),
        ("Expected", finding.expected.clone()),
        ("Observed", finding.observed.clone()),
        ("Flaky", history.unwrap_or_default()),
        ("Caution", caution.to_owned()),
        ("Run", Shell::here().build_and_run(&file(&finding.reproducer), "")),
        ("Status", "0 if the promise holds, 1 if it is broken, 2 if this could not run".to_owned()),
    ];
    let rows: String = rows.iter().map(|(label, text)| comment_rows(label, text)).collect();
    format!("/*\n{rows} */\n")
}

fn main(finding: &Finding, mismatch: &Mismatch, opening: &str) -> String {
    let key = |it: &Evidence| (it.traced.to_string(), it.traced.case.clone());
    let repeats_a_call = mismatch.evidence.windows(2).any(|two| key(&two[0]) == key(&two[1]));
    let mut lines = vec!["setvbuf(stdout, NULL, _IONBF, 0);".to_owned()];
    if finding.promise == PromiseId::NO_HANG {
        lines.push(format!("alarm({TIMEOUT});"));
    }
    if finding.flaky {
        lines.push("puts(\"flaky: this needs the history that led to it\");".to_owned());
    }
    lines.push(format!("puts({});", string(&format!("expected: {}", finding.expected))));
    lines.push(opening.to_owned());
    lines.push("bool holds = promise_holds();".to_owned());
    if repeats_a_call {
        lines.push(format!("for (int round = 1; holds && round < {ROUNDS}; round++) {{"));
        lines.push("holds = promise_holds();\n}".to_owned());
    }
    lines.push(
        "printf(\"the promise %s on %s\\n\", holds ? \"holds\" : \"is broken\", where);".to_owned(),
    );
    // A driver whose memory has been overrun may die in its exit handlers.
    lines.push("_Exit(holds ? 0 : 1);".to_owned());
    lines.join("\n")
}
