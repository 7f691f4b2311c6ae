//! Which finding a failure belongs to: one whose signature it meets, or one that it follows from.

use super::probe::Probe;
use super::tally::Consequence;
use super::{Harness, KnownFinding};
use crate::case::Case;
use crate::finding::{Featureless, Share, Signature, Trial, is_huge, resized};
use crate::generate::{self, planes::tighten};
use crate::oracle::{self, Facts};
use crate::promises::{Broken, Failure, Known, Reach, Severity, Stage};
use crate::registry::{Flags, Usage};

impl<'a> Probe<'a> {
    pub(super) fn of(broken: Broken<'a>) -> Self {
        Self { promise: broken.promise, kind: Some(broken.kind), stage: broken.stage }
    }
}

/// Findings are known by their index.
pub(super) enum Blame {
    /// It meets these signatures, and the first of them that lacks an example does so too.
    Meets(Vec<usize>, Option<usize>),
    Follows(usize),
    /// It follows from this failure, which is new or has no example yet.
    Behind(Box<Failure>),
    New,
}

impl Known for Harness {
    fn count(&self, broken @ Broken { promise, kind, severity, case, .. }: Broken) -> bool {
        if severity == Severity::Suspect && self.ignores_suspects.get() {
            return true;
        }
        match self.blame(broken) {
            Blame::Meets(findings, None) => findings.into_iter().for_each(|it| self.known.hit(it)),
            Blame::Follows(cause) => {
                let (kind, case) = (kind.to_owned(), case.clone());
                self.known.follow(Consequence { cause, promise, kind, severity, count: 1, case });
            }
            Blame::Meets(_, Some(_)) | Blame::Behind(_) | Blame::New => return false,
        }
        true
    }
}

impl Harness {
    pub(super) fn blame(&self, broken: Broken) -> Blame {
        let (knowledge, featureless) = (self.known.knowledge(), self.known.featureless.borrow());
        let known = || knowledge.findings.iter().enumerate();
        let met: Vec<_> =
            known().filter(|(_, it)| self.meets(it, broken, &featureless)).map(|it| it.0).collect();
        if !met.is_empty() {
            let bare = met.iter().copied().find(|at| !knowledge.findings[*at].has_example);
            return Blame::Meets(met, bare);
        }
        let spoils = |it: &Signature| {
            it.spoils(broken.promise) && it.is_met(broken.case, &featureless)
                || broken.stage == Stage::Bound && it.spoils_use_of(broken.case)
        };
        if let Some((cause, _)) = known().find(|(_, it)| spoils(&it.signature)) {
            return Blame::Follows(cause);
        }
        let Some(cause) = self.cause_of(broken) else { return Blame::New };
        match self.blame(Broken::from(&*cause)) {
            Blame::Meets(findings, None) => Blame::Follows(findings[0]),
            Blame::Meets(_, Some(_)) | Blame::New => Blame::Behind(cause),
            deeper => deeper,
        }
    }

    fn meets(&self, known: &KnownFinding, broken: Broken, featureless: &Featureless) -> bool {
        let signature = &known.signature;
        // A finding of a promise's main symptom takes in its doubtful forms.
        let is_doubtful = broken.severity != broken.promise.get().severity();
        let is_within_share = |quarters| {
            let test = |case| Probe::of(broken).fit_and_test(&self.device, &self.prober, case);
            broken.stage < Stage::Image || !Share::of_kind(broken.case, test).exceeds(quarters)
        };
        signature.promise == broken.promise
            && !signature.is_fatal()
            && (signature.kind.eq_ignore_ascii_case(broken.kind)
                || is_doubtful && signature.kind.is_empty())
            && signature.is_met(broken.case, featureless)
            && signature.share().is_none_or(is_within_share)
    }

    /// A failure of another promise or symptom, on this case or one like it, that this one follows from.
    fn cause_of(&self, broken: Broken) -> Option<Box<Failure>> {
        let (case, device) = (broken.case, &self.device);
        let first = |probe: Probe, mut cases: &mut dyn Iterator<Item = Case>| {
            (&mut cases).find_map(|it| match probe.fit_and_test(device, &self.prober, it) {
                Trial::Broken(failure) => Some(failure),
                _ => None,
            })
        };
        let sizes =
            |count| [case.clone()].into_iter().chain(resized(case, is_huge(case)).take(count));
        let of_others = broken.promise.causes(broken.stage).find_map(|(promise, reach)| {
            let probe = Probe { promise, kind: None, stage: promise.get().stage() };
            match reach {
                Reach::SameCase => first(probe, &mut sizes(0)),
                Reach::Neighbours => {
                    first(probe, &mut sizes(32).chain(generate::simpler_kinds(case)))
                }
                Reach::WithTransfers => {
                    let with = |usage| case.with(|it| it.add_usage(usage));
                    first(probe, &mut sizes(0).chain([Usage::TRANSFER].map(with)))
                }
                Reach::Usages => first(probe, &mut self.with_each_usage(case)?),
            }
        });
        of_others.or_else(|| {
            let kind = broken.promise.get().leading_kind.filter(|it| *it != broken.kind)?;
            let tight = sizes(if is_huge(case) { 64 } else { 8 }).map(|it| it.with(tighten));
            let mut alike = tight.chain(generate::simpler_kinds(case));
            first(Probe { kind: Some(kind), ..Probe::of(broken) }, &mut alike)
        })
    }

    /// The plain images of a featureless format, if the device supports the case.
    fn with_each_usage(&self, case: &Case) -> Option<impl Iterator<Item = Case> + use<>> {
        Featureless::on(&self.device, case.format, case.tiling).then_some(())?;
        oracle::askable(case, &self.device)?.support(&self.device).creation_limits()?;
        let (plain, modifier) = (
            Case { format: case.format, tiling: case.tiling, ..Case::default() },
            case.modifiers().next(),
        );
        let usages = Usage(Usage::NAMES.allowed_bits(&self.device.profile().extensions)).bits();
        Some(usages.map(move |it| generate::probe(plain.clone(), modifier, it, Flags::EMPTY)))
    }
}
