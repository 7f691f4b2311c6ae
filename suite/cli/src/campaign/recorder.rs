//! The flight recorder: shared memory in which a worker notes each call before it makes it.
//!
//! The parent reads it only after the worker has died or stalled, so a call costs a few stores and
//! no message.

use std::cell::Cell;
use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};

use anyhow::{Context, Result};
use memmap2::MmapRaw;
use serde::{Deserialize, Serialize};
use tempfile::{NamedTempFile, TempPath};

use crate::call::{Call, CallHook, Effect, Object, TracedCall};
use crate::case::{Case, Struct, Value};
use crate::registry::{Flags, Format, ImageType, Layout, Sharing, Tiling, Usage};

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
const CASE: usize = Word::Call as usize + 24;

pub struct Recorder {
    map: MmapRaw,
    /// The image whose case was noted last.
    image: Cell<Option<Object>>,
}

impl Recorder {
    /// A new one, with the path at which a child opens it.
    pub fn create() -> Result<(Self, TempPath)> {
        let mut file =
            NamedTempFile::with_prefix("vkimage-").context("cannot make a temporary file")?;
        // Written, not just sized: on a full disk a store to a hole would kill the worker.
        file.write_all(&vec![0; WORDS * 8]).context("cannot write a temporary file")?;
        Ok((Self::map(file.as_file())?, file.into_temp_path()))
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
        let bytes = self.load(CASE..WORDS);
        let case = Fields::deserialize(&mut postcard::Deserializer::from_bytes(&bytes)).ok()?;
        let is_whole = self.ticks() > 0 && case.chain.iter().all(is_whole);
        Some(TracedCall { call: self.call()?, case }).filter(|_| is_whole)
    }

    /// That call without its case, which can be read while the worker runs.
    pub fn call(&self) -> Option<Call> {
        postcard::from_bytes(&self.load(Word::Call as usize..CASE)).ok()
    }

    fn bytes(&self, words: Range<usize>) -> &[AtomicU8] {
        let words = &self.words()[words];
        // SAFETY: these are the words' own bytes, and no other access to them is wider.
        unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), size_of_val(words)) }
    }

    fn load(&self, words: Range<usize>) -> Vec<u8> {
        self.bytes(words).iter().map(|it| it.load(Relaxed)).collect()
    }

    /// What is too long is cut off, and then does not read back.
    fn store(&self, words: Range<usize>, value: &impl Serialize) {
        let _ = postcard::serialize_with_flavor(value, Writer(self.bytes(words).iter()));
    }
}

struct Writer<'a>(std::slice::Iter<'a, AtomicU8>);

impl postcard::ser_flavors::Flavor for Writer<'_> {
    type Output = ();

    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.next().map(|it| it.store(byte, Relaxed)).ok_or(postcard::Error::SerializeBufferFull)
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}

impl CallHook for Recorder {
    fn enter(&self, call: Call, case: &Case) -> bool {
        #[derive(Serialize)]
        struct Plain<'a>(#[serde(with = "Fields")] &'a Case);
        self.store(Word::Call as usize..CASE, &call);
        // Most calls are about the image of the call before.
        let (effect, [image, _]) = call.objects();
        if self.image.replace(image) != image || image.is_none() || effect == Effect::Creates {
            self.store(CASE..WORDS, &Plain(case));
        }
        self.leave();
        true
    }

    fn leave(&self) {
        self.set(Word::Ticks, self.ticks().wrapping_add(1));
    }
}

/// A case as its plain fields. Its JSON would take longer than the call.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Case")]
struct Fields {
    plain_flags: Flags,
    image_type: ImageType,
    format: Format,
    extent: [u32; 3],
    mip_levels: u32,
    array_layers: u32,
    samples: u32,
    tiling: Tiling,
    plain_usage: Usage,
    sharing: Sharing,
    queue_family_count: u32,
    queue_families: Value,
    initial_layout: Layout,
    chain: Vec<Struct>,
}

fn is_whole(it: &Struct) -> bool {
    it.s_type.schema().is_none_or(|schema| schema.members.len() == it.members.len())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::call::{CallForm, Serial};
    use crate::case::{Subresource, SubresourceLayout};
    use crate::registry::{Aspects, Field};

    #[test]
    fn a_call_reads_back() {
        let (recorder, _) = Recorder::create().unwrap();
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
