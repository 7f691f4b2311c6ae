//! Processes on Linux, Android and macOS.

mod crash_handler;

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::process::{CommandExt, ExitStatusExt, parent_id};
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::Duration;

pub use crash_handler::install_crash_handler;

use crate::workers::ending::Cause;
use crate::workers::symbols::Named;

/// A child with all the processes that it starts. Ctrl-C at the terminal does not reach them.
pub struct ProcessGroup(libc::pid_t);

impl ProcessGroup {
    pub fn spawn(command: &mut Command) -> io::Result<(Child, Self)> {
        let child = command.process_group(0).spawn()?;
        let group = Self(child.id() as libc::pid_t);
        Ok((child, group))
    }

    /// Kills the whole group. The result is ignored, since it fails only if all its processes are gone.
    pub fn kill(&self) {
        // SAFETY: `killpg` takes no pointer. The group is the child's own.
        unsafe { libc::killpg(self.0, libc::SIGKILL) };
    }
}

/// Sends SIGTERM. The caller must not have waited for the child yet, or its id may have been reused.
pub fn ask_to_stop(child: &mut Child) {
    // SAFETY: `kill` takes no pointer, and the id is still the child's.
    unsafe { libc::kill(child.id() as libc::pid_t, libc::SIGTERM) };
}

/// Opens a file with which processes can lock a folder. It leaves no file behind.
pub fn open_for_locking(folder: &Path) -> io::Result<File> {
    File::open(folder)
}

/// Turns off core dumps for this process and its children, since shrinking a crash kills dozens of workers.
pub fn forbid_crash_reports() {
    // SAFETY: the pointer is to a live value.
    unsafe { libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 }) };
}

/// Ends this process without the driver's exit handlers, which may wait for a thread that hangs.
pub fn exit_at_once(status: u8) -> ! {
    // SAFETY: `_exit` has no preconditions.
    unsafe { libc::_exit(status.into()) }
}

/// Returns once this process's parent, which has that id, has ended.
pub fn wait_for_parent(id: u32) {
    /// No portable call waits for a parent, so we poll. An orphan that lives this long does no harm.
    const PAUSE: Duration = Duration::from_millis(50);
    while parent_id() == id {
        std::thread::sleep(PAUSE);
    }
}

/// Duplicates standard input, since a driver that takes a zeroed field for a descriptor closes the original.
pub fn private_stdin() -> io::Result<impl Read + Send> {
    io::stdin().as_fd().try_clone_to_owned().map(File::from)
}

/// Writes to standard error without its lock, which the thread that crashed may hold.
pub fn write_unlocked(bytes: &[u8]) {
    // SAFETY: the pointer and the length are those of a slice.
    unsafe { libc::write(libc::STDERR_FILENO, bytes.as_ptr().cast(), bytes.len()) };
}

pub fn cause_of(status: ExitStatus) -> Cause {
    match status.signal() {
        Some(libc::SIGINT | libc::SIGTERM | libc::SIGHUP) => Cause::Request,
        Some(libc::SIGKILL) => Cause::Shortage,
        _ => Cause::Driver,
    }
}

/// Only Windows keeps symbols in a format of its own.
pub fn function_in_pdb(_module: &str, _offset: u64) -> Option<Named> {
    None
}
