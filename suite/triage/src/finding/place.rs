//! Reads from a dying driver's last output where in its source it died.

use std::ffi::CStr;

/// `file:function:hash`, where the hash is of what was asserted. It has no line number, so it stays
/// the same as the source around it changes. Knows the assertions of the common C libraries, the
/// summaries of Clang's sanitizers, and Rust's panics. With it comes the index of the line that says
/// the most.
pub fn place_in(lines: &[String]) -> Option<(String, usize)> {
    // A panic that meets C panics again, so the first one counts.
    let panic = lines.iter().position(|it| it.contains(" panicked at ")).and_then(|at| {
        let (_, rest) = lines[at].split_once(" panicked at ")?;
        let message = (at + 1).min(lines.len() - 1);
        Some((name(file_in(rest)?.0, "", &lines[message]), message))
    });
    let mut last_first = lines.iter().enumerate().rev();
    panic.or_else(|| {
        last_first
            .find_map(|(at, it)| sanitizer(&lines[..=at]).or_else(|| Some((assertion(it)?, at))))
    })
}

/// The C library's line for an assertion, with only the name of its function. A prototype may have
/// hundreds of characters, which come before what was asserted.
pub fn without_prototype(line: &str) -> String {
    if let Some((before, asserted)) = line.split_once(": Assertion ")
        && let Some((file_and_line, prototype)) = before.rsplit_once(": ")
        && prototype.contains('(')
    {
        return format!("{file_and_line}: {}: Assertion {asserted}", function_in(prototype));
    }
    line.to_owned()
}

/// The place of a crash that printed none, from the top frame in the driver: `file:function:SIGSEGV`.
/// The file is empty for a driver that has symbols and no line tables.
pub fn place_of_signal(file: &str, function: &str, signal: &str) -> String {
    // A signature is split at spaces, and ends at a `#`.
    let file = file.rsplit(['/', '\\']).next().unwrap_or(file).replace([' ', '#'], "_");
    let parts: Vec<_> =
        [&file, function_in(function), signal].into_iter().filter(|it| !it.is_empty()).collect();
    parts.join(":")
}

/// The signal in a place that is from a backtrace. One that the driver printed ends in a hash.
pub fn signal_in(place: &str) -> Option<&str> {
    let last = place.rsplit(':').next()?;
    if last.starts_with("SIG") { Some(last) } else { None }
}

pub fn is_place_of_signal(place: &str) -> bool {
    signal_in(place).is_some()
}

/// These go before the user's own. A refused allocation is the driver's to handle, and a trap gets a place.
pub const ASAN_OPTIONS: &CStr =
    c"detect_leaks=0:allocator_may_return_null=1:handle_sigtrap=1:handle_sigill=1";
/// It has to stop at its first report, and to name a function.
pub const UBSAN_OPTIONS: &CStr =
    c"halt_on_error=1:print_stacktrace=1:print_summary=1:report_error_type=1";

/// Whether a sanitizer's report begins with this line.
pub fn begins_report(line: &str) -> bool {
    let beginnings =
        [": runtime error: ", "==ERROR: ", "WARNING: ThreadSanitizer", "WARNING: MemorySanitizer"];
    beginnings.iter().any(|beginning| line.contains(beginning))
}

/// A report that ends in `SUMMARY: AddressSanitizer: heap-buffer-overflow image.c:10:4 in lay_out`.
/// That may name no function, or one of the sanitizer's own, and the stack then says more.
fn sanitizer(lines: &[String]) -> Option<(String, usize)> {
    let (summary, before) = lines.split_last()?;
    let (_, rest) = summary.strip_prefix("SUMMARY: ")?.split_once("Sanitizer: ")?;
    let (kind, rest) = rest.split_once(' ')?;
    let (site, function) = rest.split_once(" in").unwrap_or((rest, ""));
    let summed = (file_in(site).map_or("", |it| it.0), function_in(function));

    let start = before.iter().rposition(|it| begins_report(it)).unwrap_or(before.len());
    let frames =
        before[start..].iter().map(|it| it.trim_start()).skip_while(|it| !it.starts_with('#'));
    let frames = frames.take_while(|it| it.starts_with('#')).filter_map(|frame| {
        let (file, function, _) = file_in(frame.split_once(" in ")?.1)?;
        Some((file, function_in(function), frame))
    });
    let is_drivers = |(file, function, line): &(&str, &str, &str)| {
        let is_runtime =
            ["__asan", "__ubsan", "libsanitizer/", "compiler-rt/", "sysdeps/", "nptl/"];
        !(file.is_empty() || function.is_empty() || is_runtime.iter().any(|it| line.contains(it)))
    };
    let own = [(summed.0, summed.1, summary.as_str())].into_iter().chain(frames).find(is_drivers);
    let (file, function) = own.map_or(summed, |(file, function, _)| (file, function));
    let has_values = lines[start].contains(": runtime error: ");
    (!file.is_empty() || !function.is_empty())
        .then(|| (name(file, function, kind), if has_values { start } else { before.len() }))
}

fn assertion(line: &str) -> Option<String> {
    const WORDS: [&str; 6] = ["assert", "abort", "unreachable", "unimplemented", "fatal", "check"];
    let (file, before, after) = file_in(line)?;
    if let Some((_, asserted)) = before.split_once("Assertion failed: ") {
        // The BSDs name the function before the file, musl after it, and MSVC not at all.
        let (asserted, function) = match asserted.split_once(", function ") {
            Some((asserted, rest)) => (asserted, rest.split(',').next()?),
            None => (asserted, after.split(':').nth(1).unwrap_or_default()),
        };
        let asserted = asserted.rsplit_once([',', '(']).map_or(asserted, |it| it.0);
        return Some(name(file, function_in(function), asserted));
    }
    let said = after.trim_start_matches(|c: char| c == ':' || c == ' ' || c.is_ascii_digit());
    match said.split_once(": Assertion ").or_else(|| said.split_once(": assertion ")) {
        Some((function, asserted)) => Some(name(file, function_in(function), asserted)),
        None => {
            let first = said.split(' ').next()?.to_ascii_lowercase();
            WORDS.iter().any(|it| first.starts_with(it)).then(|| name(file, "", said))
        }
    }
}

/// The name of the first source file in the text, with what stands before its path and after it.
fn file_in(text: &str) -> Option<(&str, &str, &str)> {
    const SOURCES: [&str; 8] = ["c", "cc", "cpp", "cxx", "h", "hpp", "inl", "rs"];
    let is_in_path = |c: char| c.is_ascii_alphanumeric() || "_-./\\".contains(c);
    text.split(|c| !is_in_path(c)).find_map(|path| {
        let start = path.as_ptr().addr() - text.as_ptr().addr();
        let (before, after) = (&text[..start], &text[start + path.len()..]);
        let is_source = SOURCES.contains(&path.rsplit_once('.')?.1);
        // A member such as `size.h` is followed by no line number and no function.
        let is_file = after.starts_with(':') || after.starts_with(", line ");
        (is_source && is_file).then_some((path.rsplit(['/', '\\']).next()?, before, after))
    })
}

/// The bare name in a C++ signature such as `VkResult ns::create(int) [CHIP = A7XX]`.
fn function_in(text: &str) -> &str {
    let head = text.split(['(', '[']).next().unwrap_or_default().trim_end();
    let head = if head.ends_with('>') { head.split('<').next().unwrap_or(head) } else { head };
    head.rsplit(|c: char| !(c.is_ascii_alphanumeric() || c == '_')).next().unwrap_or_default()
}

fn name(file: &str, function: &str, said: &str) -> String {
    // A panic's message may hold the values of one case.
    let is_kept = |c: &u8| !(c.is_ascii_whitespace() || function.is_empty() && c.is_ascii_digit());
    let hash = format!("{:04x}", super::signature::fnv(said.bytes().filter(is_kept)) >> 16);
    let parts: Vec<_> = [file, function, &hash].into_iter().filter(|it| !it.is_empty()).collect();
    parts.join(":")
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    fn place(output: &str) -> Option<String> {
        super::place_in(&output.lines().map(str::to_owned).collect::<Vec<_>>()).map(|it| it.0)
    }

    #[rstest]
    #[case::glibc(
        "app: ../src/image.c:120: lay_out: Assertion `size.h > 0' failed.",
        "image.c:lay_out"
    )]
    #[case::cpp(
        "app: a/image.cc:120: VkResult ns::lay_out(int *) [CHIP = A7XX]: Assertion `x' failed.",
        "image.cc:lay_out"
    )]
    #[case::musl("Assertion failed: size > 0 (../src/image.c: lay_out: 120)", "image.c:lay_out")]
    #[case::bsd(
        "Assertion failed: (size), function lay_out, file image.c, line 120.",
        "image.c:lay_out"
    )]
    #[case::msvc("Assertion failed: size > 0, file C:\\src\\image.c, line 120", "image.c")]
    #[case::own_macro("src/Vulkan/VkImage.cpp:120 ABORT: format 120", "VkImage.cpp")]
    #[case::sanitizer(
        "SUMMARY: AddressSanitizer: heap-buffer-overflow /src/image.c:120:7 in lay_out\n==120==ABORTING",
        "image.c:lay_out"
    )]
    #[case::sanitizer_in_memcpy(
        "==120==ERROR: AddressSanitizer: heap-buffer-overflow on address 0x120\nWRITE of size 120\n\
         #0 0x120 in __asan_memcpy (/lib/libclang_rt.asan.so+0x120)\n\
         #1 0x120 in copy_rows(int, char*) /src/copy.cc:120:7\n#2 0x120 in outer /src/image.c:1:1\n\
         SUMMARY: AddressSanitizer: heap-buffer-overflow (/lib/libclang_rt.asan.so+0x120) in __asan_memcpy",
        "copy.cc:copy_rows"
    )]
    #[case::undefined_behaviour(
        "../src/image.c:120:7: runtime error: shift exponent 120 is too large\n\
         #0 0x120 in lay_out /build/../src/image.c:120:7\n\
         SUMMARY: UndefinedBehaviorSanitizer: invalid-shift-exponent ../src/image.c:120:7",
        "image.c:lay_out"
    )]
    #[case::rust(
        "thread '<unnamed>' (120) panicked at src/nil/image.rs:120:9:\nindex 120 is out of range\n\
         thread '<unnamed>' panicked at core/src/panicking.rs:225:5:\npanic in a function that cannot unwind",
        "image.rs"
    )]
    fn a_place_stays_when_its_lines_move(#[case] output: &str, #[case] start: &str) {
        let found = place(&format!("a warning\n{output}")).unwrap();
        assert_eq!(found.rsplit_once(':').unwrap().0, start);
        assert_eq!(place(&output.replace("120", "4711")), Some(found));
    }

    #[test]
    fn two_assertions_of_one_function_differ() {
        let of = |asserted| place(&format!("app: image.c:1: f: Assertion `{asserted}' failed."));
        assert_ne!(of("a < b"), of("a > b"));
        assert_ne!(of("a == 1"), of("a == 2"));
    }

    #[rstest]
    #[case("free(): invalid pointer")]
    #[case("MESA: error: ../src/image.c:120: VK_ERROR_OUT_OF_DEVICE_MEMORY")]
    #[case("image.cpp:120 WARNING: UNSUPPORTED: a check")]
    #[case("")]
    fn other_output_names_no_place(#[case] output: &str) {
        assert_eq!(place(output), None);
    }
}
