//! The use stage: an image that is bound, with a model of what it holds.
//!
//! Each check binds images of its own, so that it does the same whichever others have run.

use std::cell::{Cell, OnceCell};

use super::site::usual_type;
use super::{Context, EarlySizes, ImageReplies, Site};
use crate::call::{AsEvidence, Binding, Copying, Placement, Traced};
use crate::case::Case;
use crate::driver::{BoundImage, Device, Done, Expected, Image, Omission, Reply};
use crate::oracle::{self, Access, Facts, Usable, Valid};
use crate::promises::mismatch::{Check, Stop, given, kind, some, suspect_if};
use crate::promises::{Mismatch, Symptom};
use crate::registry::{Compression, Layout, Status, Usage};
use crate::texels::{self, Comparison, Model, Path, Region, Regions, SubresourceRange};

pub type BoundContext<'a> = Context<'a, BoundReplies<'a>>;

pub struct BoundReplies<'a> {
    pub valid: &'a Valid,
    pub usable: Usable<'a>,
    /// Those that it may be bound to, as a mask.
    pub memory_types: u32,
    /// All that the image can be used at.
    pub sites: Vec<Site>,
    /// The one that the checks use.
    site: Site,
    past: &'a EarlySizes,
    /// Views change nothing, so all their checks share one image.
    pub viewed: OnceCell<Option<BoundImage<'a>>>,
    /// Whether some check has submitted a batch.
    pub has_had_batch: Cell<bool>,
    /// The first failure that a check has had in batches, and not with one command in each submission.
    pub only_in_batches: Cell<Option<Box<Mismatch>>>,
}

/// An image in use.
pub struct Used<'a> {
    pub image: BoundImage<'a>,
    pub model: Model<'a>,
    /// The operation that last changed it, while the model is known to be right.
    pub last: Option<Traced<'a, Done>>,
    /// Whether it gives back exactly what it got.
    pub is_lossless: bool,
    /// That of the last write.
    pub seed: u32,
}

/// A read, against the model.
pub type Compared<'a> = Traced<'a, Comparison>;

/// Creates an image, and gives it with the ordinary memory types that it allows. An image that is
/// known to overrun its memory is never bound, since that may be a page fault on a GPU.
fn create_for_use<'a>(
    device: &'a Device,
    valid: &'a Valid,
    past: &'a EarlySizes,
) -> Option<(Image<'a>, u32)> {
    let replies = ImageReplies::gather(device, valid, past)?;
    if replies.created.status != Status::SUCCESS {
        device.omit(Omission::FailedCreation(replies.created.status));
        return None;
    }
    if replies.has_texels_outside() {
        device.omit(Omission::TexelsOutside);
        return None;
    }
    let ordinary = device.profile().ordinary_types();
    let types = replies.memory.iter().fold(ordinary, |all, memory| all & memory.types);
    Some((replies.created.value.image?, types))
}

impl<'a> BoundReplies<'a> {
    /// `None` for an image that is large, is not sound, or takes no ordinary memory.
    pub fn gather(device: &'a Device, valid: &'a Valid, past: &'a EarlySizes) -> Option<Self> {
        if valid.texel_bytes() > texels::MAX_BYTES || !oracle::may_bind(valid) {
            return None;
        }
        let (image, memory_types) = create_for_use(device, valid, past)?;
        let usable = Usable::new(valid, image.modifier().map(|it| it.0), device)?;
        let sites = Site::all(usable, memory_types, device.profile());
        Some(Self {
            valid,
            usable,
            memory_types,
            site: sites[0],
            sites,
            past,
            viewed: OnceCell::new(),
            has_had_batch: Cell::new(false),
            only_in_batches: Cell::new(None),
        })
    }

    /// The same for checks at another of its sites.
    pub fn at(&self, site: Site) -> Self {
        let usable = site.family.and_then(|family| self.usable.on_family(family));
        Self {
            usable: usable.unwrap_or(self.usable),
            sites: self.sites.clone(),
            site,
            viewed: OnceCell::new(),
            has_had_batch: Cell::new(false),
            only_in_batches: Cell::new(None),
            ..*self
        }
    }

    pub fn site(&self) -> Site {
        self.site
    }
}

impl<'a> BoundContext<'a> {
    /// Creates the image and binds it at the site, whatever the result of that. Unless the binding
    /// names a memory type, one that is out of memory gives way to the next.
    pub fn bind<'t>(
        &self,
        case: &'t Valid,
        binding: Binding,
        other: Option<&BoundImage<'t>>,
    ) -> Result<Traced<'t, BoundImage<'t>>, Stop>
    where
        'a: 't,
    {
        let mut attempt = 0;
        loop {
            let (image, types) = some(create_for_use(self.device, case, self.past))?;
            let choices = match (binding.memory_type, other) {
                (Some(named), _) => vec![named],
                (None, Some(other)) => vec![other.memory_type()],
                (None, None) => self.site.types_in_order(types, self.profile),
            };
            let choice = *some(choices.get(attempt))?;
            // Without a type, a reproducer finds the usual one on any device.
            let is_usual = Some(choice) == usual_type(types, self.profile);
            let memory_type = if is_usual { binding.memory_type } else { Some(choice) };
            let bound = image.bind(Binding { memory_type, ..binding }, self.site.family, other)?;
            attempt += 1;
            if !bound.status.is_out_of_memory() || attempt == choices.len() {
                return Ok(bound);
            }
        }
    }

    /// An image of the case between guard bands, in its initial layout.
    pub fn guarded<'t>(&self, case: &'t Valid) -> Result<Used<'t>, Stop>
    where
        'a: 't,
    {
        Used::new(self.bind(case, Binding::at(Placement::Guarded), None)?.value, 0)
    }

    /// That, in the GENERAL layout.
    pub fn prepare<'t>(&self, case: &'t Valid) -> Result<Used<'t>, Stop>
    where
        'a: 't,
    {
        self.guarded(case)?.made_general()
    }

    /// That, full of texels that differ from those of any other `number`.
    pub fn filled<'t>(&self, case: &'t Valid, number: u32) -> Result<Used<'t>, Stop>
    where
        'a: 't,
    {
        let mut used = Used { seed: number * SEEDS, ..self.prepare(case)? };
        used.fill();
        Ok(used)
    }

    pub fn sibling(&self, change: impl FnOnce(&mut Case)) -> Result<Valid, Stop> {
        some(Valid::new(self.case.with(change), self.device))
    }

    /// An image with nothing special about it, which can be used on the same queue.
    pub fn plain(&self, change: impl FnOnce(&mut Case)) -> Result<Valid, Stop> {
        self.sibling(|case| {
            let Case { sharing, queue_family_count, queue_families, .. } = std::mem::take(case);
            *case = Case {
                sharing,
                queue_family_count,
                queue_families,
                plain_usage: Usage::TRANSFER,
                ..Case::default()
            };
            change(case);
        })
    }

    /// Reads the whole image by each of the paths that it has.
    pub fn verify(&self, used: &mut Used, paths: &[Path], symptom: Symptom) -> Check {
        let reads = used.read_by(paths);
        let Some(wrong) = reads.iter().find(|it| !it.is_equal()) else {
            return given(!reads.is_empty());
        };
        let right = reads.iter().find(|it| it.is_equal());
        // After a failure that is known, the model says nothing more.
        let last = some(used.last.take())?;
        self.blame(&last, wrong, right, if right.is_some() { kind("read") } else { symptom })
    }

    /// A read has wrong texels after this operation. Another may show that the image is right.
    pub fn blame(
        &self,
        last: &Traced<Done>,
        wrong: &Compared,
        right: Option<&Compared>,
        symptom: Symptom,
    ) -> Check {
        let symptom = if wrong.is_in_doubt() { suspect_if(true, "rounding") } else { symptom };
        self.broken(symptom, &|| {
            let mut evidence: Vec<(_, &dyn AsEvidence)> = vec![("last", last)];
            evidence.extend(right.map(|it| ("other", it as _)));
            evidence.push(("read", wrong));
            let expected = "each texel as it was last written, copied or cleared".to_owned();
            let mismatch = Mismatch::new(expected, "read_wrong == 0".to_owned(), &evidence);
            Mismatch {
                picture: wrong.picture().cloned(),
                wrong_values: wrong.wrong_values().to_vec(),
                ..mismatch
            }
        })
    }
}

/// More than any check writes to one image.
const SEEDS: u32 = 100;

impl<'a> Used<'a> {
    /// `number` tells it from the check's other images. Only the first in a memory fills that.
    pub fn new(image: BoundImage<'a>, number: u32) -> Result<Self, Stop> {
        given(image.status == Status::SUCCESS)?;
        if number == 0 && image.can_fill_guards() {
            image.fill_guards()?;
        }
        // A fixed rate need not be granted, and a modifier may stand for one that nobody asked for.
        let case = image.case();
        let rates =
            || image.image.aspects().bits().filter_map(|it| image.image.compression(it).ok());
        let is_lossless = !(case.asks_fixed_rate() || case.may_have_vendor_layout())
            || match rates()
                .map(|it| it.mode.has(Compression::FIXED_RATE_EXPLICIT))
                .reduce(|a, b| a | b)
            {
                Some(has_fixed_rate) => !has_fixed_rate,
                None => !case.asks_fixed_rate(),
            };
        Ok(Self { image, model: Model::new(case), last: None, is_lossless, seed: number * SEEDS })
    }

    /// For GENERAL, and on the host where it can be, since the queue may execute nothing.
    pub fn leave_initial_layout(&mut self) -> Result<Traced<'a, Done>, Stop> {
        self.image.discard();
        self.transition(Path::Host, Layout::GENERAL)
            .or_else(|_| self.transition(Path::Transfer, Layout::GENERAL))
    }

    pub fn made_general(mut self) -> Result<Self, Stop> {
        self.leave_initial_layout().map(|_| self)
    }

    pub fn whole(&self) -> Regions {
        Regions::Whole(self.image.usable.aspects)
    }

    /// Notes an operation, and whether the model knew all that it depends on.
    pub(super) fn note(
        &mut self,
        done: Reply<'a, Done>,
        is_known: bool,
    ) -> Result<Traced<'a, Done>, Stop> {
        self.last =
            done.ok().filter(|it| it.value == Done::Executed && is_known && self.is_lossless);
        Ok(done?)
    }

    pub fn write(&mut self, path: Path, regions: Regions) -> Result<Traced<'a, Done>, Stop> {
        given(self.image.has_path(Access::Write, path))?;
        self.seed += 1;
        let texels = texels::pattern(self.image.case(), regions, self.seed);
        let done = self.image.write(path, regions, self.seed, &texels);
        self.model.write(regions, &texels);
        self.note(done, regions == self.whole() || self.last.is_some())
    }

    /// Writes all of it by the first path that works, if any does.
    pub fn fill(&mut self) {
        let whole = self.whole();
        let _ = Path::ALL
            .into_iter()
            .any(|path| self.write(path, whole).is_ok() && self.last.is_some());
    }

    pub fn transition(&mut self, path: Path, to: Layout) -> Result<Traced<'a, Done>, Stop> {
        let done = self.image.transition(path, to)?;
        self.note(Ok(done), self.last.is_some())
    }

    pub fn clear(&mut self, range: SubresourceRange, ones: u8) -> Result<Traced<'a, Done>, Stop> {
        let done = self.image.clear(range, ones);
        if done.is_ok() {
            self.model.clear(range, ones);
        }
        self.note(done, self.last.is_some())
    }

    pub fn copy(
        &mut self,
        how: Copying,
        source: &Used<'a>,
        [from, to]: [Region; 2],
    ) -> Result<Traced<'a, Done>, Stop> {
        if how == Copying::ThroughMemory {
            source.image.read_opaque(from, 0)?;
        }
        let done = self.image.copy(how, &source.image, [from, to]);
        match how {
            _ if done.is_err() => {}
            Copying::Blit(flips) => self.model.blit(to, &source.model, from, flips),
            Copying::Resolve => self.model.resolve(to, &source.model, from),
            Copying::Transfer | Copying::Host | Copying::Memcpy | Copying::ThroughMemory => {
                self.model.copy(to, &source.model, from);
            }
        }
        self.note(done, self.last.is_some() && source.last.is_some())
    }

    /// `None` if the read did not happen, or the model cannot tell.
    pub fn read(&self, path: Path, regions: Regions) -> Option<Compared<'a>> {
        self.last?;
        let expected = || Expected::Texels(self.model.read(regions));
        if self.model.is_exact()
            && let Some(read) = self.image.read_later(path, regions, expected)
        {
            return Some(read.ok()?.map(|_| Comparison::default()));
        }
        let read = self.image.read(path, regions).ok().filter(|it| it.done == Done::Executed)?;
        let compared = read.map(|readback| self.model.compare(regions, &readback.texels));
        if !compared.is_equal() {
            self.image.device().note_discrepancy();
        }
        Some(compared)
    }

    fn read_by(&self, paths: &[Path]) -> Vec<Compared<'a>> {
        paths.iter().filter_map(|path| self.read(*path, self.whole())).collect()
    }

    /// Whether every path gives what the model has. `None` if no path can tell.
    pub fn is_right(&self) -> Option<bool> {
        let reads = self.read_by(&Path::ALL);
        (!reads.is_empty()).then(|| reads.iter().all(|it| it.is_equal()))
    }
}
