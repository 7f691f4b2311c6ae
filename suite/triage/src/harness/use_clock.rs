//! Keeps the use stage of a fuzzer to the share of the time that it has in a run.
//!
//! An input that has an image used takes a hundred times as long as another. It also reaches more of
//! the driver, so libFuzzer keeps ever more such inputs, and they would soon take all the time.

use std::time::Instant;

use crate::shares::Shares;

/// A run gives the use stage as much of its search.
const SHARE_OF_USE: f64 = 1.0 / 3.0;

const USE_ACCOUNT: usize = 0;

pub struct UseClock {
    shares: Shares,
    last_input_ended: Instant,
}

impl UseClock {
    pub fn starting_at(now: Instant) -> Self {
        Self { shares: Shares::default(), last_input_ended: now }
    }

    pub(super) fn has_time(&self) -> bool {
        self.shares.has_time(USE_ACCOUNT, SHARE_OF_USE)
    }

    /// The time of an input includes what libFuzzer has done since the one before.
    pub(super) fn end_input(&mut self, has_used_image: bool, now: Instant) {
        let time = now - std::mem::replace(&mut self.last_input_ended, now);
        if has_used_image {
            self.shares.charge([USE_ACCOUNT], time);
        } else {
            self.shares.charge([], time);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_corpus_in_which_every_input_wants_an_image_used_still_gets_other_inputs_checked() {
        let mut now = Instant::now();
        let mut clock = UseClock::starting_at(now);
        let mut used = 0;
        for _ in 0..20_100 {
            let is_used = clock.has_time();
            now += Duration::from_micros(if is_used { 5000 } else { 50 });
            clock.end_input(is_used, now);
            used += u32::from(is_used);
        }
        // A third of the time is one slow input for 200 fast ones.
        assert!((99..=101).contains(&used), "{used}");
    }
}
