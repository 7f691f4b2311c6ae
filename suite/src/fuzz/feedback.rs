//! Tells libFuzzer how the driver behaved, since it can seldom see the driver's code.
//!
//! Each trait of a case and its outcome sets one of libFuzzer's extra counters. An input with a
//! trait that no earlier input had joins the corpus.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use crate::oracle::Valid;
use crate::promises::Observed;
use crate::registry::bits;

/// The number of bits of a trait's hash that choose its counter.
const INDEX_BITS: u32 = 15;

/// The counters are aligned, because libFuzzer clears them by whole words before each input.
#[repr(align(64))]
struct Counters([AtomicU8; 1 << INDEX_BITS]);

/// Only libFuzzer reads the counters, so without `used` an optimised build drops them.
#[used]
#[cfg_attr(
    all(unix, not(target_vendor = "apple")),
    unsafe(link_section = "__libfuzzer_extra_counters")
)]
#[cfg_attr(windows, unsafe(link_section = ".data$__libfuzzer_extra_counters"))]
static COUNTERS: Counters = Counters([const { AtomicU8::new(0) }; _]);

/// What a counter is about. Each trait is hashed together with three values.
#[derive(Clone, Copy)]
enum Trait {
    Rule,
    Neighbours,
    Format,
    Flag,
    Levels,
    Outcome,
    Size,
    Alignment,
    Padding,
    MemoryTypes,
    Layout,
}

/// Whether libFuzzer reads the extra counters, which it does not on Apple's systems.
pub const IS_SUPPORTED: bool = cfg!(not(target_vendor = "apple"));

/// Whether the feedback is supported, and not turned off by `VKIMAGE_FEEDBACK=0`.
pub fn gives_feedback() -> bool {
    IS_SUPPORTED && std::env::var_os("VKIMAGE_FEEDBACK").is_none_or(|it| it != "0")
}

/// Sets one fixed counter, since libFuzzer does not start unless some input sets some counter.
pub fn give_none() {
    COUNTERS.0[0].store(1, Relaxed);
}

/// Sets the counter of each trait of the case and its outcome.
pub fn give(case: &Valid, observed: &Observed) {
    traits(case, observed, |subject, values| {
        // The multiplier is 2^64 over the golden ratio, which mixes each value into the top bits.
        let mut hash: u64 = 1;
        for value in values.into_iter().chain([subject as u64]) {
            hash = (hash.rotate_left(23) ^ value).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        }
        COUNTERS.0[(hash >> (u64::BITS - INDEX_BITS)) as usize].store(1, Relaxed);
    });
}

/// The number of binary digits, which sorts sizes into classes.
fn class(value: impl Into<u128>) -> u64 {
    (u128::BITS - value.into().leading_zeros()).into()
}

/// Calls `note` with each trait of the case and its outcome.
fn traits(case: &Valid, observed: &Observed, mut note: impl FnMut(Trait, [u64; 3])) {
    let image_type = u64::from(case.image_type);
    let tiling = u64::from(case.tiling);
    let status = observed.status.0 as u64;
    let texels = case.texel_bytes();
    let shape = tiling << 2 | image_type;
    let samples = case.samples.into();

    case.applied().for_each(|rule| note(Trait::Rule, [rule as u64, status, 0]));
    let mut previous = 0;
    for link in &case.chain {
        let s_type = link.s_type.into();
        note(Trait::Neighbours, [previous, s_type, 0]);
        previous = s_type;
    }
    note(Trait::Format, [case.format.into(), image_type, status]);
    for flag in bits(case.flags().0) {
        note(Trait::Flag, [flag, shape, status]);
    }
    note(Trait::Levels, [case.mip_levels.into(), shape, status]);
    note(Trait::Outcome, [status, class(texels), samples]);

    if let Some(memory) = observed.memory {
        // The size is counted in eighths of the texel bytes, so that sizes below those have classes too.
        let padding = class(u128::from(memory.size) * 8 / texels.max(1));
        note(Trait::Size, [class(memory.size), shape, 0]);
        note(Trait::Alignment, [class(memory.alignment), shape, samples]);
        note(Trait::Padding, [padding, tiling, class(texels) / 8]);
        note(Trait::MemoryTypes, [memory.types.into(), tiling, 0]);
    }
    if let Some(layout) = observed.layout {
        let pitch_alignment = layout.row_pitch.trailing_zeros().into();
        note(Trait::Layout, [class(layout.row_pitch), pitch_alignment, class(layout.offset)]);
    }
}
