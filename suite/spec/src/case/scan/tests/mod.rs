//! Each test gives a text and all that may be read from it. Anything more would be a wrong member.

use rstest::rstest;

use super::scan;

macro_rules! seed {
    ($name:literal) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../../corpus/scan_text/", $name, ".txt"))
    };
}

// These come after the macro, so that they can use it.
mod doubts;
mod printer;
mod programs;

fn read(text: &str) -> String {
    let found = scan(text).unwrap();
    found.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n")
}

#[rstest]
#[case::seed(seed!("message"), "flags=CUBE_COMPATIBLE|? arrayLayers=2")]
#[case::limit_after_value(
    "vkCreateImage(): pCreateInfo->extent.width (9000) exceeds the maximum image extent width (8192) for format VK_FORMAT_R8_UNORM.",
    "format=R8_UNORM extent=9000x?x?"
)]
#[case::initials(
    "vkCreateImage(): pCreateInfo->extent (w = 9, h = 4, d = 1) is odd.",
    "extent=9x4x1"
)]
#[case::either_bit(
    "vkCreateImage(): pCreateInfo->usage has VK_IMAGE_USAGE_SAMPLED_BIT or VK_IMAGE_USAGE_STORAGE_BIT set but mipLevels is zero.",
    "mipLevels=0"
)]
#[case::a_missing_struct(
    "vkCreateImage(): pCreateInfo->samples is 4, but pNext is missing VkImageFormatListCreateInfo.",
    "samples=4"
)]
#[case::a_member_of_a_link(
    "vkCreateImage(): pCreateInfo->pNext<VkImageCompressionControlEXT>.flags is VK_IMAGE_COMPRESSION_DISABLED_EXT.",
    "+VkImageCompressionControlEXT(flags=DISABLED)"
)]
#[case::list_of_objects(
    "VUID-VkImageCreateInfo-usage-00966 | vkCreateImage(): no.\n[0] 0x55, type: 2, name: NULL",
    "no value is given"
)]
#[case::wrapped_name("vkCreateImage(): format (VK_FORMAT_R8G8_UN\nORM)", "format=R8G8_UNORM")]
#[case::two_messages(
    "vkCreateImage(): pCreateInfo->mipLevels (7) is bad.\nvkCreateImageView(): pCreateInfo->format (VK_FORMAT_R8_UINT) too.\nvkCreateImage(): pCreateInfo->mipLevels (9) too.",
    "mipLevels=7\nmipLevels=9"
)]
#[case::colours(
    "\x1b[31mvkCreateImage():\x1b[0m pCreateInfo->arrayLayers (\x1b[1m3\x1b[0m)",
    "arrayLayers=3"
)]
#[case::prose(
    "It fails for a VK_FORMAT_D16_UNORM image with VK_IMAGE_USAGE_STORAGE_BIT, but not VK_IMAGE_TILING_LINEAR.",
    "format=D16_UNORM usage=STORAGE|?"
)]
#[case::what_explain_prints(
    "flags=ALIAS|? format=R8_UNORM samples=2",
    "flags=ALIAS|? format=R8_UNORM samples=2"
)]
fn a_message_gives_only_its_values(#[case] text: &str, #[case] expected: &str) {
    assert_eq!(read(text), expected);
}

const PLAIN: &str = "R8_UNORM 2D 4x2 OPTIMAL usage=SAMPLED";

#[rstest]
#[case::c(seed!("program"), "R8_UNORM 2D 256x256 OPTIMAL usage=TRANSFER_DST|SAMPLED flags=MUTABLE_FORMAT +FORMAT_LIST([R8_UNORM, R8_UINT])")]
#[case::c_in_order(
    "const VkImageCreateInfo x = { VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO, // VkStructureType sType;\n DE_NULL, 0u, VK_IMAGE_TYPE_2D, VK_FORMAT_R8_UNORM, { 4u, 2u, 1u }, 1u, 1u,\n\
     VK_SAMPLE_COUNT_1_BIT, VK_IMAGE_TILING_OPTIMAL, VK_IMAGE_USAGE_SAMPLED_BIT, VK_SHARING_MODE_EXCLUSIVE, 0u, DE_NULL, VK_IMAGE_LAYOUT_UNDEFINED };",
    PLAIN
)]
#[case::hpp_constructor(
    "vk::ImageCreateInfo x({}, vk::ImageType::e2D, vk::Format::eR8Unorm, vk::Extent3D{4, 2, 1}, 1, 1, vk::SampleCountFlagBits::e1, vk::ImageTiling::eOptimal, vk::ImageUsageFlagBits::eSampled);",
    PLAIN
)]
#[case::hpp_setters(
    "vk::ImageCreateInfo x;\nx.setImageType(vk::ImageType::e2D).setFormat(vk::Format::eR8Unorm)\n  .setExtent({4, 2, 1}).setMipLevels(1).setArrayLayers(1).setUsage(vk::ImageUsageFlagBits::eSampled);",
    PLAIN
)]
#[case::vulkano(
    "Image::new(a, ImageCreateInfo { format: Format::R8_UNORM, extent: [4, 2, 1], usage: ImageUsage::SAMPLED, ..Default::default() },\n\
     AllocationCreateInfo { usage: MemoryUsage::Upload, ..Default::default() })",
    PLAIN
)]
#[case::ash_literal(
    "let width = 4;\nlet x = vk::ImageCreateInfo { image_type: vk::ImageType::TYPE_2D, format: vk::Format::R8_UNORM, extent: vk::Extent3D { width, height: 2, depth: 1 },\n\
     mip_levels: 1, array_layers: 1, samples: vk::SampleCountFlags::TYPE_1, usage: vk::ImageUsageFlags::SAMPLED, ..Default::default() };",
    PLAIN
)]
#[case::c_sharp(
    "var x = new ImageCreateInfo { SType = StructureType.ImageCreateInfo, ImageType = ImageType.Type2D, Format = Format.R8Unorm, Samples = SampleCountFlags.Count4Bit };",
    "imageType=2D format=R8_UNORM samples=4"
)]
#[case::debugger(
    "$1 = {sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO, pNext = 0x0, flags = 0, imageType = VK_IMAGE_TYPE_2D, format = VK_FORMAT_R8_UNORM, extent = {width = 4, height = 2, depth = 1},\n\
     mipLevels = 1, arrayLayers = 1, samples = VK_SAMPLE_COUNT_1_BIT, tiling = VK_IMAGE_TILING_OPTIMAL, usage = 4, sharingMode = VK_SHARING_MODE_EXCLUSIVE, queueFamilyIndexCount = 0,\n\
     pQueueFamilyIndices = 0x0, initialLayout = VK_IMAGE_LAYOUT_UNDEFINED}",
    PLAIN
)]
#[case::dump(seed!("dump"), "R8_UNORM 2D 30x20 DRM_FORMAT_MODIFIER usage=SAMPLED sharingMode=CONCURRENT[0, 2] +DRM_FORMAT_MODIFIER_EXPLICIT(0, [(0, 0, 64, 0, 0)])")]
#[case::line(seed!("line"), "S8_UINT 2D 3x5 OPTIMAL samples=4 usage=SAMPLED sharingMode=CONCURRENT[1, 0] +STENCIL_USAGE(SAMPLED|STORAGE)")]
#[case::builder(
    seed!("builder"),
    "flags=0 imageType=3D extent=8x4x2 arrayLayers=1 samples=1 tiling=OPTIMAL usage=STORAGE|? sharingMode=EXCLUSIVE initialLayout=UNDEFINED \
     +VkExternalMemoryImageCreateInfo(handleTypes=OPAQUE_FD)"
)]
#[case::not_initialised(
    "VkImageCreateInfo x;\nx.mipLevels = 3;\nview.format = VK_FORMAT_R8_UINT;",
    "mipLevels=3"
)]
#[case::not_declared(
    "a.format = VK_FORMAT_R8_UINT;\nb.format = VK_FORMAT_S8_UINT;\nb.arrayLayers = 2;",
    "format=S8_UINT arrayLayers=2"
)]
#[case::cut_off("VkImageCreateInfo x = {\n  .mipLevels = 3,", "mipLevels=3")]
#[case::from_a_helper("VkImageCreateInfo x = make_info();\nx.arrayLayers = 6;", "arrayLayers=6")]
#[case::arithmetic(
    "x.mipLevels = 4 - base;\nx.arrayLayers = 6 * cubes;\nx.samples = msaa ? 4 : 1;\nx.tiling = 1;",
    "tiling=LINEAR"
)]
#[case::a_variable_named_like_a_value(
    "x.tiling = linear;\nx.usage = storage;\nx.mipLevels = 1;",
    "mipLevels=1"
)]
#[case::a_variable_that_changes(
    "int n = 0;\nload(path, &n);\nx.arrayLayers = n;\nx.mipLevels = 2;",
    "mipLevels=2"
)]
#[case::under_a_condition(
    "x.mipLevels = 1;\nx.samples = 1;\nif (big) {\n  x.samples = 8;\n}\nx.arrayLayers = 2;",
    "mipLevels=1 arrayLayers=2"
)]
#[case::used_twice(
    "VkImageCreateInfo x;\nx.mipLevels = 1;\nvkCreateImage(d, &x, 0, &a);\nx.mipLevels = 2;\nvkCreateImage(d, &x, 0, &b);",
    "mipLevels=1\nmipLevels=2"
)]
#[case::query_beside_create_info(
    "VkPhysicalDeviceImageFormatInfo2 q = {.format = VK_FORMAT_R8_UINT};\nVkImageCreateInfo x;\nx.mipLevels = 2;",
    "mipLevels=2"
)]
#[case::another_struct("VkImageViewCreateInfo v = {.format = VK_FORMAT_R8_UINT};", "")]
#[case::nothing("The width of the window is too small.", "")]
fn a_program_gives_what_its_language_means(#[case] text: &str, #[case] expected: &str) {
    assert_eq!(read(text), expected);
}

#[test]
fn a_member_that_c_leaves_out_is_zero() {
    let found = scan("VkImageCreateInfo x = {.extent = {.width = 4, .height = 2}};").unwrap();
    assert!(found[0].is_whole());
    assert_eq!((found[0].case.extent, found[0].case.samples), ([4, 2, 0], 0));
}

#[rstest]
#[case("mipLevels = 1\nmipLevels = 2", 2, "mipLevels has two readings, 1 and 2")]
#[case(
    "usage: VkImageUsageFlags = 1 (VK_IMAGE_USAGE_SAMPLED_BIT)",
    1,
    "two readings, TRANSFER_SRC and SAMPLED"
)]
#[case("\nformat = VK_FORMAT_R8G8B8A8_UNROM", 2, "did you mean \"VK_FORMAT_R8G8B8A8_UNORM\"?")]
#[case("format = VK_FORMAT_OF_MY_OWN_MAKING", 1, "is not a VkFormat$")]
#[case("mipLevels = 5000000000", 1, "does not fit in 32 bits")]
#[case("R8_UNORM 2D 1x1 OPTIMAL usage=SAMPLED +FORMAT_LIST([R8_UNORM", 1, "cannot be read")]
fn a_mistake_is_named(#[case] text: &str, #[case] line: u32, #[case] problem: &str) {
    let mistake = scan(text).unwrap_err();
    assert!(
        mistake.line == line && format!("{}$", mistake.problem).contains(problem),
        "{mistake:?}"
    );
}

/// What would take quadratic time runs out of steps, and what would nest without end stops.
#[rstest]
#[case("a = b; b = a; int a = b; int b = a; x.mipLevels = a; x.extent = a;", "")]
#[case("x.usage = ", "(")]
#[case("VkImageCreateInfo x = {", "VkImageCreateInfo x = {")]
#[case(
    "VkImageFormatListCreateInfo l = {}; l.pNext = &l; VkImageCreateInfo x = {}; x.pNext = &l;",
    "vkCreateImage(d, &x);"
)]
#[case("x.format = A", "::A")]
#[case("x.", "extent.")]
#[case("x.usage = ", "(int)")]
#[case("VkImageCreateInfo x = {};", "if (a) { x.mipLevels = 1; ")]
#[case("VkImageCreateInfo x = {.pNext = ", "&(VkImageFormatListCreateInfo){.pNext = ")]
fn a_tangled_text_ends(#[case] start: &str, #[case] repeated: &str) {
    match scan(&(start.to_owned() + &repeated.repeat(20_000))) {
        Ok(found) => assert!(found.len() <= 1),
        Err(mistake) => assert!(mistake.problem.contains("too tangled"), "{mistake:?}"),
    }
}

#[test]
fn no_cut_of_a_seed_panics() {
    for seed in [seed!("message"), seed!("program"), seed!("builder"), seed!("line")] {
        for cut in 0..seed.len() {
            super::assert_reads_back(&seed[..cut]);
            super::assert_reads_back(&seed[cut..]);
        }
        assert_eq!(scan(seed).unwrap().len(), 1);
    }
}

#[rstest]
fn any_line_ending_reads_the_same(#[values("\r\n", "\r")] end: &str) {
    assert_eq!(read(&seed!("dump").replace('\n', end)), read(seed!("dump")));
}
