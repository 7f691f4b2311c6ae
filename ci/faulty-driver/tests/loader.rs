//! Tests the faulty driver through the real Vulkan loader.
//!
//! The driver reads its environment once, so each test runs `probe` in a process of its own. The
//! suite's own tests check that each fault breaks its promise.

use std::collections::HashSet;
use std::env::{self, consts};
use std::process::{Command, Output};
use std::{fs, path::Path, thread};

use ash::vk::{self, ImageCreateFlags as Flags, ImageTiling as Tiling, ImageUsageFlags as Usage};
use faulty_driver::{FAULTS, write_manifest};

/// The exit status of a test binary in which a test has panicked.
const TEST_FAILED: i32 = 101;
fn run_probe(variables: &[(&str, &str)]) -> Output {
    let program = env::current_exe().unwrap();
    let library = format!("{}faulty_driver{}", consts::DLL_PREFIX, consts::DLL_SUFFIX);
    let name = format!("faulty-{}-{:?}.json", std::process::id(), thread::current().id());
    let manifest = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    write_manifest(&manifest, &program.with_file_name(library)).unwrap();
    let output = Command::new(program)
        .args(["probe", "--exact", "--ignored", "--nocapture"])
        .envs([("VK_DRIVER_FILES", &manifest), ("VK_ICD_FILENAMES", &manifest)])
        .envs(variables.iter().copied())
        .output();
    fs::remove_file(manifest).unwrap();
    output.unwrap()
}

fn assert_fails_with(variables: &[(&str, &str)], message: &str) {
    let output = run_probe(variables);
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success() && stderr.contains(message), "{variables:?}: {stderr}");
}

/// Creates an image of each core format, with Vulkan 1.0 calls alone.
#[test]
#[ignore = "the other tests run it"]
fn probe() {
    // SAFETY: every call is valid, but for the chained struct that a test may ask for.
    unsafe {
        let entry = ash::Entry::load().unwrap();
        let instance = entry.create_instance(&Default::default(), None).unwrap();
        let physical = instance.enumerate_physical_devices().unwrap()[0];
        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        let info = vk::DeviceCreateInfo::default().queue_create_infos(&queues);
        let device = instance.create_device(physical, &info, None).unwrap();

        let mut created = 0;
        let last_core_format = vk::Format::ASTC_12X12_SRGB_BLOCK;
        for format in (1..=last_core_format.as_raw()).map(vk::Format::from_raw) {
            let image_type = vk::ImageType::TYPE_2D;
            let usage = Usage::SAMPLED;
            let query = instance.get_physical_device_image_format_properties(
                physical,
                format,
                image_type,
                Tiling::OPTIMAL,
                usage,
                Flags::empty(),
            );
            if query.is_err() {
                continue;
            }
            let mut list = vk::ImageFormatListCreateInfo::default();
            let mut info = vk::ImageCreateInfo::default()
                .image_type(image_type)
                .format(format)
                .extent(vk::Extent3D { width: 1030, height: 600, depth: 1 })
                .mip_levels(11)
                .array_layers(3)
                .samples(vk::SampleCountFlags::TYPE_1)
                .usage(usage);
            if env::var_os("PROBE_CHAINS_FORMAT_LIST").is_some() {
                info = info.push_next(&mut list);
            }
            let image = device.create_image(&info, None).unwrap();
            let size = device.get_image_memory_requirements(image).size;
            // A block of 12x12 texels in 16 bytes is the densest there is.
            assert!(size >= 1030 * 600 * 3 / 9, "too small");
            device.destroy_image(image, None);
            created += 1;
        }
        assert!(created > 40, "every driver has to sample more formats than {created}");
        device.destroy_device(None);
        instance.destroy_instance(None);
    }
}

#[test]
fn sound_in_every_mode() {
    let apis = ["", "1.0", "1.1", "1.2", "1.3", "1.4"].map(|api| ("FAULTY_API", api));
    for mode in apis.into_iter().chain([("FAULTY_QUIRKS", "1"), ("FAULTY_FAULTS", "chatter")]) {
        let output = run_probe(&[mode]);
        assert!(output.status.success(), "{mode:?}: {}", String::from_utf8_lossy(&output.stderr));
    }
}

#[test]
fn planted_faults_show() {
    assert_fails_with(&[("FAULTY_FAULTS", "mem-size-covers-texels.eleven-levels")], "too small");
    let crashed = run_probe(&[("FAULTY_FAULTS", "lost-feature, no-crash")]).status;
    assert!(!crashed.success() && crashed.code() != Some(TEST_FAILED), "{crashed}");
}

#[test]
fn an_assertion_names_its_place() {
    let message_at = |line| {
        format!(
            "vkimage: ../src/faulty/layout.c:{line}: faulty_choose_tiling: \
             Assertion `tiling_flags != 0' failed.\n"
        )
    };
    let fault = ("FAULTY_FAULTS", "no-crash.assert");
    assert_fails_with(&[fault], &message_at(371));
    assert_fails_with(&[fault, ("FAULTY_LINE_SHIFT", "-7")], &message_at(364));
    assert_fails_with(
        &[("FAULTY_FAULTS", "no-crash.assert,no-crash.assert-inside")],
        "image.c:148",
    );
}

#[test]
fn an_old_version_aborts_on_a_newer_struct() {
    assert_fails_with(&[("FAULTY_API", "1.1"), ("PROBE_CHAINS_FORMAT_LIST", "1")], "not offered");
}

#[test]
fn a_wrong_environment_is_named() {
    assert_fails_with(&[("FAULTY_FAULTS", "no-crush")], "no fault is called 'no-crush'");
    assert_fails_with(&[("FAULTY_API", "2.0")], "FAULTY_API is '2.0'");
    assert_fails_with(&[("FAULTY_LINE_SHIFT", "up")], "FAULTY_LINE_SHIFT is 'up'");
}

#[test]
fn fault_names_are_distinct() {
    let names: HashSet<_> = FAULTS.iter().map(|fault| fault.name).collect();
    assert_eq!(names.len(), FAULTS.len());
}
