//! Collects what drivers and layers print in a log of bounded size, which counts repeated lines.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

const MOST_LINES: usize = 500;
const LONGEST_LINE: usize = 1000;

/// One log is shared by all the workers of a run.
#[derive(Clone, Default)]
pub struct DriverLog(Arc<Mutex<Log>>);

#[derive(Default)]
struct Log {
    /// Each distinct line, with its place in the order of arrival and its count.
    lines: HashMap<String, (usize, u64)>,
    dropped: u64,
    validation_errors: u64,
}

pub fn shorten(line: &str) -> &str {
    line[..line.floor_char_boundary(LONGEST_LINE)].trim_end()
}

impl DriverLog {
    fn log(&self) -> MutexGuard<'_, Log> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn hear(&self, line: &str) {
        let mut log = self.log();
        let line = shorten(line);
        log.validation_errors += u64::from(line.contains("Validation Error"));
        let place = log.lines.len();
        match log.lines.get_mut(line) {
            Some((_, count)) => *count += 1,
            None if place < MOST_LINES => {
                log.lines.insert(line.to_owned(), (place, 1));
            }
            None => log.dropped += 1,
        }
    }

    /// How many errors a validation layer has printed. Each means that a call of ours may be invalid.
    pub fn validation_errors(&self) -> u64 {
        self.log().validation_errors
    }

    /// Each distinct line once, after its count.
    pub fn text(&self) -> String {
        let log = self.log();
        let mut lines: Vec<_> = log.lines.iter().collect();
        lines.sort_by_key(|(_, (place, _))| *place);
        let mut text: String =
            lines.iter().map(|(line, (_, count))| format!("{count:>8} {line}\n")).collect();
        if log.dropped > 0 {
            text += &format!("{:>8} other lines were dropped\n", log.dropped);
        }
        text
    }
}
