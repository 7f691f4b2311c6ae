//! Reading case files and captures: every accepted spelling, the wording of errors, and damaged
//! input.

use rstest::rstest;

use super::*;
use crate::case::Value;
use crate::registry::{Field, Flags, Format, SType, Usage};

const CLEAN: &str = r#"{"imageType": "VK_IMAGE_TYPE_2D", "format": "VK_FORMAT_R8G8B8A8_UNORM",
 "extent": {"width": 64, "height": 32, "depth": 1}, "mipLevels": 1, "arrayLayers": 1,
 "samples": 1, "tiling": "VK_IMAGE_TILING_OPTIMAL", "usage": 5,
 "flags": ["VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT"],
 "pNext": [{"sType": "VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_CREATE_INFO",
            "pViewFormats": [
              "VK_FORMAT_R8G8B8A8_SRGB"]}]}"#;
const LIST: &str = "VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_CREATE_INFO";
const VKCUBE: &str = include_str!("../../../../tests/data/vkcube.gfxr-0.9.jsonl");
const CURRENT: &str = include_str!("../../../../tests/data/current-schema.gfxr.json");

fn clean() -> Case {
    Case::default().with(|case| {
        case.extent = [64, 32, 1];
        case.set_usage(Usage::TRANSFER_SRC | Usage::SAMPLED);
        case.set_flags(Flags::MUTABLE_FORMAT);
        case.set(Field::FORMAT_LIST, Value::list([Format::R8G8B8A8_SRGB]));
    })
}

/// The cases that were handed over, and the error after them.
fn outcome(source: impl Read) -> (Vec<Case>, Option<String>) {
    let mut cases = Vec::new();
    let result = read_from("in", source, |case| {
        cases.push(case);
        Ok(())
    });
    let error = result.err().map(|error| format!("{error:#}"));
    assert!(!error.iter().any(|text| text.contains('\n') || text.len() > 1000), "{error:?}");
    (cases, error)
}

fn cases(text: impl AsRef<[u8]>) -> Vec<Case> {
    let (cases, error) = outcome(text.as_ref());
    assert_eq!(error, None);
    cases
}

fn error(text: impl AsRef<[u8]>) -> String {
    outcome(text.as_ref()).1.expect("the text was accepted")
}

fn edited(from: &str, to: &str) -> String {
    assert!(CLEAN.contains(from));
    CLEAN.replacen(from, to, 1)
}

/// `text`, in which `@` is the clean case on one line.
fn laid_out(text: &str) -> String {
    text.replace('@', &CLEAN.replace('\n', ""))
}

fn captured(info: &str) -> String {
    format!(r#"{{"vkFunc":{{"name":"vkCreateImage","args":{{"pCreateInfo":{info}}}}}}}"#)
}

#[rstest]
#[case("@", 1)]
#[case("@\n@\n", 2)]
#[case("\n\n@\r\n \t\r\n@@", 3)]
#[case("[@]", 1)]
#[case("[\n@,\n@\n]\n", 2)]
#[case("[@][]\n@", 2)]
#[case("\u{feff}@\n\u{feff}@\n", 2)]
fn every_layout_is_read(#[case] layout: &str, #[case] count: usize) {
    assert_eq!(cases(laid_out(layout)), vec![clean(); count]);
}

#[rstest]
fn utf16_is_read(#[values("", "\u{feff}")] mark: &str, #[values(false, true)] big: bool) {
    let text = format!("{mark}{CLEAN}\n").replace('\n', "\r\n");
    let bytes = |unit: u16| if big { unit.to_be_bytes() } else { unit.to_le_bytes() };
    assert_eq!(cases(text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()), [clean()]);
}

#[rstest]
#[case("VK_IMAGE_TYPE_2D", "2d")]
#[case("VK_FORMAT_R8G8B8A8_UNORM", " r8g8b8a8_unorm ")]
#[case("\"VK_FORMAT_R8G8B8A8_UNORM\"", "37")]
#[case("VK_IMAGE_TILING_OPTIMAL", "vk_image_tiling_optimal")]
#[case("_MUTABLE_FORMAT_BIT", "_MUTABLE_FORMAT")]
#[case("64", "64.0")]
#[case("64", r#""0x40""#)]
#[case("\"samples\": 1", r#""samples": "VK_SAMPLE_COUNT_1_BIT""#)]
#[case(": 5", r#": "0x00000005""#)]
#[case(": 5", r#": "transfer_src | VK_IMAGE_USAGE_SAMPLED_BIT""#)]
#[case(": 5", r#": ["SAMPLED_BIT", 1]"#)]
#[case(": 5", r#": 5, "sType": "VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO""#)]
#[case(": 5", r#": 5, "sharingMode": "exclusive", "pQueueFamilyIndices": "NULL""#)]
#[case(LIST, "VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_CREATE_INFO_KHR")]
#[case(LIST, "image_format_list_create_info")]
#[case(LIST, "1000147000")]
#[case("\"pViewFormats", r#""pNext": null, "viewFormatCount": 1, "pViewFormats"#)]
fn every_spelling_gives_the_clean_case(#[case] from: &str, #[case] to: &str) {
    assert_eq!(cases(edited(from, to)), [clean()]);
    assert_eq!(edited(from, to).parse(), Ok(clean()));
}

#[rstest]
fn booleans_are_read(#[values("true", "1", "\"VK_TRUE\"", "\"true\"")] truth: &str) {
    let s_type = "DEDICATED_ALLOCATION_IMAGE_CREATE_INFO";
    let link = format!(r#"[{{"sType": "{s_type}", "dedicatedAllocation": {truth}}}, {{"#);
    assert_eq!(cases(edited("[{", &link))[0].int(Field::DEDICATED_ALLOCATION_NV), Some(1));
}

#[rstest]
#[case(
    "mipLevels",
    "miplevel",
    r#"2: miplevel: VkImageCreateInfo has no such member; did you mean "mipLevels"?"#
)]
#[case(
    "height",
    "hieght",
    r#"2: extent.hieght: VkExtent3D has no such member; did you mean "height"?"#
)]
#[case("usage", r"us\nage", r"3: us\nage: VkImageCreateInfo has no such member")]
#[case("sType", "stype", r#"5: pNext[0].stype: did you mean "sType"?"#)]
#[case("\"imageType", "\"index\": 1, \"imageType", "1: index: VkImageCreateInfo has no such")]
#[case(
    "_SRGB",
    "_SRBG",
    "7: pNext[0].pViewFormats[0]: \"VK_FORMAT_R8G8B8A8_SRBG\" is not a VkFormat; \
     did you mean \"VK_FORMAT_R8G8B8A8_SRGB\"?"
)]
#[case(
    ": 5",
    r#": "storage|sampeld""#,
    "3: usage: \"sampeld\" is not a VkImageUsageFlagBits; \
     did you mean \"VK_IMAGE_USAGE_SAMPLED_BIT\"?"
)]
#[case("\"mipLevels\": 1,", "", r#"1: "mipLevels" is missing"#)]
#[case(", \"depth\": 1", "", r#"2: extent: "depth" is missing"#)]
#[case("32", "32, \"width\": 1", "2: extent.width: this member is given twice")]
#[case("64", "4294967296", "2: extent.width: expected a whole number of at most 32 bits")]
#[case("64", "-1", "2: extent.width: expected a whole number")]
#[case("64", "1.5", "2: extent.width: expected a whole number")]
#[case("64", "1e999", "2: extent.width: number out of range")]
#[case(": 5", ": \"0x100000000\"", "3: usage: expected a whole number of at most 32 bits")]
#[case(": 5", ": -1", "3: usage: expected a whole number")]
#[case(": 5", ": null", "3: usage: expected a mask of VkImageUsageFlagBits, found null")]
#[case("\"VK_IMAGE_TYPE_2D\"", "[]", "1: imageType: expected a name or number of VkImageType")]
#[case(": 5", ": 5, \"sType\": 1", "3: sType: expected VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO")]
#[case(": 5,", ": 5", "4: expected `,` or `}`")]
#[case("OPTIMAL\"", "OPTIMAL", "3: expected `,` or `}`")]
fn a_mistake_gets_its_line_and_path(#[case] from: &str, #[case] to: &str, #[case] start: &str) {
    let error = error(edited(from, to));
    assert!(error.starts_with(&format!("in:{start}")), "{error}");
}

#[rstest]
#[case("", 0, "in: the file holds no case")]
#[case("\u{feff} \r\n[]", 0, "in: the file holds no case")]
#[case("{\"header\": {}}", 0, "in: the capture has no call to vkCreateImage")]
#[case("@\n\n{\"flags\":\n1", 1, "in:3: the file ends inside the record that begins here")]
#[case("[@,\n@", 2, "in:2: the file ends inside an array")]
#[case("[@,\n{}]", 1, "in:2: [1]: \"imageType\" is missing")]
#[case("[@\n@]", 1, "in:2: expected `,` or `]`, found `{`")]
#[case("[@,]", 1, "in:1: expected the `{` of a case, found `]`")]
#[case("@\n# note", 1, "in:2: expected the `{` of a case, found `#`")]
#[case("[[@]]", 0, "in:1: expected the `{` of a case, found `[`")]
#[case("@\n{\"index\": 1 2}", 1, "in:2: expected `,` or `}`")]
#[case("GFXR\0\0\0\0", 0, "in:1: this capture is binary; run gfxrecon-convert")]
fn a_broken_file_gives_its_cases_and_then_the_error(
    #[case] layout: &str,
    #[case] count: usize,
    #[case] error: &str,
) {
    assert_eq!(outcome(laid_out(layout).as_bytes()), (vec![clean(); count], Some(error.into())));
}

#[rstest]
#[case("VK_STRUCTURE_TYPE_IMAGE_FORMAT_LSIT_CREATE_INFO")]
#[case("VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_CRATE_INFO")]
#[case("VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_INFO")]
#[case("VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_CREATE_INFO_EXT")]
#[case("VK_STRUCTRE_TYPE_IMAGE_FORMAT_LIST_CREATE_INFO")]
#[case("image_fromat_list_create_info")]
fn a_near_miss_is_a_slip_except_in_a_capture(#[case] name: &str) {
    let text = edited(LIST, name);
    let problem = format!("{name:?} is not a VkStructureType; did you mean {LIST:?}?");
    assert_eq!(error(&text), format!("in:5: pNext[0].sType: {problem}"));
    assert!(cases(captured(&text))[0].has(SType::UNKNOWN));
}

#[rstest]
#[case(edited(LIST, "VK_STRUCTURE_TYPE_IMAGE_HOLOGRAM_CREATE_INFO_EXT"), SType::UNKNOWN)]
#[case(edited(LIST, "unknown"), SType::UNKNOWN)]
#[case(edited(LIST, "0x7000000"), SType(0x700_0000))]
#[case(captured(&edited(LIST, "0x7000000")), SType::UNKNOWN)]
#[case(captured(&edited(LIST, "Unhandled VkStructureType")), SType::UNKNOWN)]
fn a_strange_struct_keeps_the_rest_of_the_chain(#[case] text: String, #[case] expected: SType) {
    let next = r#"{"sType": "IMAGE_SWAPCHAIN_CREATE_INFO", "swapchain": "VK_NULL_HANDLE"}"#;
    let text = text.replace("\"pViewFormats", &format!("\"pNext\": {next}, \"pViewFormats"));
    let chain: Vec<_> = cases(text)[0].chain.iter().map(|link| link.s_type).collect();
    assert_eq!(chain, [expected, SType::SWAPCHAIN]);
}

#[test]
fn limits_are_exact() {
    let formats = |count: usize| edited("\"VK_FORMAT_R8G8B8A8_SRGB\"", &vec!["1"; count].join(","));
    assert_eq!(cases(formats(4096))[0].count(Field::FORMAT_LIST), 4096);
    assert!(error(formats(4097)).ends_with("Formats: an array may hold at most 4096 elements"));

    let chain = |count: usize| edited("[{", &format!("[{}{{", "{\"sType\":0},".repeat(count - 1)));
    assert_eq!(cases(chain(256))[0].chain.len(), 256);
    assert_eq!(error(chain(257)), "in:5: pNext: a chain may hold at most 256 structs");

    let nested = |depth| edited(": 5", &format!(":{}5{}", "[".repeat(depth), "]".repeat(depth)));
    assert_eq!(cases(nested(63)), [clean()]);
    assert_eq!(error(nested(64)), "in:3: usage: values may nest at most 64 deep");

    let padded = |size: usize| edited("{", &format!("{{{}", " ".repeat(size - CLEAN.len())));
    assert_eq!(cases(padded(1 << 20)), [clean()]);
    assert_eq!(error(padded((1 << 20) + 1)), "in:1: a record may be at most 1 MiB long");
}

#[rstest]
#[case("{\"format\": \"", b'x', "in:1: a record may be at most 1 MiB long")]
#[case("{\"usage\": ", b'[', "in:1: usage: values may nest at most 64 deep")]
#[case("", 0, "in:1: expected the `{` of a case, found `\\x00`")]
fn endless_input_is_refused(#[case] start: &str, #[case] filler: u8, #[case] error: &str) {
    assert_eq!(outcome(start.as_bytes().chain(io::repeat(filler))).1.unwrap(), error);
}

#[test]
fn an_array_is_visited_before_it_ends_and_the_visitor_keeps_its_error() {
    let start = laid_out("[@,");
    let endless = start.as_bytes().chain(io::repeat(b' '));
    let closed = |_| Err(io::Error::from(io::ErrorKind::BrokenPipe).into());
    let error = read_from("in", endless, closed).unwrap_err();
    assert_eq!(format!("{error:#}"), "broken pipe");
    assert!(error.is::<io::Error>());
}

#[test]
fn a_file_is_named_in_its_errors() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("my case (2).json");
    let read = || read_file(&path, |_| Ok(())).unwrap_err().to_string();
    assert!(read().starts_with(&format!("cannot read {}: ", path.display())));
    std::fs::write(&path, "\n{}").unwrap();
    assert_eq!(read(), format!("{}:2: \"imageType\" is missing", path.display()));
}

#[test]
fn a_real_capture_of_vkcube_is_read() {
    let summaries: Vec<_> = cases(VKCUBE).iter().map(Case::to_string).collect();
    let depth = "D16_UNORM 2D 500x500 OPTIMAL usage=DEPTH_STENCIL_ATTACHMENT";
    let texture = "R8G8B8A8_UNORM 2D 256x256 LINEAR usage=SAMPLED initialLayout=PREINITIALIZED";
    assert_eq!(summaries, [depth, texture]);
}

#[test]
fn the_current_schema_is_read_as_an_array_and_as_lines() {
    let [scanout, video] = &cases(CURRENT)[..] else { panic!("not two cases") };
    assert_eq!(scanout.flags(), Flags::MUTABLE_FORMAT);
    assert_eq!(scanout.modifiers().collect::<Vec<_>>(), [0x0200_0000_0000_0001, 0]);
    assert_eq!(scanout.int(Field::SWAPCHAIN), Some(0x1c));
    assert_eq!(scanout.queue_family_indices(), [Value::Int(0), Value::Int(2)]);
    assert_eq!(video.usage(), Usage::SAMPLED | Usage::VIDEO_DECODE_DST);
    assert_eq!(video.profiles().next().unwrap().chain[0].members[0], Value::Int(100));

    let records: Vec<serde_json::Value> = serde_json::from_str(CURRENT).unwrap();
    let lines: Vec<_> = records.iter().map(ToString::to_string).collect();
    assert_eq!(cases(lines.join("\n")), cases(CURRENT));
}

#[test]
fn a_value_that_the_converter_lost_is_reported() {
    let error = error(VKCUBE.replace("VK_FORMAT_D16_UNORM", "Unhandled VkFormat"));
    let problem = "gfxrecon-convert lost this VkFormat; use a newer version";
    assert_eq!(error, format!("in:5: vkFunc.args.pCreateInfo.format: {problem}"));
}

#[rstest]
#[case(r#"{"index":1,"function":{"name":"vkCreateShaderModule","args":{"pCode":""#, "\"}}}\n")]
#[case(r#"{"index":1,"meta":{"data":""#, "\"}}\n")]
fn other_records_may_be_of_any_size(#[case] start: &str, #[case] end: &str) {
    let huge = || start.as_bytes().chain(io::repeat(b'{').take(3 << 20));
    let whole = huge().chain(end.as_bytes()).chain(VKCUBE.as_bytes());
    assert_eq!(outcome(whole), (cases(VKCUBE), None));
    assert_eq!(outcome(huge()).1, Some(format!("in:1: {CUT_OFF}")));
}

#[rstest]
#[case::lines(VKCUBE)]
#[case::array(CURRENT)]
fn a_capture_cut_anywhere_gives_its_whole_cases(#[case] capture: &str) {
    let all = cases(capture);
    let mut most = 0;
    for length in 1..capture.trim_end().len() {
        let (read, error) = outcome(&capture.as_bytes()[..length]);
        assert!(all.starts_with(&read) && read.len() >= most);
        most = read.len();
        let is_between_lines = capture == VKCUBE && capture[length - 1..=length].contains('\n');
        assert!(is_between_lines || error.is_some_and(|it| it.contains("the file ends inside")));
    }
    assert_eq!(most, all.len());
}

#[test]
fn a_record_of_a_capture_is_lost_alone() {
    let good = laid_out(&captured("@"));
    let huge = good.replacen("\"usage", &format!("{}\"usage", " ".repeat(2 << 20)), 1);
    let damaged = [
        (good.replace("VK_IMAGE_TILING_OPTIMAL", "Unhandled VkImageTiling"), "lost this"),
        (good.replace(": 5", r#": "VK_IMAGE_USAGE_HOLOGRAM_BIT""#), "is not a VkImageUsage"),
        (captured("null"), "expected an object, found null"),
        (good.replace(": 5,", ": 5"), "expected `,` or `}`"),
        (huge, "at most 1 MiB"),
        ("[gfxrecon] WARNING - {".to_owned(), "no record"),
        ("done".to_owned(), "no record"),
    ];
    let cut = (1..good.len()).map(|length| (good[..length].to_owned(), BROKEN_OFF));
    for (record, problem) in damaged.into_iter().chain(cut) {
        let (read, error) = outcome(format!("{good}\n{record}\r\n{good}\n").as_bytes());
        let error = error.unwrap();
        assert!(error.starts_with("in:2: ") && error.contains(problem), "{error}");
        assert!(read == [clean(), clean()] && !error.contains("also"), "{error}");
    }
}

#[rstest]
#[case::bare_word(
    r#"{"index":4,"vkFunc":{"name":"vkQueueSubmit","args":{"a":[Unhandled VkThing]}}}"#
)]
#[case::no_number(r#"{"index":4,"function":{"name":"vkCmdSetDepthBias","args":{"a":-nan}}}"#)]
#[case::open_string(r#"{"index":4,"vkFunc":{"name":"vkSetName","args":{"a":"x"y"}}}"#)]
#[case::closed_early(r#"{"index":4,"vkFunc":{"name":"vkSetName","args":{"a":]]],"b":1}}}"#)]
#[case::no_call(r#"{"index":4,"meta":{"name":fill}}"#)]
fn a_broken_record_of_another_call_is_skipped(#[case] broken: &str) {
    let good = laid_out(&captured("@"));
    assert_eq!(cases(format!("{good}\n{broken}\n{good}\n")), [clean(), clean()]);
}

#[test]
fn a_broken_record_that_has_swallowed_an_image_is_lost() {
    let good = laid_out(&captured("@"));
    for end in ["", "}}"] {
        let text = format!("{good}\n{{\"vkFunc\":{{\"name\":\"vkQueueSubmit\",{good}{end}\n{good}");
        assert!(error(text).starts_with("in:2: "));
    }
}

#[test]
fn the_error_of_a_capture_has_the_line_of_each_death() {
    let (good, bad) = (laid_out(&captured("@")), captured("null"));
    let (read, said) = outcome(format!("[{bad},\n{good},\n{bad},\n{good}").as_bytes());
    assert_eq!(read, [clean(), clean()]);
    let said = said.unwrap();
    assert!(
        said.starts_with("in:1: [0].vkFunc") && said.ends_with("also lost: line 3, 4"),
        "{said}"
    );
    assert!(error(format!("{bad}\n").repeat(100)).contains(" 20, 21 and 79 more"));
}

#[test]
fn the_invalid_profile_of_each_codec_is_read() {
    for codec in ["H264_PROFILE_IDC", "H265_PROFILE_IDC", "AV1_PROFILE", "VP9_PROFILE"] {
        let name = format!("STD_VIDEO_{codec}_INVALID");
        let video = &cases(CURRENT.replace("STD_VIDEO_H264_PROFILE_IDC_HIGH", &name))[1];
        assert_eq!(video.profiles().next().unwrap().chain[0].members[0], Value::Int(0x7fff_ffff));
    }
}

#[test]
fn damage_gives_one_line_and_no_panic() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for text in [CLEAN, CURRENT].repeat(300) {
        let mut bytes = text.as_bytes().to_vec();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..bytes.len());
            bytes[at] = *rng.choice(b"{}[]\",:\\\n\0-9e\xff").unwrap();
        }
        refused += usize::from(outcome(&bytes[..]).1.is_some());
    }
    assert!(refused > 300, "{refused}");
}
