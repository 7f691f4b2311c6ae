//! What one step of each source of work checks on a real device.
//!
//! A source and the number of a step decide the step's case, so [`case_of`] can draw the case again
//! without checking it.

use std::rc::Rc;
use std::time::{Duration, Instant};

use super::Harness;
use crate::aim::Steering;
use crate::call::{Call, Query};
use crate::case::{Case, Partial};
use crate::driver::Omission;
use crate::generate::{self, Kind, Recipe, complete, completions};
use crate::knowledge::Knowledge;
use crate::oracle::{self, Facts, Platform, Valid, Validity};
use crate::promises::{
    Checked, Known, Observed, RENDERING_TURNS, Selection, Stage, creation_in_words,
};
use crate::registry::{Format, Status};
use crate::texels::MAX_BYTES;
use crate::worker::{DriverUnderTest, Pace, Replayed, Source, TIME_PER_USED_IMAGE, hash_of};

/// This many draws in a row share their kind of image, because sanitizing a kind costs as much as
/// checking an image. The price is that a bug which needs only a rare kind is found later.
const SIZES_PER_KIND: u64 = 8;

/// One draw in this many goes through the use stage. Where the seed alone decides what is checked, that gives
/// the use stage about a third of the time.
const DRAWS_PER_USE: u32 = 64;
/// One input of a fuzzer in this many goes through the use stage. The share is larger than for
/// draws, because an input costs several times as much as a draw.
const RECIPES_PER_USE: u32 = 16;

/// The use stage's sweep begins with the typical images. Each has one entry for each turn of the tests
/// that render, so that no step takes long.
const TYPICAL_ENTRIES: u64 = generate::TYPICAL_IMAGES as u64 * RENDERING_TURNS as u64;
pub(super) const USE_SWEEP_ENTRIES: u64 = TYPICAL_ENTRIES + generate::USE_SWEEP_SIZE as u64;

/// The first draw that has the same kind of image as this one.
fn first_of_kind(draw: u64) -> u64 {
    draw - draw % SIZES_PER_KIND
}

/// The recipe for the size of a sweep's entry. The seed is inverted, so that the sweeps do not repeat
/// the recipes of the draws.
fn recipe_of_sweep(seed: u64, index: u64) -> Recipe {
    Recipe::seeded(!seed, index)
}

/// All that is needed to take a step. Without a `pace`, no check is left out to save time.
pub(super) struct Step<'a> {
    harness: &'a Harness,
    known: &'a dyn Known,
    pace: Option<&'a mut Pace>,
    knowledge: Rc<Knowledge>,
}

impl<'a> Step<'a> {
    pub fn new(harness: &'a Harness, known: &'a dyn Known, pace: Option<&'a mut Pace>) -> Self {
        Self { harness, known, pace, knowledge: harness.skips.knowledge() }
    }

    fn steering(&self) -> Steering<'_> {
        self.knowledge.steering(self.harness.generator(), &self.harness.device)
    }

    /// Whether the case meets the conditions of `--where`.
    fn is_wanted(&self, case: &Case) -> bool {
        self.knowledge.aim.is_met(case, &self.knowledge.featureless)
    }

    /// Takes the step of this number in the source.
    pub fn take(&mut self, source: &Source, number: u64) -> Checked<()> {
        match source {
            Source::Device => self.check_device(number),
            Source::Sweep(seed) => self.check_sweep(number, &recipe_of_sweep(*seed, number)),
            Source::UseSweep(seed) => self.check_use_sweep(number, &recipe_of_sweep(*seed, number)),
            Source::Draws(seed) => self.check_draw(*seed, number),
            Source::Uses(seed) => {
                let Some(valid) = used_draw(self.harness, *seed, number) else { return Ok(()) };
                self.check_use(&valid, Selection::Sampled(Recipe::seeded(*seed, number).turn()))
            }
            Source::Cases { first, cases, lists_layouts } => {
                self.replay(number, &cases[(number - first) as usize], *lists_layouts)
            }
            Source::Recipes { first, recipes } => {
                self.check_recipe(&recipes[(number - first) as usize], true).map(drop)
            }
            // The worker takes these steps itself.
            Source::Survey | Source::Accepted { .. } => Ok(()),
        }
    }

    /// Step 0 checks the device itself. Each later step checks one format, beginning with UNDEFINED.
    fn check_device(&self, number: u64) -> Checked<()> {
        let Harness { checker, device, skips, .. } = self.harness;
        skips.next_case();
        let mut formats = [Format::UNDEFINED].into_iter().chain(Format::all());
        match number.checked_sub(1).and_then(|index| formats.nth(index as usize)) {
            Some(format) if self.is_wanted(&Case { format, ..Case::default() }) => {
                checker.format(device, self.known, format, Selection::All)
            }
            None if self.knowledge.aim.conditions.is_empty() => {
                checker.device(device, self.known, Selection::All)
            }
            _ => Ok(()),
        }
    }

    /// Checks one entry of the sweep. An entry without a create flag gets every promise.
    fn check_sweep(&mut self, index: u64, recipe: &Recipe) -> Checked<()> {
        let Harness { checker, device, skips, .. } = self.harness;
        let sweep = self.harness.sweep();
        let Some(case) = sweep.get(index) else { return Ok(()) };
        if self.steering().unmet_by_kind(&case) > 0 {
            return Ok(());
        }
        let selection = if index < sweep.flagless() {
            Selection::Common(recipe.turn())
        } else {
            Selection::Sampled(recipe.turn())
        };
        skips.next_case();
        if checker.query(device, self.known, &case, selection)? == Some(true)
            && let Some(valid) = generate::resize(case, recipe, device)
            && self.is_wanted(&valid)
        {
            self.check_image(&valid, selection)?;
        }
        Ok(())
    }

    /// Checks one entry of the use stage's sweep. Unless it is sparse, the entry of a format gets every
    /// promise at one site, and its round trips at all sites.
    fn check_use_sweep(&mut self, index: u64, recipe: &Recipe) -> Checked<()> {
        let Some(valid) = swept_use(index, recipe, &self.harness.device) else { return Ok(()) };
        if index < TYPICAL_ENTRIES {
            let turn = index as u32 % RENDERING_TURNS;
            // Promises that were asked for take no turns, so the first entry has checked them all.
            if turn > 0 && self.harness.checker.has_chosen(Stage::Bound) {
                return Ok(());
            }
            // This step has no pace, so that no test is put off to save time.
            Step::new(self.harness, self.known, None).check_use(&valid, Selection::Sampled(turn))
        } else if valid.flags().is_empty() {
            self.check_use(&valid, Selection::Common(recipe.turn()))
        } else {
            self.check_use(&valid, Selection::Cheap)
        }
    }

    /// Checks one draw. Its kind is drawn and checked only if the previous draw had another one.
    fn check_draw(&mut self, seed: u64, number: u64) -> Checked<()> {
        let key = (seed, first_of_kind(number));
        let kind = match self.harness.last_kind.take() {
            Some((last_key, kind)) if last_key == key => kind,
            _ => {
                let recipe = self.steering().steer(Recipe::seeded(seed, first_of_kind(number)));
                self.check_kind(&recipe)?.map(Rc::new)
            }
        };
        if let Some(kind) = &kind {
            self.check_size(kind, &Recipe::seeded(seed, number))?;
        }
        self.harness.last_kind.replace(Some((key, kind)));
        Ok(())
    }

    /// Draws a case and checks it. Returns it with what the driver made of it, if it got that far.
    /// Unless there `is_time_to_use` an image, it leaves the use stage out.
    pub fn check_recipe(
        &mut self,
        recipe: &Recipe,
        is_time_to_use: bool,
    ) -> Checked<Option<(Valid, Observed)>> {
        let recipe = &self.steering().steer(recipe.clone());
        let Some(kind) = self.check_kind(recipe)? else { return Ok(None) };
        let checked = self.check_size(&kind, recipe)?;
        if is_time_to_use
            && is_used(self.harness, recipe, RECIPES_PER_USE)
            && let Some(valid) = draw_usable(&self.steering(), &kind, recipe)
        {
            self.check_use(&valid, Selection::Sampled(recipe.turn()))?;
        }
        Ok(checked)
    }

    /// Draws a kind of image, and checks the queries about it and about the candidate behind it.
    fn check_kind(&self, recipe: &Recipe) -> Checked<Option<Kind>> {
        let Harness { checker, device, skips, .. } = self.harness;
        let generator = self.harness.generator();
        let selection = Selection::Sampled(recipe.turn());
        skips.next_case();
        let candidate = generator.candidate(recipe, device);
        checker.query(device, self.known, &candidate, selection)?;
        let kind = generator.nearest_supported(candidate, recipe, device);
        if let Some(kind) = &kind
            && !kind.is_the_candidate
        {
            skips.next_case();
            checker.query(device, self.known, &kind.case, selection)?;
        }
        Ok(kind)
    }

    /// Gives the kind a size from the recipe, and checks that image. If the recipe has a target for the
    /// memory size, a sibling that is resized toward it is checked too.
    fn check_size(&mut self, kind: &Kind, recipe: &Recipe) -> Checked<Option<(Valid, Observed)>> {
        let device = &self.harness.device;
        let selection = Selection::Sampled(recipe.turn());
        let drawn = self.steering().sized(recipe, |recipe| kind.draw(recipe, device));
        let Some(valid) = drawn else { return Ok(None) };
        self.harness.skips.next_case();
        let Some(observed) = self.check_image(&valid, selection)? else { return Ok(None) };
        self.count(&valid);
        if let Some(memory) = observed.memory
            && let Some(sibling) =
                generate::sibling_at_target_size(&valid, memory.size, recipe, device)
            && self.is_wanted(&sibling)
        {
            self.harness.skips.next_case();
            self.check_image(&sibling, selection)?;
        }
        Ok(Some((valid, observed)))
    }

    /// Creates a drawn image and checks it, unless it is slow and its kind has had its time.
    fn check_image(&mut self, valid: &Valid, selection: Selection) -> Checked<Option<Observed>> {
        let Harness { checker, device, tally, .. } = self.harness;
        let observed = match &mut self.pace {
            None => checker.image(device, self.known, valid, selection)?,
            Some(pace) => match pace.admit(valid) {
                Ok(kinds) => {
                    let started = Instant::now();
                    device.allow_other_setups(!pace.keeps_to_one_device);
                    let observed = checker.image(device, self.known, valid, selection);
                    device.allow_other_setups(true);
                    pace.charge(kinds, started.elapsed());
                    observed?
                }
                Err(slow_kind) => {
                    *tally.borrow_mut().slow.entry(slow_kind.to_owned()).or_default() += 1;
                    None
                }
            },
        };
        if observed.is_some_and(|it| it.status == Status::SUCCESS) {
            let mut tally = tally.borrow_mut();
            tally.created += 1;
            tally.areas.create(valid);
        }
        Ok(observed)
    }

    /// Makes the cheap checks of creation on a wanted image, and then uses it.
    fn check_use(&mut self, valid: &Valid, selection: Selection) -> Checked<()> {
        let Harness { checker, device, skips, .. } = self.harness;
        if !self.is_wanted(valid) {
            return Ok(());
        }
        skips.next_case();
        checker.image(device, self.known, valid, Selection::Cheap)?;
        self.use_image(valid, selection)
    }

    /// Runs the use stage on the image, and charges its time to the pace.
    fn use_image(&mut self, valid: &Valid, selection: Selection) -> Checked<()> {
        let Harness { checker, device, tally, .. } = self.harness;
        checker.pace(self.pace.as_deref().map(Pace::waiting_tests));
        let limit = if self.pace.is_some() { TIME_PER_USED_IMAGE } else { Duration::MAX };
        checker.limit_time_per_image(limit);
        let started = Instant::now();
        if checker.bound(device, self.known, valid, selection)? {
            tally.borrow_mut().used += 1;
        }
        let paced_times = checker.take_paced_times();
        if let Some(pace) = &mut self.pace {
            pace.charge_use(started.elapsed(), &paced_times);
        }
        Ok(())
    }

    /// Completes a stored case and checks it. The tally records what became of it.
    pub fn replay(&mut self, number: u64, read: &Partial, lists_layouts: bool) -> Checked<()> {
        let device = &self.harness.device;
        let case = complete(read, device);
        if !self.is_wanted(&case) {
            return Ok(());
        }
        self.harness.skips.next_case();
        let (outcome, invalid) = match Valid::new(case.clone(), device) {
            Some(valid) => (Ok(creation_in_words(device, &valid, lists_layouts)), false),
            None => {
                let verdict = oracle::judge_partial(
                    read,
                    completions(read, device),
                    device,
                    Platform::UNKNOWN,
                );
                (Err(verdict.to_string()), verdict.validity() == Validity::Invalid)
            }
        };
        let Harness { checker, tally, .. } = self.harness;
        let evaluations_before = checker.evaluations();
        let used_before = tally.borrow().used;
        let checked = self.check_case(&case);
        let is_checked = checker.evaluations() > evaluations_before;
        let is_used = tally.borrow().used > used_before;
        let chosen = read.chosen_in(&case);
        let replayed = Replayed { number, case, chosen, invalid, outcome, is_checked, is_used };
        tally.borrow_mut().replayed.push(replayed);
        checked.map(drop)
    }

    /// Checks every promise on a stored case, and returns whether the case is valid. For an invalid
    /// case, only the queries that are valid for it are made.
    pub fn check_case(&mut self, case: &Case) -> Checked<bool> {
        let Harness { checker, device, .. } = self.harness;
        let valid = Valid::new(case.clone(), device);
        // The case of a finding about the device is the default one. That of a finding about a format
        // differs from the default only in its format.
        if *case == Case::default() {
            checker.device(device, self.known, Selection::All)?;
        }
        if *case == (Case { format: case.format, ..Case::default() }) {
            checker.format(device, self.known, case.format, Selection::All)?;
        }
        if checker.query(device, self.known, case, Selection::All)?.is_none() {
            // The case of a crash may have an enumerant that does not exist, which only a query takes.
            if device.repeat(Call::Query(Query::default()), case) {
                checker.note_survival();
            }
        }
        let Some(valid) = valid else { return Ok(false) };
        if let Some(observed) = checker.image(device, self.known, &valid, Selection::All)? {
            self.count(&valid);
            if observed.status == Status::SUCCESS {
                self.harness.tally.borrow_mut().created += 1;
            }
        }
        if self.harness.uses && valid.texel_bytes() > MAX_BYTES {
            device.omit(Omission::LargeImage);
        } else if self.harness.uses {
            // The case alone decides whether it is rendered to, so that each replay checks the same.
            let renders = hash_of(case) % self.harness.renders_one_in == 0;
            let selection = if renders { Selection::All } else { Selection::WithoutRendering };
            self.use_image(&valid, selection)?;
        }
        Ok(true)
    }

    fn count(&self, valid: &Valid) {
        self.harness.tally.borrow_mut().cases += 1;
        self.harness.rule_counts.borrow_mut().add_case(valid.applied());
    }
}

/// Whether a draw goes through the use stage. Every draw does if promises of that stage were chosen.
fn is_used(harness: &Harness, recipe: &Recipe, one_in: u32) -> bool {
    harness.uses
        && harness.skips.knowledge().aim.checks_stage(Stage::Bound)
        && (harness.checker.has_chosen(Stage::Bound) || recipe.is_used(one_in))
}

/// Gives the kind a size that is small enough for the use stage.
fn draw_usable(steering: &Steering, kind: &Kind, recipe: &Recipe) -> Option<Valid> {
    let usable = steering.sized(recipe, |recipe| kind.draw_usable(recipe, steering.facts))?;
    if usable.texel_bytes() > MAX_BYTES { None } else { Some(usable) }
}

/// The image of an entry in the use stage's sweep.
fn swept_use(index: u64, recipe: &Recipe, facts: &dyn Facts) -> Option<Valid> {
    match index.checked_sub(TYPICAL_ENTRIES) {
        Some(of_format) => generate::swept_usable(of_format as usize, recipe, facts),
        None => generate::typical(index as usize / RENDERING_TURNS as usize, recipe, facts),
    }
}

/// The image that a draw gives to the use stage, if it gives one.
fn used_draw(harness: &Harness, seed: u64, number: u64) -> Option<Valid> {
    let recipe = Recipe::seeded(seed, number);
    if !is_used(harness, &recipe, DRAWS_PER_USE) {
        return None;
    }
    let knowledge = harness.skips.knowledge();
    let steering = knowledge.steering(harness.generator(), &harness.device);
    let kind = steering.kind(Recipe::seeded(seed, first_of_kind(number)))?;
    draw_usable(&steering, &kind, &recipe)
}

/// The case that a step checks, if the step has one.
pub(super) fn case_of(harness: &Harness, source: &Source, number: u64) -> Option<Case> {
    let device = &harness.device;
    let valid = match source {
        Source::Survey | Source::Device | Source::Accepted { .. } => return None,
        Source::Cases { first, cases, .. } => {
            return Some(complete(&cases[(number - first) as usize], device));
        }
        Source::Sweep(seed) => {
            generate::resize(harness.sweep().get(number)?, &recipe_of_sweep(*seed, number), device)
        }
        Source::UseSweep(seed) => swept_use(number, &recipe_of_sweep(*seed, number), device),
        Source::Draws(seed) => {
            let knowledge = harness.skips.knowledge();
            let steering = knowledge.steering(harness.generator(), device);
            let kind = steering.kind(Recipe::seeded(*seed, first_of_kind(number)))?;
            steering.sized(&Recipe::seeded(*seed, number), |recipe| kind.draw(recipe, device))
        }
        Source::Uses(seed) => used_draw(harness, *seed, number),
        Source::Recipes { first, recipes } => harness.draw(&recipes[(number - first) as usize]),
    };
    valid.map(Valid::into_case)
}
