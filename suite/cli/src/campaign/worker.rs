//! A worker process, as its parent sees it.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};

use super::WorkerConfig;
use super::last_words::LastWords;
use super::protocol::{Answer, Job, MARK, Request};
use super::recorder::Recorder;
use crate::call::{Call, TracedCall};
use crate::finding::{ASAN_OPTIONS, UBSAN_OPTIONS, begins_report};
use crate::harness::{Knowledge, NO_USE};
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
#[derive(Clone, Debug)]
pub struct WorkerDeath {
    pub traced: TracedCall,
    /// The calls before it that made, changed or destroyed an object, if the worker sent them.
    pub past: Vec<TracedCall>,
    pub hung: bool,
    /// It was a signal from outside that ended it, and so says nothing about the driver.
    is_from_outside: bool,
    /// How it ended, with what the driver printed in that call.
    pub end: String,
    pub place: Option<String>,
    /// The step of the work, and the cases and entries of the sweep that had been counted before it.
    pub step: u64,
    pub counted: [u64; 2],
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
    past: Vec<TracedCall>,
    last_words: Option<JoinHandle<LastWords>>,
    /// Whether a sanitizer has begun a report, and not ended it.
    is_reporting: Arc<AtomicBool>,
    recorder: Recorder,
    _file: tempfile::TempPath,
    only: Option<PromiseId>,
    /// What it has been told to count or avoid.
    learned: Knowledge,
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
        command.env(NO_USE, if config.uses { "0" } else { "1" });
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
        let (learned, seen) = (Knowledge::default(), (0, Instant::now()));
        Ok(Self {
            child,
            jobs,
            answers,
            past: Vec::new(),
            last_words,
            is_reporting,
            recorder,
            _file: file,
            only: config.only,
            learned,
            seen,
        })
    }

    /// Starts a job, under which these findings are counted or avoided.
    pub fn send(&mut self, job: Job, known: &Knowledge) -> Result<()> {
        let learn =
            (self.learned != *known && !matches!(job, Job::Identify)).then(|| known.clone());
        self.learned = learn.clone().unwrap_or_else(|| std::mem::take(&mut self.learned));
        let line = serde_json::to_string(&Request { learn, only: self.only, job })? + "\n";
        self.past.clear();
        self.seen.1 = Instant::now();
        // If it has died, the next poll says how.
        let _ = self.jobs.write_all(line.as_bytes());
        Ok(())
    }

    /// Makes it end its work after the step in hand, and any later work at once.
    pub fn stop(&self) {
        self.recorder.stop();
    }

    /// Waits up to `wait` for the job's result. One call that takes longer than `timeout` is a hang.
    pub fn poll(&mut self, wait: Duration, timeout: Duration) -> Result<Option<JobResult>> {
        match self.answers.recv_timeout(wait) {
            Ok(line) => {
                match serde_json::from_str(&line).context("a worker's answer is garbled")? {
                    Answer::Error(message) => Err(anyhow!(message)),
                    Answer::Ahead(traced) => {
                        self.past.push(traced);
                        self.poll(wait, timeout)
                    }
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
        known: &Knowledge,
        timeout: Duration,
    ) -> Result<Option<JobResult>> {
        self.send(job, known)?;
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
        let mut end = hung_for
            .map_or_else(|| status.to_string(), |time| format!("no return within {time:?}"));
        let words = self.last_words.take().and_then(|it| it.join().ok()).unwrap_or_default();
        let ((place, quoted), hung) = (words.account(), hung_for.is_some());
        end += &quoted;
        let is_from_outside = is_stopped_from_outside(status);
        let idle = || TracedCall { call: Call::Open, case: Default::default() };
        let traced = self.recorder.traced().or_else(|| is_from_outside.then(idle));
        let traced =
            traced.with_context(|| format!("a worker ended outside the driver ({end})"))?;
        let ((step, counted), place) = (self.recorder.progress(), place.filter(|_| !hung));
        let mut past = std::mem::take(&mut self.past);
        past.pop_if(|it| *it == traced);
        Ok(Err(Box::new(WorkerDeath {
            traced,
            past,
            hung,
            is_from_outside,
            end,
            place,
            step,
            counted,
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
