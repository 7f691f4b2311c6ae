//! Speed and memory, as ratios within one run. See docs/performance.md.
//!
//!     ci/with-driver lavapipe cargo bench
//!     ci/with-driver swiftshader cargo bench -- use
//!     ci/with-driver lavapipe cargo bench -- memory

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use vkimage::speed;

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

fn rates() -> Result<()> {
    type Measure = fn() -> Result<f64>;
    let measures: [(&str, Measure); 6] = [
        ("bare loop", || speed::bare_loop(LOOP_TIME)),
        ("loop under the validation layer", layered_loop),
        ("oracle", || speed::oracle(LOOP_TIME)),
        ("run --no-use --jobs 1", || run(1)),
        ("run --no-use --jobs 2", || run(2)),
        ("compare, a driver with itself", compare),
    ];
    let mut samples = measures.map(|_| Vec::new());
    for _ in 0..ROUNDS {
        for ((_, measure), samples) in measures.iter().zip(&mut samples) {
            samples.push(measure()?);
        }
    }
    let medians =
        samples.map(|mut samples| *samples.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1);
    for ((name, _), rate) in measures.iter().zip(medians) {
        println!("{name:<32}{rate:>12.0} a second");
    }
    let [_, layered, oracle, one, two, compared] = medians;
    println!("\none job / layer    {:>5.2}", one / layered);
    println!("oracle / layer     {:>5.2}", oracle / layered);
    println!("two jobs / one job {:>5.2}", two / one);
    println!("compare / two jobs {:>5.2}", compared / two);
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
    let (copying, rendering) =
        (speed::use_loop(5 * LOOP_TIME, false)?, speed::use_loop(5 * LOOP_TIME, true)?);
    println!("binding and copying {copying:>8.0} images a second, on one core");
    println!("views and rendering {rendering:>8.0}");
    println!("\nrendering / copying {:>8.2}", rendering / copying);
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

/// From start to finish, so with the sweep and the shrinking of every finding.
fn run(jobs: u32) -> Result<f64> {
    let out = tempfile::tempdir()?;
    vkimage_run(out.path(), jobs, RUN_TIME).arg("--no-use").status()?;
    let report: serde_json::Value =
        serde_json::from_slice(&std::fs::read(out.path().join("report.json"))?)?;
    report["cases"]
        .as_f64()
        .zip(report["seconds"].as_f64())
        .map(|(cases, seconds)| cases / seconds)
        .context("no report")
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
        let worker = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", parent.id()))?;
        let size = resident(worker.trim())?;
        println!("a worker after {minutes:>2} min: {size:.1} MB, {:.1} MB more", size - idle);
    }
    parent.wait()?;
    Ok(())
}
