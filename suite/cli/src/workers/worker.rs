//! A worker process, as its parent sees it.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};

use super::WorkerConfig;
use super::last_words::{Crash, LastWords};
use super::protocol::{Answer, Job, MARK, Request};
use super::recorder::Recorder;
use crate::call::{Call, TracedCall};
use crate::finding::{ASAN_OPTIONS, UBSAN_OPTIONS, begins_report};
use crate::harness::NO_USE;
use crate::knowledge::Knowledge;
use crate::learn::Trial;
use crate::promises::PromiseId;

/// How often a waiting parent looks at the recorder.
pub const GLANCE: Duration = Duration::from_millis(20);

/// Opening a device may load a compiler, so it gets at least this long.
const OPEN_TIMEOUT: Duration = Duration::from_secs(8);

/// A sanitizer may take this long to name the frames of its report.
const REPORT_TIMEOUT: Duration = Duration::from_secs(60);

/// A driver that has written over the heap may leave a worker waiting in the allocator, between
/// two calls. After this long, that is charged to the last call.
const IDLE_TIMEOUT: Duration = Duration::from_secs(20);

/// An answer holds at most a block of cases, and a driver's endless line is cut into pieces.
const LONGEST_ANSWER: u64 = 1 << 28;
const LONGEST_LINE: u64 = 1 << 16;

/// A worker that died or hung in the driver.
#[derive(Debug)]
pub struct WorkerDeath {
    pub traced: TracedCall,
    /// The calls before it that made, changed or destroyed an object.
    pub past: Vec<TracedCall>,
    pub hung: bool,
    /// It was a signal from outside that ended it, and so says nothing about the driver.
    is_from_outside: bool,
    /// How it ended, with what the driver printed in that call.
    pub end: String,
    /// Where the driver has printed that it died.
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

/// Counts the workers in a row that were ended from outside.
#[derive(Default)]
pub struct Signals(u32);

impl Signals {
    /// Whether this was such a worker, whose job is to be done again.
    pub fn ended(&mut self, result: &JobResult) -> Result<bool> {
        const MOST: u32 = 8;
        let Some(death) = result.as_ref().err().filter(|it| it.is_from_outside) else {
            self.0 = 0;
            return Ok(false);
        };
        self.0 += 1;
        ensure!(self.0 < MOST, "one worker after another is stopped from outside ({})", death.end);
        Ok(true)
    }
}

pub fn is_stopped_from_outside(status: ExitStatus) -> bool {
    #[cfg(unix)]
    return std::os::unix::process::ExitStatusExt::signal(&status)
        .is_some_and(|it| [libc::SIGINT, libc::SIGTERM, libc::SIGHUP].contains(&it));
    // STATUS_CONTROL_C_EXIT.
    #[cfg(not(unix))]
    return status.code() == Some(0xc000_013a_u32 as i32);
}

/// What became of a job. After a death the worker is of no more use.
pub type JobResult = std::result::Result<Answer, Box<WorkerDeath>>;

pub struct Worker {
    child: Child,
    /// The worker exits when this closes, so it goes when the parent is killed.
    jobs: ChildStdin,
    answers: Receiver<String>,
    last_words: Option<JoinHandle<LastWords>>,
    /// Whether a sanitizer has begun a report, and not ended it.
    is_reporting: Arc<AtomicBool>,
    recorder: Recorder,
    _file: tempfile::TempPath,
    only: Option<PromiseId>,
    /// What it has been told to count or skip.
    knowledge: Option<Rc<Knowledge>>,
    /// The recorder's ticks, and when they were first seen at that value.
    seen: (u64, Instant),
}

impl Worker {
    /// `wakeup` rings whenever the worker answers or dies.
    pub fn spawn(config: &WorkerConfig, wakeup: Option<Sender<()>>) -> Result<Self> {
        let (recorder, file) = Recorder::create()?;
        let mut command = Command::new(&config.program);
        command.arg("worker").arg(&file);
        command.args(config.device.iter().map(|it| format!("--device={it}")));
        command.env(NO_USE, if config.scope.uses { "0" } else { "1" });
        for (name, ours) in [("ASAN_OPTIONS", ASAN_OPTIONS), ("UBSAN_OPTIONS", UBSAN_OPTIONS)] {
            let users = std::env::var(name).unwrap_or_default();
            command.env(name, format!("{}:{users}", ours.to_string_lossy()));
        }
        // Ctrl-C is for the parent, which then ends the workers in good order.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child =
            child.with_context(|| format!("cannot start {}", config.program.display()))?;
        let pipes = child.stdin.take().zip(child.stdout.take()).zip(child.stderr.take());
        let ((jobs, stdout), stderr) = pipes.context("a worker has no pipes")?;

        let ((sender, answers), driver_log) = (mpsc::channel(), config.driver_log.clone());
        thread::spawn(move || {
            let ring = || wakeup.iter().for_each(|wakeup| _ = wakeup.send(()));
            each_line(stdout, LONGEST_ANSWER, |line| match line.strip_prefix(MARK) {
                Some(answer) => {
                    let _ = sender.send(answer.to_owned());
                    ring();
                }
                None => driver_log.hear(line),
            });
            drop(sender);
            ring();
        });
        let driver_log = config.driver_log.clone();
        let is_reporting = Arc::new(AtomicBool::new(false));
        let reporting = is_reporting.clone();
        let last_words = Some(thread::spawn(move || {
            let mut words = LastWords::default();
            each_line(Unhurried(stderr), LONGEST_LINE, |line| {
                if begins_report(line) || line.starts_with("SUMMARY: ") {
                    reporting.store(begins_report(line), Ordering::Relaxed);
                }
                if words.hear(line) {
                    driver_log.hear(line);
                }
            });
            words
        }));
        Ok(Self {
            child,
            jobs,
            answers,
            last_words,
            is_reporting,
            recorder,
            _file: file,
            only: config.scope.only,
            knowledge: None,
            seen: (0, Instant::now()),
        })
    }

    /// Returns the knowledge if the worker has yet to be told it, which the next job then has to do.
    pub fn unless_known(&mut self, knowledge: Rc<Knowledge>) -> Option<Rc<Knowledge>> {
        match self.knowledge.replace(knowledge.clone()) {
            Some(known) if Rc::ptr_eq(&known, &knowledge) => None,
            _ => Some(knowledge),
        }
    }

    pub fn send(&mut self, job: Job) -> Result<()> {
        let line = serde_json::to_string(&Request { only: self.only, job })? + "\n";
        self.recorder.set_stopped(false);
        self.seen.1 = Instant::now();
        // If it has died, the next poll says how.
        let _ = self.jobs.write_all(line.as_bytes());
        Ok(())
    }

    /// Makes it end its job after the step or the trial in hand.
    pub fn stop(&self) {
        self.recorder.set_stopped(true);
    }

    /// Waits up to `wait` for the job's result. One call that takes longer than `timeout` is a hang.
    pub fn poll(&mut self, wait: Duration, timeout: Duration) -> Result<Option<JobResult>> {
        match self.answers.recv_timeout(wait) {
            Ok(line) => {
                match serde_json::from_str(&line).context("a worker's answer is garbled")? {
                    Answer::Error(message) => Err(anyhow!(message)),
                    answer => Ok(Some(Ok(answer))),
                }
            }
            Err(RecvTimeoutError::Disconnected) => self.reap(None).map(Some),
            Err(RecvTimeoutError::Timeout) => {
                let ticks = self.recorder.ticks();
                if ticks != self.seen.0 {
                    self.seen = (ticks, Instant::now());
                }
                let is_opening =
                    matches!(self.recorder.call(), Some(Call::Open | Call::CreateOn { .. }));
                let timeout = match self.is_reporting.load(Ordering::Relaxed) {
                    true => timeout.max(REPORT_TIMEOUT),
                    false if ticks.is_multiple_of(2) => timeout.max(IDLE_TIMEOUT),
                    false if is_opening => timeout.max(OPEN_TIMEOUT),
                    false => timeout,
                };
                let hangs = ticks > 0 && self.seen.1.elapsed() > timeout;
                hangs.then(|| self.reap(Some(timeout))).transpose()
            }
        }
    }

    /// Runs one job to its end. `None` on Ctrl-C.
    pub fn call(
        &mut self,
        config: &WorkerConfig,
        job: Job,
        timeout: Duration,
    ) -> Result<Option<JobResult>> {
        self.send(job)?;
        while !config.is_interrupted() {
            if let Some(result) = self.poll(GLANCE, timeout)? {
                return Ok(Some(result));
            }
        }
        Ok(None)
    }

    fn reap(&mut self, hung_for: Option<Duration>) -> Result<JobResult> {
        if hung_for.is_some() {
            self.child.kill().context("cannot stop a worker that hangs")?;
        }
        let status = self.child.wait().context("cannot wait for a worker")?;
        let mut words = self.last_words.take().and_then(|it| it.join().ok()).unwrap_or_default();
        let crash = std::mem::take(&mut words.crash);
        let (mut end, hung) = match (hung_for, &crash.signal) {
            // The handler may wait for a lock that the crashed code holds.
            (Some(_), Some(signal)) => (format!("signal: {signal}"), false),
            (Some(time), None) => (format!("no return within {time:?}"), true),
            (None, _) => (status.to_string(), false),
        };
        let (place, quoted) = words.account();
        end += &quoted;
        let is_from_outside = is_stopped_from_outside(status);
        let idle = || TracedCall { call: Call::Open, case: Default::default() };
        let traced = self.recorder.traced().or_else(|| is_from_outside.then(idle));
        let traced =
            traced.with_context(|| format!("a worker ended outside the driver ({end})"))?;
        let mut past = self.recorder.past();
        past.pop_if(|it| *it == traced);
        let (trials, unfinished_trial) = self.recorder.trials();
        Ok(Err(Box::new(WorkerDeath {
            traced,
            past,
            hung,
            is_from_outside,
            end,
            place: if hung { None } else { place },
            crash,
            during: self.recorder.promise_in_hand(),
            step: self.recorder.step(),
            trials,
            unfinished_trial,
        })))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // Either fails only if the worker is already gone.
        let _ = self.child.kill();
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
    let (mut pipe, mut line) = (BufReader::new(pipe), Vec::new());
    while (&mut pipe).take(longest).read_until(b'\n', &mut line).is_ok_and(|count| count > 0) {
        if !line.trim_ascii().is_empty() {
            visit(&String::from_utf8_lossy(&line));
        }
        line.clear();
    }
}
