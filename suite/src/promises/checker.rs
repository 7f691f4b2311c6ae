//! Puts one case to the driver and runs the promises on the replies.

use std::cell::{Cell, RefCell};

use super::breach::{Check, Stop};
use super::promise::Test;
use super::scene::{Answered, Asked, Made, Measured, OfDevice, OfFormat, Scene};
use super::{Failure, PromiseId, Scope, Symptom};
use crate::case::{Case, Placement};
use crate::driver::{Device, Entry, Memory, Seen};
use crate::oracle::{self, Facts, Valid};
use crate::registry::{Aspects, Flags, Format, Status, Tiling};

/// Tells old failures from new ones.
pub trait Known {
    /// Returns whether this failure is known, and if so may count it.
    fn count(&self, promise: PromiseId, symptom: Symptom, scope: Scope, case: &Case) -> bool;
}

/// Which promises to run.
#[derive(Clone, Copy)]
pub enum Pick {
    All,
    Cheap,
    /// The cheap ones, and the costly one whose turn this number makes it.
    Lucky(u32),
    Only(PromiseId),
}

/// What the driver made of a case.
#[derive(Clone, Copy, Debug)]
pub struct Observed {
    pub status: Status,
    pub memory: Option<Memory>,
    pub layout: Option<Placement>,
}

/// The first failure that is not known.
pub type Checked<T> = Result<T, Box<Failure>>;

/// One test of one promise.
struct Row<F> {
    promise: PromiseId,
    /// For a query, only a kind of image that can exist. For an image, only one that should exist.
    picky: bool,
    test: F,
}

/// The tests of one scope.
struct Rows<F> {
    cheap: Vec<Row<F>>,
    costly: Vec<Row<F>>,
    /// One case in this many gets a costly test.
    period: usize,
}

impl<F> Rows<F> {
    fn new(period: usize) -> Self {
        Self { cheap: Vec::new(), costly: Vec::new(), period }
    }

    fn picked(&self, pick: Pick) -> impl Iterator<Item = &Row<F>> {
        let costly = match pick {
            Pick::Lucky(luck) => {
                let turn = luck as usize % (self.costly.len() * self.period).max(1);
                self.costly.get(turn..=turn).unwrap_or_default()
            }
            Pick::Cheap => &[],
            Pick::All | Pick::Only(_) => &self.costly,
        };
        let wanted = move |row: &&Row<F>| !matches!(pick, Pick::Only(id) if id != row.promise);
        self.cheap.iter().chain(costly).filter(wanted)
    }
}

pub struct Checker {
    of_device: Rows<fn(&OfDevice) -> Check>,
    of_format: Rows<fn(&OfFormat) -> Check>,
    of_query: Rows<fn(&Asked) -> Check>,
    of_image: Rows<fn(&Made) -> Check>,
    /// By promise, how often it applied.
    evaluated: Vec<Cell<u64>>,
    only: Cell<Option<Pick>>,
    past: RefCell<Vec<(Valid, Aspects, u64)>>,
}

impl Default for Checker {
    fn default() -> Self {
        let mut it = Self {
            of_device: Rows::new(1),
            of_format: Rows::new(1),
            of_query: Rows::new(1),
            of_image: Rows::new(4),
            evaluated: PromiseId::all().map(|_| Cell::new(0)).collect(),
            only: Cell::new(None),
            past: RefCell::default(),
        };
        for promise in PromiseId::all() {
            for test in promise.get().tests {
                match *test {
                    Test::Device(test) => {
                        it.of_device.cheap.push(Row { promise, picky: false, test })
                    }
                    Test::Format(test) => {
                        it.of_format.cheap.push(Row { promise, picky: false, test })
                    }
                    Test::AnyQuery(test) => {
                        it.of_query.cheap.push(Row { promise, picky: false, test })
                    }
                    Test::Query(test) => it.of_query.cheap.push(Row { promise, picky: true, test }),
                    Test::SomeQueries(test) => {
                        it.of_query.costly.push(Row { promise, picky: true, test })
                    }
                    Test::Creation(test) => {
                        it.of_image.cheap.push(Row { promise, picky: false, test })
                    }
                    Test::SomeCreations(test) => {
                        it.of_image.costly.push(Row { promise, picky: false, test })
                    }
                    Test::Image(test) => it.of_image.cheap.push(Row { promise, picky: true, test }),
                    Test::SomeImages(test) => {
                        it.of_image.costly.push(Row { promise, picky: true, test })
                    }
                }
            }
        }
        it
    }
}

fn scene<'a, R>(
    device: &'a Device,
    known: &'a dyn Known,
    scope: Scope,
    case: &'a Case,
    replies: R,
) -> Scene<'a, R> {
    let (profile, info, flags, usage) =
        (device.profile(), case.format.info(), case.flags(), case.usage());
    let current = Cell::new((PromiseId::NO_CRASH, false));
    Scene { device, profile, case, info, flags, usage, replies, scope, known, current }
}

impl Checker {
    /// Runs this promise alone from now on, whatever is picked. A crash or a hang may lurk behind
    /// any promise, so for those two all are run.
    pub fn restrict(&self, only: Option<PromiseId>) {
        self.only
            .set(only.map(|id| if id.get().tests.is_empty() { Pick::All } else { Pick::Only(id) }));
    }

    fn pick(&self, wanted: Pick) -> Pick {
        self.only.get().unwrap_or(wanted)
    }

    /// How often each promise has applied since the last call, by [`PromiseId::index`].
    pub fn take_evaluated(&self) -> Vec<u64> {
        self.evaluated.iter().map(Cell::take).collect()
    }

    pub fn evaluated(&self, promise: PromiseId) -> u64 {
        self.evaluated[promise.index()].get()
    }

    fn tally(&self, promise: PromiseId) {
        self.evaluated[promise.index()].update(|count| count + 1);
    }

    fn run<'r, 's, R, F>(
        &self,
        rows: impl Iterator<Item = &'r Row<F>>,
        scene: &Scene<'s, R>,
    ) -> Checked<()>
    where
        F: Fn(&Scene<'s, R>) -> Check + 'r,
    {
        for row in rows {
            scene.current.set((row.promise, row.picky && scene.scope == Scope::Query));
            match (row.test)(scene) {
                Ok(()) => self.tally(row.promise),
                Err(Stop::NotApplicable) => {}
                Err(Stop::Broken(failure)) => {
                    self.tally(row.promise);
                    return Err(failure);
                }
            }
        }
        Ok(())
    }

    /// The promises about the device as a whole.
    pub fn device(&self, device: &Device, known: &dyn Known, pick: Pick) -> Checked<()> {
        self.run(
            self.of_device.picked(self.pick(pick)),
            &scene(device, known, Scope::Device, &Case::default(), ()),
        )
    }

    /// The promises about one format's features.
    pub fn format(
        &self,
        device: &Device,
        known: &dyn Known,
        format: Format,
        pick: Pick,
    ) -> Checked<()> {
        let case = Case { format, ..Case::default() };
        match device.format_features(&case, device.query_entry()) {
            Ok(reply) if device.profile().knows(format) => self.run(
                self.of_format.picked(self.pick(pick)),
                &scene(device, known, Scope::Format, &case, reply),
            ),
            _ => Ok(()),
        }
    }

    /// The promises about the queries that a case implies. Returns whether all of them succeeded,
    /// or `None` if the query may not be asked about it.
    pub fn query(
        &self,
        device: &Device,
        known: &dyn Known,
        case: &Case,
        pick: Pick,
    ) -> Checked<Option<bool>> {
        let Some(askable) = oracle::askable(case, device) else { return Ok(None) };
        let mut supported = true;
        for question in askable.questions() {
            let Ok(query) = device.query(question, device.query_entry()) else { return Ok(None) };
            device.remember(question, query.answer);
            supported &= query.answer.is_supported();
            let support = device.format(case.format);
            let features =
                support.map(|it| it.features(case.tiling, question.modifier().into_iter()));
            let replies = Answered { question, query, features: features.unwrap_or_default() };
            self.run(
                self.of_query.picked(self.pick(pick)),
                &scene(device, known, Scope::Query, case, replies),
            )?;
        }
        Ok(Some(supported))
    }

    /// Creates the image and runs the promises about it. `None` if the watch barred the call.
    pub fn image(
        &self,
        device: &Device,
        known: &dyn Known,
        valid: &Valid,
        pick: Pick,
    ) -> Checked<Option<Observed>> {
        let Ok(created) = device.create(valid) else { return Ok(None) };
        [PromiseId::NO_CRASH, PromiseId::NO_HANG].into_iter().for_each(|id| self.tally(id));
        let tight = valid.texel_bytes();
        let texels = if valid.may_be_smaller_than_texels() { 0 } else { tight };
        // An image whose texels exceed maxResourceSize, or that is too small for them, is one
        // finding. All else about it would only be the same bug again.
        let mut is_sound =
            created.image.is_some() && tight <= valid.grant().limits.resource_size.into();
        let (mut memory, mut layouts) = (Vec::new(), Vec::new());
        if let Some(image) = &created.image {
            memory.extend(
                image.bindings().filter_map(|plane| image.memory(plane, image.memory_entry()).ok()),
            );
            let bytes: u128 = memory.iter().map(|it: &Seen<Memory>| u128::from(it.size)).sum();
            is_sound &= bytes >= texels
                || !valid.has_size()
                || valid.is_drm() && bytes > 0 && valid.flags().has(Flags::DISJOINT);
            // One that may be smaller than its texels, and is, has no layout to hold them.
            let is_packed = texels < tight && bytes < tight;
            if is_sound && !is_packed && valid.tiling != Tiling::OPTIMAL {
                let places = valid.some_subresources(image.aspects());
                layouts.extend(places.filter_map(|at| image.layout(at, Entry::V1).ok()));
            }
        }
        let observed = Observed {
            status: created.status,
            memory: memory.first().map(|it| it.value),
            layout: layouts.first().map(|it| it.value),
        };
        let replies = Measured { valid, created, texels, memory, layouts, past: &self.past };
        let rows = self.of_image.picked(self.pick(pick)).filter(|row| is_sound || !row.picky);
        self.run(rows, &scene(device, known, Scope::Image, valid, replies))?;
        Ok(Some(observed))
    }
}
