//! A job that cannot be done ends with one clear line and exit status 2.

mod common;

use std::io::{Read, Write};
use std::process::Stdio;

use common::{Ended, Run, exits, faulty, refuses, vkimage};
use rstest::rstest;

const CASE: &str = r#"{"imageType": "2d", "format": "r8_unorm", "extent": {"width": 4, "height": 4, "depth": 1},
    "mipLevels": 1, "arrayLayers": 1, "samples": 1, "tiling": "optimal", "usage": "sampled | transfer_dst"}"#;

/// A folder with these files in it.
fn folder(files: &[(&str, &[u8])]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    folder
}

#[rstest]
fn no_device(
    #[values("devices", "run", "generate", "replay case", "explain case")] arguments: &str,
) {
    let folder = folder(&[("case", CASE.as_bytes())]);
    let mut command = vkimage();
    command.env("VK_DRIVER_FILES", "nothing.json").env("VK_ICD_FILENAMES", "nothing.json");
    refuses(
        command.args(arguments.split(' ')).current_dir(folder.path()),
        ": check it, or install ",
    );
}

#[cfg(target_os = "linux")]
#[test]
fn no_loader() {
    let folder = folder(&[("libvulkan.so.1", b"not a library")]);
    refuses(vkimage().env("LD_LIBRARY_PATH", folder.path()).arg("devices"), "no Vulkan loader");
}

#[rstest]
#[case::unknown_device("run --device geforce", "no device matches \"geforce\"")]
#[case::index_too_high("generate --device 7", "no device matches \"7\"")]
#[case::missing_manifest("devices --driver absent.json", "absent.json")]
#[case::garbled_manifest("devices --driver empty", "empty is not a driver manifest")]
#[case::foreign_manifest("devices --driver case", "no ICD.library_path")]
#[case::manifest_without_library("devices --driver manifest", "no Vulkan device from")]
#[case::missing_fuzzer("overnight --fuzzer no/fuzzer", "there is no fuzzer at no/fuzzer")]
#[case::out_is_a_file("run --out case/out", "cannot write to case/out")]
#[case::missing_case("replay absent.json", "absent.json")]
#[case::empty_case("explain empty", "empty")]
#[case::cut_off_case("explain cut", "cut")]
#[case::misspelt_case("explain misspelt", "did you mean \"mipLevels\"")]
#[case::missing_known("run --known absent.txt", "absent.txt")]
#[case::misspelt_known(
    "run --known known",
    "known:2: \"tilling\" is no condition; did you mean \"tiling\""
)]
#[case::not_a_report("merge case", "case is not a report")]
fn bad_input(#[case] arguments: &str, #[case] cause: &str) {
    let folder = folder(&[
        ("case", CASE.as_bytes()),
        ("empty", b""),
        ("cut", &CASE.as_bytes()[..50]),
        ("misspelt", CASE.replace("mipLevels", "mipLevel").as_bytes()),
        ("known", b"# first\nlayout-in-bounds: tilling=LINEAR\n"),
        ("manifest", br#"{"file_format_version": "1.0.0", "ICD": {"library_path": "/absent.so", "api_version": "1.3.0"}}"#),
    ]);
    refuses(faulty("").args(arguments.split(' ')).current_dir(folder.path()), cause);
}

const QUERY: &str = "in vkGetPhysicalDeviceImageFormatProperties2 on";

#[rstest]
#[case("no-crash.device", "generate", &["crashed", "in vkCreateDevice"])]
#[case("no-crash.device", "explain case", &["crashed", "in vkCreateDevice"])]
#[case("no-crash.query", "generate --seed 1 --cases 1000000", &["crashed", QUERY, "BC7_SRGB"])]
#[case("no-crash.query", "explain case", &["crashed", QUERY, "VK_FORMAT_BC7_SRGB_BLOCK"])]
#[ignore = "waits for the hang"]
#[case("no-hang.query", "explain case", &["hung", QUERY, "VK_FORMAT_R8_SNORM"])]
fn a_driver_that_dies_is_named_with_its_call_and_case(
    #[case] fault: &str,
    #[case] arguments: &str,
    #[case] words: &[&str],
) {
    let crashes = CASE.replace("2d", "3d").replace("r8_unorm", "bc7_srgb_block");
    let hangs =
        CASE.replace("2d", "1d").replace("r8_unorm", "r8_snorm").replace("ht\": 4", "ht\": 1");
    let folder = folder(&[("case", [CASE, &crashes, &hangs].join("\n").as_bytes())]);
    let ended = exits(2, faulty(fault).args(arguments.split(' ')).current_dir(folder.path()));
    assert!(words.iter().all(|it| ended.stderr.contains(it)), "{}", ended.stderr);
    assert_eq!(ended.stdout.is_empty(), fault == "no-crash.device", "what came before is kept");
}

#[rstest]
fn bad_options(
    #[values(
        "--time soon",
        "--time 0",
        "--cases 0",
        "--jobs 0",
        "--shard 5/4",
        "--shard 0/4",
        "--promise x"
    )]
    option: &str,
) {
    let name = option.split(' ').next().unwrap();
    assert!(exits(2, faulty("").arg("run").args(option.split(' '))).stderr.contains(name));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk() {
    let full = || std::fs::File::options().write(true).open("/dev/full").unwrap();
    refuses(faulty("").arg("generate").stdout(full()), "No space left");

    // A limit on the size of files fails each write as a full disk would.
    let folder = folder(&[]);
    let mut limited = std::process::Command::new("sh");
    limited.args([
        "-c",
        "trap '' XFSZ; ulimit -f 1; exec \"$0\" run --cases 10",
        env!("CARGO_BIN_EXE_vkimage"),
    ]);
    refuses(common::on_faulty(&mut limited, "").current_dir(folder.path()), "cannot write");
}

#[test]
fn a_closed_pipe_is_no_error() {
    let mut command = faulty("");
    let mut child = command
        .args(["generate", "--cases", "100000000"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let ended = Ended::from(child.wait_with_output().unwrap());
    assert_eq!((ended.code, ended.stderr.as_str()), (Some(0), ""));
}

#[test]
fn standard_input_is_read() {
    let mut child = faulty("")
        .args(["explain", "--json", "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(CASE.as_bytes()).unwrap();
    assert!(
        Ended::from(child.wait_with_output().unwrap())
            .stdout
            .starts_with(r#"{"verdict":"valid","vuids":[]"#)
    );
}

#[test]
fn an_invalid_case_is_kept_from_the_driver() {
    let folder = folder(&[("case", CASE.replace("\"width\": 4", "\"width\": 0").as_bytes())]);
    let stdout =
        exits(1, faulty("no-crash.always").args(["replay", "case"]).current_dir(folder.path()))
            .stdout;
    assert!(
        stdout.contains("VUID-VkImageCreateInfo-extent-00944") && !stdout.contains("no-crash"),
        "{stdout}"
    );
}

#[test]
fn accepted_findings_are_read_as_people_save_them() {
    let text =
        "\u{feff}\r\n  EXTENT-FLOOR : flags = vk_image_create_cube_compatible_bit # typed\r\n\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let folder = folder(&[("known", &utf16)]);
    let run = Run::of(
        faulty("extent-floor").current_dir(folder.path()),
        "--cases 1000 --seed 1 --known known",
    );
    assert_eq!((run.ended.code, run.findings()[0]["reason"].as_str()), (Some(0), Some("typed")));
}

#[test]
fn out_deletes_only_what_it_wrote() {
    let first = Run::of(&mut faulty("extent-floor"), "--cases 1000 --seed 1");
    let out = first.folder.path();
    let ours = out.join(first.findings()[0]["case_file"].as_str().unwrap());
    let theirs = out.join("findings/notes.json");
    std::fs::write(&theirs, "mine").unwrap();
    let second = exits(0, faulty("").args(["run", "--cases", "10", "--out"]).arg(out));
    assert_eq!((ours.exists(), theirs.exists()), (false, true));
    assert!(
        !(second.stdout + &second.stderr).contains('\u{1b}'),
        "no colour and no progress bar in a pipe"
    );
}

#[rstest]
fn completions(#[values("bash", "zsh", "fish")] shell: &str) {
    assert!(exits(0, vkimage().args(["completions", shell])).stdout.contains("replay"));
}

#[test]
fn a_misspelt_test_names_its_case_list() {
    let folder = folder(&[("list", b"vkimage.no-crush\n")]);
    let mut command = vkimage();
    command.current_dir(folder.path()).args(["deqp", "--deqp-caselist-file=list"]);
    refuses(&mut command, "list: no promise is called \"no-crush\"");
}
