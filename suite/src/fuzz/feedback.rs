//! Tells libFuzzer how the driver behaved, since it can seldom see the driver's code.
//!
//! Each trait of a case and its outcome sets one of libFuzzer's extra counters. An input with a
//! trait that none had before joins the corpus.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use crate::oracle::Valid;
use crate::promises::Observed;
use crate::registry::bits;

const INDEX_BITS: u32 = 15;

/// libFuzzer clears them by whole words before each input.
#[repr(align(64))]
struct Counters([AtomicU8; 1 << INDEX_BITS]);

/// Only libFuzzer reads them, so without `used` an optimised build drops them.
#[used]
#[cfg_attr(
    all(unix, not(target_vendor = "apple")),
    unsafe(link_section = "__libfuzzer_extra_counters")
)]
#[cfg_attr(windows, unsafe(link_section = ".data$__libfuzzer_extra_counters"))]
static COUNTERS: Counters = Counters([const { AtomicU8::new(0) }; _]);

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

/// libFuzzer reads no extra counters on Apple's systems.
pub const IS_HEARD: bool = cfg!(not(target_vendor = "apple"));

pub fn gives_feedback() -> bool {
    IS_HEARD && std::env::var_os("VKIMAGE_FEEDBACK").is_none_or(|it| it != "0")
}

/// libFuzzer does not start unless some input sets some counter.
pub fn give_none() {
    COUNTERS.0[0].store(1, Relaxed);
}

pub fn give(case: &Valid, observed: &Observed) {
    traits(case, observed, |kind, values| {
        let mix = |hash: u64, value: &u64| {
            (hash.rotate_left(23) ^ value).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let hash = values.iter().chain(&[kind as u64]).fold(1, mix);
        COUNTERS.0[(hash >> (u64::BITS - INDEX_BITS)) as usize].store(1, Relaxed);
    });
}

/// The number of binary digits, which sorts sizes into classes.
fn class(value: impl Into<u128>) -> u64 {
    (u128::BITS - value.into().leading_zeros()).into()
}

fn traits(case: &Valid, observed: &Observed, mut note: impl FnMut(Trait, [u64; 3])) {
    let (image_type, tiling) = (u64::from(case.image_type), u64::from(case.tiling));
    let (status, texels) = (observed.status.0 as u64, case.texel_bytes());
    let (shape, samples) = (tiling << 2 | image_type, case.samples.into());

    case.applied().for_each(|rule| note(Trait::Rule, [rule as u64, status, 0]));
    case.chain.iter().fold(0, |before, link| {
        note(Trait::Neighbours, [before, link.s_type.into(), 0]);
        link.s_type.into()
    });
    note(Trait::Format, [case.format.into(), image_type, status]);
    bits(case.flags().0).for_each(|flag| note(Trait::Flag, [flag, shape, status]));
    note(Trait::Levels, [case.mip_levels.into(), shape, status]);
    note(Trait::Outcome, [status, class(texels), samples]);

    if let Some(memory) = observed.memory {
        // In eighths of the texel bytes, so that a size which falls short has classes too.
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
