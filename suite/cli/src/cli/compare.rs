//! `vkimage compare` and `vkimage record`, which measure the sizes and layouts of many images.
//!
//! A recording stands in for a driver, so that two builds need not be installed at the same time.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use super::aiming::{Skips, Where};
use super::diff::Format;
use super::limits::Limits;
use super::progress::BETWEEN_LINES;
use super::{DeviceOptions, Status, ignore_closed_pipe};
use crate::compare::{self, Draws, Driver, Entry, Header, IMAGES_PER_BLOCK, Reader, Side, Writer};
use crate::driver::manifests;
use crate::report::{counted, grouped, printable};
use crate::workers::{Measurer, Response, SIZES_PER_KIND, WorkerConfig};

/// This many images show a change that affects one format with one flag, and take about two seconds.
const DEFAULT_IMAGES: u64 = 100_000;

#[derive(clap::Args)]
struct Images {
    /// Measure this many images [default: 100000, or all the images of a recording]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    cases: Option<u64>,
    /// Generate the images from this seed
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    wanted: Where,
    #[command(flatten)]
    skips: Skips,
    /// Skip what these accepted findings skip, and the calls that they say crash. You can repeat this
    /// option
    #[arg(long, value_name = "FILE")]
    known: Vec<PathBuf>,
    #[command(flatten)]
    limits: Limits,
}

#[derive(clap::Args)]
pub struct CompareArgs {
    /// The old side, which is a file from `vkimage record` or a driver's ICD manifest
    old: PathBuf,
    /// The new side, which is also a recording or an ICD manifest [default: the selected device]
    new: Option<PathBuf>,
    /// Print the differences in this format
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    #[command(flatten)]
    images: Images,
}

#[derive(clap::Args)]
pub struct RecordArgs {
    /// Write the recording to this file
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Measure the same images as this recording, so that another chip or driver can be compared with it
    #[arg(long, value_name = "FILE", conflicts_with = "seed")]
    like: Option<PathBuf>,
    #[command(flatten)]
    images: Images,
}

/// Prints a line now and then, so that a slow driver does not seem to hang.
fn progress_lines() -> impl FnMut(u64) {
    let mut last_line = Instant::now();
    move |images| {
        if last_line.elapsed() >= BETWEEN_LINES {
            last_line = Instant::now();
            let _ = writeln!(io::stderr(), "{} so far", counted(images, "image"));
        }
    }
}

pub fn compare(args: &CompareArgs, target: &DeviceOptions, out: &mut dyn Write) -> Result<Status> {
    let Images { cases, seed, wanted, skips, known, limits } = &args.images;
    let aim = skips.aim(wanted)?;
    let config = limits.apply_to(target.config()?);
    let (old_reader, old_config) = identify(Some(&args.old), &config)?;
    let (new_reader, new_config) = identify(args.new.as_deref(), &config)?;
    let has_recording = old_reader.is_some() || new_reader.is_some();
    let side = |reader: Option<Reader>, config| -> Result<_> {
        Ok(match reader {
            Some(reader) => Side::Recording(Box::new(reader)),
            None => {
                Side::Driver(Box::new(Driver::new(Measurer::open(config, aim.clone(), known)?)))
            }
        })
    };
    let old = side(old_reader, &old_config).context("on the old side")?;
    let new = side(new_reader, &new_config).context("on the new side")?;
    let images = cases.unwrap_or(if has_recording { u64::MAX } else { DEFAULT_IMAGES });
    let comparison = compare::compare([old, new], &aim, (*seed, images), &mut progress_lines())?;
    let text = match args.format {
        Format::Text => comparison.text(),
        Format::Json => serde_json::to_string_pretty(&comparison)? + "\n",
        Format::Markdown => comparison.markdown(),
    };
    ignore_closed_pipe(out.write_all(text.as_bytes()))?;
    Ok(Status::flagged_if(!comparison.is_empty()))
}

/// Opens the file if it is a recording. Otherwise it must be an ICD manifest, which the returned
/// configuration then loads.
fn identify(file: Option<&Path>, config: &WorkerConfig) -> Result<(Option<Reader>, WorkerConfig)> {
    let Some(file) = file else { return Ok((None, config.clone())) };
    let reader = Reader::open(file)?;
    if reader.is_none() {
        manifests::library_in(file)
            .with_context(|| format!("{} is not a recording", file.display()))?;
    }
    Ok((reader, WorkerConfig { manifest: Some(file.to_owned()), ..config.clone() }))
}

pub fn record(args: &RecordArgs, target: &DeviceOptions, out: &mut dyn Write) -> Result<Status> {
    let Images { cases, seed, wanted, skips, known, limits } = &args.images;
    let aim = skips.aim(wanted)?;
    let config = limits.apply_to(target.config()?);
    let mut template = match &args.like {
        Some(file) => Some(
            Reader::open(file)?
                .with_context(|| format!("{} is not a recording", file.display()))?,
        ),
        None => None,
    };
    let draws = match &template {
        Some(template) => template.header.draws.clone(),
        None => Draws { seed: *seed, conditions: aim.conditions_in_words() },
    };
    let mut driver = Driver::new(Measurer::open(&config, aim.clone(), known)?);
    let mut writer = Writer::create(&args.out, &Header::new(driver.main.identity.clone(), draws))?;
    let images = cases.unwrap_or(if template.is_some() { u64::MAX } else { DEFAULT_IMAGES });
    let mut kinds = compare::blocks_of_kinds(images);
    let mut progress = progress_lines();
    let mut measured = 0;
    while writer.images() < images {
        let mut drawn = Vec::new();
        if let Some(template) = &mut template {
            while drawn.len() < IMAGES_PER_BLOCK
                && let Some(Entry { draw, case, .. }) = template.read()?
            {
                if aim.is_met(&case, driver.main.featureless()) {
                    drawn.push((draw, case));
                }
            }
            if drawn.is_empty() {
                break;
            }
        } else {
            driver.main.aim().ensure_reachable()?;
            let Some(kinds) = kinds.next() else { break };
            driver.main.begin_drawing(*seed, kinds.clone())?;
            for (kind, cases) in kinds.clone().zip(driver.main.finish_drawing(*seed, kinds)?) {
                drawn.extend((kind * SIZES_PER_KIND..).zip(cases));
            }
        }
        drawn.truncate((images - writer.images()).try_into().unwrap_or(usize::MAX));
        let (draws, cases): (Vec<_>, Vec<_>) = drawn.into_iter().unzip();
        let mut responses = driver.main.measure(&cases)?;
        driver.mark_varying(
            &cases,
            &mut responses,
            &mut (0..cases.len()).collect(),
            writer.images() == 0,
        )?;
        for ((draw, case), response) in draws.into_iter().zip(cases).zip(responses) {
            measured += u64::from(matches!(response, Response::Measured(_)));
            writer.add(&Entry { draw, case, response })?;
        }
        progress(writer.images());
    }
    ensure!(measured > 0, "no image could be measured, so nothing was recorded");
    let all = writer.images();
    let device = printable(&driver.main.identity.to_string());
    writer.finish()?;
    let mut line =
        format!("{} of {device} written to {}", counted(all, "image"), args.out.display());
    if measured < all {
        line += &format!(
            "; {} of them are skipped or unsupported, crash, or vary",
            grouped(all - measured)
        );
    }
    ignore_closed_pipe(writeln!(out, "{line}"))?;
    Ok(Status::Clean)
}
