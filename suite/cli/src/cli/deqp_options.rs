//! Drops the dEQP options that a deqp-runner suite file may pass, but that mean nothing to vkimage.
//!
//! An option that would change which tests run, or where, is not among them, and so is still refused.

use std::ffi::OsString;

const PREFIX: &str = "--deqp-";

/// The prefixes of the ignored options, which are about windows, OpenGL, shaders and dEQP's own log.
const IGNORED: [&str; 20] = [
    "archive-dir",
    "crashhandler",
    "egl-",
    "gl-",
    "log-decompiled-spirv",
    "log-empty-loginfo",
    "log-flush",
    "log-images",
    "log-shader-sources",
    "optimiz",
    "renderdoc",
    "screen-rotation",
    "shadercache",
    "spirv-validation",
    "surface-",
    "terminate-on-",
    "test-oom",
    "visibility",
    "waiver-file",
    "watchdog",
];

/// Removes the ignored options from the arguments. If a dEQP option comes first, `deqp` is implied.
pub fn without_ignored(mut arguments: Vec<OsString>) -> Vec<OsString> {
    if arguments.get(1).is_some_and(|first| first.to_string_lossy().starts_with(PREFIX)) {
        arguments.insert(1, "deqp".into());
    }
    if !arguments.iter().any(|argument| argument == "deqp") {
        return arguments;
    }
    let mut kept = Vec::new();
    let mut rest = arguments.into_iter();
    while let Some(argument) = rest.next() {
        let text = argument.to_string_lossy();
        let name = text.strip_prefix(PREFIX).unwrap_or_default();
        if !IGNORED.iter().any(|start| name.starts_with(start)) {
            kept.push(argument);
        } else if !name.contains('=') {
            // Each of these options has a value. Without `=`, the value is the next argument.
            rest.next();
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    #[rstest]
    #[case("deqp --deqp-visibility=hidden --deqp-case=x", "deqp --deqp-case=x")]
    #[case("--deqp-surface-width 256 --deqp-log-filename=x", "deqp --deqp-log-filename=x")]
    #[case("deqp --deqp-fraction=0,2", "deqp --deqp-fraction=0,2")]
    #[case("run --deqp-visibility=hidden", "run --deqp-visibility=hidden")]
    fn only_harmless_options_are_dropped(#[case] given: &str, #[case] kept: &str) {
        let arguments =
            |text| format!("vkimage {text}").split(' ').map(Into::into).collect::<Vec<_>>();
        assert_eq!(super::without_ignored(arguments(given)), arguments(kept));
    }
}
