//! The parent's side of one worker process: it sends jobs, and notices crashes and hangs.
//!
//! Dropping a [`Worker`] kills the process, along with any process that the driver has started.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Stdio};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};

use super::ending::Cause;
use super::last_words::{Crash, LastWords};
use super::protocol::{Answer, Job, MARK};
use super::recorder::Recorder;
use super::system::{self, ProcessGroup};
use super::{WorkerConfig, launch, start_thread};
use crate::call::{Call, TracedCall};
use crate::finding::{ASAN_OPTIONS, UBSAN_OPTIONS, begins_report};
use crate::harness::{MAX_SPARSE, NO_USE};
use crate::knowledge::Knowledge;
use crate::learn::Trial;
use crate::promises::PromiseId;

/// How often a waiting parent looks at the recorder.
pub const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Opening a device may load a compiler, so it gets at least this long.
const OPEN_TIMEOUT: Duration = Duration::from_secs(8);

/// A sanitizer may take this long to name the frames of its report.
const REPORT_TIMEOUT: Duration = Duration::from_secs(60);

/// A driver that has written over the heap may leave a worker waiting in the allocator, between
/// two calls. After this long, that is charged to the last call. A worker that has yet to make a
/// call is only replaced.
const IDLE_TIMEOUT: Duration = Duration::from_secs(20);

/// What a dead worker has printed arrives within this time, even on a busy machine. The parent waits
/// that long only if a process that the driver has started keeps the pipes open.
const LAST_OUTPUT: Duration = Duration::from_secs(2);

/// The limits on a line of output. An answer holds at most a block of cases, and a longer line of the
/// driver's is cut into pieces.
const LONGEST_ANSWER: u64 = 1 << 28;
const LONGEST_LINE: u64 = 1 << 16;

/// A worker that died or hung in the driver.
#[derive(Debug)]
pub struct WorkerDeath {
    pub traced: TracedCall,
    /// The calls before it that made, changed or destroyed an object.
    pub past: Vec<TracedCall>,
    /// How long it was given, if it hung.
    pub hung_for: Option<Duration>,
    /// Whether one of its own calls found the device lost.
    pub is_device_lost: bool,
    /// It was waiting for a queue.
    pub has_submitted: bool,
    pub cause: Cause,
    /// How it ended, with what the driver printed in that call.
    pub end: String,
    /// The source location that the driver printed as it died.
    pub place: Option<String>,
    pub crash: Crash,
    /// The promise of the use stage that it was checking.
    pub during: Option<PromiseId>,
    /// The step of the work that it was in.
    pub step: u64,
    /// The trials that it had finished, and the one that it had not.
    pub trials: Vec<(u64, Trial)>,
    pub unfinished_trial: Option<u64>,
}

/// What became of a job. After a death the worker is of no more use.
pub type JobResult = std::result::Result<Answer, Box<WorkerDeath>>;

pub struct Worker {
    child: Child,
    /// The group also holds any process that the driver has started.
    group: ProcessGroup,
    /// Lines for the worker's standard input. It exits when that closes, so it never outlives the parent.
    jobs: Sender<String>,
    answers: Receiver<String>,
    last_words: Arc<Mutex<LastWords>>,
    /// Nothing is sent here. It is disconnected once all of standard error has been heard.
    is_listening: Receiver<()>,
    /// Whether a sanitizer has begun a report, and not ended it.
    is_reporting: Arc<AtomicBool>,
    recorder: Recorder,
    _file: tempfile::TempPath,
    /// What it has been told to count or skip.
    knowledge: Option<Rc<Knowledge>>,
    /// The recorder's ticks when the parent last looked.
    last_ticks: u64,
    /// The timeout counts from here. It is reset by a new job, and whenever the ticks change.
    waiting_since: Instant,
}

impl Worker {
    /// Starts a worker. `wakeup` gets a message whenever the worker answers or dies.
    pub fn spawn(config: &WorkerConfig, wakeup: Option<Sender<()>>) -> Result<Self> {
        let (recorder, file) = Recorder::create()?;
        let mut command = launch::command_for(&config.program);
        command.arg("worker").arg(&file);
        command.args(config.device.iter().map(|it| format!("--device={it}")));
        if let Some(manifest) = &config.manifest {
            command.arg("--driver").arg(manifest);
        }
        command.env(NO_USE, if config.uses { "0" } else { "1" });
        if let Some(limit) = config.max_sparse {
            command.env(MAX_SPARSE, limit.to_string());
        }
        for (name, ours) in [("ASAN_OPTIONS", ASAN_OPTIONS), ("UBSAN_OPTIONS", UBSAN_OPTIONS)] {
            let users = std::env::var(name).unwrap_or_default();
            command.env(name, format!("{}:{users}", ours.to_string_lossy()));
        }
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        // Ctrl-C is for the parent, which then ends the workers in good order.
        let (mut child, group) = ProcessGroup::spawn(&mut command)
            .with_context(|| format!("cannot start {}", command.get_program().display()))?;
        let pipes = child.stdin.take().zip(child.stdout.take()).zip(child.stderr.take());
        let ((mut stdin, stdout), stderr) = pipes.context("a worker has no pipes")?;

        // A job can be longer than a pipe holds, and the parent must not wait for a frozen worker.
        let (jobs, unsent) = mpsc::channel::<String>();
        start_thread(move || {
            for line in unsent {
                // If it has died, the next poll says how.
                let _ = stdin.write_all(line.as_bytes());
            }
        })?;

        let (sender, answers) = mpsc::channel();
        let driver_log = config.driver_log.clone();
        start_thread(move || {
            let wake_parent = || {
                if let Some(wakeup) = &wakeup {
                    let _ = wakeup.send(());
                }
            };
            each_line(stdout, LONGEST_ANSWER, |line| match line.strip_prefix(MARK) {
                Some(answer) => {
                    let _ = sender.send(answer.to_owned());
                    wake_parent();
                }
                None => driver_log.hear(line),
            });
            drop(sender);
            wake_parent();
        })?;
        let driver_log = config.driver_log.clone();
        let is_reporting = Arc::new(AtomicBool::new(false));
        let reporting = is_reporting.clone();
        let last_words = Arc::new(Mutex::new(LastWords::default()));
        let words = last_words.clone();
        let (listening, is_listening) = mpsc::channel();
        start_thread(move || {
            each_line(Unhurried(stderr), LONGEST_LINE, |line| {
                if begins_report(line) || line.starts_with("SUMMARY: ") {
                    reporting.store(begins_report(line), Ordering::Relaxed);
                }
                if words.lock().unwrap_or_else(PoisonError::into_inner).hear(line) {
                    driver_log.hear(line);
                }
            });
            drop(listening);
        })?;
        Ok(Self {
            child,
            group,
            jobs,
            answers,
            last_words,
            is_listening,
            is_reporting,
            recorder,
            _file: file,
            knowledge: None,
            last_ticks: 0,
            waiting_since: Instant::now(),
        })
    }

    /// Returns the knowledge if the worker does not have it yet. The caller must then send it with the next job.
    pub fn unless_known(&mut self, knowledge: Rc<Knowledge>) -> Option<Rc<Knowledge>> {
        match self.knowledge.replace(knowledge.clone()) {
            Some(known) if Rc::ptr_eq(&known, &knowledge) => None,
            _ => Some(knowledge),
        }
    }

    pub fn send(&mut self, job: &Job) -> Result<()> {
        let line = serde_json::to_string(job)? + "\n";
        self.recorder.set_stopped(false);
        self.waiting_since = Instant::now();
        self.jobs.send(line).context("cannot pass a job to a worker")
    }

    /// Makes the worker end its job after the current step or trial.
    pub fn stop(&self) {
        self.recorder.set_stopped(true);
    }

    /// Whether it is in a call that opens a device.
    pub fn is_opening(&self) -> bool {
        !self.recorder.ticks().is_multiple_of(2)
            && self.recorder.call().is_some_and(Call::opens_device)
    }

    /// Whether it is waiting for a queue.
    pub fn has_submitted(&self) -> bool {
        self.recorder.has_submitted()
    }

    /// Gives the current call its whole timeout again.
    pub fn restart_timeout(&mut self) {
        self.waiting_since = Instant::now();
    }

    /// Waits up to `wait` for the job's result. One call that takes longer than `timeout` is a hang.
    pub fn poll(&mut self, wait: Duration, timeout: Duration) -> Result<Option<JobResult>> {
        let mut heard = self.answers.recv_timeout(wait);
        // A process that the driver has started may keep the pipes open after the worker's death.
        if heard == Err(RecvTimeoutError::Timeout) && self.child.try_wait()?.is_some() {
            self.kill();
            heard = self.answers.recv_timeout(LAST_OUTPUT).or(Err(RecvTimeoutError::Disconnected));
        }
        match heard {
            Ok(line) => {
                match serde_json::from_str(&line).context("a worker's answer is garbled")? {
                    Answer::Error(message) => Err(anyhow!(message)),
                    answer => Ok(Some(Ok(answer))),
                }
            }
            Err(RecvTimeoutError::Disconnected) => Ok(Some(Err(self.reap(None)?))),
            Err(RecvTimeoutError::Timeout) => {
                let ticks = self.recorder.ticks();
                if ticks != self.last_ticks {
                    self.last_ticks = ticks;
                    self.waiting_since = Instant::now();
                }
                let timeout = if self.is_reporting.load(Ordering::Relaxed) {
                    timeout.max(REPORT_TIMEOUT)
                } else if ticks.is_multiple_of(2) {
                    timeout.max(IDLE_TIMEOUT)
                } else if self.is_opening() {
                    timeout.max(OPEN_TIMEOUT)
                } else {
                    timeout
                };
                if self.waiting_since.elapsed() <= timeout {
                    return Ok(None);
                }
                Ok(Some(Err(self.end_as_hung(timeout)?)))
            }
        }
    }

    /// Waits for the end of the job that has been sent. `None` on Ctrl-C.
    pub fn wait(&mut self, config: &WorkerConfig, timeout: Duration) -> Result<Option<JobResult>> {
        while !config.is_interrupted() {
            match self.poll(POLL_INTERVAL, timeout)? {
                Some(Ok(Answer::Refused(why))) => bail!(why),
                Some(result) => return Ok(Some(result)),
                None => {}
            }
        }
        Ok(None)
    }

    /// Kills the worker, and reports its current call as a hang after the time `waited`.
    pub fn end_as_hung(&mut self, waited: Duration) -> Result<Box<WorkerDeath>> {
        self.kill();
        self.reap(Some(waited))
    }

    fn kill(&mut self) {
        self.group.kill();
        let _ = self.child.kill();
    }

    fn reap(&mut self, hung_for: Option<Duration>) -> Result<Box<WorkerDeath>> {
        let status = self.child.wait().context("cannot wait for a worker")?;
        self.kill();
        let _ = self.is_listening.recv_timeout(LAST_OUTPUT);
        let mut words =
            std::mem::take(&mut *self.last_words.lock().unwrap_or_else(PoisonError::into_inner));
        let crash = std::mem::take(&mut words.crash);
        let is_device_lost = words.is_device_lost;
        let cause = match hung_for {
            Some(_) if self.recorder.ticks() == 0 => Cause::Request,
            Some(_) => Cause::Driver,
            None if words.is_out_of_memory => Cause::Shortage,
            None => system::cause_of(status),
        };
        let (mut end, hung_for) = match (hung_for, &crash.signal) {
            _ if is_device_lost => (String::new(), None),
            // This is a crash and no hang. The handler may be waiting for a lock that the crashed code holds.
            (Some(_), Some(signal)) => (format!("signal: {signal}"), None),
            (Some(time), None) => (format!("no return within {time:?}"), hung_for),
            (None, _) => (status.to_string(), None),
        };
        let (place, quoted) = words.account();
        end += &quoted;
        let traced = match self.recorder.traced() {
            Some(traced) => traced,
            None if cause == Cause::Driver => {
                bail!("a worker ended outside the driver ({end}){}", launch::advice(status))
            }
            None => TracedCall { call: Call::Open, case: Default::default() },
        };
        let mut past = self.recorder.past();
        past.pop_if(|it| *it == traced);
        let (trials, unfinished_trial) = self.recorder.trials();
        Ok(Box::new(WorkerDeath {
            traced,
            past,
            hung_for,
            is_device_lost,
            has_submitted: self.recorder.has_submitted(),
            cause,
            end,
            place: if hung_for.is_some() || is_device_lost { None } else { place },
            crash,
            during: self.recorder.promise_in_hand(),
            step: self.recorder.step(),
            trials,
            unfinished_trial,
        }))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.kill();
        let _ = self.child.wait();
    }
}

/// A pipe that is left to fill for a moment after a short read. A driver that prints in every call
/// would otherwise pay for waking its reader each time.
struct Unhurried<R>(R);

impl<R: Read> Read for Unhurried<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = self.0.read(buffer)?;
        if (1..buffer.len() / 2).contains(&count) {
            thread::sleep(Duration::from_millis(2));
        }
        Ok(count)
    }
}

/// Visits each line that is not blank, until the pipe closes.
fn each_line(pipe: impl Read, longest: u64, mut visit: impl FnMut(&str)) {
    let mut pipe = BufReader::new(pipe);
    let mut line = Vec::new();
    while (&mut pipe).take(longest).read_until(b'\n', &mut line).is_ok_and(|count| count > 0) {
        if !line.trim_ascii().is_empty() {
            visit(&String::from_utf8_lossy(&line));
        }
        line.clear();
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::fs::{self, Permissions};
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    #[ignore = "waits for the worker to be given up"]
    fn a_worker_that_freezes_before_its_first_call_is_given_up_without_blame() {
        let folder = tempfile::tempdir().unwrap();
        let program = folder.path().join("frozen");
        fs::write(&program, "#!/bin/sh\nexec sleep 600\n").unwrap();
        fs::set_permissions(&program, Permissions::from_mode(0o755)).unwrap();
        let config = WorkerConfig {
            program,
            device: None,
            manifest: None,
            uses: false,
            timeout: Duration::from_secs(1),
            max_sparse: None,
            driver_log: Default::default(),
            interrupted: Default::default(),
        };
        let mut worker = Worker::spawn(&config, None).unwrap();
        // These are more than a pipe holds.
        for _ in 0..100_000 {
            worker.send(&Job::Identify).unwrap();
        }
        let death = worker.wait(&config, config.timeout).unwrap().unwrap().unwrap_err();
        assert_eq!((death.cause, death.hung_for), (Cause::Request, Some(IDLE_TIMEOUT)));
    }
}
