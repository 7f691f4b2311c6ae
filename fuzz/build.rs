//! Links the targets so that they can load an instrumented driver, and so that libFuzzer follows the
//! driver's coverage and not vkimage's own.

/// A driver that was built with coverage or a sanitizer looks for these symbols in the program.
const EXPORTED: [&str; 5] = ["__sanitizer_*", "__sancov_*", "__asan_*", "__ubsan_*", "__lsan_*"];

/// The calls that register vkimage's own coverage. `src/hooks.rs` decides whether libFuzzer gets them.
const WRAPPED: [&str; 2] = ["8bit_counters_init", "pcs_init"];

/// The tracing calls, of which libFuzzer gets none. vkimage's mutator has no use for the operands of
/// comparisons, and tracing them takes most of the time.
const TRACES: &str =
    "cmp1 cmp2 cmp4 cmp8 const_cmp1 const_cmp2 const_cmp4 const_cmp8 switch pc_indir";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if !std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        return;
    }
    for names in EXPORTED {
        println!("cargo::rustc-link-arg-bins=-Wl,--export-dynamic-symbol={names}");
    }
    let link_create_image_with =
        |option| println!("cargo::rustc-link-arg-bin=create_image=-Wl,{option}");
    for name in WRAPPED {
        link_create_image_with(format!("--wrap=__sanitizer_cov_{name}"));
    }
    // Each tracing call goes to `vkimage_ignore_trace`, an empty function in `src/hooks.rs`.
    for name in TRACES.split(' ').map(|it| format!("__sanitizer_cov_trace_{it}")) {
        link_create_image_with(format!(
            "--wrap={name},--defsym=__wrap_{name}=vkimage_ignore_trace"
        ));
    }
}
