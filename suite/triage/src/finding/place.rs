//! Reads the *place* of a crash, which is where in its source the driver died, from its last output.
//!
//! A place has no line number, so it stays the same as the source around it changes.

use std::ffi::CStr;

/// Finds the place as `file:function:hash`, where the hash is of what was asserted. Also returns
/// the index of the most informative line.
///
/// It knows the assertions of the common C libraries, the summaries of Clang's sanitizers, and
/// Rust's panics.
pub fn place_in(lines: &[String]) -> Option<(String, usize)> {
    if let Some(found) = first_panic(lines) {
        return Some(found);
    }
    for (index, line) in lines.iter().enumerate().rev() {
        if let Some(found) = sanitizer(&lines[..=index]) {
            return Some(found);
        }
        if let Some(place) = assertion(line) {
            return Some((place, index));
        }
    }
    None
}

/// A panic that unwinds into C panics again, so only the first one names the bug.
fn first_panic(lines: &[String]) -> Option<(String, usize)> {
    let index = lines.iter().position(|line| line.contains(" panicked at "))?;
    let (_, location) = lines[index].split_once(" panicked at ")?;
    let (file, _, _) = file_in(location)?;
    let message = (index + 1).min(lines.len() - 1);
    Some((spell_place(file, "", &lines[message]), message))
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

/// The signal of a place that comes from a backtrace. A place that the driver printed has none.
pub fn signal_in(place: &str) -> Option<&str> {
    let last = place.rsplit(':').next()?;
    if last.starts_with("SIG") { Some(last) } else { None }
}

pub fn is_place_of_signal(place: &str) -> bool {
    signal_in(place).is_some()
}

/// These options go before the user's own. The driver has to handle a refused allocation itself,
/// and a trap has to print a report, so that it gets a place.
pub const ASAN_OPTIONS: &CStr =
    c"detect_leaks=0:allocator_may_return_null=1:handle_sigtrap=1:handle_sigill=1";
/// UBSan has to stop at its first report, and to name a function.
pub const UBSAN_OPTIONS: &CStr =
    c"halt_on_error=1:print_stacktrace=1:print_summary=1:report_error_type=1";

/// Whether a sanitizer's report begins with this line.
pub fn begins_report(line: &str) -> bool {
    let beginnings =
        [": runtime error: ", "==ERROR: ", "WARNING: ThreadSanitizer", "WARNING: MemorySanitizer"];
    beginnings.iter().any(|beginning| line.contains(beginning))
}

/// The place in a report whose last line is like
/// `SUMMARY: AddressSanitizer: heap-buffer-overflow image.c:10:4 in lay_out`. If that line names no
/// function, or one of the sanitizer's own, the place is the driver's first frame on the stack.
fn sanitizer(lines: &[String]) -> Option<(String, usize)> {
    const RUNTIME_MARKS: [&str; 6] =
        ["__asan", "__ubsan", "libsanitizer/", "compiler-rt/", "sysdeps/", "nptl/"];
    let (summary, before) = lines.split_last()?;
    let (_, rest) = summary.strip_prefix("SUMMARY: ")?.split_once("Sanitizer: ")?;
    let (kind, rest) = rest.split_once(' ')?;
    let (site, function) = rest.split_once(" in").unwrap_or((rest, ""));
    let summary_file = file_in(site).map_or("", |(file, _, _)| file);
    let summary_function = function_in(function);

    let start = before.iter().rposition(|it| begins_report(it)).unwrap_or(before.len());
    let report = before[start..].iter().map(|line| line.trim_start());
    let is_frame = |line: &&str| line.starts_with('#');
    let first_stack = report.skip_while(|line| !is_frame(line)).take_while(is_frame);
    let frames = first_stack.filter_map(|frame| {
        let (file, function, _) = file_in(frame.split_once(" in ")?.1)?;
        Some((file, function_in(function), frame))
    });
    let is_in_driver = |(file, function, line): &(&str, &str, &str)| {
        let is_in_runtime = RUNTIME_MARKS.iter().any(|mark| line.contains(mark));
        !file.is_empty() && !function.is_empty() && !is_in_runtime
    };
    let summary_frame = (summary_file, summary_function, summary.as_str());
    let driver_frame = [summary_frame].into_iter().chain(frames).find(is_in_driver);
    let (file, function, _) = driver_frame.unwrap_or(summary_frame);
    if file.is_empty() && function.is_empty() {
        return None;
    }
    // The first line of UBSan's report has the offending values, which its summary lacks.
    let has_values = lines[start].contains(": runtime error: ");
    let best_line = if has_values { start } else { before.len() };
    Some((spell_place(file, function, kind), best_line))
}

/// The place in the message of a C library's `assert`, or of a driver's own macro.
fn assertion(line: &str) -> Option<String> {
    const WORDS: [&str; 6] = ["assert", "abort", "unreachable", "unimplemented", "fatal", "check"];
    let (file, before, after) = file_in(line)?;
    if let Some((_, asserted)) = before.split_once("Assertion failed: ") {
        // The BSDs name the function before the file, musl after it, and MSVC not at all.
        let (asserted, function) = match asserted.split_once(", function ") {
            Some((asserted, rest)) => (asserted, rest.split(',').next()?),
            None => (asserted, after.split(':').nth(1).unwrap_or_default()),
        };
        let asserted =
            asserted.rsplit_once([',', '(']).map_or(asserted, |(expression, _)| expression);
        return Some(spell_place(file, function_in(function), asserted));
    }
    let said = after.trim_start_matches(|c: char| c == ':' || c == ' ' || c.is_ascii_digit());
    match said.split_once(": Assertion ").or_else(|| said.split_once(": assertion ")) {
        Some((function, asserted)) => Some(spell_place(file, function_in(function), asserted)),
        None => {
            let first_word = said.split(' ').next()?.to_ascii_lowercase();
            let is_fatal = WORDS.iter().any(|word| first_word.starts_with(word));
            if is_fatal { Some(spell_place(file, "", said)) } else { None }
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
        if !is_source || !is_file {
            return None;
        }
        Some((path.rsplit(['/', '\\']).next()?, before, after))
    })
}

/// The bare name in a C++ signature such as `VkResult ns::create(int) [CHIP = A7XX]`.
fn function_in(text: &str) -> &str {
    let head = text.split(['(', '[']).next().unwrap_or_default().trim_end();
    let head = if head.ends_with('>') { head.split('<').next().unwrap_or(head) } else { head };
    head.rsplit(|c: char| !(c.is_ascii_alphanumeric() || c == '_')).next().unwrap_or_default()
}

fn spell_place(file: &str, function: &str, message: &str) -> String {
    // A message without a function, such as a panic's, may hold the values of one case.
    let ignores_digits = function.is_empty();
    let is_kept =
        |byte: &u8| !(byte.is_ascii_whitespace() || (ignores_digits && byte.is_ascii_digit()));
    let hash = format!("{:04x}", super::signature::fnv(message.bytes().filter(is_kept)) >> 16);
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
