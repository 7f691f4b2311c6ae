//! A simulator for triage. The real scheduler, ledger and learner run on a described device whose
//! bugs are predicates, so thousands of bugs can be tried in minutes and the truth is known.

pub mod bug;
pub mod draws;
pub mod driver;
pub mod duties;
pub mod shapes;
pub mod workers;
