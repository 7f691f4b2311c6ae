//! `vkimage verify` checks whether one finding is fixed, on its stored case and on new cases that match
//! its signature. Its exit status suits `git bisect run`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::aiming::{Skips, Where};
use super::limits::Limits;
use super::run::parse_time;
use super::{DeviceOptions, Status, ignore_closed_pipe, stored};
use crate::campaign::{Campaign, FixVerdict, Options, Scope, StoredCase, Verification};
use crate::case::{Case, stream};
use crate::finding::{Accepted, Featureless, Signature};
use crate::learn::first_guess;
use crate::report::{Finding, Report, counted, grouped, printable};
use crate::worker::Sought;
use crate::workers::Pool;

/// Findings are looked up in these folders, if they exist and the user names no others.
const USUAL_REPORT: &str = "vkimage-out";
const USUAL_KNOWN: &str = "snapshots";

#[derive(clap::Args)]
#[command(
    after_help = "The exit status is 0 if the finding is fixed, 1 if it is not, and 125 if it could not be checked. `git bisect run` skips a commit on 125."
)]
pub struct Args {
    /// Name the finding by its case file, its number in the report, or all or part of its signature
    finding: String,
    /// Test new cases that match the finding's signature for this long
    #[arg(long, value_parser = parse_time, default_value = "3s")]
    time: Duration,
    /// Look the finding up in this report [default: vkimage-out]
    #[arg(long, value_name = "DIR")]
    report: Option<PathBuf>,
    /// Also look it up in these accepted findings. An accepted finding still fails [default: snapshots]
    #[arg(long, value_name = "FILE")]
    known: Vec<PathBuf>,
    #[command(flatten)]
    skips: Skips,
    #[command(flatten)]
    limits: Limits,
}

pub fn run(args: &Args, target: &DeviceOptions, out: &mut dyn Write) -> Result<Status> {
    let mut aim = args.skips.aim(&Where::default())?;
    let config = args.limits.apply_to(target.config()?);
    let mut pool = Pool::new(&config);
    let mut observer = ();
    let device = pool.identify()?;
    let usual = Some(PathBuf::from(USUAL_KNOWN)).filter(|path| path.is_dir());
    let known = if args.known.is_empty() { usual.as_slice() } else { &args.known };
    let accepted = Accepted::load_all(known, &device.target)?;
    aim.skips.extend_from_slice(accepted.skips());

    let sought = look_up(args, &accepted)?;
    ensure!(
        config.uses || !sought.targets().iter().all(|it| it.call().is_some() && it.is_of_use()),
        "the finding occurs only in the use stage, which is turned off"
    );
    let mut only_one = Accepted::default();
    only_one.add(&sought.signature, "");
    only_one.add_triggers(&sought.signature, &sought.triggers);
    let options = Options {
        follows_leads: false,
        timeout: config.timeout,
        is_gpu: device.is_gpu(),
        ..Options::reproducible(1, Scope { aim, uses: config.uses })
    };
    let verification =
        Campaign::new(&mut pool, &mut observer, options, &only_one).verify(&sought, args.time)?;

    let (mut lines, status) = describe(&sought, &verification);
    lines.insert(0, device.to_string());
    ignore_closed_pipe(lines.iter().try_for_each(|line| writeln!(out, "{}", printable(line))))?;
    Ok(status)
}

/// The lines to print about a verification, and its exit status.
fn describe(sought: &Sought, verification: &Verification) -> (Vec<String>, Status) {
    let mut lines = vec![sought.signature.to_string()];
    if sought.is_guess {
        lines.push("No report beside the file gives its signature, so those conditions are a guess from its case.".to_owned());
    }
    match verification.stored {
        StoredCase::Holds => lines.push("The stored case passes now.".to_owned()),
        StoredCase::NotChecked if sought.stored.is_some() => {
            lines.push("The stored case could not be checked.".to_owned())
        }
        _ => {}
    }
    if verification.other_deaths > 0 {
        lines.push(format!("{} died of other bugs.", counted(verification.other_deaths, "case")));
    }
    let checked = counted(verification.checked, "case");
    match verification.verdict(sought) {
        FixVerdict::Fixed => {
            lines.push(format!("FIXED: none of {checked} inside the signature fails."));
            (lines, Status::Clean)
        }
        FixVerdict::NotFixed(failure) => {
            lines.push(match verification.stored {
                StoredCase::Fails => "NOT FIXED: the stored case still fails.".to_owned(),
                _ => format!(
                    "NOT FIXED: {} of {checked} inside the signature failed. The smallest is this:",
                    grouped(verification.failed)
                ),
            });
            lines.extend(failure.to_string().lines().map(str::to_owned));
            (lines, Status::Flagged)
        }
        FixVerdict::Unknown(why) => {
            lines.push(format!("COULD NOT CHECK: {why}."));
            (lines, Status::NotVerified)
        }
    }
}

fn sought_of(finding: &Finding) -> Sought {
    let triggers = finding.triggers.iter().map(|trigger| trigger.signature.clone()).collect();
    Sought {
        signature: finding.signature.clone(),
        triggers,
        stored: Some(finding.case.clone()),
        is_guess: false,
    }
}

/// Finds the finding that the user named, by file, by number, by signature or by a part of one.
fn look_up(args: &Args, accepted: &Accepted) -> Result<Sought> {
    let text = args.finding.trim();
    let file = Path::new(&args.finding);
    let report = match (&args.report, file.parent()) {
        (Some(path), _) => Some(Report::read(path)?),
        // A finding's files lie in a folder beside its report.
        (None, Some(folder)) if file.is_file() => Report::read(&folder.join("..")).ok(),
        (None, _) => Report::read(Path::new(USUAL_REPORT)).ok(),
    };
    let findings = report.map_or(Vec::new(), |report| report.findings);
    let mut all: Vec<_> = findings.iter().map(sought_of).collect();
    for entry in accepted.entries() {
        if all.iter().all(|sought| sought.signature != entry.signature) {
            all.push(Sought {
                signature: entry.signature.clone(),
                triggers: entry.triggers(),
                stored: None,
                is_guess: false,
            });
        }
    }

    if file.is_file() {
        return of_file(file, all);
    }
    if let Ok(number) = text.trim_start_matches('#').parse::<usize>() {
        let finding = number.checked_sub(1).and_then(|index| findings.get(index));
        return finding
            .map(sought_of)
            .with_context(|| format!("the report has no finding number {number}"));
    }
    let whole = text.parse::<Signature>();
    if let Ok(signature) = &whole
        && let Some(index) = all.iter().position(|sought| sought.signature == *signature)
    {
        return Ok(all.swap_remove(index));
    }
    all.retain(|sought| sought.signature.to_string().contains(text));
    match (all.len(), whole) {
        (1, _) => Ok(all.remove(0)),
        (0, Ok(signature)) => {
            Ok(Sought { signature, triggers: Vec::new(), stored: None, is_guess: false })
        }
        (0, Err(error)) if text.contains(':') => {
            Err(error.context(format!("{text:?} is no file and no signature")))
        }
        (0, Err(_)) => bail!(
            "{text:?} is no file, and is in no signature of the report or of the accepted findings"
        ),
        _ => {
            let signatures: Vec<_> =
                all.iter().map(|sought| sought.signature.to_string()).collect();
            bail!("{text:?} is in {} signatures: {}", all.len(), signatures.join("; "))
        }
    }
}

/// Identifies a finding by any of its files, whose names hold its promise and a hash of its signature.
fn of_file(file: &Path, all: Vec<Sought>) -> Result<Sought> {
    let promise = stored::promise_in_name(file).with_context(|| {
        format!(
            "{} is not named as a finding's file is; `vkimage replay` checks any case",
            file.display()
        )
    })?;
    let mut case: Option<Case> = None;
    stream::read_file(&file.with_extension("json"), |read| {
        case.get_or_insert(read);
        Ok(())
    })?;
    let case = case.with_context(|| format!("{} holds no case", file.display()))?;
    let name = file.file_stem().unwrap_or_default().to_string_lossy();
    if let Some(sought) =
        all.into_iter().find(|sought| name.ends_with(&sought.signature.file_stem()))
    {
        return Ok(Sought { stored: Some(case), ..sought });
    }
    let conditions = first_guess(&case, &Featureless::default());
    let signature = Signature { conditions, ..Signature::at(promise, None) };
    Ok(Sought { signature, triggers: Vec::new(), stored: Some(case), is_guess: true })
}
