//! Speed and memory, as ratios within one run. See docs/performance.md.
//!
//!     ci/with-driver lavapipe cargo bench
//!     ci/with-driver swiftshader cargo bench -- use
//!     ci/with-driver --forward submit-ms=0.4 swiftshader cargo bench -- use
//!     ci/with-driver lavapipe cargo bench -- memory

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use vkimage::speed::{self, UseChecks};

/// The measurements take turns, and each counts with its median, so that a busy moment spoils none.
const ROUNDS: usize = 5;
const LOOP_TIME: Duration = Duration::from_secs(1);
const RUN_TIME: &str = "10s";

fn main() -> Result<()> {
    match std::env::args().skip(1).find(|it| !it.starts_with('-')).as_deref() {
        Some("loop") => println!("{}", speed::bare_loop(LOOP_TIME)?),
        Some("use") => use_rates()?,
        Some("memory") => memory()?,
        _ => rates()?,
    }
    Ok(())
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

fn rates() -> Result<()> {
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let one_job = run(1)?;
        rounds.push([
            ("bare loop", speed::bare_loop(LOOP_TIME)?),
            ("loop under the validation layer", layered_loop()?),
            ("oracle", speed::oracle(LOOP_TIME)?),
            ("run --no-use --jobs 1", one_job.cases / one_job.seconds),
            ("a further case of that run", one_job.cases / one_job.seconds_of_cases),
            ("run --no-use --jobs 2", run(2).map(|run| run.cases / run.seconds)?),
            ("compare, a driver with itself", compare()?),
        ]);
    }
    let medians = std::array::from_fn(|index| {
        let rate = median(rounds.iter().map(|round| round[index].1).collect());
        println!("{:<32}{rate:>12.0} a second", rounds[0][index].0);
        rate
    });
    let [_, layered, oracle, one, further, two, compared] = medians;
    println!("\nfixed cost of one job {:>5.2} of its time", 1.0 - one / further);
    println!("one job / layer       {:>5.2}", one / layered);
    println!("further case / layer  {:>5.2}", further / layered);
    println!("oracle / layer        {:>5.2}", oracle / layered);
    println!("two jobs / one job    {:>5.2}", two / one);
    println!("compare / two jobs    {:>5.2}", compared / two);
    Ok(())
}

/// The driver's threads get the same core as the suite.
fn use_rates() -> Result<()> {
    #[cfg(target_os = "linux")]
    // SAFETY: a zeroed set is empty, and the pointer is to it.
    unsafe {
        let mut cores: libc::cpu_set_t = std::mem::zeroed();
        libc::CPU_SET(libc::sched_getcpu() as usize, &mut cores);
        ensure!(
            libc::sched_setaffinity(0, size_of_val(&cores), &cores) == 0,
            "cannot keep to a core"
        );
    }
    let measure = |name: &str, checks| -> Result<f64> {
        let rate = speed::use_loop(5 * LOOP_TIME, checks)?;
        let (images, submissions) = (rate.images_per_second, rate.submissions_per_image);
        println!("{name:<26}{images:>6.0} images a second, {submissions:>5.1} submissions each");
        Ok(images)
    };
    let copying = measure("binding and copying", UseChecks::Copying)?;
    let unbatched = measure("the same without batches", UseChecks::CopyingWithoutBatches)?;
    let rendering = measure("views and rendering", UseChecks::Rendering)?;
    println!("\nwith batches / without {:>5.2}", copying / unbatched);
    println!("rendering / copying    {:>5.2}", rendering / copying);
    Ok(())
}

/// A layer is chosen when the loader starts, so this takes a process of its own.
fn layered_loop() -> Result<f64> {
    let mut command = Command::new(std::env::current_exe()?);
    let output =
        command.arg("loop").env("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation").output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout)?.trim().parse().context("the layer printed something")
}

fn vkimage_run(out: &std::path::Path, jobs: u32, time: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_vkimage"));
    command
        .args(["run", "--time", time, "--jobs", &jobs.to_string(), "--out"])
        .arg(out)
        .stdout(Stdio::null());
    command
}

struct Run {
    cases: f64,
    /// From start to finish.
    seconds: f64,
    /// Without the fixed cost, which is the sweep, the triage of each finding, and the restarts.
    seconds_of_cases: f64,
}

fn run(jobs: u32) -> Result<Run> {
    let out = tempfile::tempdir()?;
    vkimage_run(out.path(), jobs, RUN_TIME).arg("--no-use").status()?;
    let report: serde_json::Value =
        serde_json::from_slice(&std::fs::read(out.path().join("report.json"))?)?;
    let number = |value: &serde_json::Value| value.as_f64().context("the report lacks a number");
    Ok(Run {
        cases: number(&report["cases"])?,
        seconds: number(&report["seconds"])?,
        seconds_of_cases: number(&report["time"]["creating"])?,
    })
}

/// From start to finish. Each side has one worker, so it takes two cores, as a run with two jobs does.
fn compare() -> Result<f64> {
    const IMAGES: u32 = 500_000;
    let manifest =
        std::env::var_os("VK_DRIVER_FILES").context("VK_DRIVER_FILES names no driver")?;
    let mut command = Command::new(env!("CARGO_BIN_EXE_vkimage"));
    command.args(["compare", "--cases", &IMAGES.to_string()]).arg(manifest).stdout(Stdio::null());
    let started = Instant::now();
    ensure!(command.status()?.success(), "the driver differs from itself");
    Ok(f64::from(IMAGES) / started.elapsed().as_secs_f64())
}

/// Reads /proc, so it needs Linux.
fn memory() -> Result<()> {
    let resident = |pid: &str| -> Result<f64> {
        let status = std::fs::read_to_string(format!("/proc/{pid}/status"))?;
        let line =
            status.lines().find_map(|line| line.strip_prefix("VmRSS:")).context("no VmRSS")?;
        Ok(line.trim().trim_end_matches(" kB").parse::<f64>()? / 1000.0)
    };
    let mut idle = Ok(0.0);
    speed::with_idle_device(|| idle = resident("self"))?;
    let idle = idle?;
    println!("a process that only opens the device: {idle:.1} MB");

    let out = tempfile::tempdir()?;
    let mut parent = vkimage_run(out.path(), 1, "605s").spawn()?;
    for (minutes, wait) in [(1, 60), (10, 540)] {
        std::thread::sleep(Duration::from_secs(wait));
        // Triage has workers of its own, which come and go. The oldest child is the search's.
        let children = format!("/proc/{0}/task/{0}/children", parent.id());
        let size = loop {
            let workers = std::fs::read_to_string(&children)?;
            if let Some(Ok(size)) = workers.split_whitespace().next().map(resident) {
                break size;
            }
            ensure!(parent.try_wait()?.is_none(), "the run has ended early");
            std::thread::sleep(Duration::from_millis(100));
        };
        println!("a worker after {minutes:>2} min: {size:.1} MB, {:.1} MB more", size - idle);
    }
    parent.wait()?;
    Ok(())
}
