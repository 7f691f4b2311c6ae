//! Simulates the one GPU that all processes share, by files in the folder `FORWARD_STATE`.
//!
//! | File | Stands for |
//! |---|---|
//! | `events` | What a test wants to know, one line for each: `open`, `reset`, `upload type=0 family=1` |
//! | `hang` | The time at which the last hang ends in a reset |
//! | `opening`, `hanging`, `queue-N` | Locks, which the system releases when a process dies |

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

/// Opens a file, or aborts. It is for the settings that make no sense without the folder.
fn open_required(name: &str) -> File {
    let file = open(name);
    crate::require(file.is_some(), "FORWARD_STATE names no folder that can be written to");
    file.expect("this has just been required")
}

/// Waits until no other process has the lock. Dropping the file releases the lock.
pub fn lock(name: &str) -> File {
    let file = open_required(name);
    crate::require(file.lock().is_ok(), "FORWARD_STATE is where files cannot be locked");
    file
}

pub fn note(event: &str) {
    if let Some(mut events) = open("events") {
        // A single write keeps the lines of several processes apart. If it fails, the test that
        // expects the line fails.
        let _ = events.write_all(format!("{event}\n").as_bytes());
    }
}

/// Takes `count` of the GPU's `total` queues, if so many are free. Dropping a file frees its queue.
pub fn take_queues(count: usize, total: u32) -> Option<Vec<File>> {
    let mut taken = Vec::new();
    for number in 0..total {
        if taken.len() == count {
            break;
        }
        let file = open_required(&format!("queue-{number}"));
        if file.try_lock().is_ok() {
            taken.push(file);
        }
    }
    if taken.len() == count { Some(taken) } else { None }
}

/// When the last hang has ended or will end, if there has been one.
pub fn end_of_last_hang() -> Option<SystemTime> {
    let nanoseconds = fs::read_to_string(path("hang")?).ok()?.parse().ok()?;
    Some(SystemTime::UNIX_EPOCH + Duration::from_nanos(nanoseconds))
}

/// Hangs the GPU until its reset, unless it hangs already.
pub fn hang() {
    let _lock = lock("hanging");
    let now = SystemTime::now();
    if end_of_last_hang().is_some_and(|end| end > now) {
        return;
    }
    let end =
        (now + SETTINGS.reset_time).duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    // Other processes are reading the file, so it is replaced in one step.
    let written = match (path("hang.new"), path("hang")) {
        (Some(new), Some(file)) => {
            fs::write(&new, end.as_nanos().to_string()).is_ok() && fs::rename(new, file).is_ok()
        }
        _ => false,
    };
    crate::require(written, "the state of the GPU cannot be written");
    note("reset");
}
