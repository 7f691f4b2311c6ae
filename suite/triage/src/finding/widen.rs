//! Widens a description of a shrunk case to its neighbours that fail too.
//!
//! A neighbour differs from that case in one respect, so it seldom runs into another bug. And a
//! condition has only a few forms to widen to, so few neighbours fail, which matters when each
//! costs a process.

use super::class::Class;
use super::sample::Samples;
use super::sizes::{Share, has_extent, resized};
use super::{Condition, Trial, narrow};
use crate::case::Case;
use crate::generate::{self, Axis};
use crate::promises::Stage;
use crate::registry::{Format, ImageType, MODIFIER_LINEAR, Tiling, Usage};

/// `None` if the model's kind of image fails at too few sizes to tell anything from its neighbours.
pub fn around_model(samples: &mut Samples) -> Option<Vec<Condition>> {
    let (model, stage) = (&samples.model.case, samples.model.stage);
    let mut conditions = Condition::on_kind(model);
    conditions.extend(Condition::on_views(model, &samples.search.bounds.featureless));
    let mut region = Region { samples, model, conditions, is_partial: false };
    if stage >= Stage::Image {
        region.describe_size()?;
    }
    if stage != Stage::Format {
        region.widen_kinds();
    }
    // Where the size matters, a few sizes cannot show a format to be sound.
    if !region.is_partial {
        region.describe_formats();
    }
    if stage != Stage::Format {
        region.drop_needless();
    }
    Some(region.conditions)
}

struct Region<'a, 'b, 'c> {
    samples: &'a mut Samples<'b, 'c>,
    model: &'a Case,
    conditions: Vec<Condition>,
    /// The model's kind of image holds at some sizes that meet the conditions.
    is_partial: bool,
}

impl Region<'_, '_, '_> {
    /// Tests a case of the same kind, if it is `inside` the conditions on size or else outside them.
    fn probe(&mut self, case: Case, inside: bool) -> Trial {
        let (conditions, bounds) = (&self.conditions, self.samples.search.bounds);
        self.samples.search.probe(case, |case| {
            let unmet = || conditions.iter().filter(|it| !it.is_met(case, &bounds.featureless));
            unmet().next().is_none() == inside && unmet().all(Condition::is_on_size)
        })
    }

    /// A size is a condition only if the promise holds below it. That a cube has six layers goes
    /// without saying.
    fn holds_below(&mut self, axis: Axis) -> bool {
        let (model, kind, value) =
            (self.model, Condition::on_kind(self.model), axis.get(self.model));
        let is_lower = |case: &Case| {
            Condition::on_kind(case) == kind
                && case.format == model.format
                && generate::complexity(case) < generate::complexity(model)
        };
        [value - 1, value / 2, 1].into_iter().any(|lower| {
            let case = model.with(|it| axis.set(it, lower));
            matches!(self.samples.search.probe(case, is_lower), Trial::Held)
        })
    }

    fn describe_size(&mut self) -> Option<()> {
        let model = self.model;
        let axes: Vec<_> = Axis::ALL.into_iter().filter(|axis| axis.get(model) > 1).collect();
        for axis in &axes {
            if self.holds_below(*axis) {
                self.conditions.push(Condition::Exactly(*axis, axis.get(model)));
            }
        }
        if !self.conditions.iter().any(Condition::is_on_size) {
            return Some(());
        }

        let steps = axes.iter().flat_map(|&axis| {
            let values = generate::ladder().filter(move |it| axis < Axis::Levels || *it <= 16);
            values.map(move |value| {
                model.with(|it| {
                    axis.set(it, value);
                    if axis == Axis::Levels {
                        it.extent[0] = it.extent[0].max(1 << (value - 1));
                    }
                })
            })
        });
        let others = resized(model, false).take(self.samples.search.budget(512, 96));
        for case in steps.chain(others) {
            if let Trial::Broken(failure) = self.probe(case, false) {
                self.take_in_size(&failure.case);
            }
        }

        // Numbers on the extent describe the bug only if all within them fails. Several exact ones
        // are more likely an accident of this case.
        let is_exact =
            |it: &&Condition| matches!(it, Condition::Exactly(axis, _) if *axis <= Axis::Layers);
        let mut share = self.share_inside();
        if share.held() > 0 || self.conditions.iter().filter(is_exact).count() > 1 {
            let before = self.conditions.clone();
            self.conditions.retain_mut(|it| match *it {
                Condition::Exactly(axis, value) | Condition::AtLeast(axis, value)
                    if axis <= Axis::Layers =>
                {
                    *it = Condition::AtLeast(axis, value.min(2));
                    axis == Axis::Layers
                }
                _ => true,
            });
            if self.conditions != before {
                share = self.share_inside();
            }
        }
        self.is_partial = share.held() > 0;
        (share.value() >= 0.3 || share.applied == 0).then_some(())
    }

    /// Other sizes, at which the axes that are exact keep their value.
    fn resized(&self, case: &Case) -> impl Iterator<Item = Case> + use<> {
        let conditions = self.conditions.clone();
        resized(case, false).map(move |mut case| {
            for condition in &conditions {
                if let Condition::Exactly(axis, value) = condition {
                    axis.set(&mut case, *value);
                }
            }
            case
        })
    }

    fn share_inside(&mut self) -> Share {
        let (enough, mut share) = (self.samples.search.budget(64, 5), Share::default());
        for case in self.resized(self.model).take(256) {
            share.add(&self.probe(case, true));
            if share.failed >= enough || share.applied >= 64 {
                break;
            }
        }
        share
    }

    fn take_in_size(&mut self, case: &Case) {
        self.conditions.retain_mut(|condition| match *condition {
            Condition::Exactly(axis, value) if axis.get(case) > value => {
                *condition = Condition::AtLeast(axis, value);
                true
            }
            Condition::Exactly(axis, value) | Condition::AtLeast(axis, value)
                if axis.get(case) < value =>
            {
                *condition = Condition::AtLeast(axis, 2);
                axis.get(case) > 1
            }
            _ => true,
        });
    }

    /// Whether a variant of the model fails at some size. `None` if that cannot be told. It has to
    /// meet the conditions on its kind, but for the one at `except`, which it must not meet.
    fn fails(&mut self, variant: Case, except: Option<usize>) -> Option<bool> {
        let sizes = if self.is_partial { 16 } else { 4 * usize::from(has_extent(self.model)) };
        let others = self.resized(&variant).take(sizes);
        let (conditions, bounds, model) =
            (&self.conditions, self.samples.search.bounds, self.model);
        let mut verdict = None;
        for (attempt, case) in [variant].into_iter().chain(others).enumerate() {
            let mut reached = false;
            let trial = self.samples.search.probe(case, |case| {
                let is_right = |(at, it): (usize, &Condition)| {
                    it.is_on_size() || it.is_met(case, &bounds.featureless) != (Some(at) == except)
                };
                // A format that lacks the model's modifier gets another, and so proves nothing.
                let is_alike = except.is_some() || case.modifiers().eq(model.modifiers());
                reached = is_alike && conditions.iter().enumerate().all(is_right);
                let mut sizes = conditions.iter().filter(|it| it.is_on_size());
                reached && sizes.all(|it| it.is_met(case, &bounds.featureless))
            });
            match trial {
                Trial::Broken(failure) => {
                    self.samples.failing.push(failure.case);
                    return Some(true);
                }
                Trial::Held => verdict = Some(false),
                Trial::NotApplicable if !reached && attempt == 0 => break,
                Trial::NotApplicable => {}
            }
        }
        verdict
    }

    /// Tries the other values of each condition that takes several.
    fn widen_kinds(&mut self) {
        let model = self.model;
        for at in 0..self.conditions.len() {
            let own = self.conditions[at].clone();
            let mut fails = |variant| self.fails(variant, Some(at)) == Some(true);
            self.conditions[at] = match own {
                Condition::Type(_)
                    if model.image_type == ImageType::D1
                        && fails(Case { image_type: ImageType::D3, ..model.clone() }) =>
                {
                    Condition::Type(vec![ImageType::D1, ImageType::D3])
                }
                Condition::Tiling(_)
                    if model.tiling == Tiling::LINEAR
                        && fails(model.with(|it| it.set_modifiers([MODIFIER_LINEAR]))) =>
                {
                    Condition::Tiling(vec![Tiling::LINEAR, Tiling::DRM_FORMAT_MODIFIER])
                }
                Condition::Usage(own) if own == model.usage() => {
                    let others =
                        (Usage(Usage::NAMES.all_bits()) - own - Usage::TRANSFER_SRC).bits();
                    let failing = others.filter(|bit| fails(model.with(|it| it.set_usage(*bit))));
                    Condition::Usage(failing.fold(own, |all, bit| all | bit))
                }
                own => own,
            };
        }
    }

    fn describe_formats(&mut self) {
        let (model, featureless) = (self.model, &self.samples.search.bounds.featureless);
        let has = |all: &[Condition], format| {
            Condition::all_met(all, &Case { format, ..model.clone() }, featureless)
        };
        let mut formats: Vec<_> = Format::all().filter(|it| *it != model.format).collect();
        fastrand::Rng::with_seed(0).shuffle(&mut formats);
        let (mut failing, mut sound) = (vec![model.format], Vec::new());
        // Where trials are costly, the rest of a class is taken on trust after a few.
        let (trust, mut guess, mut borne_out) =
            (self.samples.search.budget(usize::MAX, 5), Vec::new(), 0);
        for format in formats {
            let is_expected = has(&guess, format);
            if is_expected && borne_out >= trust {
                continue;
            }
            let fails = self.fails(Case { format, ..model.clone() }, None);
            match fails {
                Some(true) => failing.push(format),
                Some(false) => sound.push(format),
                None => continue,
            }
            if fails == Some(is_expected) {
                borne_out += usize::from(is_expected);
            } else if self.samples.search.is_costly {
                (guess, borne_out) = (tell_apart(&failing, &sound, has), 0);
            }
        }
        let conditions = match (self.samples.model.stage, failing.len()) {
            (Stage::Format, ..=MOST_LISTED) if sound.is_empty() => {
                vec![Condition::Format(Class::these(&failing))]
            }
            _ => tell_apart(&failing, &sound, has),
        };
        self.conditions.extend(conditions);
    }

    /// Whether the model's kind of image fails with this case's format and size.
    fn fails_like(&mut self, case: &Case) -> bool {
        let mut like = Case { format: case.format, ..self.model.clone() };
        Axis::SIZES.into_iter().for_each(|axis| axis.set(&mut like, axis.get(case)));
        matches!(self.samples.search.probe(like, |_| true), Trial::Broken(_))
    }

    /// Drops each condition that is only one way to reach the failure: there are cases that miss
    /// it alone, and they fail as often. If only some do, they are another finding.
    fn drop_needless(&mut self) {
        narrow::explore(self.samples, &self.conditions);
        let usual = self.samples.share(&self.conditions).value();
        let (trials, enough) = self.samples.search.budget((400, 64), (64, 4));
        for at in (0..self.conditions.len()).rev() {
            let mut outside = self.conditions.clone();
            outside[at] = outside[at].clone().negated();
            let (mut share, mut failures) = (Share::default(), Vec::new());
            for _ in 0..trials {
                let trial = self.samples.next(&outside, &[]);
                share.add(&trial);
                if let Trial::Broken(failure) = trial {
                    failures.push(*failure);
                }
                if share.failed >= enough {
                    break;
                }
            }
            let is_on_format = self.conditions[at].is_on_format();
            // An image needs some usage to be used at all, and any other would do as well.
            let is_premise = self.samples.model.stage == Stage::Bound
                && matches!(self.conditions[at], Condition::Usage(_))
                && share.held() == 0
                && !self.samples.search.is_fatal;
            if share.failed > 0 && share.value() >= 0.85 * usual
                || is_premise
                || is_on_format && failures.iter().take(4).any(|it| self.fails_like(&it.case))
            {
                self.conditions.remove(at);
                self.samples.failing.extend(failures.into_iter().map(|it| it.case));
            } else {
                self.samples.leads.extend(failures.into_iter().next());
            }
        }
    }
}

/// More formats than this are named by their class, if that is about as exact.
const MOST_LISTED: usize = 6;

/// The shortest conditions that the failing formats meet and the sound ones do not. Formats that
/// could not be tried are rather taken in than left out.
fn tell_apart(
    failing: &[Format],
    sound: &[Format],
    has: impl Fn(&[Condition], Format) -> bool,
) -> Vec<Condition> {
    let listed = vec![Condition::Format(Class::these(failing))];
    if failing.len() == 1 && !sound.is_empty() {
        return listed;
    }
    let classes = Class::all().map(Condition::Format);
    let classes = classes.chain(Class::all().map(|it| Condition::Format(it).negated()));
    let classes: Vec<_> = classes
        .filter(|class| failing.iter().all(|it| has(std::slice::from_ref(class), *it)))
        .collect();
    let (mut conditions, mut left) = (Vec::new(), sound.to_vec());
    while !left.is_empty() && conditions.len() < 2 {
        let within = |class: &Condition| -> Vec<_> {
            left.iter().copied().filter(|it| has(std::slice::from_ref(class), *it)).collect()
        };
        let best = classes.iter().map(|it| (it, within(it))).min_by_key(|(_, rest)| rest.len());
        let Some((class, rest)) = best.filter(|(_, rest)| rest.len() < left.len()) else { break };
        conditions.push(class.clone());
        left = rest;
    }
    let is_short = failing.len() <= MOST_LISTED;
    match left.len() {
        0 if conditions.len() < 2 || !is_short => {}
        few if is_short && (few == 0 || few >= failing.len()) => return listed,
        ..=MOST_LISTED => conditions.push(Condition::Format(Class::these(&left)).negated()),
        // A long list is hard to read, but a class that mostly works would hide other bugs.
        many if many > failing.len() => return listed,
        _ => {}
    }
    conditions
}
