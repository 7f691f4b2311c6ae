//! Shares time among accounts, so that nothing that is slow on some driver can take a whole run.
//!
//! Each account is charged what it takes. One that is behind gets the next turn, and one that has
//! had its share has to wait. This divides a run among its stages and triage, limits the restarts
//! for known crashes, and slows down the kinds of image that are slow.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Accounts are numbered from 0, and begin empty.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Shares {
    spent: Vec<Duration>,
    total: Duration,
}

impl Shares {
    /// Lets time pass, and charges it to each of these accounts. There may be none.
    pub fn charge(&mut self, accounts: impl IntoIterator<Item = usize>, time: Duration) {
        self.total += time;
        for account in accounts {
            if self.spent.len() <= account {
                self.spent.resize(account + 1, Duration::ZERO);
            }
            self.spent[account] += time;
        }
    }

    /// The numbers of the accounts, up to the highest that has been charged.
    pub fn accounts(&self) -> std::ops::Range<usize> {
        0..self.spent.len()
    }

    pub fn spent(&self, account: usize) -> Duration {
        self.spent.get(account).copied().unwrap_or_default()
    }

    pub fn total(&self) -> Duration {
        self.total
    }

    /// Whether the account has had no more than this share of the time, from 0 to 1.
    pub fn has_time(&self, account: usize, share: f64) -> bool {
        self.spent(account).as_secs_f64() <= self.total.as_secs_f64() * share
    }

    /// Picks the account that is furthest behind its share. The first account wins a tie.
    pub fn furthest_behind(
        &self,
        accounts: impl IntoIterator<Item = (usize, f64)>,
    ) -> Option<usize> {
        let progress = |(account, share): &(usize, f64)| self.spent(*account).as_secs_f64() / share;
        let behind = accounts.into_iter().min_by(|a, b| progress(a).total_cmp(&progress(b)));
        behind.map(|(account, _)| account)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_account_gets_its_share_and_no_more() {
        let turns = [Duration::from_millis(1), Duration::from_millis(300)];
        let mut shares = Shares::default();
        for _ in 0..100_000 {
            let account = shares.furthest_behind([(0, 3.0), (1, 1.0)]).unwrap();
            shares.charge([account], turns[account]);
        }
        assert!(shares.has_time(1, 0.26) && !shares.has_time(1, 0.24));
    }

    #[test]
    fn an_account_that_has_had_its_share_gets_more_as_time_passes() {
        let mut shares = Shares::default();
        shares.charge([2], Duration::from_secs(1));
        assert!(!shares.has_time(2, 0.1));
        shares.charge([], Duration::from_secs(10));
        assert!(shares.has_time(2, 0.1));
    }
}
