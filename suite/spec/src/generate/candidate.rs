//! Draws the members of the create info that decide what kind of image it is.
//!
//! The members may still contradict each other. `sanitize` mends that once the chain is drawn.

use super::choices::Choices;
use super::planes::MAX_MEMORY_PLANES;
use super::recipe::{Gene, Recipe, Slot};
use crate::case::{Case, SubresourceLayout, Value};
use crate::oracle::{Facts, Modifier};
use crate::registry::{Feature, Field, Flags, FormatFeatures, ImageType, Layout, Tiling, Usage};

/// A case with a format, type, tiling, usage, flags and sharing mode. Its sizes are all 1.
pub fn draw(choices: &Choices, recipe: &Recipe, facts: &dyn Facts) -> Case {
    let mut case = Case::default();
    draw_sharing(&mut case, recipe.gene(Slot::Sharing), facts);
    let mut video = recipe.gene(Slot::Video);
    if video.one_in(12) && !choices.videos.is_empty() {
        draw_video(&mut case, choices, video, facts);
        return case;
    }

    let mut gene = recipe.gene(Slot::Format);
    let among = match gene.below(16) as usize {
        0..6 => &choices.supported,
        15 => &choices.known,
        choice => {
            let group = choice % choices.format_groups.len().max(1);
            choices.format_groups.get(group).unwrap_or(&choices.known)
        }
    };
    case.format = gene.pick(among).unwrap_or(case.format);
    let support = facts.format(case.format);
    let modifiers = support.map_or(&[][..], |it| &it.modifiers);

    let mut gene = recipe.gene(Slot::Kind);
    case.image_type = match gene.below(8) {
        0..5 => ImageType::D2,
        5 => ImageType::D1,
        _ => ImageType::D3,
    };
    match gene.below(8) {
        5 if !modifiers.is_empty() => {
            draw_modifiers(&mut case, modifiers, recipe.gene(Slot::Modifiers))
        }
        6 | 7 => case.tiling = Tiling::LINEAR,
        _ => {}
    }
    let features = support.map(|it| it.features(case.tiling, case.modifiers())).unwrap_or_default();
    draw_usage(&mut case, choices, features, recipe.gene(Slot::Usage));
    draw_flags(&mut case, choices, recipe.gene(Slot::Flags));
    case
}

/// Gives the case DRM tiling, with one explicit modifier or with a list of up to three.
fn draw_modifiers(case: &mut Case, offered: &[Modifier], mut gene: Gene) {
    let is_explicit = gene.one_in(4);
    let count = 1 + gene.below(4).saturating_sub(1);
    let mut chosen = (0..count).filter_map(|_| gene.pick(offered));
    if is_explicit && let Some(modifier) = chosen.next() {
        // The planes are laid out once the size is known.
        let planes = modifier.planes.min(MAX_MEMORY_PLANES) as usize;
        case.set_explicit(modifier.value, &vec![SubresourceLayout::default(); planes]);
    } else {
        case.set_modifiers(chosen.map(|modifier| modifier.value));
    }
}

/// Draws a few usages. Most draws take only those that the format's features allow.
fn draw_usage(case: &mut Case, choices: &Choices, features: FormatFeatures, mut gene: Gene) {
    let count = [1, 1, 1, 2, 2, 3, 4, 6][gene.below(8) as usize];
    let likely = choices.usage - Usage::ruled_out_by(features);
    let among = if gene.one_in(12) { choices.usage } else { likely };
    let mut usage = Usage(gene.bits_of(among.0, count));
    if usage.has(Usage::TRANSIENT_ATTACHMENT) && !usage.any(Usage::ATTACHMENT) {
        usage |= Usage(gene.bit_of((likely & Usage::ATTACHMENT).0));
    }
    case.plain_usage = usage;
}

fn draw_flags(case: &mut Case, choices: &Choices, mut gene: Gene) {
    let count = [0, 0, 0, 1, 1, 1, 2, 2, 3, 4][gene.below(10) as usize];
    for _ in 0..count {
        let Some(flag) = gene.pick(&choices.flags) else { return };
        case.plain_flags |= with_prerequisites(flag, case);
        if flag.any(Flags::D2_ARRAY_COMPATIBLE | Flags::D2_VIEW_COMPATIBLE) {
            case.image_type = ImageType::D3;
        } else if flag.any(Flags::CUBE_COMPATIBLE | Flags::SUBSAMPLED) {
            case.image_type = ImageType::D2;
        }
    }
}

/// The flag, and those without which it is invalid.
pub fn with_prerequisites(flag: Flags, case: &Case) -> Flags {
    flag | match flag {
        Flags::SPARSE_RESIDENCY | Flags::SPARSE_ALIASED => Flags::SPARSE_BINDING,
        Flags::BLOCK_TEXEL_VIEW_COMPATIBLE => Flags::MUTABLE_FORMAT,
        Flags::DISJOINT if !case.format.info().is_multi_planar() => Flags::ALIAS,
        _ => Flags::EMPTY,
    }
}

/// Draws the initial layout, the sharing mode and the queue families.
fn draw_sharing(case: &mut Case, mut gene: Gene, facts: &dyn Facts) {
    let device = facts.profile();
    let families = device.queue_families.len().min(32) as u32;
    let fewest = if device.has(Feature::maintenance11) { 1 } else { 2 };
    case.initial_layout = match gene.below(8) {
        5 | 6 => Layout::PREINITIALIZED,
        7 if device.has(Feature::zeroInitializeDeviceMemory) => Layout::ZERO_INITIALIZED,
        _ => Layout::UNDEFINED,
    };
    match gene.below(16) {
        13 | 14 if families >= fewest => {
            let count = fewest + gene.below(families - fewest + 1);
            let first = gene.below(families);
            case.set_concurrent((0..count).map(|index| (first + index) % families));
        }
        // The driver has to ignore the indices under exclusive sharing, so these are nonsense.
        15 => {
            case.queue_family_count = 2;
            case.queue_families = Value::list([u32::MAX, 77]);
        }
        _ => {}
    }
}

/// Draws one of the images that the device lists for its video profiles. There has to be one.
fn draw_video(case: &mut Case, choices: &Choices, mut gene: Gene, facts: &dyn Facts) {
    let video = &choices.videos[gene.below(choices.videos.len() as u32) as usize];
    let image = video.image;
    case.format = image.format;
    case.image_type = image.image_type;
    case.tiling = image.tiling;
    let usage_count = gene.below(3);
    let flag_count = gene.below(3);
    let further_usage = Usage(gene.bits_of((image.usage & choices.usage).0, usage_count));
    case.plain_usage = video.usage | further_usage;
    case.plain_flags = Flags(gene.bits_of(image.flags.0, flag_count));
    if gene.one_in(4) && choices.flags.contains(&Flags::VIDEO_PROFILE_INDEPENDENT) {
        case.plain_flags |= Flags::VIDEO_PROFILE_INDEPENDENT;
    }
    case.set(Field::VIDEO_PROFILE_LIST, Value::list([video.profile.clone()]));
    if let Some(support) = facts.format(case.format)
        && case.is_drm()
    {
        draw_modifiers(case, &support.modifiers, gene);
    }
}
