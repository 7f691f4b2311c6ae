//! What the specification asks of a driver on valid input, as a table of small checks.

mod breach;
mod cause;
mod checker;
mod promise;
mod required;
mod stage;
mod table;

pub use breach::{Breach, Evidence, Failure, Scope, Severity, Symptom};
pub use cause::Reach;
pub use checker::{Checked, Checker, Known, Observed, Pick};
pub use promise::{Harm, Promise, PromiseId};
