//! `vkimage explain` prints the oracle's verdict on cases, and how to make invalid ones valid.
//!
//! It only queries the driver, and never creates an image.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::facts::{FactsFile, Given};
use super::{DeviceOptions, Status, print_json};
use crate::case::{Partial, Unknown, input};
use crate::generate::{LargestSizes, Remedies, complete, completions, largest_sizes, remedies};
use crate::oracle::{self, Facts, Platform, Rule, Support, Validity, Verdict};

#[derive(clap::Args)]
pub struct Args {
    /// Read the cases from case files, gfxrecon-convert output, or text such as a validation message.
    /// Write - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print one line of JSON for each case
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    facts: FactsFile,
}

/// Everything that `explain` prints about one case.
struct Explanation<'a> {
    read: &'a Partial,
    device: &'a str,
    verdict: Verdict,
    remedies: Option<Remedies>,
    /// Whether the image format query refuses the case.
    is_refused: bool,
    /// The largest supported sizes, if the text gives no size and the device supports the rest.
    largest: Option<LargestSizes>,
}

pub fn run(args: &Args, target: &DeviceOptions, out: &mut dyn Write) -> Result<Status> {
    match args.facts.read()? {
        Given::Device(saved) => {
            let name = format!("{}, as saved", saved.name);
            explain_all(args, &*saved, &name, &Platform::default(), out)
        }
        Given::Platform(platform) => target.watch(|driver| {
            let device = driver.open()?;
            explain_all(args, device, &device.identity().to_string(), &platform, out)
        }),
    }
}

fn explain_all(
    args: &Args,
    facts: &dyn Facts,
    device: &str,
    platform: &Platform,
    out: &mut dyn Write,
) -> Result<Status> {
    let mut any_invalid = false;
    for file in &args.files {
        input::read(file, |read| {
            let explanation = Explanation::of(&read, device, facts, platform);
            any_invalid |= explanation.verdict.validity() == Validity::Invalid;
            if args.json {
                print_json(out, &explanation.json())
            } else {
                Ok(explanation.print(out)?)
            }
        })?;
    }
    Ok(Status::flagged_if(any_invalid))
}

impl<'a> Explanation<'a> {
    fn of(read: &'a Partial, device: &'a str, facts: &dyn Facts, platform: &Platform) -> Self {
        let verdict = oracle::judge_partial(read, completions(read, facts), facts, platform);
        let invalid = (verdict.validity() == Validity::Invalid).then(|| complete(read, facts));
        let support =
            invalid.as_ref().and_then(|it| Some(oracle::askable(it, facts)?.support(facts)));
        let remedies = invalid.map(|case| {
            let mut found = remedies(&case, facts);
            // Suggest no change to a member that the text did not give.
            for changes in &mut found.remedies {
                changes.retain(|change| !read.is_silent_on(change.member));
            }
            found.remedies.retain(|way| !way.is_empty());
            found
        });
        let is_undecided = verdict.validity() == Validity::Undecided;
        Self {
            largest: if is_undecided { largest_sizes(read, facts) } else { None },
            read,
            device,
            verdict,
            remedies,
            is_refused: matches!(support, Some(Support::Refused)),
        }
    }

    fn unknown(&self) -> Vec<String> {
        self.read.unknown.iter().map(ToString::to_string).collect()
    }

    fn print(&self, out: &mut dyn Write) -> std::io::Result<()> {
        writeln!(out, "{}\n{}", self.read, self.verdict)?;
        if self.verdict.validity() == Validity::Invalid && !self.read.is_whole() {
            writeln!(
                out,
                "  this holds for any value of what is not given: {}",
                self.unknown().join(", ")
            )?;
        }
        if let Some(largest) = &self.largest {
            let proviso =
                if self.read.lacks(Unknown::Chain) { ", if pNext adds nothing" } else { "" };
            writeln!(
                out,
                "  the device supports this format, type, tiling, usage and flags{proviso}"
            )?;
            writeln!(out, "    up to {largest}")?;
        }
        for vuid in self.read.cited.iter().filter(|it| !self.verdict.vuids().contains(&it.as_str()))
        {
            writeln!(out, "  the text names {vuid}, which was reported on its own device")?;
            if let Some(rule) = Rule::all().iter().find(|it| it.vuid == vuid) {
                writeln!(out, "    {}", rule.summary)?;
            }
        }
        if let Some(found) = &self.remedies
            && !found.remedies.is_empty()
        {
            writeln!(out, "{found}")?;
        }
        writeln!(out, "  on {}\n", self.device)
    }

    fn json(&self) -> serde_json::Value {
        let verdict = &self.verdict;
        let unsupported = if self.is_refused { self.remedies.as_ref() } else { None };
        json!({
            "verdict": verdict.validity(),
            "vuids": verdict.vuids(),
            "must_run_out_of_memory": verdict.must_run_out_of_memory,
            "broken": verdict.broken,
            "undecided": verdict.undecided,
            "advisories": verdict.advisories,
            "unsupported": unsupported,
            "remedy": self.remedies,
            "supported_up_to": self.largest,
            "device": self.device,
            "read": self.read.to_string(),
            "unknown": self.unknown(),
            "cited": self.read.cited,
        })
    }
}
