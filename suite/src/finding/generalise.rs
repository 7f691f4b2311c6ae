//! Finds the conditions under which a shrunk failure occurs.
//!
//! The conditions start as a description of the shrunk case alone. Neighbours that do not meet them
//! are then put to the driver, and each one that fails too widens them. Only a few values of each
//! condition exist to widen to, so few neighbours fail, which matters when each costs a process,
//! and different seeds end at the same signature.

use fastrand::Rng;

use super::class::Class;
use super::shrink::{Search, Trial};
use super::{Condition, Signature};
use crate::case::Case;
use crate::generate::{self, Axis, kind_complexity};
use crate::promises::{Failure, Scope};
use crate::registry::{Format, ImageType, MODIFIER_LINEAR, Tiling, Usage};

/// The powers of two by which a total size is described. A failure that needs an image as large as
/// the lower one is taken to be about the total, and not about any one axis.
const BYTES: [u32; 2] = [30, 20];

pub fn run(search: &mut Search, failure: Failure) -> (Signature, Failure) {
    let mut failure = search.shrink(failure);
    while let Some(simpler) = simpler_at_another_size(search, &failure) {
        failure = search.shrink(simpler);
    }
    let mut region = Region::new(search, &failure);
    if failure.scope != Scope::Format {
        region.widen_sizes();
        region.widen_kinds();
    }
    region.widen_formats();
    (Signature::new(&failure, region.conditions), failure)
}

fn is_large(case: &Case) -> bool {
    case.texel_bytes() >> BYTES[1] > 0
}

/// Whether the failure needs some extent, and so may come and go with it.
fn depends_on_size(case: &Case) -> bool {
    case.extent
        .iter()
        .zip(case.format.info().subsampling().into_iter().chain([1]))
        .any(|(size, least)| *size > least)
}

/// The case, and then the same kind of image at other sizes. What is 1 in a small `model` stays 1,
/// so that the search does not wander into another bug.
fn resized(case: Case, model: &Case, count: u32) -> impl Iterator<Item = Case> + use<> {
    let (mut random, model) = (Rng::with_seed(case.format.0.into()), model.clone());
    let (large, sized) = (is_large(&model), depends_on_size(&model));
    let first = case.with(|it| {
        if large && it.texel_bytes() < model.texel_bytes() {
            generate::rescale(it, model.texel_bytes())
        }
    });
    let others = (0..count).map(move |_| {
        case.with(|it| {
            for axis in Axis::ALL {
                let is_extent = axis <= Axis::Depth && sized;
                if large && axis <= Axis::Layers || is_extent || axis.get(&model) > 1 {
                    axis.set(it, draw(&mut random, axis, axis.get(&model)));
                }
            }
            if large {
                it.extent[it.image_type.axes()..].fill(1);
                it.array_layers = if it.image_type == ImageType::D3 { 1 } else { it.array_layers };
                let edge =
                    if random.bool() { model.texel_bytes() * 2 } else { 1 << random.u32(31..=32) };
                generate::rescale(it, edge / 128 * random.u128(32..=128));
            }
        })
    });
    [first].into_iter().chain(others)
}

fn draw(random: &mut Rng, axis: Axis, near: u32) -> u32 {
    let power = 1 << random.u32(0..14);
    match (axis, random.u8(..6)) {
        (Axis::Samples, _) => 1 << random.u32(0..5),
        (Axis::Levels, 0..3) => random.u32(1..16),
        (Axis::Levels, _) | (_, 0) => near,
        (_, 1) => random.u32(1..=2),
        (_, 2) => random.u32(1..=near.saturating_mul(2).max(34)),
        (_, 3) => power + random.u32(0..=1),
        _ => random.u32(power..2 * power),
    }
}

/// Shrinking keeps the size, under which a simpler kind of image may just happen to work.
fn simpler_at_another_size(search: &mut Search, failure: &Failure) -> Option<Failure> {
    let (case, patience) = (&failure.case, search.lab.patience());
    let plain = Case { format: Case::default().format, ..case.clone() };
    let kinds =
        generate::simpler_kinds(case).into_iter().chain([plain]).filter(|_| depends_on_size(case));
    let limit = kind_complexity(case);
    let mut candidates =
        kinds.filter(|it| kind_complexity(it) < limit).flat_map(|it| resized(it, case, patience));
    candidates.find_map(|candidate| {
        match search.probe(candidate, |it| kind_complexity(it) < limit) {
            Trial::Broken(failure) => Some(*failure),
            _ => None,
        }
    })
}

struct Region<'a, 'b> {
    search: &'a mut Search<'b>,
    model: &'a Case,
    conditions: Vec<Condition>,
    /// Some failing case is smaller than the model on one axis, so no threshold describes the bug.
    irregular: bool,
}

impl<'a, 'b> Region<'a, 'b> {
    fn new(search: &'a mut Search<'b>, failure: &'a Failure) -> Self {
        let (case, large) = (&failure.case, is_large(&failure.case));
        let mut conditions = Condition::on_kind(case);
        for axis in Axis::ALL.into_iter().filter(|axis| axis.get(case) > 1) {
            // A cube has six layers, but that is no condition of its own.
            let forced = search
                .lab
                .fit(case.with(|it| axis.set(it, 1)))
                .is_some_and(|it| axis.get(&it) == axis.get(case));
            match large {
                _ if forced => {}
                false => conditions.push(Condition::Exactly(axis, axis.get(case))),
                true => {
                    conditions.extend((axis > Axis::Layers).then_some(Condition::AtLeast(axis, 2)))
                }
            }
        }
        conditions.extend(
            BYTES.into_iter().find(|power| case.texel_bytes() >> power > 0).map(Condition::Bytes),
        );
        Self { search, model: case, conditions, irregular: large }
    }

    /// Tests a case unless the conditions already take it in.
    fn probe_outside(&mut self, case: Case) -> Trial {
        let (conditions, featureless) = (&self.conditions, &self.search.bounds.featureless);
        self.search.probe(case, |case| {
            let unmet = || conditions.iter().filter(|it| !it.is_met(case, featureless));
            unmet().next().is_some() && unmet().all(Condition::is_on_size)
        })
    }

    fn take_in_size(&mut self, case: &Case) {
        self.conditions.retain_mut(|condition| {
            *condition = match *condition {
                Condition::Exactly(axis, value) if axis.get(case) > value => {
                    Condition::AtLeast(axis, value)
                }
                Condition::Exactly(axis, value) | Condition::AtLeast(axis, value)
                    if axis.get(case) < value =>
                {
                    self.irregular |= axis <= Axis::Depth && self.model.mip_levels == 1;
                    if axis.get(case) == 1 {
                        return false;
                    }
                    Condition::AtLeast(axis, 2)
                }
                Condition::Bytes(power) if case.texel_bytes() >> power == 0 => {
                    if !is_large(case) {
                        return false;
                    }
                    Condition::Bytes(BYTES[1])
                }
                _ => return true,
            };
            true
        });
    }

    fn widen_sizes(&mut self) {
        let (model, patience) = (self.model, self.search.lab.patience());
        let axes = Axis::ALL.into_iter().filter(|axis| axis.get(model) > 1 && !is_large(model));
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
        let is_minimal = Axis::ALL.iter().all(|axis| axis.get(model) == 1);
        for case in
            steps.chain(resized(model.clone(), model, if is_minimal { 0 } else { 2 * patience }))
        {
            if let Trial::Broken(failure) = self.probe_outside(case) {
                self.take_in_size(&failure.case);
            }
        }
    }

    /// Whether a variant of the model fails at some size. `None` if that cannot be told. It has to
    /// meet the conditions on its kind, but for the one at `except`.
    fn fails(&mut self, variant: Case, except: Option<usize>, sizes: u32) -> Option<bool> {
        let sizes = if depends_on_size(self.model) { sizes } else { 0 };
        let (wanted, mut verdict) = (kind_complexity(&variant), None);
        for (attempt, case) in resized(variant, self.model, sizes).enumerate() {
            let (conditions, featureless) = (&self.conditions, &self.search.bounds.featureless);
            let mut reached = false;
            let trial = self.search.probe(case, |case| {
                reached = kind_complexity(case) == wanted || except.is_none() || case.is_drm();
                reached &= conditions.iter().enumerate().all(|(at, it)| {
                    it.is_on_size() || it.is_met(case, featureless) != (Some(at) == except)
                });
                reached
            });
            match trial {
                Trial::Broken(failure) => {
                    if attempt > 0 {
                        self.take_in_size(&failure.case);
                    }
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
        let (model, patience) = (self.model, self.search.lab.patience());
        for at in 0..self.conditions.len() {
            self.conditions[at] = match self.conditions[at].clone() {
                Condition::Type(own) if own == [ImageType::D1] => {
                    let solid = Case { image_type: ImageType::D3, ..model.clone() };
                    let both = self.fails(solid, Some(at), patience) == Some(true);
                    Condition::Type(if both { vec![ImageType::D1, ImageType::D3] } else { own })
                }
                Condition::Tiling(own) if own == [Tiling::LINEAR] => {
                    let drm = model.with(|it| it.set_modifiers([MODIFIER_LINEAR]));
                    let both = self.fails(drm, Some(at), patience) == Some(true);
                    Condition::Tiling(if both {
                        vec![Tiling::LINEAR, Tiling::DRM_FORMAT_MODIFIER]
                    } else {
                        own
                    })
                }
                Condition::Usage(own) if own == model.usage() => {
                    let others = (Usage(Usage::NAMES.all_bits()) - own).bits();
                    let failing = others.filter(|bit| {
                        self.fails(model.with(|it| it.set_usage(*bit)), Some(at), patience)
                            == Some(true)
                    });
                    Condition::Usage(failing.fold(own, |all, bit| all | bit))
                }
                other => other,
            };
        }
    }

    fn widen_formats(&mut self) {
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
        // A class says nothing if no format outside it works, unless it is short enough to list.
        let telling = |class: &Class| {
            matches!(class, Class::These(_))
                || sound.iter().any(|it| !class.contains(*it, featureless))
        };
        if let Some(class) = class.filter(telling) {
            self.conditions.insert(0, Condition::Format(class));
        }
    }
}
