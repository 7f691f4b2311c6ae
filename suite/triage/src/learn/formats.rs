//! Tries the example with every other format, and names those that fail by their class or in a list.

use super::trials::Trials;
use super::values::test_variant;
use super::{Guess, Trial};
use crate::case::Case;
use crate::finding::{Class, Condition};
use crate::promises::Stage;
use crate::registry::Format;

/// More formats than this are hard to read in a list.
pub(super) const MOST_LISTED: usize = 6;

/// With more classes than this, a description fits the formats by accident.
const MOST_CLASSES: usize = 2;

/// If at least this share of the sizes has wrong texels, a format that passes at a few sizes is
/// taken to be sound.
const MOSTLY: f64 = 0.5;

/// Replaces the guess's condition on the format by conditions that describe the failing formats.
pub(super) fn describe(trials: &mut Trials, guess: &mut Guess) {
    let Some(index) = guess.conditions.iter().position(Condition::is_on_format) else { return };
    // Where the size matters, showing each format to be sound would take thousands of trials. The
    // later steps test the example's family as a whole, and find a narrower class if there is one.
    // The exception is wrong texels at most sizes. Only a few small images then pass, by the luck of
    // their values, so one size says enough about a format.
    let is_mostly_wrong = trials.stage == Stage::Bound && guess.rate_by_size.value() >= MOSTLY;
    if guess.is_partial() && !is_mostly_wrong {
        let is_simplest = guess.example.format == Case::default().format;
        let family = if is_simplest { None } else { Class::family(guess.example.format) };
        guess.conditions.splice(index..=index, family.map(Condition::Format));
        return;
    }
    let example = &guess.example;
    let featureless = trials.featureless;
    let contains = |conditions: &[Condition], format| {
        Condition::all_met(conditions, &Case { format, ..example.clone() }, featureless)
    };

    let mut others: Vec<_> = Format::all().filter(|format| *format != example.format).collect();
    fastrand::Rng::with_seed(0).shuffle(&mut others);
    let mut failing = vec![example.format];
    let mut sound = Vec::new();
    let mut description = vec![guess.conditions[index].clone()];
    // Once so many formats in a row have failed as described, the rest of them are believed to.
    let mut failed_as_described = 0;
    for format in others {
        let is_expected = contains(&description, format);
        if is_expected && failed_as_described >= trials.budget.enough_failures() {
            continue;
        }
        let variant = Case { format, ..example.clone() };
        let may_be_refused_early = trials.may_be_refused_early(&variant, example);
        let fails = match test_variant(trials, guess, variant, index) {
            Trial::Fails => true,
            Trial::Holds if may_be_refused_early => continue,
            Trial::Holds => false,
            Trial::Unknown => continue,
        };
        if fails {
            failing.push(format)
        } else {
            sound.push(format)
        }
        if fails != is_expected {
            description = tell_apart(&failing, &sound, contains);
            failed_as_described = 0;
        } else if fails {
            failed_as_described += 1;
        }
    }

    // A promise that applies to few formats leaves none to pass, and is still about those few.
    let is_whole_list =
        trials.stage == Stage::Format && sound.is_empty() && failing.len() <= MOST_LISTED;
    let conditions = if is_whole_list {
        vec![Condition::Format(Class::these(&failing))]
    } else {
        tell_apart(&failing, &sound, contains)
    };
    guess.conditions.splice(index..=index, conditions);
}

/// The shortest conditions that the failing formats meet and the sound ones do not. Formats that
/// could not be tried are rather taken in than left out.
fn tell_apart(
    failing: &[Format],
    sound: &[Format],
    contains: impl Fn(&[Condition], Format) -> bool,
) -> Vec<Condition> {
    let list = vec![Condition::Format(Class::these(failing))];
    if failing.len() == 1 && !sound.is_empty() {
        return list;
    }
    let has = |class: &Condition, format: &Format| contains(std::slice::from_ref(class), *format);
    let mut classes: Vec<_> = Class::all().map(Condition::Format).collect();
    classes.extend(Class::all().map(|class| Condition::Format(class).negated()));
    classes.retain(|class| failing.iter().all(|format| has(class, format)));

    let mut conditions = Vec::new();
    // These are the sound formats that still meet the conditions.
    let mut wrongly_in = sound.to_vec();
    while conditions.len() < MOST_CLASSES {
        let sound_members =
            |class: &&Condition| wrongly_in.iter().filter(|format| has(class, format)).count();
        let Some(best) = classes.iter().min_by_key(sound_members) else { break };
        if sound_members(&best) == wrongly_in.len() {
            break;
        }
        wrongly_in.retain(|format| has(best, format));
        conditions.push(best.clone());
    }

    if wrongly_in.is_empty() && conditions.len() < MOST_CLASSES {
        return conditions;
    }
    let list_is_short = failing.len() <= MOST_LISTED;
    // A long list is hard to read, but a class that mostly works would hide other bugs.
    let mostly_works = wrongly_in.len() >= failing.len();
    let list_is_shorter = failing.len() <= conditions.len() + wrongly_in.len();
    if list_is_short && (wrongly_in.is_empty() || mostly_works || list_is_shorter) {
        return list;
    }
    if (1..=MOST_LISTED).contains(&wrongly_in.len()) {
        conditions.push(Condition::Format(Class::these(&wrongly_in)).negated());
    } else if mostly_works {
        return list;
    }
    conditions
}
