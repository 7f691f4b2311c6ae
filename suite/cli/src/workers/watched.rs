//! Runs a whole command in a child process under the flight recorder.
//!
//! This is for commands that only ask the driver questions. They have no findings, so a crash or a
//! hang ends them, and the parent says in which call.

use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::rc::Rc;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail};

use super::ending::Cause;
use super::recorder::Recorder;
use super::{launch, start_thread, system};
use crate::call::{Call, CallHook};
use crate::case::Case;
use crate::driver::{Adapter, Device};
use crate::harness::Standalone;
use crate::worker::Progress;

/// This variable holds the parent's process id. A child that asked the system for it might already be an orphan.
const PARENT: &str = "VKIMAGE_PARENT";

/// How often the parent looks at the child and its recorder.
const POLL_INTERVAL: Duration = Duration::from_millis(5);
/// No second try confirms a hang here, so a call gets far longer than on its first try in a run.
const TIMEOUT: Duration = Duration::from_secs(5);
/// Opening a device may load a compiler.
const OPEN_TIMEOUT: Duration = Duration::from_secs(20);

/// The parts of [`Call::Open`]. The recorder holds the current one as its step.
#[derive(Clone, Copy)]
enum OpenStep {
    Listing,
    Opening,
}

/// The child's access to the driver. Like a worker, it never closes what it opens.
pub struct Watched(Rc<Recorder>);

impl Watched {
    /// Runs the command that `child` makes for the path of a recorder, and returns its exit
    /// status. It is an error if the child ends in any other way than by its own choice.
    pub fn supervise(child: impl FnOnce(&Path) -> Command) -> Result<i32> {
        let (recorder, file) = Recorder::create()?;
        let child = child(&file).env(PARENT, std::process::id().to_string()).spawn();
        let mut child = child.context("cannot start the vkimage program")?;
        let end = wait(&mut child, &recorder).context("cannot wait for a child process")?;
        let is_in_call = recorder.ticks() % 2 == 1;
        match end {
            End::Hung(time) => bail!("the driver hung for {time:?} in {}", last_call(&recorder)),
            End::Exited(status) if system::cause_of(status) != Cause::Driver => {
                bail!("stopped ({status})")
            }
            End::Exited(status) if is_in_call => {
                bail!("the driver crashed ({status}) in {}", last_call(&recorder))
            }
            End::Exited(status) => match status.code() {
                // These are the statuses with which vkimage itself exits.
                Some(code @ 0..=2) => Ok(code),
                _ => bail!(
                    "the process ended ({status}) outside the driver's calls, after {}{}",
                    last_call(&recorder),
                    launch::advice(status)
                ),
            },
        }
    }

    /// Sets up the child, given the path of the recorder that [`Watched::supervise`] made.
    pub fn attach(recorder: &Path) -> Result<Self> {
        let recorder = Recorder::open(recorder)?;
        system::forbid_crash_reports();
        exit_with_parent()?;
        Ok(Self(Rc::new(recorder)))
    }

    pub fn adapters(&self) -> Result<&'static [Adapter]> {
        Ok(self.during(OpenStep::Listing, Adapter::all)?.leak())
    }

    pub fn select(&self, wanted: Option<&str>) -> Result<&'static Adapter> {
        Ok(Box::leak(Box::new(self.during(OpenStep::Listing, || Adapter::select(wanted))?)))
    }

    pub fn open(&self, adapter: &Adapter) -> Result<&'static Device> {
        let device =
            self.during(OpenStep::Opening, || adapter.clone().open(Some(self.0.clone())))?;
        Ok(Box::leak(Box::new(device)))
    }

    /// Opens the device with a harness, for a job that checks cases or draws them within an aim.
    pub fn open_standalone(&self, adapter: &Adapter) -> Result<&'static Standalone> {
        let standalone =
            self.during(OpenStep::Opening, || Standalone::on(adapter.clone(), self.0.clone()))?;
        Ok(Box::leak(Box::new(standalone)))
    }

    fn during<T>(&self, step: OpenStep, calls: impl FnOnce() -> T) -> T {
        let recorder = &self.0;
        recorder.begin_step(step as u64);
        recorder.enter(&Call::Open, &Case::default());
        let result = calls();
        recorder.leave();
        result
    }
}

enum End {
    Exited(ExitStatus),
    Hung(Duration),
}

fn wait(child: &mut Child, recorder: &Recorder) -> std::io::Result<End> {
    // Count the polls instead of reading the clock, so that a suspended job does not seem to hang.
    let mut ticks = 0;
    let mut stalled = Duration::ZERO;
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(End::Exited(status));
        }
        let before = std::mem::replace(&mut ticks, recorder.ticks());
        let is_in_same_call = ticks == before && ticks % 2 == 1;
        stalled = if is_in_same_call { stalled + POLL_INTERVAL } else { Duration::ZERO };
        let timeout = if recorder.call() == Some(Call::Open) { OPEN_TIMEOUT } else { TIMEOUT };
        if stalled >= timeout {
            child.kill()?;
            return child.wait().map(|_| End::Hung(timeout));
        }
        thread::sleep(POLL_INTERVAL);
    }
}

fn last_call(recorder: &Recorder) -> String {
    match recorder.traced() {
        None => "no call that was recorded".to_owned(),
        Some(traced) if traced.call != Call::Open => {
            format!("{traced} on {}; the case is {:?}", traced.case, traced.case)
        }
        Some(_) if recorder.step() == OpenStep::Listing as u64 => {
            "vkCreateInstance, vkEnumeratePhysicalDevices or a query about a device".to_owned()
        }
        Some(traced) => traced.to_string(),
    }
}

/// Ends this process when its parent ends. It waits on another thread, since the driver may hang this one.
fn exit_with_parent() -> Result<()> {
    let parent = std::env::var(PARENT).ok().and_then(|id| id.parse().ok());
    let parent = parent.context("--recorder is only for vkimage's own child processes")?;
    start_thread(move || {
        system::wait_for_parent(parent);
        system::exit_at_once(2)
    })?;
    Ok(())
}
