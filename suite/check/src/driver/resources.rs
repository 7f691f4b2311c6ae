//! Detects leaks by repeating a call and watching the process's file descriptors, heap and address
//! space. Only growth that goes on through every round, and stops when the calls stop, counts.

use std::fmt;
use std::time::Instant;

/// A resource of which each repetition left more behind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Growth {
    unit: &'static str,
    each: i64,
}

/// What the repetition of a call has shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trend {
    /// No resource grows.
    Flat,
    /// The call leaks.
    Growing(Growth),
    /// The call failed, the resources could not be read, or they changed while no call was made.
    Unknown,
}

/// The repetitions in each round. Over several rounds a cache stops growing, and a leak does not.
/// `library.c` uses the same rounds and resources for reproducers.
const ROUNDS: [i64; 4] = [16, 32, 64, 128];

/// The unit of each resource, and the least growth per two repetitions that counts as a leak.
const RESOURCES: [(&str, i64); 3] =
    [("file descriptors", 1), ("bytes of heap", 8), ("pages of address space", 1)];

/// Whether the system tells what a process holds.
pub fn can_measure_growth() -> bool {
    held().is_some()
}

/// Repeats `call`, which returns `None` if it fails, and watches the process's resources.
pub fn growth(call: impl FnMut() -> Option<()>) -> Trend {
    growth_of(held, call)
}

fn growth_of(
    mut held: impl FnMut() -> Option<[i64; 3]>,
    mut call: impl FnMut() -> Option<()>,
) -> Trend {
    let started = Instant::now();
    let Some(mut before) = held() else { return Trend::Unknown };
    // For each resource, its growth per call, or `None` once a round has shown too little.
    let mut growing = RESOURCES.map(|_| Some(0));
    for count in ROUNDS {
        for _ in 0..count {
            if call().is_none() {
                return Trend::Unknown;
            }
        }
        let Some(after) = held() else { return Trend::Unknown };
        for (index, (_, least)) in RESOURCES.iter().enumerate() {
            let more = after[index] - before[index];
            let still_grows = growing[index].is_some() && 2 * more >= least * count;
            growing[index] = if still_grows { Some(more / count) } else { None };
        }
        if growing.iter().all(Option::is_none) {
            return Trend::Flat;
        }
        before = after;
    }
    // A thread of the driver's may have been busy meanwhile, such as one that compiles or caches
    // shaders. If the process also changes while no call is made, the calls cannot be blamed.
    std::thread::sleep(started.elapsed());
    if held() != Some(before) {
        return Trend::Unknown;
    }
    for ((unit, _), each) in RESOURCES.iter().zip(growing) {
        if let Some(each) = each {
            return Trend::Growing(Growth { unit, each: each.max(1) });
        }
    }
    Trend::Flat
}

/// The file descriptor that the next opened file would get.
pub(super) fn lowest_free_descriptor() -> Option<i32> {
    #[cfg(unix)]
    return std::fs::File::open("/dev/null").ok().map(|it| std::os::fd::AsRawFd::as_raw_fd(&it));
    #[cfg(not(unix))]
    return None;
}

/// How much the process holds of each of [`RESOURCES`].
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn held() -> Option<[i64; 3]> {
    use std::io::Read;
    use std::os::fd::AsRawFd;

    let mut file = std::fs::File::open("/proc/self/statm").ok()?;
    let mut text = [0; 32];
    let length = file.read(&mut text).ok()?;
    let pages = str::from_utf8(&text[..length]).ok()?.split(' ').next()?.parse().ok()?;
    // `mallinfo2` is missing from a C library before 2021.
    // SAFETY: the call takes no argument.
    let heap = unsafe { libc::mallinfo() };
    let bytes = i64::from(heap.uordblks) + i64::from(heap.hblkhd);
    // A file gets the lowest free descriptor, so that number grows with a leak of descriptors. An
    // empty heap means that another allocator is in use, such as a sanitizer's. That one holds
    // freed memory back, so the pages are not counted then.
    Some([file.as_raw_fd().into(), bytes, if bytes == 0 { 0 } else { pages }])
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn held() -> Option<[i64; 3]> {
    None
}

impl fmt::Display for Growth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} more {} held after each", self.each, self.unit)
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    /// The growth of a heap that gains so many bytes with each call, and so many between two readings.
    fn growth_with(for_each_call: i64, by_itself: i64) -> Trend {
        let bytes = Cell::new(0);
        let held = || {
            bytes.set(bytes.get() + by_itself);
            Some([3, bytes.get(), 100])
        };
        let call = || {
            bytes.set(bytes.get() + for_each_call);
            Some(())
        };
        growth_of(held, call)
    }

    #[test]
    fn only_what_the_calls_take_is_a_leak() {
        assert_eq!(growth_with(0, 0), Trend::Flat);
        assert_eq!(growth_with(32, 0), Trend::Growing(Growth { unit: "bytes of heap", each: 32 }));
        assert_eq!(growth_with(0, 1280), Trend::Unknown);
    }
}
