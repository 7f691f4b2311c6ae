//! Passes over slow images now and then, so that one slow kind cannot take a whole run.
//!
//! Each kind of image in a fixed table may take twice its share of the cases in time, and a little
//! more. A kind that is as fast as the others never reaches that limit.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::add_at;
use crate::case::Case;
use crate::finding::{HUGE, padded_bytes};
use crate::registry::{Flags, ImageType, Tiling};
use crate::shares::Shares;

/// How many times its share of the cases a kind may take of the time.
const SLOWDOWN: f64 = 2.0;
/// The share of the time that any kind may take on top of that. A rare kind's few cases vary too
/// much in time to be judged.
const SHARE_FOR_ANY: f64 = 0.1;
/// Before this much time has passed, one pause of the machine would make a kind look slow.
const WARM_UP: Duration = Duration::from_millis(500);

/// A *paced* test is one for which a driver may compile shaders. Each gets this share of the use
/// stage. There are some forty, so the copies keep a third. A test that suits few images still has
/// its share left when such an image comes.
const SHARE_OF_A_PACED_TEST: f64 = 1.0 / 64.0;

/// An image's checks take some milliseconds, or some hundred submissions. Where each of those is slow,
/// one image must not keep its worker from the rest of the search for seconds.
pub const TIME_PER_USED_IMAGE: Duration = Duration::from_millis(500);

/// A driver may map a sparse image block by block, which is slow from 2 to this power bytes.
const MANY_BLOCKS: u32 = 24;

fn is_sparse_from(case: &Case, power: u32) -> bool {
    case.flags().has(Flags::SPARSE_BINDING) && padded_bytes(case) >> power > 0
}

/// A kind of image that may be slow: its conditions as a signature spells them, and their test.
type SlowKind = (&'static str, fn(&Case) -> bool);

/// A case may be of several kinds. The narrowest come first, since the first one names the cause.
const KINDS: [SlowKind; 11] = [
    ("flags=SPARSE_BINDING paddedBytes>=2^30", |case| is_sparse_from(case, HUGE)),
    ("flags=SPARSE_BINDING paddedBytes>=2^24", |case| is_sparse_from(case, MANY_BLOCKS)),
    ("flags=SPARSE_BINDING", |case| case.flags().has(Flags::SPARSE_BINDING)),
    ("pNext=EXTERNAL_MEMORY", Case::is_external),
    ("tiling=DRM_FORMAT_MODIFIER", Case::is_drm),
    ("tiling=LINEAR", |case| case.tiling == Tiling::LINEAR),
    ("samples>1", |case| case.samples > 1),
    ("imageType=3D", |case| case.image_type == ImageType::D3),
    ("format=ycbcr", |case| case.format.info().is_ycbcr()),
    ("format=depth-stencil", |case| case.format.info().is_depth_stencil()),
    ("format=compressed", |case| case.format.info().is_compressed()),
];

/// The time that each kind of image and each paced test has taken. The parent keeps this between
/// jobs, so a new process need not find out again what is slow.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Pace {
    /// By kind, how many cases were drawn.
    drawn: Vec<u64>,
    all_drawn: u64,
    /// The time of the checks on creation, with an account for each kind.
    creation: Shares,
    /// The time of the use stage, with an account for each paced test, by its number.
    use_stage: Shares,
    /// The worker opens no further logical device. A GPU has few queues, so one worker is enough for
    /// the checks that need those.
    pub keeps_to_one_device: bool,
}

/// The kinds that a case is of, as a mask.
#[derive(Clone, Copy)]
pub struct Kinds(u64);

impl Kinds {
    fn indices(self) -> impl Iterator<Item = usize> {
        crate::registry::bits(self.0).map(|bit| bit.ilog2() as usize)
    }
}

impl Pace {
    /// Decides whether the case is checked. If so, returns the kinds to [charge](Pace::charge) it
    /// to. The error names the kind that has no time left for it.
    pub fn admit(&mut self, case: &Case) -> Result<Kinds, &'static str> {
        let mut kinds = Kinds(0);
        self.all_drawn += 1;
        for (index, (_, is_of_kind)) in KINDS.iter().enumerate() {
            if is_of_kind(case) {
                kinds.0 |= 1 << index;
                add_at(&mut self.drawn, index, 1);
            }
        }
        if self.creation.total() < WARM_UP {
            return Ok(kinds);
        }
        for index in kinds.indices() {
            let share_of_cases = self.drawn[index] as f64 / self.all_drawn as f64;
            if !self.creation.has_time(index, SLOWDOWN * share_of_cases + SHARE_FOR_ANY) {
                return Err(KINDS[index].0);
            }
        }
        Ok(kinds)
    }

    pub fn charge(&mut self, kinds: Kinds, time: Duration) {
        self.creation.charge(kinds.indices(), time);
    }

    /// The numbers of the paced tests that have had their share.
    pub fn waiting_tests(&self) -> Vec<usize> {
        self.use_stage
            .accounts()
            .filter(|test| !self.use_stage.has_time(*test, SHARE_OF_A_PACED_TEST))
            .collect()
    }

    /// The `whole` time of one image includes that of its paced tests.
    pub fn charge_use(&mut self, mut whole: Duration, paced: &[(usize, Duration)]) {
        for &(test, time) in paced {
            self.use_stage.charge([test], time);
            whole = whole.saturating_sub(time);
        }
        self.use_stage.charge([], whole);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Draws one sparse case in ten. Returns how many of those were checked in the second half of
    /// the draws, and their share of the time.
    fn run(slowdown: u32) -> (u32, f64) {
        let plain = Case::default();
        let mut pace = Pace::default();
        let sparse = plain.with(|it| it.add_flags(Flags::SPARSE_BINDING));
        let usual = Duration::from_micros(20);
        let mut late = 0;
        for number in 0..200_000 {
            let is_sparse = number % 10 == 0;
            match pace.admit(if is_sparse { &sparse } else { &plain }) {
                Ok(kinds) if is_sparse => {
                    pace.charge(kinds, usual * slowdown);
                    late += u32::from(number >= 100_000);
                }
                Ok(kinds) => pace.charge(kinds, usual),
                Err(kind) => assert!(is_sparse && kind == "flags=SPARSE_BINDING"),
            }
        }
        (late, pace.creation.spent(2).div_duration_f64(pace.creation.total()))
    }

    #[test]
    fn a_slow_kind_is_still_checked_and_takes_a_bounded_share() {
        let (late, share) = run(1000);
        assert!(late > 0 && share < 0.31, "{late} cases took {share}");
    }

    #[test]
    fn a_test_that_compiles_shaders_waits_and_keeps_no_other_waiting() {
        let mut pace = Pace::default();
        let millis = Duration::from_millis;
        pace.charge_use(millis(1000), &[(3, millis(100)), (5, millis(1))]);
        assert_eq!(pace.waiting_tests(), [3]);
        pace.charge_use(millis(6000), &[]);
        assert_eq!(pace.waiting_tests(), [0; 0]);
    }

    #[test]
    fn a_kind_that_is_a_little_slower_loses_no_case() {
        assert_eq!(run(3).0, 10_000);
    }
}
