//! Draws the pNext chain of a candidate. A *link* is one struct of that chain.
//!
//! Only structs that the device knows are drawn, and none of them twice.

use super::choices::Choices;
use super::recipe::{Gene, Recipe, Slot};
use crate::case::{Case, Value};
use crate::oracle::Facts;
use crate::registry::{
    Compression, Enumeration, Feature, Field, Flags, Format, HandleTypes, METAL_IMAGE_OBJECTS,
    SType, TilingControl, Usage, enums,
};

/// Adds a few structs, or none, or many, and shuffles the chain.
pub fn draw(case: &mut Case, choices: &Choices, recipe: &Recipe, facts: &dyn Facts) {
    let mut gene = recipe.gene(Slot::Links);
    let count = [0, 0, 0, 0, 1, 1, 1, 2, 3, 6][gene.below(10) as usize];
    for _ in 0..count {
        if let Some(s_type) = gene.pick(&choices.links)
            && !case.has(s_type)
        {
            draw_link(case, s_type, choices, recipe, facts);
        }
    }
    // A mutable image with a format list, and a stencil format with its own usage, matter far more
    // than they would come up by chance.
    let partner = if case.flags().has(Flags::MUTABLE_FORMAT) {
        SType::FORMAT_LIST
    } else if case.format.info().has_stencil() {
        SType::STENCIL_USAGE
    } else {
        SType::UNKNOWN
    };
    let mut order = recipe.gene(Slot::Order);
    if order.one_in(3) && choices.links.contains(&partner) && !case.has(partner) {
        draw_link(case, partner, choices, recipe, facts);
    }
    if case.chain.len() > 1 {
        order.stream().shuffle(&mut case.chain);
    }
}

fn draw_link(
    case: &mut Case,
    s_type: SType,
    choices: &Choices,
    recipe: &Recipe,
    facts: &dyn Facts,
) {
    let device = facts.profile();
    let allowed = |names: &Enumeration| names.allowed_bits(&device.extensions);
    let mut gene = recipe.gene(Slot::Controls);
    match s_type {
        SType::FORMAT_LIST => draw_views(case, choices, recipe.gene(Slot::Views)),
        SType::STENCIL_USAGE | SType::STENCIL_USAGE2 => {
            let mut gene = recipe.gene(Slot::Stencil);
            let includes_image_usage = gene.below(2) == 0;
            let count = gene.below(3);
            let mut usage = Usage(gene.bits_of((choices.usage & Usage::CORE).0, count));
            if includes_image_usage {
                usage |= case.usage();
            }
            case.set(Field::new(s_type, 0), usage);
        }
        SType::EXTERNAL_MEMORY => {
            let mut gene = recipe.gene(Slot::Handles);
            let among =
                if gene.one_in(8) { allowed(HandleTypes::NAMES) } else { choices.handles.0 };
            let count = [0, 1, 1, 1, 1, 2][gene.below(6) as usize];
            case.set(Field::EXTERNAL_MEMORY, gene.bits_of(among, count));
        }
        SType::EXTERNAL_MEMORY_NV => {
            let count = gene.below(2);
            let wanted = gene.bits_of(allowed(&enums::EXTERNAL_MEMORY_HANDLE_TYPE_FLAGS_NV), count);
            case.set(Field::EXTERNAL_MEMORY_NV, wanted);
        }
        SType::COMPRESSION_CONTROL => draw_compression(case, recipe.gene(Slot::Compression)),
        // With a 64-bit mask in the chain, the driver has to ignore the create info's own member.
        // So half of the draws give that member another value.
        SType::CREATE_FLAGS2 if !case.plain_flags.is_empty() => {
            case.set(Field::CREATE_FLAGS2, case.plain_flags);
            if gene.one_in(2) {
                case.plain_flags = Flags::EMPTY;
            }
        }
        SType::CREATE_FLAGS2 => {}
        SType::USAGE_FLAGS2 => {
            case.set(Field::USAGE_FLAGS2, case.plain_usage);
            if gene.one_in(2) {
                case.plain_usage = Usage::TRANSFER_DST;
            }
        }
        SType::ALIGNMENT_CONTROL_MESA => {
            let mask = if gene.below(5) == 0 { 0 } else { device.image_alignment_mask };
            case.set(Field::ALIGNMENT_CONTROL_MESA, gene.bit_of(mask.into()));
        }
        SType::TILING_CONTROL => {
            let modes = if device.has(Feature::imageTilingControl) {
                TilingControl::NAMES.values.len()
            } else {
                1
            };
            case.set(Field::TILING_CONTROL, gene.below(modes as u32));
        }
        SType::DEDICATED_ALLOCATION_NV => case.set(Field::DEDICATED_ALLOCATION_NV, gene.one_in(2)),
        SType::EXPORT_METAL_OBJECT => {
            case.set(Field::EXPORT_METAL_OBJECT, METAL_IMAGE_OBJECTS[gene.below(2) as usize])
        }
        SType::OPTICAL_FLOW_IMAGE_FORMAT_NV => {
            let usages = allowed(&enums::OPTICAL_FLOW_USAGE_FLAGS_NV);
            case.set(Field::new(s_type, 0), gene.bit_of(usages));
        }
        SType::DATA_GRAPH_OPTICAL_FLOW_IMAGE_FORMAT_ARM => {
            let usages = allowed(&enums::DATA_GRAPH_OPTICAL_FLOW_IMAGE_USAGE_FLAGS_ARM);
            case.set(Field::new(s_type, 0), gene.bit_of(usages));
        }
        // Without an object to name, the other structs are valid only when their members are zero.
        _ => {
            case.link_mut(s_type);
        }
    }
}

/// Draws a VkImageFormatListCreateInfo. Most lists begin with the image's own format.
fn draw_views(case: &mut Case, choices: &Choices, mut gene: Gene) {
    let count = [1, 1, 0, 2, 2, 3, 5, 9][gene.below(8) as usize];
    let mut views = Vec::with_capacity(count);
    if count > 0 && !gene.one_in(4) {
        views.push(case.format.into());
    }
    let mutable = case.flags().has(Flags::MUTABLE_FORMAT);
    let wanted = if mutable { count } else { count.min(1) };
    let mut random = gene.stream();
    while views.len() < wanted {
        let is_allowed = |view: Format| {
            case.allows_view_format(view)
                && (mutable || case.format.info().is_compatible(view.info()))
        };
        let view = match random.choice(choices.views_of(case.format)) {
            Some(&view) if is_allowed(view) => view,
            _ => case.format,
        };
        views.push(view.into());
    }
    case.set(Field::FORMAT_LIST, Value::List(views));
}

fn draw_compression(case: &mut Case, mut gene: Gene) {
    let modes = [
        Compression::DEFAULT,
        Compression::DISABLED,
        Compression::FIXED_RATE_DEFAULT,
        Compression::FIXED_RATE_EXPLICIT,
        Compression::FIXED_RATE_EXPLICIT,
    ];
    let mode = modes[gene.below(5) as usize];
    case.set(Field::COMPRESSION_CONTROL_FLAGS, mode);
    if mode == Compression::FIXED_RATE_EXPLICIT {
        let all = enums::IMAGE_COMPRESSION_FIXED_RATE_FLAGS_EXT.all_bits();
        let mut random = gene.stream();
        let rates = (0..case.format.info().plane_count()).map(|_| match random.u8(..4) {
            0 => 0,
            1 => 1 << random.u8(..8),
            2 => random.u64(..) & all,
            _ => all,
        });
        case.set(Field::COMPRESSION_CONTROL_FIXED_RATE_FLAGS, Value::list(rates));
    }
}
