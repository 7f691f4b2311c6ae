//! `vkimage run --invalid` reports what the driver does with invalid cases.
//!
//! That behaviour is undefined, so nothing that the survey sees is a finding.

use std::io::{self, Write};
use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};

use super::limits::Limits;
use super::{DeviceOptions, Status, ignore_closed_pipe, job};
use crate::campaign::Ending;
use crate::report::{Folder, Report, counted};
use crate::workers::{self, Budget, Surveyed};

pub fn run(
    seed: u64,
    budget: &Budget,
    limits: &Limits,
    path: &Path,
    target: &DeviceOptions,
    out: &mut dyn Write,
) -> Result<Status> {
    let mut folder = Folder::begin(path, Report { seed, ..Report::blank() })?;
    let (report, log) = match survey(seed, budget, limits, target) {
        Ok(surveyed) => surveyed,
        Err(error) => {
            folder.abandon(&error);
            return Err(error);
        }
    };
    folder.write(&report, &log)?;
    ignore_closed_pipe(print(&report, path, out))?;
    job::status(&report)
}

/// Runs the survey. Returns its report, and what the driver printed.
fn survey(
    seed: u64,
    budget: &Budget,
    limits: &Limits,
    target: &DeviceOptions,
) -> Result<(Report, String)> {
    let config = limits.apply_to(target.config()?);
    let start = Instant::now();
    let (device, survey) = workers::survey(&config, seed, budget)?;
    ensure!(!survey.is_empty(), "no case reached the driver, so nothing was surveyed");
    let report = Report {
        device,
        seed,
        seconds: start.elapsed().as_millis() as f64 / 1000.0,
        ending: if config.is_interrupted() { Ending::Interrupted } else { Ending::Complete },
        survey,
        ..Report::blank()
    };
    Ok((report, config.driver_log.text()))
}

fn print(report: &Report, path: &Path, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}\n\naccepted refused crashed hung", report.device)?;
    for Surveyed { vuid, accepted, refused, crashed, hung, also, .. } in &report.survey {
        let mark = if also.is_empty() { "" } else { " +" };
        writeln!(out, "{accepted:>8} {refused:>7} {crashed:>7} {hung:>4}  {vuid}{mark}")?;
    }
    let cases: u64 = report.survey.iter().map(Surveyed::cases).sum();
    writeln!(
        out,
        "\n{} for {}, seed {}; + marks a rule that was broken along with others.\n\
         None of this is a fault of the driver's: the behaviour is undefined. Report in {}",
        counted(cases, "invalid case"),
        counted(report.survey.len() as u64, "rule"),
        report.seed,
        path.display()
    )
}
