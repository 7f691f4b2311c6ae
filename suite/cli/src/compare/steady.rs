//! Finds the answers of a driver that vary between processes, so that they are not reported as changes.

use anyhow::Result;

use crate::case::Case;
use crate::workers::{Measurer, Response};

/// An answer that varies evenly between two values stays the same in this many new processes only once
/// in 65,000 times.
const THOROUGH_ROUNDS: u32 = 16;

pub struct Driver<'a> {
    pub main: Measurer<'a>,
    /// Another process, which is asked for a second opinion.
    control: Measurer<'a>,
    has_varied: bool,
}

impl<'a> Driver<'a> {
    pub fn new(main: Measurer<'a>) -> Self {
        Self { control: main.twin(), main, has_varied: false }
    }

    /// Measures the cases at these indices again. A response that changes becomes [`Response::Varies`],
    /// and its index is removed.
    ///
    /// One round in another process is enough for a driver that has never varied. With `is_thorough`, or
    /// once the driver has varied, there are many rounds, each in a new process.
    pub fn mark_varying(
        &mut self,
        cases: &[Case],
        responses: &mut [Response],
        indices: &mut Vec<usize>,
        is_thorough: bool,
    ) -> Result<()> {
        let mut asked = indices.clone();
        asked.retain(|index| responses[*index] != Response::Skipped);
        for round in 0..THOROUGH_ROUNDS {
            let is_thorough = is_thorough || self.has_varied;
            if asked.is_empty() || (round > 0 && !is_thorough) {
                break;
            }
            if is_thorough {
                self.control = self.main.twin();
            }
            self.control.learn_from(&self.main);
            let cases: Vec<_> = asked.iter().map(|index| cases[*index].clone()).collect();
            for (index, again) in asked.iter().zip(self.control.measure(&cases)?) {
                if again != responses[*index] && again != Response::Skipped {
                    responses[*index] = Response::Varies;
                    self.has_varied = true;
                }
            }
            // Each further death would cost a process, and a crash that recurs once is no accident.
            asked.retain(|index| !matches!(responses[*index], Response::Varies | Response::Dies));
        }
        indices.retain(|index| responses[*index] != Response::Varies);
        Ok(())
    }
}
