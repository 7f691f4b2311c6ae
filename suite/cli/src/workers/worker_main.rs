//! The main loop of a worker process, which reads jobs, calls the driver and writes answers.
//!
//! A bug in vkimage is sent as an error, so that the parent never takes it for a driver crash.

use std::cell::Cell;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::rc::Rc;
use std::sync::mpsc;

use anyhow::{Result, anyhow};

use super::protocol::{Answer, Job, MARK};
use super::recorder::Recorder;
use super::{last_words, measuring, start_thread, system};
use crate::call::{Call, CallHook};
use crate::case::Case;
use crate::crosscheck::Crosscheck;
use crate::driver::Adapter;
use crate::generate::Recipe;
use crate::harness::Harness;
use crate::knowledge::Knowledge;
use crate::oracle::{self, Platform, Rule};
use crate::snapshot::Questions;
use crate::worker::{self, DriverUnderTest, Progress};

/// Keeps the parent informed of each call.
struct Informer {
    recorder: Recorder,
    /// Whether to mark where each call's output begins. Only a job that repeats one call does.
    is_tracing: Cell<bool>,
}

impl CallHook for Informer {
    fn enter(&self, call: &Call, case: &Case) -> bool {
        if self.is_tracing.get() {
            last_words::mark(true);
        }
        self.recorder.enter(call, case)
    }

    fn leave(&self) {
        self.recorder.leave();
    }

    fn begin_check(&self, promise: Option<usize>) {
        self.recorder.begin_check(promise);
    }

    fn submit(&self) {
        self.recorder.submit();
    }

    /// Nothing more can be done with the device, and the parent reads the call from the recorder.
    fn lose_device(&self) {
        last_words::mark_device_lost();
        system::exit_at_once(0);
    }
}

struct Server<'a> {
    device: Option<&'a str>,
    informer: Rc<Informer>,
    adapter: Option<Adapter>,
    harness: Option<Harness>,
    crosscheck: Option<Crosscheck>,
    knowledge: Rc<Knowledge>,
}

/// Answers jobs from standard input until it closes.
pub fn serve(recorder: &Path, device: Option<&str>) -> Result<()> {
    let informer =
        Rc::new(Informer { recorder: Recorder::open(recorder)?, is_tracing: Cell::new(false) });
    system::forbid_crash_reports();
    system::install_crash_handler();
    // A panic is our fault, and must not pass for a crash of the driver's.
    std::panic::set_hook(Box::new(|panic| {
        say(&Answer::Error(format!("a bug in vkimage: {panic}").replace('\n', " ")));
        system::exit_at_once(0);
    }));
    // Another thread reads the jobs, so that a worker which hangs in the driver still exits with its parent.
    let (sender, requests) = mpsc::channel();
    let jobs = BufReader::new(system::private_stdin()?);
    let reading = start_thread(move || {
        for line in jobs.lines().map_while(Result::ok) {
            let _ = sender.send(line);
        }
        system::exit_at_once(0);
    });
    if let Err(error) = reading {
        say(&Answer::Error(format!("{error:#}")));
        return Ok(());
    }

    let mut server = Server {
        device,
        informer,
        adapter: None,
        harness: None,
        crosscheck: None,
        knowledge: Rc::default(),
    };
    for line in requests {
        let answer =
            serde_json::from_str(&line).map_err(Into::into).and_then(|it| server.answer(it));
        say(&answer.unwrap_or_else(|error| Answer::Error(format!("{error:#}"))));
    }
    Ok(())
}

fn say(answer: &Answer) {
    // The first newline ends whatever line the driver has begun.
    let line = format!("\n{MARK}{}\n", serde_json::to_string(answer).unwrap_or_default());
    if std::io::stdout().write_all(line.as_bytes()).is_err() {
        system::exit_at_once(0);
    }
}

impl Server<'_> {
    /// Runs `open` as one recorded call, so that the parent can report a crash or a hang in it.
    fn opening<T>(&self, open: impl FnOnce() -> Result<T>) -> Result<T> {
        last_words::mark(true);
        self.informer.recorder.enter(&Call::Open, &Case::default());
        let opened = open();
        self.informer.recorder.leave();
        last_words::mark(false);
        opened
    }

    fn crosscheck(&mut self) -> Result<&Crosscheck> {
        let open = || Crosscheck::open(self.device, Some(self.informer.clone()));
        let crosscheck = match self.crosscheck.take() {
            Some(crosscheck) => crosscheck,
            None => self.opening(open)?,
        };
        Ok(self.crosscheck.insert(crosscheck))
    }

    fn compare(&mut self, job: Job) -> Result<Answer> {
        let informer = self.informer.clone();
        // This step is no draw, so a death while the device opens is not blamed on one.
        informer.recorder.begin_step(u64::MAX);
        let crosscheck = self.crosscheck()?;
        let mut tally = crosscheck.tally();
        if let Job::ExplainDeath(seed, index, end) = &job {
            match crosscheck.explain_death(&Recipe::seeded(*seed, *index), end) {
                Some(comparison) => tally.add(comparison),
                None => tally.lost += 1,
            }
        } else if let Job::Crosscheck(seed, draws) = job {
            for index in draws {
                informer.recorder.begin_step(index);
                // SAFETY: the case may be invalid, but this is a worker, whose loss the parent survives.
                tally.add(unsafe { crosscheck.compare(&Recipe::seeded(seed, index)) });
            }
        }
        Ok(Answer::Compared(Box::new(tally)))
    }

    fn answer(&mut self, job: Job) -> Result<Answer> {
        self.informer.recorder.begin_job();
        let is_lone_call = matches!(
            job,
            Job::Campaign { job: worker::Job::Confirm(_) | worker::Job::Recheck(..), .. }
                | Job::CreateAnyway(_)
        );
        let was_tracing = self.informer.is_tracing.replace(is_lone_call);
        if was_tracing && !is_lone_call {
            last_words::mark(false);
        }
        let adapter = match &self.adapter {
            Some(adapter) => adapter,
            None => match self.opening(|| Adapter::select(self.device)) {
                Ok(adapter) => self.adapter.insert(adapter),
                Err(error) => return Ok(Answer::Refused(format!("{error:#}"))),
            },
        }
        .clone();
        let harness = match (&job, &self.harness) {
            (Job::Identify, _) => return Ok(Answer::Identity(adapter.identity().clone())),
            (Job::Crosscheck(..) | Job::ExplainDeath(..), _) => return self.compare(job),
            (Job::Campaign { job: worker::Job::Recheck(_, setup), .. }, _) => {
                match self.opening(|| Harness::open(adapter, Some(setup), self.informer.clone())) {
                    Ok(harness) => self.harness.insert(harness),
                    // If the device does not open with this setup, the failure does not recur with it.
                    Err(_) => return Ok(Answer::Campaign(worker::Answer::Survived)),
                }
            }
            (_, Some(harness)) => harness,
            (_, None) => match self.opening(|| Harness::open(adapter, None, self.informer.clone()))
            {
                Ok(harness) => self.harness.insert(harness),
                Err(error) => return Ok(Answer::Refused(format!("{error:#}"))),
            },
        };
        let device = &harness.device;
        Ok(match job {
            Job::Identify => Answer::Identity(device.identity().clone()),
            Job::Campaign { job, knowledge, skipped } => {
                if let Some(knowledge) = knowledge {
                    self.knowledge = knowledge;
                }
                Answer::Campaign(worker::answer(
                    harness,
                    &self.knowledge,
                    job,
                    skipped,
                    &self.informer.recorder,
                ))
            }
            Job::SnapshotPart(reach, format, fatal_queries) => {
                let questions = Questions::new(device, reach);
                Answer::SnapshotPart(match format {
                    Some(format) => questions.format_part(format, &fatal_queries),
                    None => questions.device_part(),
                })
            }
            Job::Measure(job) => {
                Answer::Measured(measuring::answer(harness, job, &self.informer.recorder)?)
            }
            Job::Violate(rule, seed, index) => {
                let drawn = violation(rule, &Recipe::seeded(seed, index), harness);
                let skips = worker::DriverUnderTest::skips(harness);
                Answer::Violation(drawn.filter(|(case, _)| !skips.exceeds_sparse_limit(case)))
            }
            Job::CreateAnyway(case) => {
                // SAFETY: the case is invalid, but this is a worker, whose loss the parent survives.
                let status = unsafe { device.try_create(&case) };
                Answer::Created(status.map_err(|_| anyhow!("vkCreateImage was barred"))?)
            }
            Job::Crosscheck(..) | Job::ExplainDeath(..) => return self.compare(job),
        })
    }
}

/// Draws a case that breaks this rule. Returns it with the VUIDs of the other rules that it breaks.
fn violation(rule: usize, recipe: &Recipe, harness: &Harness) -> Option<(Case, Vec<String>)> {
    let device = &harness.device;
    let platform = Platform::without_objects();
    let case = harness.generator().violate(rule, recipe, device, &platform).ok()?;
    let others = oracle::outcome(&case, device, &platform).broken.indices().into_iter();
    let others = others.filter(|it| *it != rule).map(|it| Rule::all()[it].vuid.to_owned());
    Some((case, others.collect()))
}
