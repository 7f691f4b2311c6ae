//! Keeps what a worker printed just before it died.
//!
//! The worker writes markers to standard error, between the driver's own lines. The parent uses them to
//! quote only the output of the fatal call, and to collect the frames from the crash handler.

use std::collections::VecDeque;
use std::fmt;
use std::io::{Cursor, Write};

use super::driver_log::shorten;
use super::system;
use crate::finding::{place_in, without_prototype};

/// The output after `ONE_CALL` is from a single call. The output after `MANY_CALLS` may be from any
/// number of calls.
const ONE_CALL: &str = "\u{1e}vkimage call";
const MANY_CALLS: &str = "\u{1e}vkimage calls";

/// A worker's crash handler begins its lines with these markers. `SIGNAL` is followed by a signal's
/// name, and `FRAME` by an offset in hexadecimal and a module's path.
const SIGNAL: &str = "\u{1e}vkimage signal ";
const FRAME: &str = "\u{1e}vkimage frame ";

/// The crash handler prints this many frames. An abort has half a dozen in the C library before the driver's.
pub const MOST_FRAMES: usize = 24;

/// A worker prints this line and ends when a call has found the device lost.
const DEVICE_LOST: &str = "\u{1e}vkimage device lost";

/// This many last lines are kept, which is enough for what follows a sanitizer's summary or a panic's message.
const KEPT: usize = 200;

/// Marks where the output of one call, or of many, begins. It costs a system call, so the search does
/// not mark each of its calls.
pub fn mark(is_one_call: bool) {
    // The first newline ends whatever line the driver has begun.
    let line = format!("\n{}\n", if is_one_call { ONE_CALL } else { MANY_CALLS });
    let _ = std::io::stderr().write_all(line.as_bytes());
}

/// Tells the parent that the worker is about to exit because the device is lost.
pub fn mark_device_lost() {
    let _ = std::io::stderr().write_all(format!("\n{DEVICE_LOST}\n").as_bytes());
}

/// Tells the parent which signal has come. A crash handler may call this.
pub fn print_signal(name: &str) {
    print_in_handler(format_args!("{SIGNAL}{name}"));
}

/// Tells the parent about one frame. A crash handler may call this. For code that is in no file, the
/// module is empty and the offset is the address.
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
    /// The innermost frame comes first.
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
    /// Takes one line of standard error. Returns whether the driver printed it, and not the worker itself.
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
            // A second signal comes from another thread, or from a handler that aborts. Keep the first.
            self.has_later_signal = self.crash.signal.is_some();
            self.crash.signal.get_or_insert_with(|| signal.to_owned());
            return false;
        }
        if let Some(frame) = line.strip_prefix(FRAME) {
            let (offset, module) = frame.split_once(' ').unwrap_or((frame, ""));
            if !self.has_later_signal
                && let Ok(offset) = u64::from_str_radix(offset, 16)
            {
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

    /// Returns the source location that the driver printed, and a quotation of the lines that are surely
    /// from its last call. Those are the first line, the one with the location, and the last line.
    pub fn account(mut self) -> (Option<String>, String) {
        let lines = self.last.make_contiguous();
        let (place, at) = place_in(lines).unzip();
        let first = if self.is_one_call { self.first.as_ref() } else { None };
        let last = if self.is_one_call { lines.last() } else { None };
        let with_place = at.map(|at| &lines[at]);
        let mut quoted: Vec<_> = [first, with_place, last].into_iter().flatten().collect();
        quoted.dedup();
        let mut text = String::new();
        for (index, line) in quoted.iter().enumerate() {
            let label = if index + 1 == quoted.len() {
                "last printed"
            } else if index == 0 {
                "first printed"
            } else {
                "then"
            };
            text += &format!("; {label}: {}", without_prototype(line));
        }
        (place, text)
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
        for line in lines {
            words.hear(line);
        }
        assert_eq!(words.account().1, quoted);
    }
}
