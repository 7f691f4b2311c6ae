//! Groups the images that differ into a few rows, each with its conditions and its smallest example.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use fastrand::Rng;
use serde::Serialize;

use super::Side;
use super::difference::{Change, Detail, changes, details};
use crate::case::Case;
use crate::finding::{Condition, Featureless};
use crate::generate::{PASSES, complexity};
use crate::learn::Samples;
use crate::workers::{Measurer, Response};

/// This many samples are kept of the images with each change, and of the images without any.
const DIFFERING_SAMPLES: usize = 1000;
const EQUAL_SAMPLES: usize = 4000;

/// Shrinking one example takes at most this many round trips to the two drivers. Most take 50.
const MOST_SHRINKING_STEPS: usize = 300;

/// An image, with what the old and the new side say about it.
#[derive(Clone)]
pub struct ComparedImage {
    pub case: Case,
    pub responses: [Response; 2],
}

/// A uniform sample of a stream.
struct Reservoir<T> {
    kept: Vec<T>,
    seen: u64,
    random: Rng,
}

impl<T> Default for Reservoir<T> {
    fn default() -> Self {
        Self { kept: Vec::new(), seen: 0, random: Rng::with_seed(0) }
    }
}

impl<T> Reservoir<T> {
    fn add(&mut self, most: usize, item: impl FnOnce() -> T) {
        self.seen += 1;
        if self.kept.len() < most {
            self.kept.push(item());
        } else if let Some(place) = self.kept.get_mut(self.random.u64(..self.seen) as usize) {
            *place = item();
        }
    }
}

#[derive(Default)]
pub struct Totals {
    pub images: u64,
    /// The draws for which two recordings do not have the same image.
    pub drawn_apart: u64,
    differing: u64,
    not_compared: NotCompared,
    bytes: [u128; 2],
    by_change: BTreeMap<Change, Reservoir<ComparedImage>>,
    equal: Reservoir<Case>,
}

#[derive(Default, Serialize)]
pub struct NotCompared {
    pub skipped: u64,
    /// The images that crash on both sides, or on the only side that supports them.
    pub crashing: u64,
    pub varying: u64,
    pub unsupported: u64,
    pub drawn_apart: u64,
    /// The calls that were not made, since they crash.
    pub triggers: Vec<String>,
}

/// The result, which is also the JSON of `vkimage compare`.
#[derive(Serialize)]
pub struct Comparison {
    schema: u32,
    pub old: String,
    pub new: String,
    pub images: u64,
    /// The number of images that both sides support, and that differ.
    pub differing: u64,
    pub rows: Vec<Row>,
    /// The images that only one side supports.
    pub one_sided: Vec<Row>,
    pub not_compared: NotCompared,
    /// The sizes of all the images that both sides create.
    pub old_bytes: u128,
    pub new_bytes: u128,
}

#[derive(Serialize)]
pub struct Row {
    pub change: Change,
    /// The change in words, as in `size grew`.
    pub what: String,
    /// Empty if the images have nothing in common that the others lack.
    pub conditions: Vec<Condition>,
    pub count: u64,
    /// Whether the count is worked out from a sample.
    pub is_estimate: bool,
    pub example: Case,
    /// What differs for the example.
    pub details: Vec<Detail>,
}

impl Comparison {
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.one_sided.is_empty()
    }
}

impl Totals {
    pub fn has(&self, change: Change) -> bool {
        self.by_change.contains_key(&change)
    }

    pub fn add(&mut self, image: ComparedImage) {
        self.images += 1;
        let responses = image.responses.each_ref();
        let changes = changes(responses);
        for change in &changes {
            self.by_change.entry(*change).or_default().add(DIFFERING_SAMPLES, || image.clone());
        }
        self.differing += u64::from(changes.iter().any(|change| *change < Change::OnlyOld));
        if let [Response::Measured(old), Response::Measured(new)] = responses {
            if old.result == new.result {
                self.bytes = [self.bytes[0] + old.total_size(), self.bytes[1] + new.total_size()];
            }
            if changes.is_empty() {
                self.equal.add(EQUAL_SAMPLES, || image.case);
            }
        } else if responses.contains(&&Response::Varies) {
            self.not_compared.varying += 1;
        } else if responses.contains(&&Response::Skipped) {
            self.not_compared.skipped += 1;
        } else if changes.is_empty() && responses.contains(&&Response::Dies) {
            self.not_compared.crashing += 1;
        } else if changes.is_empty() {
            self.not_compared.unsupported += 1;
        }
    }

    pub fn conclude(
        mut self,
        sides: &mut [Side; 2],
        featureless: &Featureless,
    ) -> Result<Comparison> {
        ensure!(self.images > 0, "there is no image to compare");
        if self.by_change.is_empty() {
            ensure!(self.equal.seen > 0, "no image could be measured on both sides");
            ensure!(
                self.drawn_apart == 0,
                "the two drivers do not support the same images, so {} draws of the recordings cannot be \
                 compared; make the second with `vkimage record --like FIRST`",
                self.drawn_apart
            );
        }
        let mut rows = Vec::new();
        let mut one_sided = Vec::new();
        for (change, samples) in &self.by_change {
            let into = if *change < Change::OnlyOld { &mut rows } else { &mut one_sided };
            for (conditions, images) in self.groups(*change, featureless) {
                into.push(row(*change, conditions, &images, samples, sides, featureless)?);
            }
        }
        self.not_compared.drawn_apart = self.drawn_apart;
        if self.not_compared.skipped > 0 {
            for side in sides.iter() {
                if let Side::Driver(driver) = side {
                    let triggers = driver.main.triggers().map(|it| it.without_promise());
                    self.not_compared.triggers.extend(triggers);
                }
            }
        }
        self.not_compared.triggers.sort();
        self.not_compared.triggers.dedup();
        let [old, new] = sides.each_ref().map(|side| side.identity().to_string());
        let Self { images, differing, not_compared, bytes: [old_bytes, new_bytes], .. } = self;
        Ok(Comparison {
            schema: 1,
            old,
            new,
            images,
            differing,
            rows,
            one_sided,
            not_compared,
            old_bytes,
            new_bytes,
        })
    }

    /// Groups the samples of a change by the conditions that they meet.
    fn groups(
        &self,
        change: Change,
        featureless: &Featureless,
    ) -> Vec<(Vec<Condition>, Vec<&ComparedImage>)> {
        let mut left: Vec<_> = self.by_change[&change].kept.iter().collect();
        let affected = left.iter().map(|image| &image.case).collect();
        let mut unaffected: Vec<_> = self.equal.kept.iter().collect();
        // Two different drivers may agree on few images, so add those that differ only in other ways.
        if unaffected.len() < EQUAL_SAMPLES {
            let others =
                self.by_change.range(..Change::OnlyOld).flat_map(|(_, samples)| &samples.kept);
            let lacks_change = |image: &&ComparedImage| {
                details(image.responses.each_ref()).iter().all(|detail| {
                    ![change, Change::Result, Change::Modifier, Change::Crash]
                        .contains(&detail.change)
                })
            };
            unaffected
                .extend(others.filter(lacks_change).map(|image| &image.case).take(EQUAL_SAMPLES));
        }
        let mut groups = Vec::new();
        for conditions in (Samples { affected, unaffected, featureless }).alternatives() {
            let meets = |image: &mut &ComparedImage| {
                Condition::all_met(&conditions, &image.case, featureless)
            };
            let images: Vec<_> = left.extract_if(.., meets).collect();
            if !images.is_empty() {
                groups.push((conditions, images));
            }
        }
        groups
    }
}

fn row(
    change: Change,
    conditions: Vec<Condition>,
    images: &[&ComparedImage],
    all: &Reservoir<ComparedImage>,
    sides: &mut [Side; 2],
    featureless: &Featureless,
) -> Result<Row> {
    let mut example = images
        .iter()
        .min_by_key(|image| complexity(&image.case))
        .map_or(images[0], |it| *it)
        .clone();
    // A crash is not shrunk, since each trial would cost a process.
    if let [Side::Driver(old), Side::Driver(new)] = sides
        && change != Change::Crash
    {
        let is_in_row = |image: &ComparedImage| {
            changes(image.responses.each_ref()).contains(&change)
                && Condition::all_met(&conditions, &image.case, featureless)
        };
        example =
            shrink(example, [&mut old.main, &mut new.main], change == Change::OnlyNew, is_in_row)?;
    }
    let mut details = details(example.responses.each_ref());
    details.sort_by_key(|detail| detail.change != change);
    Ok(Row {
        change,
        what: in_words(change, images),
        conditions,
        count: all.seen * images.len() as u64 / all.kept.len() as u64,
        is_estimate: images.len() < all.kept.len() && all.seen > all.kept.len() as u64,
        example: example.case,
        details,
    })
}

fn in_words(change: Change, images: &[&ComparedImage]) -> String {
    let mut fields = Vec::new();
    let mut any_grew = false;
    let mut any_shrank = false;
    let mut old_crashes = false;
    let mut new_crashes = false;
    for image in images {
        for detail in
            details(image.responses.each_ref()).iter().filter(|detail| detail.change == change)
        {
            if !fields.contains(&detail.field) {
                fields.push(detail.field);
            }
            // The values are text. Of two whole numbers, the one with more digits is the larger.
            if (detail.new.len(), &detail.new) > (detail.old.len(), &detail.old) {
                any_grew = true;
            } else {
                any_shrank = true;
            }
        }
        // In a row of crashes, exactly one side crashes on each image.
        if image.responses[1] == Response::Dies {
            new_crashes = true;
        } else {
            old_crashes = true;
        }
    }
    match change {
        Change::OnlyOld => "only the old side supports".to_owned(),
        Change::OnlyNew => "only the new side supports".to_owned(),
        Change::Crash if new_crashes && !old_crashes => "only the new side crashes".to_owned(),
        Change::Crash if old_crashes && !new_crashes => "only the old side crashes".to_owned(),
        Change::Crash => "only one side crashes".to_owned(),
        Change::Size | Change::Alignment if any_grew && !any_shrank => {
            format!("{} grew", fields.join(", "))
        }
        Change::Size | Change::Alignment if any_shrank && !any_grew => {
            format!("{} shrank", fields.join(", "))
        }
        _ => format!("{} changed", fields.join(", ")),
    }
}

/// Repeats the shrinker's passes until none gives a simpler image that is still in the row.
fn shrink(
    mut example: ComparedImage,
    [old, new]: [&mut Measurer; 2],
    fits_to_new: bool,
    is_in_row: impl Fn(&ComparedImage) -> bool,
) -> Result<ComparedImage> {
    let mut pass = 0;
    let mut fruitless_passes = 0;
    for _ in 0..MOST_SHRINKING_STEPS {
        let candidates = PASSES[pass % PASSES.len()](&example.case);
        let mut cases = if fits_to_new { new.fit(&candidates)? } else { old.fit(&candidates)? };
        cases.retain(|case| complexity(case) < complexity(&example.case));
        let responses = old.measure(&cases)?.into_iter().zip(new.measure(&cases)?);
        let mut images = cases
            .into_iter()
            .zip(responses)
            .map(|(case, both)| ComparedImage { case, responses: both.into() });
        if let Some(simpler) = images.find(&is_in_row) {
            example = simpler;
            fruitless_passes = 0;
        } else {
            pass += 1;
            fruitless_passes += 1;
            if fruitless_passes == PASSES.len() {
                break;
            }
        }
    }
    Ok(example)
}
