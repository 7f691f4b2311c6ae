//! The GPU that all processes share, as files in the folder `FORWARD_STATE`.
//!
//! | File | Stands for |
//! |---|---|
//! | `events` | What a test wants to know, one line for each: `open`, `reset`, `upload type=0 family=1` |
//! | `hang` | The time at which the last hang ends in a reset |
//! | `opening`, `queue-N` | Locks, which the system gives back when a process dies |

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use crate::settings::SETTINGS;

fn path(name: &str) -> Option<PathBuf> {
    Some(PathBuf::from(std::env::var_os("FORWARD_STATE")?).join(name))
}

fn open(name: &str) -> Option<File> {
    File::options().create(true).append(true).open(path(name)?).ok()
}

/// For a setting that makes no sense without the folder.
fn open_required(name: &str) -> File {
    let file = open(name);
    crate::require(file.is_some(), "FORWARD_STATE names no folder that can be written to");
    file.expect("this has just been required")
}

/// Waits until no other process has the lock. Dropping the file gives it back.
pub fn lock(name: &str) -> File {
    let file = open_required(name);
    crate::require(file.lock().is_ok(), "FORWARD_STATE is where files cannot be locked");
    file
}

pub fn note(event: &str) {
    if let Some(mut events) = open("events") {
        // One write, so that the lines of several processes do not mix. A test misses a lost one.
        let _ = events.write_all(format!("{event}\n").as_bytes());
    }
}

/// So many of the `most` queues that there are, if they are free. Dropping a file gives one back.
pub fn take_queues(count: usize, most: u32) -> Option<Vec<File>> {
    let all = (0..most).map(|number| open_required(&format!("queue-{number}")));
    let taken: Vec<_> = all.filter(|file| file.try_lock().is_ok()).take(count).collect();
    if taken.len() == count { Some(taken) } else { None }
}

/// When the last hang has ended or will end, if there has been one.
pub fn end_of_last_hang() -> Option<SystemTime> {
    let nanoseconds = fs::read_to_string(path("hang")?).ok()?.parse().ok()?;
    Some(SystemTime::UNIX_EPOCH + Duration::from_nanos(nanoseconds))
}

/// Hangs the GPU until its reset, unless it hangs already.
pub fn hang() {
    let _alone = lock("hanging");
    let now = SystemTime::now();
    if end_of_last_hang().is_some_and(|end| end > now) {
        return;
    }
    let end =
        (now + SETTINGS.reset_time).duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    // Other processes are reading the file, so it is replaced in one step.
    let written = path("hang.new").zip(path("hang")).is_some_and(|(new, file)| {
        fs::write(&new, end.as_nanos().to_string()).and_then(|()| fs::rename(new, file)).is_ok()
    });
    crate::require(written, "the state of the GPU cannot be written");
    note("reset");
}
