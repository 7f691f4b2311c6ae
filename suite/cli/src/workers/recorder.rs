//! The flight recorder: shared memory in which a worker notes each call before it makes it.
//!
//! The parent reads it only after the worker has died or stalled, so a call costs a few stores and
//! no message.

use std::cell::{Cell, RefCell};
use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use memmap2::MmapRaw;
use serde::Serialize;
use tempfile::{NamedTempFile, TempPath};

use super::packed::{BorrowedCase, OwnedCase};
use crate::call::{Call, CallHook, Effect, Object, TracedCall};
use crate::case::{Case, Struct};
use crate::learn::Trial;
use crate::promises::PromiseId;
use crate::worker::Progress;

/// The single words at the start of the recorder.
#[derive(Clone, Copy)]
enum Word {
    /// Goes up on entering a call and on leaving it, so it is odd inside one.
    Ticks,
    /// Set by the parent to end the job early.
    Stop,
    /// The ticks of the last call that has given work to a queue.
    Submitted,
    Step,
    /// One more than the index of the use stage's promise that is being checked, or zero.
    Promise,
    /// How many words of [`TRIALS`] are in use.
    Trials,
    /// How many words of [`PAST`] are in use.
    Past,
    Call,
}

/// The parts of the recorder are ranges of words. This one holds the current call.
const CALL: Range<usize> = Word::Call as usize..Word::Call as usize + 24;
/// The extent, the levels, the layers and the samples of its case.
const SIZES: Range<usize> = CALL.end..CALL.end + 6;
/// A case of the same kind, which is rewritten only when the kind changes. Only an enormous stored
/// case does not fit.
const KIND: Range<usize> = SIZES.end..1 << 15;
/// The calls of this step or trial that a reproducer may need, each after its length.
const PAST: Range<usize> = KIND.end..KIND.end + (1 << 14);
/// The trials of this job: a hash of the case, and the result in the two lowest bits. Those that do
/// not fit are made again after a death.
const TRIALS: Range<usize> = PAST.end..PAST.end + (1 << 14);
const WORDS: usize = TRIALS.end;

/// The low bits of a word of [`TRIALS`] are an index into [`RESULTS`], and the others are the hash.
const RESULT_BITS: u32 = 2;
const RESULT_MASK: usize = (1 << RESULT_BITS) - 1;

/// A trial that has begun has no result yet.
const RESULTS: [Option<Trial>; 4] =
    [None, Some(Trial::Holds), Some(Trial::Fails), Some(Trial::Unknown)];

pub struct Recorder {
    map: MmapRaw,
    /// The image whose case was noted last.
    image: Cell<Option<Object>>,
    /// The case in [`KIND`].
    kind: RefCell<Option<Case>>,
    started: Instant,
}

impl Recorder {
    /// Creates a recorder, and returns it with the path at which a child opens it.
    pub fn create() -> Result<(Self, TempPath)> {
        let mut file =
            NamedTempFile::with_prefix("vkimage-").context("cannot make a temporary file")?;
        // Write the zeroes, and do not just set the size. On a full disk, a store to a hole would kill the worker.
        file.write_all(&vec![0; WORDS * 8]).context("cannot write a temporary file")?;
        Ok((Self::map(file.as_file())?, file.into_temp_path()))
    }

    /// Opens the recorder in a child. It then removes the file, so that a killed parent leaves none behind.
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
        Ok(Self { map, image: Cell::new(None), kind: RefCell::new(None), started: Instant::now() })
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

    /// Whether the current call has given work to a queue, and so may be waiting for the device.
    pub fn has_submitted(&self) -> bool {
        self.ticks() > 0 && self.get(Word::Submitted) == self.ticks()
    }

    pub fn set_stopped(&self, is_stopped: bool) {
        self.set(Word::Stop, is_stopped.into());
    }

    pub fn begin_job(&self) {
        self.set(Word::Trials, 0);
        self.begin_step(0);
    }

    pub fn step(&self) -> u64 {
        self.get(Word::Step)
    }

    pub fn promise_in_hand(&self) -> Option<PromiseId> {
        PromiseId::all().nth(self.get(Word::Promise).checked_sub(1)? as usize)
    }

    /// The trials of this job that have ended, and the one that has not.
    pub fn trials(&self) -> (Vec<(u64, Trial)>, Option<u64>) {
        let mut ended = Vec::new();
        let mut unfinished = None;
        for word in self.words()[TRIALS].iter().take(self.get(Word::Trials) as usize) {
            let word = word.load(Relaxed);
            match RESULTS[word as usize & RESULT_MASK] {
                Some(result) => ended.push((word >> RESULT_BITS, result)),
                None => unfinished = Some(word >> RESULT_BITS),
            }
        }
        (ended, unfinished)
    }

    /// The calls of this step or trial that have changed an object or read texels, or destroyed one after that.
    pub fn past(&self) -> Vec<TracedCall> {
        let mut past = Vec::new();
        let mut next = PAST.start;
        let end = PAST.start + PAST.len().min(self.get(Word::Past) as usize);
        while next < end {
            let length = (self.words()[next].load(Relaxed) as usize).min(end - next - 1);
            let bytes = self.load(next + 1..next + 1 + length);
            match postcard::from_bytes::<(Call, OwnedCase)>(&bytes) {
                Ok((call, OwnedCase(case))) if case.chain.iter().all(is_whole) => {
                    past.push(TracedCall { call, case })
                }
                _ => break,
            }
            next += 1 + length;
        }
        past
    }

    #[inline(never)]
    fn add_to_past(&self, call: &Call, case: &Case) {
        // If the call does not fit, start again from the beginning, since the latest calls matter most.
        for used in [self.get(Word::Past) as usize, 0] {
            let start = PAST.end.min(PAST.start + used + 1);
            if let Some(length) = self.store(start..PAST.end, &(call, BorrowedCase(case))) {
                self.words()[start - 1].store(length as u64, Relaxed);
                return self.set(Word::Past, (used + 1 + length) as u64);
            }
        }
    }

    #[inline(never)]
    fn note_case(&self, case: &Case) {
        let [width, height, depth] = case.extent;
        let sizes = [width, height, depth, case.mip_levels, case.array_layers, case.samples];
        for (word, size) in self.words()[SIZES].iter().zip(sizes) {
            word.store(size.into(), Relaxed);
        }
        let mut kind = self.kind.borrow_mut();
        if !kind.as_ref().is_some_and(|kind| kind.is_same_kind(case)) {
            self.store(KIND, &BorrowedCase(case));
            *kind = Some(case.clone());
        }
    }

    /// The last call that was entered, unless the driver has scribbled over it.
    pub fn traced(&self) -> Option<TracedCall> {
        let OwnedCase(kind) = postcard::from_bytes(&self.load(KIND)).ok()?;
        let [width, height, depth, mip_levels, array_layers, samples] =
            std::array::from_fn(|index| self.words()[SIZES][index].load(Relaxed) as u32);
        let case =
            Case { extent: [width, height, depth], mip_levels, array_layers, samples, ..kind };
        let is_whole = self.ticks() > 0 && case.chain.iter().all(is_whole);
        if is_whole { Some(TracedCall { call: self.call()?, case }) } else { None }
    }

    /// The last call without its case. Unlike the case, it can be read while the worker runs.
    pub fn call(&self) -> Option<Call> {
        postcard::from_bytes(&self.load(CALL)).ok()
    }

    fn bytes(&self, words: Range<usize>) -> &[AtomicU8] {
        let words = &self.words()[words];
        // SAFETY: these are the words' own bytes, and no other access to them is wider.
        unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), size_of_val(words)) }
    }

    fn load(&self, words: Range<usize>) -> Vec<u8> {
        self.bytes(words).iter().map(|it| it.load(Relaxed)).collect()
    }

    /// Returns how many words the value takes, or `None` if it does not fit. It then does not read back.
    fn store(&self, words: Range<usize>, value: &impl Serialize) -> Option<usize> {
        let bytes = self.bytes(words);
        let left = postcard::serialize_with_flavor(value, Writer(bytes.iter())).ok()?;
        Some((bytes.len() - left).div_ceil(size_of::<u64>()))
    }
}

struct Writer<'a>(std::slice::Iter<'a, AtomicU8>);

impl postcard::ser_flavors::Flavor for Writer<'_> {
    /// The bytes that are left.
    type Output = usize;

    #[inline]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        let place = self.0.next().ok_or(postcard::Error::SerializeBufferFull)?;
        place.store(byte, Relaxed);
        Ok(())
    }

    #[inline]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        let rest = self.0.as_slice();
        let (places, rest) =
            rest.split_at_checked(bytes.len()).ok_or(postcard::Error::SerializeBufferFull)?;
        for (place, byte) in places.iter().zip(bytes) {
            place.store(*byte, Relaxed);
        }
        self.0 = rest.iter();
        Ok(())
    }

    fn finalize(self) -> postcard::Result<usize> {
        Ok(self.0.len())
    }
}

impl CallHook for Recorder {
    fn enter(&self, call: &Call, case: &Case) -> bool {
        self.store(CALL, call);
        // Most calls are about the image of the call before.
        let (effect, [image, _]) = call.objects();
        if self.image.replace(image) != image || image.is_none() || effect == Effect::Creates {
            self.note_case(case);
        }
        // A plain creation need not be kept, since each later call has its image's case.
        let has_allocator = matches!(call, Call::Create { refuse: Some(_), .. });
        if has_allocator
            || effect == Effect::Changes
            || matches!(call, Call::Read { .. } | Call::Dispatch { .. })
            || (effect == Effect::Destroys && self.get(Word::Past) > 0)
        {
            self.add_to_past(call, case);
        }
        // Entering counts one tick, just as leaving does.
        self.leave();
        true
    }

    fn leave(&self) {
        self.set(Word::Ticks, self.ticks().wrapping_add(1));
    }

    fn submit(&self) {
        self.set(Word::Submitted, self.ticks());
    }

    fn begin_check(&self, promise: Option<usize>) {
        self.set(Word::Promise, promise.map_or(0, |index| index as u64 + 1));
    }
}

impl Progress for Recorder {
    fn begin_step(&self, number: u64) {
        self.set(Word::Step, number);
        self.set(Word::Past, 0);
    }

    fn begin_trial(&self, hash: u64) {
        // The current trial must not be lost, so it overwrites the last one if there is no room.
        let index = (self.get(Word::Trials) as usize).min(TRIALS.len() - 1);
        self.words()[TRIALS][index].store(hash << RESULT_BITS, Relaxed);
        self.set(Word::Trials, index as u64 + 1);
        self.set(Word::Past, 0);
    }

    fn end_trial(&self, result: Trial) {
        let bits = RESULTS.iter().position(|it| *it == Some(result)).unwrap_or(0);
        let index = (self.get(Word::Trials) as usize).clamp(1, TRIALS.len()) - 1;
        self.words()[TRIALS][index].fetch_or(bits as u64, Relaxed);
    }

    fn is_stopped(&self) -> bool {
        self.get(Word::Stop) != 0
    }

    fn now(&self) -> Duration {
        self.started.elapsed()
    }
}

/// Whether a struct that was read back has all its members. The driver may have written over it.
fn is_whole(link: &Struct) -> bool {
    link.s_type.schema().is_none_or(|schema| schema.members.len() == link.members.len())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::call::{CallForm, Serial};
    use crate::case::Value;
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
            case.set_concurrent([2, 0]);
        });
        let at = Subresource { aspect: Aspects::MEMORY_PLANE_1, level: 3, layer: 9 };
        let image = Serial(u64::MAX);
        let call = Call::Layout { image, form: CallForm::Device, at, extras: true, junk: true };
        recorder.enter(&call, &case);
        assert_eq!(recorder.traced(), Some(TracedCall { call, case: case.clone() }));

        let larger = Case { extent: [5, 6, 7], mip_levels: 2, array_layers: 3, samples: 4, ..case };
        for case in [larger, Case::default()] {
            recorder.enter(&call, &case);
            assert_eq!(recorder.traced(), Some(TracedCall { call, case }));
        }
    }

    #[test]
    fn the_past_keeps_the_latest_changes_of_its_step() {
        let (recorder, _) = Recorder::create().unwrap();
        let change = |number| TracedCall {
            call: Call::Unmap { image: Serial(number) },
            case: Case::default(),
        };
        for number in 0..10_000 {
            recorder.enter(&change(number).call, &Case::default());
        }
        assert!(recorder.past().ends_with(&[change(9998), change(9999)]));
        recorder.begin_step(1);
        assert_eq!(recorder.past(), []);
    }

    #[test]
    fn the_trial_in_hand_is_kept_when_there_is_no_room() {
        let (recorder, _) = Recorder::create().unwrap();
        for hash in 0..20_000 {
            recorder.begin_trial(hash);
            recorder.end_trial(Trial::Holds);
        }
        recorder.begin_trial(77_777);
        let (ended, unfinished) = recorder.trials();
        assert_eq!((ended[5], unfinished), ((5, Trial::Holds), Some(77_777)));
    }
}
