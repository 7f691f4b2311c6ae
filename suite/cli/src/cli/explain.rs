//! `vkimage explain`

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::facts::{FactsFile, Given};
use super::{Status, Target, print_json};
use crate::case::{Partial, Unknown, input};
use crate::generate::{LargestSizes, Remedies, complete, completions, largest_sizes, remedies};
use crate::oracle::{self, Facts, Platform, Rule, Support, Validity, Verdict};

#[derive(clap::Args)]
pub struct Args {
    /// Case files, gfxrecon-convert output, or text such as a layer's message; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print one line of JSON for each case
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    facts: FactsFile,
}

/// All that is said about one case.
struct Explanation<'a> {
    read: &'a Partial,
    device: &'a str,
    verdict: Verdict,
    remedies: Option<Remedies>,
    /// The image format query refuses it.
    is_refused: bool,
    /// The device supports all of it but its size, which the text does not give.
    largest: Option<LargestSizes>,
}

pub fn run(args: &Args, target: &Target, out: &mut dyn Write) -> Result<Status> {
    match args.facts.read()? {
        Given::Device(saved) => {
            let name = format!("{}, as saved", saved.name);
            explain_all(args, (&*saved, &name), &Platform::default(), out)
        }
        Given::Platform(platform) => target.watch(|driver| {
            let device = driver.open()?;
            explain_all(args, (device, &device.identity().to_string()), &platform, out)
        }),
    }
}

fn explain_all(
    args: &Args,
    (facts, device): (&dyn Facts, &str),
    platform: &Platform,
    out: &mut dyn Write,
) -> Result<Status> {
    let mut any_invalid = false;
    for file in &args.files {
        input::read(file, |read| {
            let it = Explanation::of(&read, device, facts, platform);
            any_invalid |= it.verdict.validity() == Validity::Invalid;
            if args.json { print_json(out, &it.json()) } else { Ok(it.print(out)?) }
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
            found
                .remedies
                .iter_mut()
                .for_each(|way| way.retain(|it| !read.is_silent_on(it.member)));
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
            writeln!(out, "  whatever is not given: {}", self.unknown().join(", "))?;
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
            let rule = Rule::all().iter().find(|it| it.vuid == vuid);
            rule.iter().try_for_each(|rule| writeln!(out, "    {}", rule.summary))?;
        }
        self.remedies
            .iter()
            .filter(|it| !it.remedies.is_empty())
            .try_for_each(|it| writeln!(out, "{it}"))?;
        writeln!(out, "  on {}\n", self.device)
    }

    fn json(&self) -> serde_json::Value {
        let verdict = &self.verdict;
        json!({
            "verdict": verdict.validity(),
            "vuids": verdict.vuids(),
            "must_run_out_of_memory": verdict.must_run_out_of_memory,
            "broken": verdict.broken,
            "undecided": verdict.undecided,
            "advisories": verdict.advisories,
            "unsupported": self.remedies.as_ref().filter(|_| self.is_refused),
            "remedy": self.remedies,
            "supported_up_to": self.largest,
            "device": self.device,
            "read": self.read.to_string(),
            "unknown": self.unknown(),
            "cited": self.read.cited,
        })
    }
}
