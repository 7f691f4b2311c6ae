//! When a driver or a layer does not load, or the loader leaves it out, the user is told which.

mod common;

use std::fs;
#[cfg(target_os = "linux")]
use std::process::Command;

use common::{Run, exits, faulty, refuses};
use rstest::rstest;
use serde_json::json;

const LAYER: &str = "VK_LAYER_KHRONOS_validation";

#[test]
fn a_failed_load_has_the_loaders_reason() {
    let folder = tempfile::tempdir().unwrap();
    let manifest = folder.path().join("manifest.json");
    faulty_driver::write_manifest(&manifest, &folder.path().join("libabsent.so")).unwrap();
    for command in ["devices", "run"] {
        let mut alone = faulty("");
        alone.current_dir(folder.path()).args([command, "--driver"]).arg(&manifest);
        refuses(&mut alone, "libabsent.so");
    }
    let both = std::env::join_paths([&manifest, &common::FAULTY_MANIFEST]).unwrap();
    let mut among = faulty("");
    among.env("VK_DRIVER_FILES", &both).env("VK_ICD_FILENAMES", &both);
    refuses(among.args(["generate", "--device", "mine"]), "libabsent.so");
}

#[rstest]
#[case::not_installed("VK_INSTANCE_LAYERS", LAYER, false)]
#[case::no_match("VK_LOADER_LAYERS_ENABLE", "*validation", false)]
#[case::without_its_library("VK_INSTANCE_LAYERS", LAYER, true)]
fn a_layer_that_is_not_active_is_named(
    #[case] variable: &str,
    #[case] value: &str,
    #[case] has_manifest: bool,
) {
    let folder = tempfile::tempdir().unwrap();
    if has_manifest {
        let layer = json!({"file_format_version": "1.2.0", "layer": {
            "name": LAYER, "type": "GLOBAL", "description": "", "library_path": folder.path().join("libabsent.so"),
            "api_version": "1.4.0", "implementation_version": "1",
        }});
        fs::write(folder.path().join("layer.json"), layer.to_string()).unwrap();
    }
    let command = || {
        let mut command = faulty("");
        command.env("VK_LAYER_PATH", folder.path()).env(variable, value);
        command
    };
    let run = Run::of(&mut command(), "--cases 10");
    let warning = "but is not active";
    assert_eq!(run.report["device"]["layers"]["inactive"], json!([value]));
    assert!(run.ended.stdout.contains(warning), "{}", run.ended.stdout);
    assert!(exits(0, command().arg("devices")).stderr.contains(warning));
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs ci/setup"]
fn a_driver_that_refuses_the_newest_instance_is_found_beside_one_that_takes_it() {
    let mut find = Command::new(common::root().join("ci/with-driver"));
    let found = find.args(["swiftshader", "printenv", "VK_DRIVER_FILES"]).output().unwrap();
    if !found.status.success() {
        return common::reference::cannot_test("SwiftShader is not on this machine");
    }
    let swiftshader = String::from_utf8(found.stdout).unwrap();
    let (swiftshader, ours) = (swiftshader.trim().as_ref(), common::FAULTY_MANIFEST.as_path());
    let listing = |command: &mut Command| -> serde_json::Value {
        exits(0, command.args(["devices", "--json"])).stdout.parse().unwrap()
    };
    for order in [[swiftshader, ours], [ours, swiftshader]] {
        let both = || {
            let mut command = faulty("");
            command.env("VK_DRIVER_FILES", std::env::join_paths(order).unwrap());
            command
        };
        let devices = listing(&mut both());
        assert_eq!(
            (devices.as_array().unwrap().len(), &devices[0]["target"]),
            (2, &"faulty".into())
        );
        assert!(devices[0]["extensions"].as_array().unwrap().contains(&"VK_VERSION_1_4".into()));
        for wanted in ["swiftshader", "1"] {
            let run = Run::of(&mut both(), &format!("--cases 10 --device {wanted}"));
            assert_eq!(run.report["device"]["target"], "swiftshader");
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_driver_that_dies_as_it_is_loaded_is_named_and_cannot_be_accepted() {
    let folder = tempfile::tempdir().unwrap();
    let source = "void *vk_icdGetInstanceProcAddr(void) { __builtin_trap(); }\n";
    fs::write(folder.path().join("driver.c"), source).unwrap();
    let mut cc = Command::new("cc");
    exits(0, cc.args(["-shared", "-fPIC", "driver.c", "-o", "driver.so"]).current_dir(&folder));
    let [manifest, library] = ["driver.json", "driver.so"].map(|it| folder.path().join(it));
    faulty_driver::write_manifest(&manifest, &library).unwrap();
    let command = |arguments: &str| {
        let mut command = faulty("");
        command.current_dir(&folder).args(arguments.split(' ')).arg("--driver=driver.json");
        command
    };
    refuses(&mut command("devices"), "in vkCreateInstance");
    fs::create_dir(folder.path().join("snapshots")).unwrap();
    exits(1, &mut command("run --known snapshots"));
    refuses(&mut command("accept --reason x"), "names no target");
    assert_eq!(folder.path().join("snapshots").read_dir().unwrap().count(), 0);
}
