//! Makes one report of several: the shards of a run, and whole runs with different seeds.
//!
//! It refuses reports from different devices, an incomplete set of shards, and work that would count twice.

use std::collections::{BTreeMap, HashSet};

use anyhow::{Context, Result, bail, ensure};

use super::{Finding, Report, Shard};
use crate::campaign::Ending;
use crate::driver::Identity;

impl Report {
    pub fn merge(reports: Vec<Self>) -> Result<Self> {
        check_devices(&reports)?;
        ensure!(
            reports.len() == 1 || reports.iter().all(|it| it.survey.is_empty()),
            "one is a survey of invalid cases, which is no part of a run"
        );
        let (shards, mut runs): (Vec<_>, Vec<_>) =
            reports.into_iter().partition(|it| it.shard.is_some());
        runs.splice(0..0, join_shards(shards)?);

        let sources: Vec<_> = runs.iter().flat_map(Self::sources).collect();
        let mut seen = HashSet::new();
        if let Some(source) = sources.iter().find(|it| !seen.insert(*it)) {
            bail!("{source} is there twice, so its cases would count twice");
        }
        let mut all = combine(runs, u64::max).context("no report was given")?;
        all.merged = if sources.len() > 1 { sources } else { Vec::new() };
        all.findings.iter_mut().for_each(Finding::name_files);
        all.time = all.time.rounded();
        all.withdraw_absent_if_unfinished();
        all.fold_findings();
        Ok(all)
    }

    /// Names the runs that the report counts. A replay has no seed, so it is named by a hash of its results.
    fn sources(&self) -> Vec<String> {
        if !self.merged.is_empty() {
            return self.merged.clone();
        }
        if self.sweep.total > 0 || self.seed != 0 {
            return vec![format!("seed {}", self.seed)];
        }
        let cases: Vec<_> = self.findings.iter().map(|it| &it.case).collect();
        let results =
            serde_json::json!([self.cases, self.seconds, self.promises, self.rules, cases]);
        // The hash is FNV-1a, since it has to be the same in every release.
        let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        vec![format!(
            "replay {:016x}",
            results.to_string().bytes().fold(0xcbf2_9ce4_8422_2325, mix)
        )]
    }
}

impl Finding {
    /// Renames the finding's files after its signature, so that a report cannot choose which files a merge replaces.
    fn name_files(&mut self) {
        let stem = format!("findings/{}", self.signature.file_stem());
        self.case_file = format!("{stem}.json");
        self.reproducer = format!("{stem}.c");
        if let Some(history) = &mut self.history {
            history.file = format!("{stem}.history.jsonl");
        }
    }
}

/// The identity without its layers, and without the fields that reports from early versions lack.
fn comparable(device: &Identity) -> Identity {
    let mut device = device.clone();
    device.layers = Default::default();
    device.device_type = Default::default();
    device.driver_number = None;
    device
}

/// Checks that all reports are from one device. A run that ended before its device was identified matches any.
fn check_devices(reports: &[Report]) -> Result<()> {
    let named =
        reports.iter().filter(|it| it.device.is_identified() || it.ending == Ending::Complete);
    let mut devices = named.map(|it| comparable(&it.device));
    let Some(first) = devices.next() else { return Ok(()) };
    match devices.find(|it| *it != first) {
        None => Ok(()),
        Some(other) if other.to_string() != first.to_string() => {
            bail!("one is from {first} and another from {other}")
        }
        Some(other) if other.target != first.target => {
            bail!("one is for the target {} and another for {}", first.target, other.target)
        }
        Some(_) => bail!("they are from {first}, but differ in its driver, extensions or features"),
    }
}

/// Joins the shards of one run into its report. Returns `None` if there are no shards.
fn join_shards(mut reports: Vec<Report>) -> Result<Option<Report>> {
    reports.sort_by_key(|it| it.shard);
    let shards: Vec<_> = reports.iter().filter_map(|it| it.shard).collect();
    let Some(&first) = shards.first() else { return Ok(None) };

    // For each setting, this holds the first shard that records it, and its value there.
    let mut agreed = BTreeMap::new();
    for (shard, report) in shards.iter().zip(&reports) {
        let settings = [format!("{} parts", shard.count()), format!("--seed {}", report.seed)];
        let settings = settings.into_iter().chain(report.plan.iter().flat_map(|it| it.options()));
        for (at, setting) in settings.enumerate() {
            let (other, theirs) = agreed.entry(at).or_insert((shard, setting.clone()));
            ensure!(
                *theirs == setting,
                "they are not of one run: shard {other} has {theirs}, and shard {shard} has {setting}"
            );
        }
    }
    if let Some(pair) = shards.windows(2).find(|pair| pair[0] == pair[1]) {
        bail!("shard {} is there twice", pair[0]);
    }
    // A missing shard would look like one that found nothing.
    if let Some(missing) = first.set().find(|it: &Shard| shards.binary_search(it).is_err()) {
        bail!("shard {missing} is missing");
    }

    let plan = reports.iter().find_map(|it| it.plan.clone());
    let mut run =
        combine(reports, u64::saturating_add).map(|it| Report { shard: None, plan, ..it });
    if let Some(run) = &mut run {
        run.fail_if_idle(false);
    }
    Ok(run)
}

/// Adds up the reports. `swept` combines their progress through the sweep, which adds up only for shards.
fn combine(reports: Vec<Report>, swept: fn(u64, u64) -> u64) -> Option<Report> {
    reports.into_iter().reduce(|mut all, one| {
        let mut layers = std::mem::take(&mut all.device.layers);
        layers.merge(&one.device.layers);
        if !all.device.is_identified() {
            all.device = one.device;
        }
        all.device.layers = layers;
        all.plan = all.plan.filter(|it| Some(it) == one.plan.as_ref());
        all.seconds = all.seconds.max(one.seconds);
        all.cases = all.cases.saturating_add(one.cases);
        all.used = all.used.saturating_add(one.used);
        // A sum is unknown if an early report has no such count.
        all.created = all.created.zip(one.created).map(|(a, b)| a.saturating_add(b));
        all.submissions = all.submissions.zip(one.submissions).map(|(a, b)| a.saturating_add(b));
        all.resets = all.resets.saturating_add(one.resets);
        all.renamed_target = all.renamed_target.or(one.renamed_target);
        all.refused_workers = all.refused_workers.or(one.refused_workers);
        all.ending = std::cmp::max_by_key(all.ending, one.ending, |it| {
            // A dying driver is only a finding, and must not hide that other work was cut short.
            (!matches!(it, Ending::Complete | Ending::DriverDies), *it)
        });
        all.error = all.error.or(one.error);
        all.superseded |= one.superseded;
        all.strict |= one.strict;
        all.validation_errors = all.validation_errors.saturating_add(one.validation_errors);
        all.sweep.total = all.sweep.total.max(one.sweep.total);
        all.sweep.done = swept(all.sweep.done, one.sweep.done);
        for (counts, more) in [(&mut all.promises, one.promises), (&mut all.rules, one.rules)] {
            for (name, count) in more {
                let sum = counts.entry(name).or_default();
                *sum = sum.saturating_add(count);
            }
        }
        all.time.add(one.time);
        all.unconfirmed_hangs = all.unconfirmed_hangs.saturating_add(one.unconfirmed_hangs);
        all.merge_unmet(one.absent, one.not_reached);
        all.picture = all.picture.or(one.picture);
        all.left_out.merge(one.left_out);
        all.findings.extend(one.findings);
        all
    })
}
