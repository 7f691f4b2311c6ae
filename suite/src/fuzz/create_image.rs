//! Checks a fuzzer's inputs on the driver, in the fuzzer's own process.

use std::cell::{OnceCell, RefCell};
use std::path::PathBuf;
use std::time::Instant;
use std::{env, fmt};

use anyhow::Result;
use arbitrary::{Arbitrary, Unstructured};

use super::{feedback, or_exit};
use crate::case::Case;
use crate::files;
use crate::finding::{Accepted, Signature};
use crate::generate::Recipe;
use crate::harness::{Standalone, UseClock};
use crate::promises::Severity;

thread_local! {
    /// This is never dropped, since a driver may not survive being torn down while the process exits.
    static FUZZER: OnceCell<&'static Fuzzer> = const { OnceCell::new() };

    /// It starts with the first mutation. A stored input is always checked whole, so that an artifact
    /// fails again and a merge keeps the inputs of the use stage.
    static USE_CLOCK: RefCell<Option<UseClock>> = const { RefCell::new(None) };
}

struct Fuzzer {
    standalone: Standalone,
    gives_feedback: bool,
    /// Whether the fuzzer goes on after a new violation.
    keeps_going: bool,
    /// The folder for shrunk cases. It is not the folder of the artifacts, where cargo-fuzz would take
    /// a case for an input.
    cases: PathBuf,
}

/// A recipe that prints as its case, which is how cargo-fuzz shows the input that failed.
pub struct Input(Recipe);

impl<'a> Arbitrary<'a> for Input {
    fn arbitrary(bytes: &mut Unstructured<'a>) -> arbitrary::Result<Self> {
        bytes.arbitrary().map(Self)
    }
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let harness = &fuzzer().standalone.harness;
        match harness.draw(&self.0) {
            Some(case) => case.into_case().fmt(f),
            None => self.0.fmt(f),
        }
    }
}

fn fuzzer() -> &'static Fuzzer {
    FUZZER.with(|it| *it.get().expect("the target opens the device first"))
}

/// Opens the device, and takes the findings in these files and folders as accepted.
pub fn open(known: &[PathBuf]) {
    FUZZER.with(|fuzzer| {
        fuzzer.get_or_init(|| Box::leak(Box::new(or_exit(Fuzzer::open(known)))));
    });
}

pub(super) fn note_mutation() {
    USE_CLOCK.with_borrow_mut(|clock| {
        clock.get_or_insert_with(|| UseClock::starting_at(Instant::now()));
    });
}

/// Checks one input. A new violation ends the process, so that libFuzzer keeps the input.
pub fn create_image(input: &Input) {
    let fuzzer = fuzzer();
    let checked = USE_CLOCK.with_borrow_mut(|clock| match clock {
        Some(clock) => fuzzer.standalone.check_recipe_in_time(&input.0, clock),
        None => fuzzer.standalone.check_recipe(&input.0),
    });
    match checked {
        Ok(Some((case, observed))) if fuzzer.gives_feedback => feedback::give(&case, &observed),
        Ok(_) => feedback::give_none(),
        // Nothing can be shrunk on a lost device. As after a crash, libFuzzer keeps the input.
        Err(lost) if lost.fatal_call().is_some() => {
            eprintln!("\nvkimage: the device is lost\n{lost}");
            std::process::abort();
        }
        Err(failure) => {
            if let Some((signature, shrunk)) = fuzzer.standalone.triage(*failure) {
                eprintln!("\n{} {signature}\n{shrunk}", shrunk.severity);
                fuzzer.report(&signature, &shrunk.case, shrunk.severity);
                // Triage may have returned the failure's cause. Checking again counts the failure itself
                // as a consequence of that cause.
                let _ = fuzzer.standalone.check_recipe(&input.0);
            }
        }
    }
    if let Some((cause, signature, case)) = fuzzer.standalone.worsened() {
        eprintln!(
            "\nviolation of {}, which follows from {cause}\n  case      {case}",
            signature.promise
        );
        fuzzer.report(&signature, &case, Severity::Violation);
    }
}

impl Fuzzer {
    fn open(known: &[PathBuf]) -> Result<Self> {
        let standalone = Standalone::open(env::var("VKIMAGE_DEVICE").ok().as_deref())?;
        let identity = standalone.harness.device.identity();
        for path in known {
            standalone.accept(&Accepted::load(path, &identity.target)?);
        }
        eprintln!("vkimage: {identity}; {} accepted findings", standalone.known());
        if !feedback::IS_SUPPORTED {
            eprintln!(
                "vkimage: libFuzzer takes no feedback about the driver on this system, so it follows only vkimage's own code"
            );
        }
        let mut prefixes = env::args_os().filter_map(|argument| {
            Some(argument.to_str()?.strip_prefix("-artifact_prefix=")?.to_owned())
        });
        let cases = match env::var_os("VKIMAGE_OUT") {
            Some(folder) => PathBuf::from(folder),
            None => PathBuf::from(prefixes.next_back().unwrap_or_default() + "cases"),
        };
        Ok(Self {
            gives_feedback: feedback::gives_feedback(),
            keeps_going: env::var_os("VKIMAGE_KEEP_GOING").is_some_and(|it| it == "1"),
            cases,
            standalone,
        })
    }

    /// Stores the case and says how to replay it. A violation then ends the process, unless the fuzzer
    /// keeps going.
    fn report(&self, signature: &Signature, case: &Case, severity: Severity) {
        match self.keep(signature, case) {
            Ok(file) => {
                eprintln!("  replay    vkimage replay --out vkimage-out {}\n", file.display())
            }
            Err(error) => eprintln!("vkimage: {error:#}; the case is {case:?}\n"),
        }
        if severity == Severity::Violation && !self.keeps_going {
            std::process::abort();
        }
    }

    /// Stores the case as JSON. An input's bytes give another case on another device or with a later
    /// generator, so they are not enough.
    fn keep(&self, signature: &Signature, case: &Case) -> Result<PathBuf> {
        let flaky = if signature.is_flaky() { "flaky-" } else { "" };
        let file = self.cases.join(format!("{flaky}{}.json", signature.file_stem()));
        files::write_atomically(&file, serde_json::to_string_pretty(case)? + "\n")?;
        Ok(file)
    }
}
