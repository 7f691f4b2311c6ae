//! Finds the conditions under which a shrunk failure occurs.
//!
//! The conditions start as a description of the shrunk case alone. Neighbours that do not meet them
//! are then put to the driver, and each one that fails too widens them. A condition has only a few
//! forms to widen to, so few neighbours fail, which matters when each costs a process, and
//! different seeds end at the same signature.

use super::class::Class;
use super::resize::{LARGE, has_extent, is_large, resized};
use super::shrink::{Search, Trial};
use super::{Condition, Signature};
use crate::case::Case;
use crate::generate::{self, Axis, kind_complexity};
use crate::promises::{Failure, Scope};
use crate::registry::{Format, ImageType, MODIFIER_LINEAR, Tiling, Usage};

pub fn run(search: &mut Search, failure: Failure) -> (Signature, Failure) {
    let mut failure = search.shrink(failure);
    while let Some(simpler) = simpler_at_another_size(search, &failure.case) {
        failure = search.shrink(simpler);
    }
    let model = &failure.case;
    let mut region =
        Region { search, model, conditions: Condition::on_kind(model), irregular: is_large(model) };
    if failure.scope != Scope::Format {
        region.describe_size();
        region.widen_kinds();
    }
    region.describe_formats(failure.scope);
    (Signature::new(&failure, region.conditions), failure)
}

/// Shrinking keeps the size, at which a simpler kind of image may just happen to work.
fn simpler_at_another_size(search: &mut Search, case: &Case) -> Option<Failure> {
    let rank = |case: &Case| (kind_complexity(case), case.samples > 1, case.mip_levels > 1);
    let plain = [
        Case { format: Case::default().format, ..case.clone() },
        Case { samples: 1, ..case.clone() },
        Case { mip_levels: 1, ..case.clone() },
    ];
    let (limit, patience) = (rank(case), search.lab.patience());
    let kinds = generate::simpler_kinds(case)
        .into_iter()
        .chain(plain)
        .filter(|it| has_extent(case) && rank(it) < limit);
    let mut candidates = kinds.flat_map(|kind| {
        let model = Case { samples: kind.samples, mip_levels: kind.mip_levels, ..case.clone() };
        resized(kind, &model, patience)
    });
    candidates.find_map(|candidate| match search.probe(candidate, |it| rank(it) < limit) {
        Trial::Broken(failure) => Some(*failure),
        _ => None,
    })
}

struct Region<'a, 'b> {
    search: &'a mut Search<'b>,
    model: &'a Case,
    conditions: Vec<Condition>,
    /// The failure comes and goes with the size, so that only broad conditions would be the same
    /// from one seed to the next.
    irregular: bool,
}

impl Region<'_, '_> {
    /// Tests a case of the same kind, if it is `inside` the conditions on size or else outside them.
    fn probe(&mut self, case: Case, inside: bool) -> Trial {
        let (conditions, featureless) = (&self.conditions, &self.search.bounds.featureless);
        self.search.probe(case, |case| {
            let unmet = || conditions.iter().filter(|it| !it.is_met(case, featureless));
            unmet().next().is_none() == inside && unmet().all(Condition::is_on_size)
        })
    }

    /// A size is a condition only if the promise holds below it. That a cube has six layers, or
    /// that an oversize image is large, goes without saying.
    fn holds_below(&mut self, lower: impl Iterator<Item = Case>) -> bool {
        let (model, kind) = (self.model, Condition::on_kind(self.model));
        let is_lower = |case: &Case| {
            Condition::on_kind(case) == kind
                && generate::complexity(case) < generate::complexity(model)
        };
        lower.into_iter().any(|case| matches!(self.search.probe(case, is_lower), Trial::Held))
    }

    fn describe_size(&mut self) {
        let (model, large) = (self.model, is_large(self.model));
        for axis in Axis::ALL
            .into_iter()
            .filter(|axis| axis.get(model) > 1 && (!large || *axis > Axis::Layers))
        {
            let value = axis.get(model);
            let lower = [value - 1, value / 2, 1]
                .into_iter()
                .map(|value| model.with(|it| axis.set(it, value)));
            if self.holds_below(lower) {
                self.conditions.push(if large {
                    Condition::AtLeast(axis, 2)
                } else {
                    Condition::Exactly(axis, value)
                });
            }
        }
        if large
            && self.holds_below(
                [Case { extent: [1; 3], array_layers: 1, ..model.clone() }].into_iter(),
            )
        {
            self.conditions.push(Condition::Bytes(LARGE));
        }
        if !self.conditions.iter().any(Condition::is_on_size) {
            return;
        }

        let axes = Axis::ALL.into_iter().filter(|axis| axis.get(model) > 1 && !large);
        let steps = axes.flat_map(|axis| {
            generate::ladder().filter(move |it| axis < Axis::Levels || *it <= 16).map(
                move |value| {
                    model.with(|it| {
                        axis.set(it, value);
                        if axis == Axis::Levels {
                            it.extent[0] = it.extent[0].max(1 << (value - 1));
                        }
                    })
                },
            )
        });
        let patience = self.search.lab.patience();
        for case in steps.chain(resized(model.clone(), model, 2 * patience)) {
            if let Trial::Broken(failure) = self.probe(case, false) {
                self.take_in_size(&failure.case);
            }
        }

        // Thresholds on several axes describe the bug only if all beyond them fails.
        let is_free =
            |it: &&Condition| matches!(it, Condition::AtLeast(axis, _) if *axis <= Axis::Layers);
        let sized = Axis::SIZES.iter().filter(|axis| axis.get(model) > 1).count();
        if sized > 1 && self.conditions.iter().any(|it| is_free(&it)) && !self.irregular {
            let trials = resized(model.clone(), model, patience).map(|case| self.probe(case, true));
            let mut trials = trials.filter(|it| !matches!(it, Trial::NotApplicable)).take(8);
            self.irregular = trials.any(|it| matches!(it, Trial::Held));
        }
        if self.irregular {
            self.conditions.retain(|it| !matches!(it, Condition::AtLeast(axis, _) | Condition::Exactly(axis, _) if *axis <= Axis::Depth));
        }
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
                // Levels need some long axis, but it may be any.
                self.irregular |= axis <= Axis::Depth && self.model.mip_levels == 1;
                *condition = Condition::AtLeast(axis, 2);
                axis.get(case) > 1
            }
            Condition::Bytes(_) => is_large(case),
            _ => true,
        });
    }

    /// Whether a variant of the model fails at some size. `None` if that cannot be told. It has to
    /// meet the conditions on its kind, but for the one at `except`, which it must not meet.
    fn fails(&mut self, variant: Case, except: Option<usize>, sizes: u32) -> Option<bool> {
        let (sizes, mut verdict) = (if has_extent(self.model) { sizes } else { 0 }, None);
        for (attempt, case) in resized(variant, self.model, sizes).enumerate() {
            let (conditions, featureless) = (&self.conditions, &self.search.bounds.featureless);
            let (model, mut reached) = (self.model, false);
            let trial = self.search.probe(case, |case| {
                let is_right = |(at, it): (usize, &Condition)| {
                    it.is_on_size() || it.is_met(case, featureless) != (Some(at) == except)
                };
                // A format that lacks the model's modifier gets another, and so proves nothing.
                let is_alike = except.is_some() || case.modifiers().eq(model.modifiers());
                reached = is_alike && conditions.iter().enumerate().all(is_right);
                reached
            });
            match trial {
                Trial::Broken(_) => return Some(true),
                Trial::Held => verdict = Some(false),
                Trial::NotApplicable if !reached && attempt == 0 => break,
                Trial::NotApplicable => {}
            }
        }
        verdict
    }

    /// Tries the other values of each condition that takes several.
    fn widen_kinds(&mut self) {
        let (model, patience) = (self.model, self.search.lab.patience());
        for at in 0..self.conditions.len() {
            let own = self.conditions[at].clone();
            let mut fails = |variant| self.fails(variant, Some(at), patience) == Some(true);
            let wider = match own {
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
            self.conditions[at] = wider;
        }
    }

    fn describe_formats(&mut self, scope: Scope) {
        let (model, broad, featureless) =
            (self.model, self.irregular, &self.search.bounds.featureless);
        if broad && model.format == Case::default().format {
            return;
        }
        let (mut failing, mut sound, sizes) =
            (vec![model.format], Vec::new(), self.search.lab.patience() / 16);
        let mut class = Class::around(&failing, broad, featureless);
        for format in Format::all() {
            let Some(so_far) = &class else { return };
            if !so_far.contains(format, featureless) {
                match self.fails(Case { format, ..model.clone() }, None, sizes) {
                    Some(true) => {
                        failing.push(format);
                        class = Class::around(&failing, broad, featureless);
                    }
                    Some(false) => sound.push(format),
                    None => {}
                }
            }
        }
        // A class says nothing unless some format outside it works.
        let is_telling = |class: &Class| {
            scope == Scope::Format && matches!(class, Class::These(_))
                || sound.iter().any(|it| !class.contains(*it, featureless))
        };
        if let Some(class) = class.filter(is_telling) {
            self.conditions.insert(0, Condition::Format(class));
        }
    }
}
