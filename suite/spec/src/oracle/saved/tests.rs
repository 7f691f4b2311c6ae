//! What a saved device decides, and what it leaves open.

use rstest::rstest;
use serde_json::json;

use super::*;
use crate::case::scan::scan;
use crate::generate::{Generator, Recipe, completions};
use crate::oracle::described::Described;
use crate::oracle::{Platform, judge_partial, outcome};

/// The file that a tool which knows only Vulkan 1.0 would write for a later driver.
fn old_file() -> Json {
    let format = |features: &[&str]| {
        let names: Vec<_> =
            features.iter().map(|it| format!("VK_FORMAT_FEATURE_{it}_BIT")).collect();
        json!({"VkFormatProperties": {"linearTilingFeatures": [], "optimalTilingFeatures": names}})
    };
    json!({
        "capabilities": {"device": {
            "extensions": {"VK_EXT_host_image_copy": 1, "VK_KHR_fragment_shading_rate": 1},
            "features": {"VkPhysicalDeviceFeatures": {"sparseBinding": false}},
            "formats": {
                "VK_FORMAT_R8_UINT": format(&["SAMPLED_IMAGE"]),
                "VK_FORMAT_R8_SNORM": format(&[]),
                "VK_FORMAT_G8_B8R8_2PLANE_420_UNORM": format(&["SAMPLED_IMAGE"]),
            },
        }},
        "profiles": {"VP_OLD": {"api-version": "1.3.0", "capabilities": ["device"]}},
    })
}

/// The last part of each VUID that the text breaks.
fn broken(file: &Json, text: &str) -> String {
    let device = SavedDevice::read(file).unwrap();
    let read = scan(text).unwrap().remove(0);
    let verdict = judge_partial(&read, completions(&read, &device), &device, Platform::UNKNOWN);
    let ends: Vec<_> = verdict.vuids().iter().filter_map(|it| it.rsplit('-').next()).collect();
    ends.join(" ")
}

const DISJOINT: &str = "G8_B8R8_2PLANE_420_UNORM 2D 2x2 OPTIMAL usage=SAMPLED flags=DISJOINT";

#[rstest]
#[case::feature_and_bit_of_an_extension("R8_UINT 2D 1x1 OPTIMAL usage=HOST_TRANSFER", "")]
#[case::later_bit("R8_UINT 2D 1x1 OPTIMAL usage=FRAGMENT_SHADING_RATE_ATTACHMENT", "")]
#[case::later_bit_of_a_flag(DISJOINT, "")]
#[case::group("R8_UINT 2D 1x1 OPTIMAL usage=SAMPLED flags=SPLIT_INSTANCE_BIND_REGIONS", "")]
#[case::one_member("mipLevels = 1", "")]
#[case::one_format("format = VK_FORMAT_R8_UINT", "")]
#[case::original_bit("R8_UINT 2D 1x1 OPTIMAL usage=COLOR_ATTACHMENT", "02251")]
#[case::stated_feature("R8_UINT 2D 1x1 OPTIMAL usage=SAMPLED flags=SPARSE_BINDING", "00969")]
#[case::unlisted_extension("R8_UINT 2D 1x1 OPTIMAL usage=FRAGMENT_DENSITY_MAP", "parameter")]
#[case::all_but_the_size(
    "imageType=2D format=R8_SNORM tiling=OPTIMAL usage=SAMPLED flags=0",
    "02251"
)]
fn only_what_the_file_states_makes_a_case_invalid(#[case] text: &str, #[case] rules: &str) {
    assert_eq!(broken(&old_file(), text), rules);
}

#[test]
fn a_bit_that_one_format_has_is_known_for_all() {
    let mut file = old_file();
    let other = &mut file["capabilities"]["device"]["formats"]["VK_FORMAT_R8_SNORM"];
    other["VkFormatProperties"]["optimalTilingFeatures"] =
        json!(["VK_FORMAT_FEATURE_DISJOINT_BIT"]);
    assert_eq!(broken(&file, DISJOINT), "02260");
}

/// This fails for a rule that a feature tightens, until that feature is among [`RESTRICTING`].
#[test]
fn a_file_that_states_nothing_refuses_no_case_of_any_device() {
    let silent = SavedDevice::generous();
    let mut random = fastrand::Rng::with_seed(1);
    for seed in 0..20 {
        let absent: Vec<_> = Feature::all().filter(|_| random.u8(..3) == 0).collect();
        let device = Described::full().without(&absent);
        let generator = Generator::new(&device);
        for index in 0..200 {
            let case = generator.draw(&Recipe::seeded(seed, index), &device).unwrap();
            let broken = outcome(&case, &silent, Platform::UNKNOWN).broken.rules();
            assert!(broken.is_empty(), "{} breaks {}", *case, broken[0].vuid);
        }
    }
}
