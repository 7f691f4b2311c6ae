//! Makes one report of several: the shards of a run, or runs with different seeds.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};

use super::Report;

impl Report {
    pub fn merge(reports: Vec<Self>) -> Result<Self> {
        check_shards(&reports)?;
        let is_sharded = reports.iter().all(|it| it.shard.is_some());
        let mut reports = reports.into_iter();
        let mut all = reports.next().context("there is none")?;
        for one in reports {
            ensure!(
                one.device == all.device,
                "one is from {} and another from {}",
                all.device,
                one.device
            );
            all.seconds = all.seconds.max(one.seconds);
            all.cases = all.cases.saturating_add(one.cases);
            all.ending = all.ending.max(one.ending);
            all.validation_errors = all.validation_errors.saturating_add(one.validation_errors);
            all.sweep.total = all.sweep.total.max(one.sweep.total);
            all.sweep.done = if is_sharded {
                all.sweep.done.saturating_add(one.sweep.done)
            } else {
                all.sweep.done.max(one.sweep.done)
            };
            for (counts, more) in [(&mut all.promises, one.promises), (&mut all.rules, one.rules)] {
                for (name, count) in more {
                    counts
                        .entry(name)
                        .and_modify(|sum| *sum = sum.saturating_add(count))
                        .or_insert(count);
                }
            }
            all.absent.retain(|it| one.absent.contains(it));
            all.left_out.merge(one.left_out);
            all.findings.extend(one.findings);
        }
        all.shard = None;
        all.tidy();
        Ok(all)
    }
}

/// A shard that is missing would pass for one that found nothing.
fn check_shards(reports: &[Report]) -> Result<()> {
    let mut seen = BTreeSet::new();
    for report in reports {
        let Some(shard) = &report.shard else { continue };
        ensure!(seen.insert(shard.clone()), "shard {shard} is there twice");
    }
    for (_, count) in seen.iter().filter_map(|shard| shard.split_once('/')) {
        for index in 1..=count.parse().unwrap_or(0u32) {
            ensure!(seen.contains(&format!("{index}/{count}")), "shard {index}/{count} is missing");
        }
    }
    Ok(())
}
