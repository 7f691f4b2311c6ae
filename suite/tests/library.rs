//! Uses the public library as another program would, on the faulty driver with no fault planted.

mod common;

use std::{env, ptr};

use ash::vk;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};
use vkimage::{Case, Device, Validity};

fn runner() -> TestRunner {
    let (rng_seed, failure_persistence) = (RngSeed::Fixed(1), None);
    TestRunner::new(Config { rng_seed, failure_persistence, ..Config::default() })
}

fn plain() -> vk::ImageCreateInfo<'static> {
    vk::ImageCreateInfo::default()
        .image_type(vk::ImageType::TYPE_2D)
        .format(vk::Format::R8G8B8A8_UNORM)
        .extent(vk::Extent3D { width: 1, height: 1, depth: 1 })
        .mip_levels(1)
        .array_layers(1)
        .samples(vk::SampleCountFlags::TYPE_1)
        .usage(vk::ImageUsageFlags::TRANSFER_SRC)
}

fn copy(info: &vk::ImageCreateInfo) -> Result<Case, vkimage::Error> {
    // SAFETY: in these tests every pointer is sound or has to be ignored.
    unsafe { Case::from_create_info(info) }
}

/// The default case with these members added.
fn plain_with(members: &str) -> Case {
    let plain = serde_json::to_value(Case::default()).unwrap();
    let mut all = plain.as_object().unwrap().clone();
    all.extend(serde_json::from_str::<serde_json::Map<_, _>>(members).unwrap());
    serde_json::from_value(all.into()).unwrap()
}

#[test]
fn a_chain_is_copied_in_order_with_its_arrays_and_inner_chains() {
    let formats = [vk::Format::R8G8B8A8_SRGB, vk::Format::R32_UINT];
    let mut views = vk::ImageFormatListCreateInfo::default().view_formats(&formats);
    let mut h264 = vk::VideoDecodeH264ProfileInfoKHR::default().std_profile_idc(100);
    let profiles = [vk::VideoProfileInfoKHR::default().push_next(&mut h264)];
    let mut video = vk::VideoProfileListInfoKHR::default().profiles(&profiles);
    let info = plain()
        .sharing_mode(vk::SharingMode::CONCURRENT)
        .queue_family_indices(&[2, 0])
        .push_next(&mut video)
        .push_next(&mut views);
    let expected = plain_with(
        r#"{"sharingMode": "CONCURRENT", "pQueueFamilyIndices": [2, 0], "pNext": [
            {"sType": "IMAGE_FORMAT_LIST_CREATE_INFO", "pViewFormats": ["R8G8B8A8_SRGB", "R32_UINT"]},
            {"sType": "VIDEO_PROFILE_LIST_INFO_KHR", "pProfiles": [{"pNext": [
                {"sType": "VIDEO_DECODE_H264_PROFILE_INFO_KHR", "stdProfileIdc": 100}]}]}]}"#,
    );
    assert_eq!(copy(&info).unwrap(), expected);
}

#[test]
fn ignored_pointers_are_not_followed() {
    let mut views =
        vk::ImageFormatListCreateInfo { p_view_formats: ptr::dangling(), ..Default::default() };
    let mut compression = vk::ImageCompressionControlEXT {
        compression_control_plane_count: 3,
        p_fixed_rate_flags: ptr::dangling_mut(),
        ..Default::default()
    };
    let mut info = plain().push_next(&mut compression).push_next(&mut views);
    (info.queue_family_index_count, info.p_queue_family_indices) = (u32::MAX, ptr::dangling());
    let expected = plain_with(
        r#"{"queueFamilyIndexCount": 4294967295, "pNext": [{"sType": "IMAGE_FORMAT_LIST_CREATE_INFO"},
            {"sType": "IMAGE_COMPRESSION_CONTROL_EXT", "compressionControlPlaneCount": 3}]}"#,
    );
    assert_eq!(copy(&info).unwrap(), expected);
}

#[test]
fn a_chain_that_loops_and_an_endless_array_are_errors() {
    let mut link = vk::ImageStencilUsageCreateInfo::default();
    let link = &raw mut link;
    // SAFETY: it points to the local above.
    unsafe { (*link).p_next = link.cast() };
    let error = copy(&vk::ImageCreateInfo { p_next: link.cast(), ..plain() }).unwrap_err();
    assert!(error.to_string().contains("the chain loops"), "{error}");

    let families = [0; 5000];
    let info = plain().sharing_mode(vk::SharingMode::CONCURRENT).queue_family_indices(&families);
    let error = copy(&info).unwrap_err();
    assert!(error.to_string().contains("pQueueFamilyIndices has 5000 elements"), "{error}");
}

/// All checks that need a device share this test, since not every loader and driver is safe to
/// open from several threads at once.
#[test]
fn on_the_device() {
    // The loader takes its driver from the environment, so this test starts itself again.
    if env::var_os("VK_DRIVER_FILES").is_none_or(|it| it != *common::FAULTY_MANIFEST) {
        let mut test = common::this_test();
        let ended =
            common::exits(0, common::on_faulty(&mut test, "").args(["on_the_device", "--exact"]));
        return assert!(ended.stdout.contains("1 passed"), "{ended:?}");
    }
    let error = Device::select("no such device").unwrap_err();
    assert!(error.to_string().contains("no device matches"), "{error}");

    let device = Device::open().unwrap();
    an_unknown_struct_is_undecided_and_not_created(&device);
    drawn_cases_are_valid_and_survive_the_trip_through_ash(&device);
    a_failure_shrinks_to_its_essence_through_valid_cases(&device);
}

fn an_unknown_struct_is_undecided_and_not_created(device: &Device) {
    let s_type = vk::StructureType::from_raw(1_999_999_000);
    let future = vk::BaseInStructure { s_type, ..Default::default() };
    let case =
        copy(&vk::ImageCreateInfo { p_next: (&raw const future).cast(), ..plain() }).unwrap();
    assert_eq!(device.judge(&case).validity(), Validity::Undecided);
    assert!(!device.check(&case).unwrap());
}

fn drawn_cases_are_valid_and_survive_the_trip_through_ash(device: &Device) {
    let (mut runner, mut unchanged) = (runner(), 0);
    for _ in 0..1000 {
        let case = device.valid_cases().new_tree(&mut runner).unwrap().current();
        let again = case.with_create_info(copy).unwrap();
        assert_eq!(device.judge(&case).validity(), Validity::Valid, "{case:?}");
        assert_eq!(device.judge(&again).validity(), Validity::Valid, "{again:?}");
        unchanged += u32::from(case == again);
    }
    // The others have something behind an ignored pointer.
    assert!(unchanged > 700, "only {unchanged} cases came back as they were");
}

fn a_failure_shrinks_to_its_essence_through_valid_cases(device: &Device) {
    let result = runner().run(&device.valid_cases(), |case| {
        if device.judge(&case).validity() != Validity::Valid {
            return Err(TestCaseError::fail("invalid"));
        }
        let fails = case.with_create_info(|it| it.array_layers >= 7 && it.extent.width >= 100);
        if fails { Err(TestCaseError::fail("planted")) } else { Ok(()) }
    });
    let essence =
        plain_with(r#"{"arrayLayers": 7, "extent": {"width": 100, "height": 1, "depth": 1}}"#);
    assert_eq!(result, Err(TestError::Fail("planted".into(), essence)));
}
