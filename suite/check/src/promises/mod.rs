//! What the specification asks of a driver on valid input, as a table of small checks.
//!
//! A *promise* is one duty of the driver, and has a row in `table/`. The row lists its *tests*. Each
//! test has a *check*, which is a function that gets the context of one [`Stage`]. The [`Checker`]
//! chooses the tests for a case and runs them, and a broken promise becomes a [`Failure`].
//!
//! Every call that a check makes is valid, so a failure is never the application's fault.

mod cause;
mod checker;
mod mismatch;
mod premise;
mod promise;
mod required;
mod stage;
mod table;
mod title;

pub use cause::CauseSearch;
pub use checker::{Checked, Checker, Known, Observed, RENDERING_TURNS, Selection};
pub use mismatch::{Broken, Evidence, Failure, Mismatch, Severity, Stage, Symptom};
pub use promise::{Harm, Promise, PromiseId, Strength};
pub use stage::creation_in_words;
pub use title::{has_unknown_enumerant, size_in_words, title_for};
