//! How long a run looks for an accepted finding that its search has not met.

use super::accounts::PROMISES_PER_USE;
use crate::finding::Signature;
use crate::promises::Stage;
use crate::worker::ATTEMPTS_PER_STEP;

/// One finding gets one attempt for so many of the run's draws.
const DRAWS_PER_ATTEMPT: u64 = 10;
/// This many steps are enough to meet a bug that most of its cases have.
const FEWEST_STEPS: u64 = 2;
/// This many steps take about half a second, if each case gets one promise.
const MOST_STEPS: u64 = 100;

/// The steps for each of one finding's signatures and triggers, after a run of so many draws.
pub fn steps(signatures: &[Signature], draws: u64) -> u64 {
    // Each step of a check that renders may take a second, since each format has its shaders.
    if signatures.iter().any(Signature::is_of_rendering) {
        return FEWEST_STEPS;
    }
    // A trigger does not say which check makes its call, so each image gets them all.
    let needs_all_promises = signatures
        .iter()
        .any(|signature| signature.is_fatal() && signature.stage() == Stage::Bound);
    let most = if needs_all_promises { MOST_STEPS / PROMISES_PER_USE } else { MOST_STEPS };
    (draws / DRAWS_PER_ATTEMPT / ATTEMPTS_PER_STEP).clamp(FEWEST_STEPS, most)
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    /// With all the steps, the last row takes a third of a default run on lavapipe.
    #[rstest]
    #[case("no-crash: call=vkCreateImage tiling=LINEAR", 100)]
    #[case("transfer-image-to-image: format=depth-stencil", 100)]
    #[case("attachment-draw: samples>1", 2)]
    #[case("no-crash: call=vkCmdCopyBufferToImage flags=SPARSE_BINDING", 8)]
    fn a_finding_with_costly_cases_gets_fewer_steps(#[case] signature: &str, #[case] most: u64) {
        let signatures = [signature.parse().unwrap()];
        assert_eq!(steps(&signatures, 1_000_000), most);
        assert_eq!(steps(&signatures, 1000), FEWEST_STEPS);
    }
}
