//! What a worker printed just before it died.

use std::collections::VecDeque;
use std::fmt;
use std::io::{Cursor, Write};

use super::driver_log::shorten;
use super::system;
use crate::finding::{place_in, without_prototype};

/// A worker prints these lines to standard error. After the first comes the output of one call, and
/// after the second that of many.
const ONE_CALL: &str = "\u{1e}vkimage call";
const MANY_CALLS: &str = "\u{1e}vkimage calls";

/// A worker's crash handler begins its lines with these. A signal's name follows the first, and
/// an offset in hexadecimal and a module's path the second.
const SIGNAL: &str = "\u{1e}vkimage signal ";
const FRAME: &str = "\u{1e}vkimage frame ";

/// How many frames it prints. An abort has half a dozen in the C library before those of the driver.
pub const MOST_FRAMES: usize = 24;

/// A worker prints this line and ends when a call has found the device lost.
const DEVICE_LOST: &str = "\u{1e}vkimage device lost";

/// Enough for what follows a sanitizer's summary or a panic's message.
const KEPT: usize = 200;

/// In a worker. It costs a system call, so a run's own calls do without.
pub fn mark(is_one_call: bool) {
    // The first newline ends whatever line the driver has begun.
    let line = format!("\n{}\n", if is_one_call { ONE_CALL } else { MANY_CALLS });
    let _ = std::io::stderr().write_all(line.as_bytes());
}

/// In a worker.
pub fn mark_device_lost() {
    let _ = std::io::stderr().write_all(format!("\n{DEVICE_LOST}\n").as_bytes());
}

/// In a crash handler.
pub fn print_signal(name: &str) {
    print_in_handler(format_args!("{SIGNAL}{name}"));
}

/// In a crash handler. For code that is in no file, the module is empty and the offset is the address.
pub fn print_frame(offset: usize, module: impl fmt::Display) {
    print_in_handler(format_args!("{FRAME}{offset:x} {module}"));
}

/// Allocates nothing and takes no lock.
fn print_in_handler(line: fmt::Arguments) {
    /// Room for any path that a library is likely to have.
    const LINE_BYTES: usize = 1000;
    let mut buffer = Cursor::new([0u8; LINE_BYTES]);
    // The first newline ends whatever line the driver has begun.
    if writeln!(buffer, "\n{line}").is_ok() {
        system::write_unlocked(&buffer.get_ref()[..buffer.position() as usize]);
    }
}

/// What the crash handler has printed.
#[derive(Debug, Default)]
pub struct Crash {
    pub signal: Option<String>,
    /// The innermost first.
    pub frames: Vec<RawFrame>,
}

#[derive(Debug)]
pub struct RawFrame {
    /// Empty for code that is in no file.
    pub module: String,
    pub offset: u64,
}

#[derive(Default)]
pub struct LastWords {
    pub crash: Crash,
    pub is_device_lost: bool,
    /// Rust's allocator has given up, which says more about the machine than about the driver.
    pub is_out_of_memory: bool,
    has_later_signal: bool,
    is_one_call: bool,
    first: Option<String>,
    last: VecDeque<String>,
}

impl LastWords {
    /// Returns whether the line is the driver's.
    pub fn hear(&mut self, line: &str) -> bool {
        let line = shorten(line);
        if [ONE_CALL, MANY_CALLS].contains(&line) {
            *self = Self { is_one_call: line == ONE_CALL, ..Self::default() };
            return false;
        }
        if line == DEVICE_LOST {
            self.is_device_lost = true;
            return false;
        }
        self.is_out_of_memory |=
            line.starts_with("memory allocation of ") && line.ends_with(" failed");
        if let Some(signal) = line.strip_prefix(SIGNAL) {
            // A later one comes from another thread, or from a handler that aborts.
            self.has_later_signal = self.crash.signal.is_some();
            self.crash.signal.get_or_insert_with(|| signal.to_owned());
            return false;
        }
        if let Some(frame) = line.strip_prefix(FRAME) {
            let (offset, module) = frame.split_once(' ').unwrap_or((frame, ""));
            if let (Ok(offset), false) = (u64::from_str_radix(offset, 16), self.has_later_signal) {
                self.crash.frames.push(RawFrame { module: module.to_owned(), offset });
            }
            return false;
        }
        self.first.get_or_insert_with(|| line.to_owned());
        if self.last.len() == KEPT {
            self.last.pop_front();
        }
        self.last.push_back(line.to_owned());
        true
    }

    /// Where the driver says that it died, and the lines that are sure to be from its last call:
    /// the first, the one that names the place, and the last.
    pub fn account(mut self) -> (Option<String>, String) {
        let lines = self.last.make_contiguous();
        let (place, at) = place_in(lines).unzip();
        let own = [self.first.as_ref(), lines.last()].map(|it| it.filter(|_| self.is_one_call));
        let mut quoted: Vec<_> =
            [own[0], at.map(|at| &lines[at]), own[1]].into_iter().flatten().collect();
        quoted.dedup();
        let label = |at: usize| match (at, quoted.len() - at) {
            (_, 1) => "last printed",
            (0, _) => "first printed",
            _ => "then",
        };
        (
            place,
            quoted
                .iter()
                .enumerate()
                .map(|(at, line)| format!("; {}: {}", label(at), without_prototype(line)))
                .collect(),
        )
    }
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    const ASSERTION: &str = "app: image.c:1: f: Assertion `x' failed.";

    #[rstest]
    #[case::from_the_start(&["a warning", ONE_CALL], "")]
    #[case::from_an_earlier_call(&[ONE_CALL, MANY_CALLS, "a warning"], "")]
    #[case::from_the_call(&["old", ONE_CALL, "a", "b", "c"], "; first printed: a; last printed: c")]
    #[case::a_place(&[MANY_CALLS, "old", ASSERTION], &format!("; last printed: {ASSERTION}"))]
    #[case::a_prototype(
        &["app: image.c:1: VkResult f(struct image *, int): Assertion `x' failed."],
        &format!("; last printed: {ASSERTION}")
    )]
    fn only_the_last_call_is_quoted(#[case] lines: &[&str], #[case] quoted: &str) {
        let mut words = LastWords::default();
        lines.iter().for_each(|line| _ = words.hear(line));
        assert_eq!(words.account().1, quoted);
    }
}
