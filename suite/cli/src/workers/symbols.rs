//! Names the frames of a worker's crash, from the symbols and line tables of its libraries.

use std::borrow::Cow;
use std::collections::HashMap;

use addr2line::Loader;

use super::last_words::{Crash, RawFrame};
use super::system;
use crate::finding::place_of_signal;

/// A backtrace is cut off here, since deeper frames are the driver's entry point and its dispatch.
const MOST_FRAMES: usize = 8;

/// A crash in one of these libraries is its caller's fault, such as an abort or a memcpy past the end.
const RUNTIMES: [&str; 19] = [
    "libc.",
    "libc-",
    "libm.",
    "libpthread",
    "libgcc_s",
    "libstdc++",
    "libc++",
    "ld-",
    "linux-vdso",
    "libasan",
    "libubsan",
    "libclang_rt",
    "libsystem_",
    "ntdll.",
    "kernelbase.",
    "ucrtbase",
    "msvcrt.",
    "msvcp",
    "vcruntime",
];

/// A crash in a function whose source is in one of these folders is also its caller's fault.
const SYSTEM_SOURCES: [&str; 4] = ["/usr/include/", "/lib/clang/", "/rustc/", "/VC/Tools/MSVC/"];

#[derive(Default)]
pub struct Backtrace {
    /// The top frame in the driver, if that has a name.
    pub place: Option<String>,
    /// That frame and its callers, as text.
    pub frames: Vec<String>,
}

#[derive(Default)]
pub struct Symbols {
    /// The debug information of each library, by path. It is `None` for a file that cannot be read.
    libraries: HashMap<String, Option<Loader>>,
    /// Caches the names from PDB files by path and offset, since each lookup reads the whole file.
    in_pdbs: HashMap<(String, u64), Option<Named>>,
}

#[derive(Clone)]
pub struct Named {
    pub function: String,
    /// Empty without line tables.
    pub file: String,
    pub line: Option<u32>,
}

impl Symbols {
    pub fn name(&mut self, crash: &Crash) -> Backtrace {
        let is_runtime = |frame: &&RawFrame| {
            let module = file_name(&frame.module).to_lowercase();
            RUNTIMES.iter().any(|name| module.starts_with(name))
        };
        let mut backtrace = Backtrace::default();
        for frame in crash.frames.iter().skip_while(is_runtime) {
            let mut functions = self.functions_at(frame);
            let is_named = !functions.is_empty();
            functions.retain(|named| !is_system_source(&named.file));
            if backtrace.frames.is_empty()
                && let Some(top) = functions.first()
                && let Some(signal) = &crash.signal
            {
                backtrace.place = Some(place_of_signal(&top.file, &top.function, signal));
            }
            let module = file_name(&frame.module);
            if !is_named {
                backtrace.frames.push(format!("{module}+{:#x}", frame.offset));
            }
            for Named { function, file, line } in functions {
                backtrace.frames.push(match line {
                    Some(line) => format!("{function} at {}:{line}", file_name(&file)),
                    None => format!("{function} in {module}"),
                });
            }
        }
        backtrace.frames.truncate(MOST_FRAMES);
        backtrace
    }

    /// The function at an address, and those that it is inlined into.
    fn functions_at(&mut self, frame: &RawFrame) -> Vec<Named> {
        let library = self
            .libraries
            .entry(frame.module.clone())
            .or_insert_with(|| Loader::new(&frame.module).ok());
        let Some(library) = library else { return Vec::new() };
        // The tables of a DLL or a dylib count from the address that it was linked for.
        let address = library.relative_address_base().wrapping_add(frame.offset);
        let mut functions = Vec::new();
        if let Ok(mut inlined) = library.find_frames(address) {
            while let Ok(Some(one)) = inlined.next() {
                let Some(Ok(function)) = one.function.as_ref().map(|name| name.demangle()) else {
                    continue;
                };
                let (file, line) = one.location.map_or((None, None), |at| (at.file, at.line));
                let file = file.unwrap_or_default().to_owned();
                functions.push(Named { function: bare_name(&function), file, line });
            }
        }
        if functions.is_empty()
            && let Some(symbol) = library.find_symbol(address)
        {
            let function = bare_name(&addr2line::demangle_auto(Cow::from(symbol), None));
            functions.push(Named { function, file: String::new(), line: None });
        }
        if functions.is_empty() {
            let in_pdb = self.in_pdbs.entry((frame.module.clone(), frame.offset));
            let in_pdb =
                in_pdb.or_insert_with(|| system::function_in_pdb(&frame.module, frame.offset));
            if let Some(named) = in_pdb {
                functions.push(Named { function: bare_name(&named.function), ..named.clone() });
            }
        }
        functions
    }
}

fn is_system_source(file: &str) -> bool {
    let file = file.replace('\\', "/");
    SYSTEM_SOURCES.iter().any(|folder| file.contains(folder))
}

fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// Strips the return type, the arguments, and the suffix that a compiler adds to a cloned function.
fn bare_name(function: &str) -> String {
    let function = function.replace("(anonymous namespace)::", "");
    let head = function.split(['(', '<', '.']).find(|part| !part.is_empty()).unwrap_or_default();
    head.split_whitespace().last().unwrap_or_default().to_owned()
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    #[rstest]
    #[case("fdl6_layout", "fdl6_layout")]
    #[case("lay_out.isra.0.cold", "lay_out")]
    #[case("VkResult tu_image_update_layout<(chip)7>(tu_device*, int)", "tu_image_update_layout")]
    #[case("(anonymous namespace)::vk::Image::size(int) const", "vk::Image::size")]
    fn a_function_has_one_name_in_every_build(#[case] symbol: &str, #[case] name: &str) {
        assert_eq!(super::bare_name(symbol), name);
    }
}
