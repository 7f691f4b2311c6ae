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
use crate::promises::mismatch::{Check, Stop, given, some, suspect_if, symptom_named};
use crate::promises::{Mismatch, Symptom};
use crate::registry::{Compression, Layout, Status, Usage};
use crate::texels::{self, Comparison, Model, Path, Region, Regions, SubresourceRange};

pub type BoundContext<'a> = Context<'a, BoundReplies<'a>>;

pub struct BoundReplies<'a> {
    pub valid: &'a Valid,
    pub usable: Usable<'a>,
    /// The ordinary memory types that the image may be bound to, as a mask.
    pub memory_types: u32,
    /// All the sites at which the image can be used.
    pub sites: Vec<Site>,
    /// The site that the checks use.
    site: Site,
    past: &'a EarlySizes,
    /// Views change nothing, so all their checks share one image.
    pub viewed: OnceCell<Option<BoundImage<'a>>>,
    /// Whether some check has submitted a batch.
    pub has_had_batch: Cell<bool>,
    /// The first failure that a check has had in batches, and not with one command in each submission.
    pub only_in_batches: Cell<Option<Box<Mismatch>>>,
}

/// A bound image, with a model of the texels that it should hold.
pub struct ModelledImage<'a> {
    pub image: BoundImage<'a>,
    pub model: Model<'a>,
    /// The operation that last changed the image, to which wrong texels are charged. It is `None`
    /// while the model may be wrong, and then no read is compared.
    pub last_change: Option<Traced<'a, Done>>,
    /// Whether the image gives back exactly what was written, which fixed-rate compression does not.
    pub is_lossless: bool,
    /// The seed of the texels of the last write.
    pub seed: u32,
}

/// A read that has been compared with the model.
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
    let mut types = device.profile().ordinary_types();
    for memory in &replies.memory {
        types &= memory.types;
    }
    Some((replies.created.value.image?, types))
}

impl<'a> BoundReplies<'a> {
    /// Finds out how the image can be used. Returns `None` for an image that is large, is not sound, or
    /// allows no ordinary memory type.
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

    /// A copy of these replies for checks at one of the image's sites. It shares no state with them.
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
    /// Creates the image and binds it at the site. The caller has to look at the status of the binding.
    /// If a memory type is out of memory, the next one is tried, unless the binding names a type or shares
    /// the memory of the `other` image.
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

    /// Creates an image and binds it between guard bands. It stays in its initial layout.
    pub fn guarded<'t>(&self, case: &'t Valid) -> Result<ModelledImage<'t>, Stop>
    where
        'a: 't,
    {
        ModelledImage::new(self.bind(case, Binding::at(Placement::Guarded), None)?.value, 0)
    }

    /// Creates an image, binds it between guard bands, and moves it to the GENERAL layout.
    pub fn prepare<'t>(&self, case: &'t Valid) -> Result<ModelledImage<'t>, Stop>
    where
        'a: 't,
    {
        self.guarded(case)?.made_general()
    }

    /// Prepares an image and fills it with texels. Images with different `number`s get different texels.
    pub fn filled<'t>(&self, case: &'t Valid, number: u32) -> Result<ModelledImage<'t>, Stop>
    where
        'a: 't,
    {
        let mut used = ModelledImage { seed: number * SEEDS_PER_IMAGE, ..self.prepare(case)? };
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

    /// Reads the whole image by each of these paths that it has, and compares that with the model.
    /// If one path reads the right texels, the fault is in the other read, and the symptom says so.
    pub fn verify(&self, used: &mut ModelledImage, paths: &[Path], symptom: Symptom) -> Check {
        let reads = used.read_by(paths);
        let Some(wrong) = reads.iter().find(|it| !it.is_equal()) else {
            return given(!reads.is_empty());
        };
        let right = reads.iter().find(|it| it.is_equal());
        // After a failure that is known, the model says nothing more.
        let last = some(used.last_change.take())?;
        let symptom = if right.is_some() { symptom_named("read") } else { symptom };
        self.report_wrong_texels(&last, wrong, right, symptom)
    }

    /// Reports that the read `wrong` has wrong texels after the operation `last`. The read `right`, if
    /// there is one, shows that the image itself holds the right texels.
    pub fn report_wrong_texels(
        &self,
        last: &Traced<Done>,
        wrong: &Compared,
        right: Option<&Compared>,
        symptom: Symptom,
    ) -> Check {
        let symptom = if wrong.is_in_doubt() { suspect_if(true, "rounding") } else { symptom };
        self.broken(symptom, &|| {
            let mut evidence: Vec<(_, &dyn AsEvidence)> = vec![("last", last)];
            if let Some(right) = right {
                evidence.push(("other", right));
            }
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

/// Each write takes the next seed, and no check writes this often to one image. So the seeds of two
/// images that begin this far apart never meet.
const SEEDS_PER_IMAGE: u32 = 100;

fn is_lossless(bound: &BoundImage) -> bool {
    let case = bound.case();
    if !case.asks_fixed_rate() && !case.may_have_vendor_layout() {
        return true;
    }
    // A fixed rate need not be granted, and a modifier may stand for one that nobody asked for.
    let mut has_reply = false;
    let mut has_fixed_rate = false;
    for aspect in bound.image.aspects().bits() {
        if let Ok(compression) = bound.image.compression(aspect) {
            has_reply = true;
            has_fixed_rate |= compression.mode.has(Compression::FIXED_RATE_EXPLICIT);
        }
    }
    if has_reply { !has_fixed_rate } else { !case.asks_fixed_rate() }
}

impl<'a> ModelledImage<'a> {
    /// `number` gives the image other texels than the check's other images. Only number 0 fills the
    /// guard bands, so it has to be the first image in its memory.
    pub fn new(image: BoundImage<'a>, number: u32) -> Result<Self, Stop> {
        given(image.status == Status::SUCCESS)?;
        if number == 0 && image.can_fill_guards() {
            image.fill_guards()?;
        }
        let case = image.case();
        let is_lossless = is_lossless(&image);
        Ok(Self {
            image,
            model: Model::new(case),
            last_change: None,
            is_lossless,
            seed: number * SEEDS_PER_IMAGE,
        })
    }

    /// Moves the image to GENERAL. The host does that if it can, since the queue may execute nothing.
    pub fn leave_initial_layout(&mut self) -> Result<Traced<'a, Done>, Stop> {
        self.image.discard();
        self.transition(Path::Host, Layout::GENERAL)
            .or_else(|_| self.transition(Path::Transfer, Layout::GENERAL))
    }

    pub fn made_general(mut self) -> Result<Self, Stop> {
        self.leave_initial_layout()?;
        Ok(self)
    }

    pub fn whole(&self) -> Regions {
        Regions::Whole(self.image.usable.aspects)
    }

    /// Records an operation as the last one. `is_known` says whether the model knew all the texels that
    /// the result depends on.
    pub(super) fn note(
        &mut self,
        done: Reply<'a, Done>,
        is_known: bool,
    ) -> Result<Traced<'a, Done>, Stop> {
        let is_modelled = is_known && self.is_lossless;
        self.last_change = match done {
            Ok(done) if is_modelled && done.value == Done::Executed => Some(done),
            _ => None,
        };
        Ok(done?)
    }

    pub fn write(&mut self, path: Path, regions: Regions) -> Result<Traced<'a, Done>, Stop> {
        given(self.image.has_path(Access::Write, path))?;
        self.seed += 1;
        let texels = texels::pattern(self.image.case(), regions, self.seed);
        let done = self.image.write(path, regions, self.seed, &texels);
        self.model.write(regions, &texels);
        self.note(done, regions == self.whole() || self.last_change.is_some())
    }

    /// Writes the whole image by the first path that works, if any does.
    pub fn fill(&mut self) {
        let whole = self.whole();
        for path in Path::ALL {
            if self.write(path, whole).is_ok() && self.last_change.is_some() {
                break;
            }
        }
    }

    pub fn transition(&mut self, path: Path, to: Layout) -> Result<Traced<'a, Done>, Stop> {
        let done = self.image.transition(path, to)?;
        self.note(Ok(done), self.last_change.is_some())
    }

    pub fn clear(&mut self, range: SubresourceRange, ones: u8) -> Result<Traced<'a, Done>, Stop> {
        let done = self.image.clear(range, ones);
        if done.is_ok() {
            self.model.clear(range, ones);
        }
        self.note(done, self.last_change.is_some())
    }

    pub fn copy(
        &mut self,
        how: Copying,
        source: &ModelledImage<'a>,
        [from, to]: [Region; 2],
    ) -> Result<Traced<'a, Done>, Stop> {
        if how == Copying::ThroughMemory {
            source.image.read_opaque(from, 0)?;
        }
        let done = self.image.copy(how, &source.image, [from, to]);
        if done.is_ok() {
            match how {
                Copying::Blit(flips) => self.model.blit(to, &source.model, from, flips),
                Copying::Resolve => self.model.resolve(to, &source.model, from),
                Copying::Transfer | Copying::Host | Copying::Memcpy | Copying::ThroughMemory => {
                    self.model.copy(to, &source.model, from);
                }
            }
        }
        self.note(done, self.last_change.is_some() && source.last_change.is_some())
    }

    /// Reads the regions and compares them with the model. Returns `None` if the read did not happen,
    /// or if the model may be wrong.
    pub fn read(&self, path: Path, regions: Regions) -> Option<Compared<'a>> {
        self.last_change?;
        let expected = || Expected::Texels(self.model.read(regions));
        if self.model.is_exact()
            && let Some(read) = self.image.read_later(path, regions, expected)
        {
            // The batch compares the texels once it has been submitted, so here they count as equal.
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

    /// Whether every path reads the texels that the model has. Returns `None` if no path can tell.
    pub fn is_right(&self) -> Option<bool> {
        let reads = self.read_by(&Path::ALL);
        if reads.is_empty() {
            return None;
        }
        Some(reads.iter().all(|read| read.is_equal()))
    }
}
