//! Processes on Windows.

mod crash_handler;
mod pdb;

use std::fs::File;
use std::io::{self, Read};
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsRawHandle, HandleOrNull, OwnedHandle};
use std::os::windows::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::ptr;

pub use crash_handler::{forbid_crash_reports, install_crash_handler};
pub use pdb::function_in_pdb;
use windows_sys::Win32::Foundation::{
    STATUS_COMMITMENT_LIMIT, STATUS_CONTROL_C_EXIT, STATUS_NO_MEMORY,
};
use windows_sys::Win32::Storage::FileSystem::{FILE_FLAG_DELETE_ON_CLOSE, WriteFile};
use windows_sys::Win32::System::JobObjects::{
    AssignProcessToJobObject, CreateJobObjectW, TerminateJobObject,
};
use windows_sys::Win32::System::Threading::{
    CREATE_NEW_PROCESS_GROUP, GetCurrentProcess, INFINITE, OpenProcess, PROCESS_SYNCHRONIZE,
    TerminateProcess, WaitForSingleObject,
};

use crate::workers::ending::Cause;

/// A child with all the processes that it starts, as a job object. Ctrl-C at the console does not reach them.
pub struct ProcessGroup(OwnedHandle);

impl ProcessGroup {
    pub fn spawn(command: &mut Command) -> io::Result<(Child, Self)> {
        // SAFETY: both pointers may be null, and the result is a new handle or null.
        let job =
            unsafe { HandleOrNull::from_raw_handle(CreateJobObjectW(ptr::null(), ptr::null())) };
        let job = OwnedHandle::try_from(job).map_err(|_| io::Error::last_os_error())?;
        let child = command.creation_flags(CREATE_NEW_PROCESS_GROUP).spawn()?;
        // If this fails, the child can still be killed by itself.
        // SAFETY: both handles are open.
        unsafe { AssignProcessToJobObject(job.as_raw_handle(), child.as_raw_handle()) };
        Ok((child, Self(job)))
    }

    pub fn kill(&self) {
        // SAFETY: the handle is open.
        unsafe { TerminateJobObject(self.0.as_raw_handle(), 1) };
    }
}

/// Windows has no signal for one process, so the child is killed.
pub fn ask_to_stop(child: &mut Child) {
    let _ = child.kill();
}

/// Opens a file with which processes can lock a folder. It leaves no file behind.
pub fn open_for_locking(folder: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.write(true).create(true).truncate(false).custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
    options.open(folder.join(".lock"))
}

/// Ends this process without the driver's DllMain, which may wait for a thread that hangs.
pub fn exit_at_once(status: u8) -> ! {
    // SAFETY: a process may always end itself.
    unsafe { TerminateProcess(GetCurrentProcess(), status.into()) };
    std::process::exit(status.into())
}

/// Returns once this process's parent, which has that id, has ended.
pub fn wait_for_parent(id: u32) {
    // SAFETY: it takes no pointer, and the result is a new handle or null.
    let parent = unsafe { HandleOrNull::from_raw_handle(OpenProcess(PROCESS_SYNCHRONIZE, 0, id)) };
    if let Ok(parent) = OwnedHandle::try_from(parent) {
        // SAFETY: the handle is open.
        unsafe { WaitForSingleObject(parent.as_raw_handle(), INFINITE) };
    }
}

/// A zeroed handle is not that of standard input, so no driver closes it by mistake.
pub fn private_stdin() -> io::Result<impl Read + Send> {
    Ok(io::stdin())
}

/// Writes to standard error without its lock, which the thread that crashed may hold.
pub fn write_unlocked(bytes: &[u8]) {
    let (stderr, mut written) = (io::stderr().as_raw_handle(), 0);
    // SAFETY: the first pointer and the length are those of a slice, and the second is to a live value.
    unsafe { WriteFile(stderr, bytes.as_ptr(), bytes.len() as u32, &mut written, ptr::null_mut()) };
}

pub fn cause_of(status: ExitStatus) -> Cause {
    match status.code() {
        Some(STATUS_CONTROL_C_EXIT) => Cause::Request,
        Some(STATUS_NO_MEMORY | STATUS_COMMITMENT_LIMIT) => Cause::Shortage,
        _ => Cause::Driver,
    }
}
