//! A driver that was built with sanitizer coverage looks for libFuzzer's hooks in the program.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") {
        for hooks in ["__sanitizer_cov_*", "__sancov_*"] {
            println!("cargo::rustc-link-arg-bins=-Wl,--export-dynamic-symbol={hooks}");
        }
    }
}
