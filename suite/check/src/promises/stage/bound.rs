//! The use stage: an image that is bound, with a model of what it holds.
//!
//! Each check binds images of its own, so that it does the same whichever others have run.

use std::cell::OnceCell;

use super::{Context, ImageReplies};
use crate::call::{AsEvidence, Binding, Copying, Placement, Traced};
use crate::case::Case;
use crate::driver::{BoundImage, Device, Done, Reply};
use crate::oracle::{self, Access, Facts, Usable, Valid};
use crate::promises::mismatch::{Check, Stop, given, kind, some};
use crate::promises::{Mismatch, Symptom};
use crate::registry::{Compression, Layout, Status};
use crate::texels::{self, Comparison, Components, Model, Path, Region, Regions, SubresourceRange};

pub type BoundContext<'a> = Context<'a, BoundReplies<'a>>;

pub struct BoundReplies<'a> {
    pub valid: &'a Valid,
    pub usable: Usable<'a>,
    /// Those that it may be bound to, as a mask.
    pub memory_types: u32,
    /// Views change nothing, so all their checks share one image.
    pub viewed: OnceCell<Option<BoundImage<'a>>>,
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
    seed: u32,
}

/// A read, against the model.
pub type Compared<'a> = Traced<'a, Comparison>;

impl<'a> BoundReplies<'a> {
    /// `None` for an image that is large, is not sound, or takes no ordinary memory.
    pub fn gather(device: &'a Device, valid: &'a Valid) -> Option<Self> {
        (valid.texel_bytes() <= texels::MAX_BYTES && oracle::may_bind(valid)).then_some(())?;
        let past = Default::default();
        let replies = ImageReplies::gather(device, valid, &past).filter(|it| it.is_sound)?;
        let modifier = replies.created.image.as_ref()?.modifier().map(|it| it.0);
        let ordinary = device.profile().ordinary_types();
        let memory_types = replies.memory.iter().fold(ordinary, |all, it| all & it.types);
        let usable = Usable::new(valid, modifier, device)?;
        Some(Self { valid, usable, memory_types, viewed: OnceCell::new() })
    }
}

impl<'a> BoundContext<'a> {
    /// Creates the image and binds it, whatever the result of that.
    pub fn bind<'t>(
        &self,
        case: &'t Valid,
        binding: Binding,
        other: Option<&BoundImage<'t>>,
    ) -> Result<Traced<'t, BoundImage<'t>>, Stop>
    where
        'a: 't,
    {
        Ok(some(self.device.create(case)?.value.image)?.bind(binding, other)?)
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
        self.broken(symptom, &|| {
            let mut evidence: Vec<(_, &dyn AsEvidence)> = vec![("last", last)];
            evidence.extend(right.map(|it| ("other", it as _)));
            evidence.push(("read", wrong));
            let expected = "each texel as it was last written, copied or cleared".to_owned();
            let mismatch = Mismatch::new(expected, "read_wrong == 0".to_owned(), &evidence);
            Mismatch { picture: wrong.picture().cloned(), ..mismatch }
        })
    }
}

/// More than any check writes to one image.
const SEEDS: u32 = 100;

impl<'a> Used<'a> {
    /// `number` tells it from the check's other images. Only the first in a memory fills that.
    pub fn new(image: BoundImage<'a>, number: u32) -> Result<Self, Stop> {
        given(image.status == Status::SUCCESS)?;
        if number == 0 && image.is_mappable() {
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
    fn note(&mut self, done: Reply<'a, Done>, is_known: bool) -> Result<Traced<'a, Done>, Stop> {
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
        let (case, done) = (self.image.case(), self.image.clear(range, ones));
        if let Some(range) =
            range.resolved(case.mip_levels, case.array_layers).filter(|_| done.is_ok())
        {
            let value = |aspect| Components::of(case.aspect_format(aspect).0).clear_value(ones);
            self.model.clear(range, |aspect| value(aspect).map_or(vec![0], |it| it.texel));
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
        if done.is_ok() {
            self.model.copy(to, &source.model, from);
        }
        self.note(done, self.last.is_some() && source.last.is_some())
    }

    /// `None` if the read did not happen, or the model cannot tell.
    pub fn read(&self, path: Path, regions: Regions) -> Option<Compared<'a>> {
        self.last?;
        let read = self.image.read(path, regions).ok().filter(|it| it.done == Done::Executed)?;
        Some(read.map(|it| self.model.compare(regions, &it.texels)))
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
