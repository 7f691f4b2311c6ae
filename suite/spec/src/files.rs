//! Reading text however it was saved, and replacing files without ever leaving half of one.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Component, Path};

use anyhow::{Result, anyhow};
use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// The most text that [`read_text`] takes, in MiB. A snapshot has a few.
const MAX_TEXT_MIB: u64 = 64;

/// Whether `folder.join(name)` is an entry of that very folder, on any operating system.
pub fn is_single_name(name: &str) -> bool {
    matches!(Path::new(name).components().next(), Some(Component::Normal(_)))
        && !name.contains(['/', '\\', '\0'])
}

/// Replaces the file in one step, creating its folder if need be. A failure leaves the old file.
pub fn write_atomically(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    replace(path, bytes.as_ref())
        .map_err(|error| anyhow!("cannot write {}: {error}", path.display()))
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // A rename would put a file in the place of a device, a pipe or a symbolic link.
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        return fs::write(path, bytes);
    }
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().unwrap_or(&path);
    if !folder.exists() {
        fs::create_dir_all(folder)?;
    }
    // Left to itself, tempfile would make a file that only its owner can read.
    let mut temporary = tempfile::Builder::new().make_in(folder, |name| File::create_new(name))?;
    temporary.as_file_mut().write_all(bytes)?;
    temporary.persist(&path)?;
    Ok(())
}

/// The text of a file in UTF-8 or UTF-16, without byte-order mark and with `\n` ending its lines.
pub fn read_text(path: &Path) -> Result<String> {
    File::open(path)
        .and_then(|file| text(file, MAX_TEXT_MIB))
        .map_err(|error| anyhow!("cannot read {}: {error}", path.display()))
}

fn text(source: impl Read, max_mib: u64) -> io::Result<String> {
    let max_bytes = max_mib << 20;
    let mut bytes = Vec::new();
    // One byte more than the limit shows whether the text goes on.
    decode(source)?.take(max_bytes + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > max_bytes {
        return Err(io::Error::other(format!("it is larger than the limit of {max_mib} MiB")));
    }
    let text = str::from_utf8(&bytes).map_err(|error| {
        let line = bytes[..error.valid_up_to()].split(|&byte| byte == b'\n').count();
        io::Error::other(format!("line {line} is neither UTF-8 nor UTF-16 text"))
    })?;
    Ok(with_line_feeds(text))
}

/// The text with `\n` ending its lines.
pub fn with_line_feeds(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Turns UTF-16 into UTF-8 and drops a byte-order mark. Other bytes pass unchecked.
pub fn decode(mut source: impl Read) -> io::Result<impl Read> {
    let mut start = Vec::new();
    source.by_ref().take(2).read_to_end(&mut start)?;
    // All our file formats begin with an ASCII character. In UTF-16 one of its two bytes is zero,
    // which gives the encoding away even without a byte-order mark.
    let unmarked = match start[..] {
        [1..=127, 0] => Some(UTF_16LE),
        [0, 1..=127] => Some(UTF_16BE),
        _ => None,
    };
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.encoding(unmarked).utf8_passthru(true).strip_bom(true);
    Ok(decoder.build(io::Cursor::new(start).chain(source)))
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    fn text_reads_the_same_however_it_was_saved(
        #[values("", "\u{feff}")] mark: &str,
        #[values("\n", "\r\n", "\r")] end: &str,
        #[values(None, Some(u16::to_le_bytes as fn(_) -> _), Some(u16::to_be_bytes as fn(_) -> _))]
        utf16: Option<fn(u16) -> [u8; 2]>,
    ) {
        let saved = format!("{mark}# größe 🦀{end}two{end}");
        let bytes = match utf16 {
            Some(unit) => saved.encode_utf16().flat_map(unit).collect(),
            None => saved.into_bytes(),
        };
        assert_eq!(text(&bytes[..], 1).unwrap(), "# größe 🦀\ntwo\n");
    }

    #[test]
    fn a_single_name_stays_in_its_folder() {
        assert!(["radv-navi21", "..a", "a b.json"].into_iter().all(is_single_name));
        for name in ["", ".", "..", "../a", "/a", "a/", "a/b", "..\\a", "a\0"] {
            assert!(!is_single_name(name), "{name:?}");
        }
    }

    #[test]
    fn a_code_page_is_refused_with_its_line() {
        let error = text(&b"one\ngr\xf6\xdfe\n"[..], 1).unwrap_err();
        assert_eq!(error.to_string(), "line 2 is neither UTF-8 nor UTF-16 text");
    }

    #[test]
    fn endless_text_is_refused() {
        let error = text(io::repeat(b'x'), 1).unwrap_err();
        assert_eq!(error.to_string(), "it is larger than the limit of 1 MiB");
    }

    #[test]
    fn writing_creates_folders_and_leaves_only_an_ordinary_file() {
        let root = tempfile::tempdir().unwrap();
        let (path, plain) = (root.path().join("a/b/report"), root.path().join("plain"));
        write_atomically(&path, "old").unwrap();
        write_atomically(&path, "new").unwrap();
        fs::write(&plain, "").unwrap();
        assert_eq!(read_text(&path).unwrap(), "new");
        assert_eq!(fs::read_dir(root.path().join("a/b")).unwrap().count(), 1);
        assert_eq!(path.metadata().unwrap().permissions(), plain.metadata().unwrap().permissions());
    }

    #[cfg(unix)]
    #[test]
    fn writing_follows_a_link() {
        let root = tempfile::tempdir().unwrap();
        let (link, file) = (root.path().join("link"), root.path().join("file"));
        fs::write(&file, "old").unwrap();
        std::os::unix::fs::symlink(&file, &link).unwrap();
        write_atomically(&link, "new").unwrap();
        assert_eq!(read_text(&file).unwrap(), "new");
    }

    #[test]
    fn failures_name_the_path_and_the_cause() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let path = file.path().join("report");
        let errors = [write_atomically(&path, "").unwrap_err(), read_text(&path).unwrap_err()];
        for (error, verb) in errors.iter().map(ToString::to_string).zip(["write", "read"]) {
            assert!(error.starts_with(&format!("cannot {verb} {}: ", path.display())), "{error}");
            assert!(error.contains("os error") && !error.contains('\n'), "{error}");
        }
    }
}
