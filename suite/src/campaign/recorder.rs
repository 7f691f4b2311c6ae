//! The flight recorder: shared memory in which a worker notes each call before it makes it.
//!
//! The parent reads it only after the worker has died or stalled, so a call costs a few stores and
//! no message.

use std::cell::Cell;
use std::fs::File;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result};
use memmap2::MmapRaw;

use crate::call::{Call, CallHook, Effect, Object, TracedCall};
use crate::case::{Case, Struct, Value};
use crate::registry::{Flags, Format, ImageType, Layout, SType, Sharing, Tiling, Usage};

/// Room for any case but a monstrous stored one.
const WORDS: usize = 1 << 15;

#[derive(Clone, Copy)]
enum Word {
    /// Goes up on entering a call and on leaving it, so it is odd inside one.
    Ticks,
    /// Set by the parent to end the work early.
    Stop,
    Step,
    Cases,
    Swept,
    Call,
}

/// The first word of the call's case.
const CASE: usize = Word::Call as usize + 12;

pub struct Recorder {
    map: MmapRaw,
    /// The image whose case was noted last.
    image: Cell<Option<Object>>,
}

impl Recorder {
    pub fn create(file: &File) -> Result<Self> {
        use std::io::Write;
        // Written, not just sized: on a full disk a store to a hole would kill the worker.
        { file }.write_all(&vec![0; WORDS * 8]).context("cannot write a temporary file")?;
        Self::map(file)
    }

    /// Removes the file, which has then done its job, so that a killed parent leaves none behind.
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::options().read(true).write(true).open(path);
        let recorder =
            Self::map(&file.with_context(|| format!("cannot open {}", path.display()))?)?;
        // Where an open file cannot be removed, the parent does it later.
        let _ = std::fs::remove_file(path);
        Ok(recorder)
    }

    fn map(file: &File) -> Result<Self> {
        let map = MmapRaw::map_raw(file).context("cannot map the flight recorder")?;
        anyhow::ensure!(map.len() == WORDS * 8, "this is no flight recorder");
        Ok(Self { map, image: Cell::new(None) })
    }

    fn words(&self) -> &[AtomicU64] {
        // SAFETY: the map is page-aligned and this long, and both processes use it only as atomics.
        unsafe { std::slice::from_raw_parts(self.map.as_ptr().cast(), WORDS) }
    }

    fn get(&self, word: Word) -> u64 {
        self.words()[word as usize].load(Relaxed)
    }

    fn set(&self, word: Word, value: u64) {
        self.words()[word as usize].store(value, Relaxed);
    }

    pub fn ticks(&self) -> u64 {
        self.get(Word::Ticks)
    }

    pub fn stop(&self) {
        self.set(Word::Stop, 1);
    }

    pub fn is_stopped(&self) -> bool {
        self.get(Word::Stop) != 0
    }

    /// The step in hand, and the cases and entries of the sweep that the work had counted before it.
    pub fn progress(&self) -> (u64, [u64; 2]) {
        (self.get(Word::Step), [Word::Cases, Word::Swept].map(|it| self.get(it)))
    }

    pub fn set_progress(&self, step: u64, [cases, swept]: [u64; 2]) {
        self.set(Word::Step, step);
        self.set(Word::Cases, cases);
        self.set(Word::Swept, swept);
    }

    /// The last call that was entered, unless the driver has scribbled over it.
    pub fn traced(&self) -> Option<TracedCall> {
        let case = Reader(self.words()[CASE..].iter()).case()?;
        Some(TracedCall { call: self.call()?, case }).filter(|_| self.ticks() > 0)
    }

    /// That call without its case, which can be read while the worker runs.
    pub fn call(&self) -> Option<Call> {
        let words = self.words()[Word::Call as usize..CASE].iter();
        let bytes: Vec<_> = words.flat_map(|it| it.load(Relaxed).to_le_bytes()).collect();
        postcard::from_bytes(&bytes).ok()
    }
}

impl CallHook for Recorder {
    fn enter(&self, call: Call, case: &Case) -> bool {
        let mut bytes = [[0; 8]; CASE - Word::Call as usize];
        let length = postcard::to_slice(&call, bytes.as_flattened_mut()).map_or(0, |it| it.len());
        let mut pen = Pen(self.words()[Word::Call as usize..].iter());
        bytes[..length.div_ceil(8)].iter().for_each(|it| pen.word(u64::from_le_bytes(*it)));
        // Most calls are about the image of the call before.
        let (effect, [image, _]) = call.objects();
        if self.image.replace(image) != image || image.is_none() || effect == Effect::Creates {
            Pen(self.words()[CASE..].iter()).case(case);
        }
        self.leave();
        true
    }

    fn leave(&self) {
        self.set(Word::Ticks, self.ticks().wrapping_add(1));
    }
}

const INT: u32 = 1;
const NULL: u32 = 2;
const DANGLING: u32 = 3;
const LIST: u32 = 4;
const STRUCT: u32 = 5;

struct Pen<'a>(std::slice::Iter<'a, AtomicU64>);

impl Pen<'_> {
    fn word(&mut self, value: u64) {
        if let Some(word) = self.0.next() {
            word.store(value, Relaxed);
        }
    }

    fn pair(&mut self, low: u32, high: u32) {
        self.word(u64::from(low) | u64::from(high) << 32);
    }

    fn case(&mut self, case: &Case) {
        self.pair(case.plain_flags.0 as u32, case.plain_usage.0 as u32);
        self.pair(case.image_type.0, case.format.0);
        self.pair(case.extent[0], case.extent[1]);
        self.pair(case.extent[2], case.mip_levels);
        self.pair(case.array_layers, case.samples);
        self.pair(case.tiling.0, case.sharing.0);
        self.pair(case.queue_family_count, case.initial_layout.0);
        self.value(&case.queue_families);
        self.chain(&case.chain);
    }

    fn chain(&mut self, links: &[Struct]) {
        self.word(links.len() as u64);
        links.iter().for_each(|link| self.structure(link));
    }

    fn structure(&mut self, it: &Struct) {
        self.pair(it.s_type.0, it.members.len() as u32);
        it.members.iter().for_each(|member| self.value(member));
        self.chain(&it.chain);
    }

    fn value(&mut self, value: &Value) {
        match value {
            Value::Int(value) => {
                self.pair(INT, 0);
                self.word(*value);
            }
            Value::Null => self.pair(NULL, 0),
            Value::Dangling => self.pair(DANGLING, 0),
            Value::List(items) => {
                self.pair(LIST, items.len() as u32);
                items.iter().for_each(|item| self.value(item));
            }
            Value::Struct(inner) => {
                self.pair(STRUCT, 0);
                self.structure(inner);
            }
        }
    }
}

struct Reader<'a>(std::slice::Iter<'a, AtomicU64>);

impl Reader<'_> {
    fn word(&mut self) -> Option<u64> {
        self.0.next().map(|word| word.load(Relaxed))
    }

    fn pair(&mut self) -> Option<(u32, u32)> {
        self.word().map(|word| (word as u32, (word >> 32) as u32))
    }

    fn case(&mut self) -> Option<Case> {
        let ((flags, usage), (image_type, format)) = (self.pair()?, self.pair()?);
        let ((width, height), (depth, mip_levels)) = (self.pair()?, self.pair()?);
        let ((array_layers, samples), (tiling, sharing)) = (self.pair()?, self.pair()?);
        let (queue_family_count, layout) = self.pair()?;
        Some(Case {
            plain_flags: Flags(flags.into()),
            image_type: ImageType(image_type),
            format: Format(format),
            extent: [width, height, depth],
            mip_levels,
            array_layers,
            samples,
            tiling: Tiling(tiling),
            plain_usage: Usage(usage.into()),
            sharing: Sharing(sharing),
            queue_family_count,
            queue_families: self.value()?,
            initial_layout: Layout(layout),
            chain: self.chain()?,
        })
    }

    fn chain(&mut self) -> Option<Vec<Struct>> {
        (0..self.word()?).map(|_| self.structure()).collect()
    }

    fn structure(&mut self) -> Option<Struct> {
        let (s_type, count) = self.pair()?;
        let members = (0..count).map(|_| self.value()).collect::<Option<Vec<_>>>()?;
        let whole =
            SType(s_type).schema().is_none_or(|schema| schema.members.len() == members.len());
        Some(Struct { s_type: SType(s_type), members, chain: self.chain()? }).filter(|_| whole)
    }

    fn value(&mut self) -> Option<Value> {
        Some(match self.pair()? {
            (INT, _) => Value::Int(self.word()?),
            (NULL, _) => Value::Null,
            (DANGLING, _) => Value::Dangling,
            (LIST, count) => Value::List((0..count).map(|_| self.value()).collect::<Option<_>>()?),
            (STRUCT, _) => Value::Struct(self.structure()?),
            _ => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::call::{CallForm, Serial};
    use crate::case::{Subresource, SubresourceLayout};
    use crate::registry::{Aspects, Field};

    #[test]
    fn a_call_reads_back() {
        let recorder = Recorder::create(&tempfile::tempfile().unwrap()).unwrap();
        assert_eq!(recorder.traced(), None);
        let case = Case::default().with(|case| {
            case.set_explicit(
                0x0200_0000_0000_0001,
                &[SubresourceLayout { row_pitch: 7, ..SubresourceLayout::default() }],
            );
            case.set(Field::FORMAT_LIST, Value::Dangling);
            case.share([2, 0]);
        });
        let at = Subresource { aspect: Aspects::MEMORY_PLANE_1, level: 3, layer: 9 };
        let image = Serial(u64::MAX);
        let call = Call::Layout { image, form: CallForm::Device, at, extras: true, junk: true };
        recorder.enter(call, &case);
        assert_eq!(recorder.traced(), Some(TracedCall { call, case }));
    }
}
