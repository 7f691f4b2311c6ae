//! Random bugs, in the shapes that real drivers' bugs have had. docs/findings.md lists those.

use std::rc::Rc;

use fastrand::Rng;
use vkimage_check::call::Call;
use vkimage_check::promises::Stage;
use vkimage_spec::case::Case;
use vkimage_spec::generate::Axis;
use vkimage_spec::registry::{Command, Flags, ImageType, Tiling, Usage};
use vkimage_triage::finding::{Featureless, Signature};

use super::bug::{Bug, Predicate, Way, promise};
use super::draws::{DEVICE, DRAWS, cases};
use super::driver::{WITH_ALLOCATOR, call_of, memcpy_read};

pub struct Shape {
    pub name: &'static str,
    pub make: fn(&mut Rng) -> Bug,
}

const fn shape(name: &'static str, make: fn(&mut Rng) -> Bug) -> Shape {
    Shape { name, make }
}

pub const SHAPES: [Shape; 22] = [
    // Most bugs: lavapipe's layouts of linear arrays, RADV's DISJOINT sizes.
    shape("wrong answer", |random| common(random, wrong_answer(Stage::Image))),
    // Turnip's refusals that leave the limits unwritten.
    shape("wrong query", |random| common(random, wrong_answer(Stage::Query))),
    // lavapipe's copies of depth and stencil.
    shape("wrong texels", |random| common(random, wrong_answer(Stage::Bound))),
    // SwiftShader's two R12X4 formats.
    shape("few formats", few_formats),
    // lavapipe's ATTACHMENT_FEEDBACK_LOOP on formats without features.
    shape("featureless", featureless),
    // RADV's sizes of zero, which follow from a size that is too small.
    shape("two symptoms", two_symptoms),
    // Turnip's 32-bit sizes, and RADV's for stencil.
    shape("overflow", overflow),
    // RADV's smaller images that need more memory.
    shape("few sizes", |random| at_few_sizes(random, wrong_answer_of("mem-size-monotone"))),
    // Turnip's host copies of one plane.
    shape("texels at few sizes", |random| at_few_sizes(random, wrong_answer(Stage::Bound))),
    // Every driver's padding past maxResourceSize.
    shape("suspect", |random| at_few_sizes(random, wrong_answer_of("create-size-within-max"))),
    // ANV's and RADV's assertions, of which several have two ways in.
    shape("assertion", |random| common(random, assertion(Stage::Image, "lay_out"))),
    shape("assertion, two ways", two_ways),
    // Turnip's assertion on a listed view format.
    shape("assertion in a query", |random| common(random, assertion(Stage::Query, "query"))),
    // Turnip's copy of a row of 16377 texels.
    shape("assertion on a width", wide_copy),
    // lavapipe's copy of less than a block, and ANV's mip tails.
    shape("assertion at few sizes", |random| at_few_sizes(random, assertion(Stage::Image, "tail"))),
    // Turnip's division by zero, in a stripped build.
    shape("crash", |random| common(random, Way::Crash { call: call(Stage::Image), place: None })),
    // lavapipe's crash without an output struct.
    shape("crash in a variant", |random| {
        common(random, Way::Crash { call: WITH_ALLOCATOR, place: None })
    }),
    // RADV's two pipelines under one cache key.
    shape("flaky assertion", |random| Bug {
        earlier_images: 500,
        ..common(random, assertion(Stage::Image, "cache"))
    }),
    shape("hang", |random| common(random, Way::Hang { call: call(Stage::Image) })),
    // lavapipe's sparse images, and Turnip's MEMCPY reads.
    shape("overrun", overrun),
    shape("rare wrong answer", |random| rare(random, wrong_answer(Stage::Image))),
    shape("rare assertion", |random| rare(random, assertion(Stage::Image, "corner"))),
];

fn call(stage: Stage) -> Call {
    call_of(match stage {
        Stage::Query => Command::vkGetPhysicalDeviceImageFormatProperties2,
        Stage::Bound => Command::vkCmdCopyImage,
        _ => Command::vkCreateImage,
    })
}

pub fn assertion(stage: Stage, function: &str) -> Way {
    Way::Crash { call: call(stage), place: Some(format!("image.c:{function}:0000")) }
}

fn wrong_answer_of(id: &str) -> Way {
    Way::WrongAnswer { promise: promise(id), consequences: Vec::new() }
}

pub fn wrong_answer(stage: Stage) -> Way {
    wrong_answer_of(match stage {
        Stage::Query => "query-zero-fill",
        Stage::Bound => "transfer-image-to-image",
        _ => "mem-alignment-pow2",
    })
}

/// A bug on the cases that meet these conditions, which are written as in a signature.
pub fn with_conditions(conditions: &str, way: Way) -> Bug {
    let signature: Signature = format!("no-crash: any {conditions}").parse().unwrap();
    let featureless = Featureless::of(&*DEVICE);
    let predicate = move |case: &Case| signature.is_met(case, &featureless);
    Bug::new(conditions.to_owned(), Rc::new(predicate), way)
}

/// Things that a driver's code might test, and that are true of the case.
fn truths(case: &Case, stage: Stage) -> Vec<String> {
    let info = case.format.info();
    let mut all = vec![format!("imageType={}", case.image_type), format!("tiling={}", case.tiling)];
    let classes = [
        ("compressed", info.is_compressed()),
        ("depth", info.has_depth()),
        ("stencil", info.has_stencil()),
        ("multi-planar", info.is_multi_planar()),
        ("integer", info.integer),
        ("16-byte", info.block_bytes == 16),
    ];
    for (name, is_member) in classes {
        if is_member {
            all.push(format!("format={name}"));
        }
    }
    all.push(format!("format={}", case.format));
    all.extend(case.usage().bits().take(2).map(|usage| format!("usage={usage}")));
    all.extend(case.flags().bits().map(|flag| format!("flags={flag}")));
    all.extend(case.modifiers().take(1).map(|modifier| format!("modifier={modifier:#x}")));
    for link in &case.chain {
        all.extend(link.s_type.schema().map(|schema| format!("pNext={}", schema.short)));
    }
    if !case.flags().has(Flags::MUTABLE_FORMAT) {
        all.push("flags!=MUTABLE_FORMAT".to_owned());
    }
    if stage != Stage::Query {
        for axis in [Axis::Height, Axis::Layers, Axis::Levels, Axis::Samples] {
            if axis.get(case) > 1 {
                all.push(format!("{}>1", axis.name()));
            }
        }
    }
    all
}

/// A bug with at most so many conditions, which one of the first run's cases meets. The share of
/// that run's cases that fail is between `least` and `most`.
fn conjunction(random: &mut Rng, way: Way, conditions: usize, least: f64, most: f64) -> Bug {
    let stage = with_conditions("", way.clone()).stage();
    let all: Vec<_> = cases(0, stage).collect();
    loop {
        let witness = all[random.usize(..all.len())];
        let mut truths = truths(witness, stage);
        random.shuffle(&mut truths);
        truths.truncate(random.usize(1..=conditions));
        let bug = with_conditions(&truths.join(" "), way.clone());
        let share = all.iter().filter(|case| bug.fails(case)).count() as f64 / all.len() as f64;
        // A bug that needs a sparse image in use is an overrun, which has a shape of its own.
        let is_sparse_use = stage == Stage::Bound && bug.description.contains("SPARSE");
        if (least..=most).contains(&share) && !is_sparse_use {
            return bug;
        }
    }
}

pub fn common(random: &mut Rng, way: Way) -> Bug {
    conjunction(random, way, 3, 0.001, 0.3)
}

/// A bug that a run meets once or twice.
fn rare(random: &mut Rng, way: Way) -> Bug {
    conjunction(random, way, 4, 0.0, 2.0 / DRAWS as f64)
}

fn at_few_sizes(random: &mut Rng, way: Way) -> Bug {
    let rate = [0.02, 0.05, 0.15, 0.4][random.usize(..4)];
    let mut bug = Bug { rate, ..conjunction(random, way, 2, 0.03, 1.0) };
    bug.description += &format!(" at {rate} of sizes");
    bug
}

fn few_formats(random: &mut Rng) -> Bug {
    let all: Vec<_> = cases(0, Stage::Image).collect();
    let mut formats = Vec::new();
    for _ in 0..random.usize(2..=4) {
        formats.push(all[random.usize(..all.len())].format.to_string());
    }
    with_conditions(&format!("format={}", formats.join("|")), wrong_answer(Stage::Image))
}

fn featureless(random: &mut Rng) -> Bug {
    let more = ["", "imageType=3D", "tiling=LINEAR", "flags=MUTABLE_FORMAT"][random.usize(..4)];
    with_conditions(&format!("format=featureless {more}"), wrong_answer(Stage::Query))
}

fn too_small() -> Way {
    let size = promise("mem-size-covers-texels");
    let consequences = vec![(size, "zero"), (promise("layout-in-bounds"), "")];
    Way::WrongAnswer { promise: size, consequences }
}

fn two_symptoms(random: &mut Rng) -> Bug {
    common(random, too_small())
}

/// The size passes 32 bits once it is padded, in a way that no condition can spell.
fn overflow(random: &mut Rng) -> Bug {
    let kind = ["", "", "format=stencil", "imageType=3D", "samples>1"][random.usize(..5)];
    let tile = [16, 64, 128][random.usize(..3)];
    let of_kind = with_conditions(kind, too_small());
    let is_of_kind = of_kind.predicate.clone();
    let overflows = move |case: &Case| {
        let mut padded = case.clone();
        for side in &mut padded.extent[..2] {
            *side = side.next_multiple_of(tile);
        }
        is_of_kind(case) && padded.texel_bytes() >> 32 > 0
    };
    let description = format!("{kind} past 2^32 bytes in tiles of {tile}");
    // On ANV a huge image takes far longer than a small one.
    Bug { cost: 20.0, ..Bug::new(description, Rc::new(overflows), of_kind.way) }
}

fn two_ways(random: &mut Rng) -> Bug {
    let way = assertion(Stage::Image, "choose_tiling");
    let first = common(random, way.clone());
    let second = common(random, way.clone());
    let description = format!("{} or {}", first.description, second.description);
    let either: Predicate =
        Rc::new(move |case| (first.predicate)(case) || (second.predicate)(case));
    Bug::new(description, either, way)
}

fn wide_copy(random: &mut Rng) -> Bug {
    let width = [65, 100, 1000, 4097][random.usize(..4)];
    with_conditions(&format!("width>={width}"), assertion(Stage::Bound, "pack"))
}

fn overrun(random: &mut Rng) -> Bug {
    if random.bool() {
        let family = ["depth-stencil", "multi-planar", "compressed"][random.usize(..3)];
        let way = Way::Overrun { promise: promise("bind-sparse"), call: call(Stage::Bound) };
        let conditions = format!("format={family} flags=SPARSE_BINDING");
        return Bug { rate: 0.7, ..with_conditions(&conditions, way) };
    }
    let image_type = [ImageType::D1, ImageType::D3][random.usize(..2)];
    let tiling = [Tiling::OPTIMAL, Tiling::LINEAR][random.usize(..2)];
    let conditions =
        format!("imageType={image_type} tiling={tiling} usage={}", Usage::HOST_TRANSFER);
    let way = Way::Overrun { promise: promise("host-copy-memcpy-size"), call: memcpy_read() };
    with_conditions(&conditions, way)
}
