//! Texts that invite a wrong reading, each with all that may be read from it.

use rstest::rstest;

use super::read;

/// What is known of a program after it has given these two members.
fn after_two_members(code: &str) -> String {
    read(&format!(
        "VkImageCreateInfo x;\nx.mipLevels = 2;\nx.samples = 1;\n{code}\nx.arrayLayers = 3;"
    ))
}

#[rstest]
#[case::shift("x.mipLevels = 8 >> 1;")]
#[case::shift_of_a_constant("const int n = 8;\nx.mipLevels = n >> 1;")]
#[case::next_line("x.mipLevels = 8\n    - base;")]
#[case::plus_on_the_next_line("x.mipLevels = 8\n    + base;")]
#[case::logic("x.mipLevels = 8 && wanted;")]
#[case::octal("x.mipLevels = 010;")]
#[case::helper_named_like_a_type("x.mipLevels = VkLevelsFor(8);")]
#[case::method("x.mipLevels = 8.min(most);")]
#[case::increment("x.mipLevels++;")]
#[case::decrement("--x.mipLevels;")]
#[case::halving("x.mipLevels >>= 1;")]
#[case::address("count_levels(file, &x.mipLevels);")]
#[case::reference("count_levels(file, x.mipLevels);")]
#[case::else_branch("if (a) f(); else x.mipLevels = 8;")]
#[case::ternary("big ? x.mipLevels = 8 : f();")]
#[case::ternary_else("big ? f() : x.mipLevels = 8;")]
#[case::short_circuit("big && (x.mipLevels = 8);")]
#[case::loop_that_may_break("while (a) { x.mipLevels = 8; if (b) break; x.mipLevels = 2; }")]
#[case::lambda("each(passes, [&]() { x.mipLevels = 8; });")]
#[case::tuple("(x.mipLevels, n) = measure();")]
#[case::directive("#ifndef SMALL\nx.mipLevels = 8;\n#endif")]
#[case::directive_in_a_value("x.mipLevels = 8\n#if A\n  * 2\n#endif\n;")]
#[case::python("if big:\n    f()\n    x.mipLevels = 8")]
#[case::incremented_variable("int n = 0;\nwhile (more()) n++;\nx.mipLevels = n;")]
#[case::variable_by_reference("int n = 0;\ncount(n);\nx.mipLevels = n;")]
#[case::default_of_a_parameter("void f(int n = 8);\nx.mipLevels = n;")]
#[case::default_of_a_member("struct Options { int n = 8; };\nx.mipLevels = n;")]
#[case::constant_of_another_block("{ const int n = 8; }\nx.mipLevels = n;")]
#[case::macro_with_a_fallback("#ifndef N\n#define N 8\n#endif\nx.mipLevels = N;")]
fn one_member_becomes_unknown(#[case] code: &str) {
    assert_eq!(after_two_members(code), "arrayLayers=3 samples=1");
}

#[rstest]
#[case::by_address("load_header(file, &x);")]
#[case::by_reference("load_header(file, x);")]
#[case::method("x.fit(window);")]
#[case::copy("x = pattern;")]
#[case::memcpy("memcpy(&x, pattern, sizeof x);")]
#[case::conditional_reset("if (a) memset(&x, 0, sizeof(x));")]
#[case::label("if (a) goto done;\nx.mipLevels = 8;\ndone:")]
fn every_member_becomes_unknown(#[case] code: &str) {
    assert_eq!(after_two_members(code), "arrayLayers=3");
}

#[rstest]
#[case::line_comment("// x.mipLevels = 8;")]
#[case::comment_after_a_name("f(a/* x.mipLevels = 8; */);")]
#[case::string("puts(\"x.mipLevels = 8; /* {\");")]
#[case::glob("load(\"maps/*.png\");")]
#[case::reading("printf(\"%u\", x.mipLevels);\nint n = x.mipLevels + 1;")]
#[case::same_value_under_a_condition("if (a) x.mipLevels = 2;")]
#[case::block_that_always_runs("x.mipLevels = 8;\n{ x.mipLevels = 2; }")]
#[case::shadow("{ VkSamplerCreateInfo x; x.mipLevels = 8; }")]
#[case::another_type("TextureSpec spec;\nspec.mipLevels = 8;")]
#[case::another_member("spec.mipLevels = 8;\nspec.label = name;")]
#[case::local_variable("int mipLevels = 8;")]
#[case::constant_parameter("void show(const VkImageCreateInfo *it);\nshow(&x);")]
#[case::member_for_a_command(
    "vkGetPhysicalDeviceSparseImageFormatProperties(gpu, f, t, x.samples, u, 0, &n, 0);"
)]
#[case::pointer_of_vulkan("VkDeviceImageMemoryRequirements ask = {.pCreateInfo = &x};")]
fn nothing_changes(#[case] code: &str) {
    assert_eq!(after_two_members(code), "mipLevels=2 arrayLayers=3 samples=1");
}

#[rstest]
#[case::last_wins("x.mipLevels = 1;\nx.mipLevels = 2;", "mipLevels=2")]
#[case::separator("x.extent.width = 2'048;\nx.mipLevels = 9;", "extent=2048x?x? mipLevels=9")]
#[case::helper_named_like_a_struct(
    "VkImageCreateInfo x = DepthInfo();\nx.mipLevels = 2;",
    "mipLevels=2"
)]
#[case::helper_named_as_the_type(
    "auto x = init::ImageCreateInfo(kind, 4);\nx.mipLevels = 2;",
    "mipLevels=2"
)]
#[case::helper_named_like_a_mask("x.usage = PickUsageFlags();\nx.mipLevels = 2;", "mipLevels=2")]
#[case::helper_for_the_extent("x.extent = MipExtent(64, 64, 2);\nx.mipLevels = 2;", "mipLevels=2")]
#[case::own_enum("x.usage = Bind::Storage;\nx.tiling = LINEAR;\nx.mipLevels = 2;", "mipLevels=2")]
#[case::masked_bits(
    "x.usage = (VK_IMAGE_USAGE_STORAGE_BIT | more) & allowed;\nx.mipLevels = 2;",
    "mipLevels=2"
)]
#[case::bit_under_a_directive(
    "x.usage = VK_IMAGE_USAGE_SAMPLED_BIT;\n#ifdef COMPUTE\nx.usage |= VK_IMAGE_USAGE_STORAGE_BIT;\n#endif",
    "usage=SAMPLED|?"
)]
#[case::undeclared_under_a_condition(
    "if (a)\n  x.mipLevels = 2;\nx.arrayLayers = 3;",
    "arrayLayers=3"
)]
#[case::undeclared_in_a_function("void f() {\n  m.info.mipLevels = 2;\n}", "mipLevels=2")]
#[case::part_of_what_is_passed(
    "m.info.mipLevels = 2;\nfill(&m);\nm.info.arrayLayers = 3;",
    "arrayLayers=3"
)]
#[case::created_under_the_condition(
    "VkImageCreateInfo x;\nif (a) {\n  x.mipLevels = 2;\n  vkCreateImage(d, &x, 0, &i);\n} else {\n  x.arrayLayers = 3;\n  vmaCreateImage(a, &x, &b, &i);\n}",
    "mipLevels=2\narrayLayers=3"
)]
#[case::alias(
    "VkImageCreateInfo x = {};\nauto& y = x;\nx.mipLevels = 0;\ngrow(y);",
    "no value is given"
)]
#[case::copy(
    "VkImageCreateInfo a;\na.mipLevels = 2;\nVkImageCreateInfo b = a;\nb.samples = 1;",
    "mipLevels=2 samples=1"
)]
#[case::copy_constructor("vk::ImageCreateInfo x(pattern);\nx.mipLevels = 2;", "mipLevels=2")]
#[case::returned(
    "VkImageCreateInfo base() {\n  VkImageCreateInfo x = {};\n  x.mipLevels = 2;\n  return x;\n}",
    "mipLevels=2"
)]
#[case::ellipsis("VkImageCreateInfo x = {};\n...\nx.mipLevels = 2;", "mipLevels=2")]
#[case::ellipsis_in_a_comment(
    "VkImageCreateInfo x = {\n  .mipLevels = 2,\n  // ...\n};",
    "mipLevels=2"
)]
#[case::directive_in_an_initialiser(
    "VkImageCreateInfo x = {\n#if A\n  .samples = 4,\n#endif\n  .mipLevels = 2,\n};",
    "mipLevels=2"
)]
#[case::sides_without_braces(
    "VkImageCreateInfo x = {VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO, next, f, t, VK_FORMAT_R8_UNORM, w, h, 1, 5, 1};",
    "format=R8_UNORM"
)]
#[case::literal_inside_a_value(
    "x.format = pick(Options{.mipLevels = 8});\nx.arrayLayers = 3;",
    "arrayLayers=3"
)]
#[case::braces_of_another_type(
    "Options o{\n  .mipLevels = 8,\n};\nx.format = VK_FORMAT_R8_UINT;",
    "format=R8_UINT"
)]
#[case::getter("mipLevels = 2\nassert(image().samples() > one)", "mipLevels=2")]
#[case::parameter("void f(int n, VkImageCreateInfo *x) {\n  x->mipLevels = 2;\n}", "mipLevels=2")]
#[case::closure_that_runs_later(
    "VkImageCreateInfo x;\nauto f = [&] { x.mipLevels = 2; };\nx.mipLevels = 0;\nf();",
    "no value is given"
)]
#[case::elements_of_a_loop(
    "all[0].mipLevels = 0;\nfor (auto& it : all) grow(it);\nall[0].arrayLayers = 3;",
    "arrayLayers=3"
)]
#[case::line_numbers_with_a_gap(
    "7 | x.usage = VK_IMAGE_USAGE_SAMPLED_BIT |\n40 | VK_IMAGE_USAGE_STORAGE_BIT;",
    "usage=SAMPLED|STORAGE|?"
)]
#[case::other_member_first(
    "d.label = name;\nd.mipLevels = 0;\nx.arrayLayers = 3;",
    "arrayLayers=3"
)]
#[case::method_of_rust(
    "let mut x = vk::ImageCreateInfo::default();\nx.fit(&window);\nx.mip_levels = 2;",
    "mipLevels=2"
)]
#[case::builder_that_copies(
    "let a = vk::ImageCreateInfo { mip_levels: 2, ..base };\nlet b = a.mip_levels(3);\nd.create_image(&a, None);",
    "mipLevels=2\nmipLevels=3"
)]
#[case::only_an_extent("tile.extent.depth = 0;", "")]
#[case::variable_of_a_view("viewInfo.format = VK_FORMAT_R8_UINT;", "")]
#[case::new_without_a_type("ImageCreateInfo x = new()\n{\n  MipLevels = 2,\n};", "mipLevels=2")]
#[case::attribute(
    "#[cfg(windows)]\n{\n  x.mip_levels = 2;\n}\nx.array_layers = 3;",
    "arrayLayers=3"
)]
#[case::struct_with_an_extent(
    "tile.extent.depth = 0;\nVkImageCreateInfo x;\nx.mipLevels = 2;",
    "mipLevels=2"
)]
#[case::sides_in_another_order(
    "let (width, depth) = size;\nlet height = 4;\ninfo.extent = vk::Extent3D { height, width, depth };",
    "extent=?x4x?"
)]
#[case::count_that_is_computed(
    "VkFormat all[] = {VK_FORMAT_R8_UINT};\nVkImageFormatListCreateInfo l = {0};\nl.viewFormatCount = n;\nl.pViewFormats = all;\nx.pNext = &l;",
    "+VkImageFormatListCreateInfo()"
)]
#[case::chain_that_is_replaced(
    "VkExternalMemoryImageCreateInfo e = {0};\nx.pNext = &e;\nx.pNext = NULL;\nx.mipLevels = 2;",
    "mipLevels=2"
)]
#[case::new_extent(
    "x.Extent = new Extent3D(8, 4, 0);\nx.MipLevels = 1;",
    "extent=8x4x0 mipLevels=1"
)]
#[case::line_numbers(
    "7  x.usage = VK_IMAGE_USAGE_SAMPLED_BIT |\n8      VK_IMAGE_USAGE_STORAGE_BIT;\n9  x.mipLevels = 2;",
    "mipLevels=2 usage=SAMPLED|STORAGE"
)]
#[case::diff("@@ -1 +1 @@\n+x.mipLevels = 2;\n-x.mipLevels = 8;\n-x.samples = 4;", "mipLevels=2")]
#[case::escaped("x.mipLevels = 2;\nvkCreateImage(d, &amp;x, 0, &amp;i);", "mipLevels=2")]
#[case::variable_in_a_sentence(
    "VkImageCreateInfo info;\ninfo.mipLevels = 2;\n\nThat info is refused.",
    "mipLevels=2"
)]
fn a_program_gives_only_what_is_sure(#[case] text: &str, #[case] expected: &str) {
    assert_eq!(read(text), expected);
}

#[rstest]
#[case::thousands("It has width = 2,048 and mipLevels = 9.", "mipLevels=9")]
#[case::thousands_apart("It has width = 2 048 and mipLevels = 9.", "mipLevels=9")]
#[case::either("mipLevels = 3 or 4, arrayLayers = 2", "arrayLayers=2")]
#[case::numbers_of_another_api(
    "CreateTexture2D failed\nFormat: 87\nUsage: 3\nLevels: 0\nWidth: 12",
    "extent=12x?x?"
)]
#[case::rule(
    "arrayLayers = 2. When samples is 4, tiling should be VK_IMAGE_TILING_OPTIMAL.",
    "arrayLayers=2"
)]
#[case::rule_with_has_to(
    "arrayLayers = 2. If samples is 4, mipLevels has to be 1.",
    "arrayLayers=2"
)]
#[case::quoted_manual("arrayLayers = 2. The docs allow it for VK_IMAGE_TYPE_3D.", "arrayLayers=2")]
#[case::command_of_a_view(
    "mipLevels = 2. vkCreateImageView refuses format VK_FORMAT_R8_UINT.",
    "mipLevels=2"
)]
#[case::question("I use mipLevels = 2. Do I need VK_IMAGE_CREATE_ALIAS_BIT?", "mipLevels=2")]
#[case::condition_that_is_met("It crashes when mipLevels = 2.", "mipLevels=2")]
#[case::denial("mipLevels = 2, and I don't set VK_IMAGE_USAGE_STORAGE_BIT", "mipLevels=2")]
#[case::view("It has mipLevels = 2. Its view has format = VK_FORMAT_R8_UINT.", "mipLevels=2")]
#[case::members_of_the_type(
    "VkImageCreateInfo.samples = 4 and VkImageCreateInfo::mipLevels = 2",
    "mipLevels=2 samples=4"
)]
#[case::short_names(
    "no image: tiling Linear format D16Unorm (usage { Storage | Sampled })",
    "format=D16_UNORM tiling=LINEAR usage=SAMPLED|STORAGE"
)]
#[case::supported_by(
    "vkCreateImage(): mipLevels (9) is not supported with format VK_FORMAT_R8_UINT.",
    "format=R8_UINT mipLevels=9"
)]
#[case::broken_demand(
    "vkCreateImage(): mipLevels is 2, so flags must not include VK_IMAGE_CREATE_ALIAS_BIT.",
    "flags=ALIAS|? mipLevels=2"
)]
#[case::one_of_two_demands(
    "vkCreateImage(): samples is 4, so mipLevels must be 1 and tiling must not be VK_IMAGE_TILING_LINEAR.",
    "samples=4"
)]
#[case::next_line_of_a_log(
    "vkCreateImage(): mipLevels (9) is wrong.\nwindow: width = 3",
    "mipLevels=9"
)]
#[case::glob_in_a_log(
    "vkCreateImage(): mipLevels (9)\nreading maps/*.dds\nvkCreateImage(): mipLevels (7)\nand */ too",
    "mipLevels=9\nmipLevels=7"
)]
#[case::path_in_a_prefix("[lib//draw.c:9] vkCreateImage(): mipLevels (9)", "mipLevels=9")]
#[case::own_line_and_message(
    "R8_UNORM 2D 1x1 OPTIMAL usage=SAMPLED\nvkCreateImage(): mipLevels (9)",
    "R8_UNORM 2D 1x1 OPTIMAL usage=SAMPLED\nmipLevels=9"
)]
fn prose_gives_only_what_it_states(#[case] text: &str, #[case] expected: &str) {
    assert_eq!(read(text), expected);
}

#[rstest]
#[case(
    "mipLevels = 2\n[gl] vkCreateImageView() pCreateInfo->format is VK_FORMAT_R8_UINT",
    2,
    "an image view"
)]
#[case("[ VUID-VkImageViewCreateInfo-image-01762 ] format VK_FORMAT_R8_UINT", 1, "an image view")]
#[case(
    "vkBindImageMemory(): its usage is VK_IMAGE_USAGE_STORAGE_BIT",
    1,
    "about vkBindImageMemory"
)]
#[case("x.mipLevels = 2;\n// vkCreateImage(): samples (3)", 2, "inside a comment")]
#[case("VkImageCreateInfo x = {};\nshape(&x);\nx.samples = 1;", 2, "may change at `shape`")]
#[case("x.mipLevels = 2;\ny.format = VK_FORMAT_R8_UINT;", 2, "is left out")]
#[case("R8_UNORM 2D 1x1 OPTIMAL usage=SAMPLED\nx.mipLevels = 0;", 2, "is left out")]
#[case("Format: 87", 1, "one of Vulkan's")]
fn what_is_passed_over_is_told(#[case] text: &str, #[case] line: u32, #[case] words: &str) {
    let notes = crate::case::scan::read(text).unwrap().notes;
    assert!(
        matches!(&notes[..], [note] if note.line == line && note.text.contains(words)),
        "{notes:?}"
    );
}
