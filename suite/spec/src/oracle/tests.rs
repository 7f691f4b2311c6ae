//! Verdicts on chosen cases. That each rule can be broken and kept is shown by the generator's
//! tests, and that the rules are right by `vkimage crosscheck`.

use std::collections::HashSet;

use rstest::rstest;
use serde_json::{Value as Json, json};

use super::described::{Described, TILED};
use super::*;
use crate::registry::{Extension, HandleTypes};

/// The default case with these members replaced.
fn case(members: Json) -> Case {
    let mut all = serde_json::to_value(Case::default()).unwrap();
    for (name, value) in members.as_object().unwrap() {
        all[name] = value.clone();
    }
    serde_json::from_value(all).unwrap()
}

fn extent(width: u32, height: u32, depth: u32) -> Json {
    json!({"width": width, "height": height, "depth": depth})
}

fn views(formats: &[&str]) -> Json {
    json!([{"sType": "IMAGE_FORMAT_LIST_CREATE_INFO", "pViewFormats": formats}])
}

fn modifiers(list: &[u64]) -> Json {
    let list: Vec<_> = list.iter().map(|it| format!("{it:#x}")).collect();
    let link = "IMAGE_DRM_FORMAT_MODIFIER_LIST_CREATE_INFO_EXT";
    json!({"tiling": "DRM_FORMAT_MODIFIER", "pNext": [{"sType": link, "pDrmFormatModifiers": list}]})
}

/// The last part of each remark's VUID.
fn endings(remarks: &[Remark]) -> Vec<&'static str> {
    remarks.iter().map(|it| it.id.rsplit('-').next().unwrap()).collect()
}

#[test]
fn the_table_has_244_distinct_ids() {
    let distinct: HashSet<_> = Rule::all().iter().map(|rule| rule.vuid).collect();
    assert_eq!((Rule::all().len(), distinct.len()), (244, 244));
}

#[test]
fn every_explicit_rule_is_checked() {
    let explicit = Rule::all().iter().filter(|it| it.vuid.ends_with(|c: char| c.is_ascii_digit()));
    assert_eq!(explicit.filter(|it| !matches!(it.test, Test::ByConstruction)).count(), 181);
}

#[test]
fn every_name_in_backticks_has_a_value() {
    let (case, device) = (Case::default(), Described::full());
    let image = Image::new(&case, &device, Platform::UNKNOWN);
    let advisories = advisories::ADVISORIES.iter().map(|it| it.summary);
    for summary in Rule::all().iter().map(|rule| rule.summary).chain(advisories) {
        assert_eq!(
            show::values(summary, &image).len() * 2,
            summary.matches('`').count(),
            "{summary}"
        );
    }
}

#[rstest]
#[case::seven_faces(json!({"flags": ["CUBE_COMPATIBLE"], "arrayLayers": 7}), &[])]
#[case::six_faces(json!({"flags": ["CUBE_COMPATIBLE"], "arrayLayers": 6}), &[])]
#[case::five_faces(json!({"flags": ["CUBE_COMPATIBLE"], "arrayLayers": 5}), &["08866"])]
#[case::plane_view(json!({"format": "G8_B8R8_2PLANE_420_UNORM", "extent": extent(2, 2, 1),
    "flags": ["MUTABLE_FORMAT"], "pNext": views(&["R8_UNORM", "R8G8_UINT"])}), &[])]
#[case::no_planes_view(json!({"format": "G8_B8R8_2PLANE_420_UNORM", "extent": extent(2, 2, 1),
    "flags": ["MUTABLE_FORMAT"], "pNext": views(&["R32_UINT"])}), &["10062"])]
#[case::block_view(json!({"format": "BC1_RGB_UNORM_BLOCK", "pNext": views(&["R32G32_UINT"]),
    "flags": ["MUTABLE_FORMAT", "BLOCK_TEXEL_VIEW_COMPATIBLE"]}), &[])]
#[case::block_view_without_its_flag(json!({"format": "BC1_RGB_UNORM_BLOCK",
    "pNext": views(&["R32G32_UINT"]), "flags": ["MUTABLE_FORMAT"]}), &["06722"])]
#[case::supported_modifiers(modifiers(&[0, TILED]), &[])]
#[case::one_unsupported_modifier(modifiers(&[TILED, 7]), &["02251", "02263"])]
#[case::ignored_families(json!({"queueFamilyIndexCount": u32::MAX}), &[])]
#[case::whole_mip_chain(json!({"extent": extent(255, 1, 1), "mipLevels": 8}), &[])]
#[case::one_level_more(json!({"extent": extent(255, 1, 1), "mipLevels": 9}), &["00958"])]
#[case::corner_mip_chain(json!({"flags": ["CORNER_SAMPLED"], "extent": extent(256, 2, 1), "mipLevels": 9}), &["00958"])]
#[case::largest_attachment(json!({"usage": ["COLOR_ATTACHMENT"], "extent": extent(8192, 4096, 1)}), &[])]
#[case::too_high_an_attachment(json!({"usage": ["COLOR_ATTACHMENT"], "extent": extent(4097, 4097, 1)}), &["00965"])]
#[case::ignored_usage(json!({"usage": 0,
    "pNext": [{"sType": "IMAGE_USAGE_FLAGS_2_CREATE_INFO_KHR", "usage": 4}]}), &[])]
#[case::effective_flags(json!({"pNext": [{"sType": "IMAGE_CREATE_FLAGS_2_CREATE_INFO_KHR", "flags": 16}]}), &["08866"])]
#[case::stencil_only_has_no_depth(json!({"format": "S8_UINT", "flags": ["SAMPLE_LOCATIONS_COMPATIBLE_DEPTH"]}), &["01533"])]
fn verdicts(#[case] members: Json, #[case] expected: &[&str]) {
    let verdict = judge(&case(members), &Described::full(), Platform::UNKNOWN);
    assert_eq!((endings(&verdict.broken), verdict.undecided), (expected.to_vec(), Vec::new()));
}

#[rstest]
#[case([512, 171], &[])]
#[case([513, 172], &["06514", "06515"])]
fn a_density_maps_limit_rounds_up(#[case] size: [u32; 2], #[case] expected: &[&str]) {
    let case =
        case(json!({"usage": ["FRAGMENT_DENSITY_MAP"], "extent": extent(size[0], size[1], 1)}));
    let device = Described::full().without(&[Feature::fragmentDensityMapOffset]);
    assert_eq!(endings(&judge(&case, &device, Platform::UNKNOWN).broken), expected);
}

#[rstest]
#[case(json!({"flags": ["ALIAS"]}), "VUID-VkImageCreateInfo-flags-parameter")]
#[case(json!({"format": "A8_UNORM"}), "VUID-VkImageCreateInfo-format-parameter")]
#[case(json!({"pNext": views(&[])}), "VUID-VkImageCreateInfo-pNext-pNext")]
fn a_value_needs_its_extension(#[case] members: Json, #[case] expected: &str) {
    let case = case(members);
    assert_eq!(judge(&case, &Described::bare(), Platform::UNKNOWN).vuids(), [expected]);
    assert!(Valid::new(case, &Described::full()).is_some());
}

#[test]
fn a_core_version_stands_in_for_an_extension() {
    let device = Described::bare().with(|it| it.extensions = Extension::versions(2).collect());
    assert!(Valid::new(case(json!({"flags": ["ALIAS"], "pNext": views(&[])})), &device).is_some());
}

#[test]
fn a_wide_modifier_survives_its_text_form() {
    let text = serde_json::to_string(&case(modifiers(&[TILED]))).unwrap();
    assert_eq!(
        text.parse::<Case>().unwrap().modifiers().collect::<Vec<_>>(),
        [0x0200_0000_0000_0001]
    );
}

#[test]
fn there_is_one_question_for_each_handle_type_and_modifier() {
    let (fd, dma_buf) = (HandleTypes::OPAQUE_FD, HandleTypes::DMA_BUF);
    let mut case = case(modifiers(&[0, TILED]));
    case.set(crate::registry::Field::EXTERNAL_MEMORY, fd | dma_buf);
    let mut device = Described::full();
    let questions = askable(&case, &device).unwrap().questions();
    let asked: HashSet<_> =
        questions.map(|it| (it.handle_type(), it.modifier().unwrap())).collect();
    assert_eq!(asked, [(fd, 0), (fd, TILED), (dma_buf, 0), (dma_buf, TILED)].into());

    assert!(Valid::new(case.clone(), &device).is_some());
    device.refuses = |it| it.handle_type() == HandleTypes::DMA_BUF && it.modifier() == Some(TILED);
    assert!(endings(&judge(&case, &device, Platform::UNKNOWN).broken).contains(&"02251"));
}

#[rstest]
#[case(json!({"usage": 0}))]
#[case(json!({"format": 999}))]
#[case(json!({"tiling": "DRM_FORMAT_MODIFIER"}))]
#[case(json!({"pNext": views(&["UNDEFINED"])}))]
fn an_invalid_question_is_not_asked(#[case] members: Json) {
    let mut device = Described::full();
    device.refuses = |_| panic!("the query was called");
    assert_eq!(judge(&case(members), &device, Platform::UNKNOWN).validity(), Validity::Invalid);
}

#[rstest]
#[case(json!({"tiling": "LINEAR"}), &[])]
#[case(json!({"tiling": "LINEAR", "usage": ["SAMPLED"]}), &["linear-subset"])]
#[case(json!({"tiling": "LINEAR", "arrayLayers": 2}), &["linear-subset"])]
#[case(json!({"format": "G8_B8_R8_3PLANE_444_UNORM"}), &[])]
#[case(json!({"format": "G8_B8_R8_3PLANE_444_UNORM", "arrayLayers": 2}), &["ycbcr-subset", "ycbcr-layers"])]
#[case(json!({"pNext": views(&["R8G8B8A8_UNORM"])}), &[])]
#[case(json!({"flags": ["MUTABLE_FORMAT"], "pNext": views(&["R32_UINT"])}), &["format-not-listed"])]
fn an_advisory_leaves_a_case_valid(#[case] members: Json, #[case] expected: &[&str]) {
    let device = Described::full().without(&[Feature::ycbcrImageArrays]);
    let verdict = judge(&case(members), &device, Platform::UNKNOWN);
    assert_eq!(verdict.advisories.iter().map(|it| it.id).collect::<Vec<_>>(), expected);
    assert_eq!(verdict.validity(), Validity::Valid);
}

#[rstest]
#[case::unknown(json!({}), Validity::Undecided)]
#[case::none(json!({"androidFormats": []}), Validity::Invalid)]
#[case::known(json!({"androidFormats": [{"externalFormat": 5, "formatFeatures": 1}]}), Validity::Valid)]
fn an_android_format_needs_platform_facts(#[case] facts: Json, #[case] expected: Validity) {
    let link = json!({"sType": "EXTERNAL_FORMAT_ANDROID", "externalFormat": 5});
    let case = case(json!({"format": "UNDEFINED", "usage": ["SAMPLED"], "pNext": [link]}));
    let platform = serde_json::from_value(facts).unwrap();
    assert_eq!(judge(&case, &Described::full(), &platform).validity(), expected);
    assert!(Valid::new(case, &Described::full()).is_none());
}

#[rstest]
#[case(json!({}), 9, &[])]
#[case(json!({"arrayLayers": 2}), 9, &["00995"])]
#[case(json!({}), 8, &["parameter"])]
fn a_swapchain_implies_its_image(
    #[case] members: Json,
    #[case] handle: u64,
    #[case] expected: &[&str],
) {
    let platform = json!({"swapchains": [{"handle": 9, "image": Case::default()}]});
    let case = case(members).with(|it| it.set(crate::registry::Field::SWAPCHAIN, handle));
    let verdict = judge(&case, &Described::full(), &serde_json::from_value(platform).unwrap());
    assert_eq!(endings(&verdict.broken), expected);
}

#[rstest]
#[case(0, Validity::Valid)]
#[case((1 << 42) - 100, Validity::Undecided)]
#[case((1 << 42) - 3, Validity::Invalid)]
fn other_sparse_resources_count(#[case] sparse_bytes_in_use: u64, #[case] expected: Validity) {
    let platform = Platform { sparse_bytes_in_use, ..Platform::default() };
    let case = case(json!({"flags": ["SPARSE_BINDING"]}));
    assert_eq!(judge(&case, &Described::full(), &platform).validity(), expected);
}

#[rstest]
#[case(4, false)]
#[case(5, true)]
fn texels_beyond_the_resource_size_must_fail(#[case] layers: u32, #[case] expected: bool) {
    let case = case(json!({"extent": extent(16384, 16384, 1), "arrayLayers": layers}));
    assert_eq!(
        judge(&case, &Described::full(), Platform::UNKNOWN).must_run_out_of_memory,
        expected
    );
}

#[rstest]
#[case("08866", "VUID-VkImageCreateInfo-flags-08866")]
#[case("vuid-vkimagecreateinfo-flags-08866", "VUID-VkImageCreateInfo-flags-08866")]
#[case("08867", "did you mean VUID-VkImageCreateInfo-flags-0886")]
#[case("VUID-VkImageCreateInfo-flag-08866", "did you mean VUID-VkImageCreateInfo-flags-08866?")]
#[case("usage-parameter", "several VUIDs")]
#[case("", "is not a rule")]
fn a_rule_is_found_by_its_ending(#[case] name: &str, #[case] expected: &str) {
    let found = match Rule::find(name) {
        Ok(index) => Rule::all()[index].vuid.to_owned(),
        Err(error) => error.to_string(),
    };
    assert!(found.contains(expected), "{found}");
}
