//! What the specification asks of a driver on valid input, as a table of small checks.

mod cause;
mod checker;
mod mismatch;
mod premise;
mod promise;
mod required;
mod stage;
mod table;
mod title;

pub use cause::Reach;
pub use checker::{Checked, Checker, Known, Observed, RENDERING_TURNS, Selection};
pub use mismatch::{Broken, Evidence, Failure, Mismatch, Severity, Stage, Symptom};
pub use promise::{Harm, Promise, PromiseId, Strength};
pub use stage::creation_in_words;
pub use title::{has_unknown_enumerant, size_in_words, title_for};
