//! What a run did not check, although the device offers it.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LeftOut {}

impl LeftOut {
    pub fn merge(&mut self, _: Self) {}
}
