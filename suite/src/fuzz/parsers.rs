//! Runs the parsers of vkimage's own formats on any bytes. No parser may panic, and what it reads has
//! to be read the same after it is written out.

use crate::case::{Case, scan, stream};
use crate::finding::{Accepted, Signature};
use crate::snapshot::{Review, Snapshot};

/// Parses a case file or a capture.
pub fn parse_cases(bytes: &[u8]) {
    let _ = stream::read_from("input", bytes, |case| {
        let text = serde_json::to_string(&case).expect("any case can be written");
        assert_eq!(text.parse::<Case>().as_ref().ok(), Some(&case), "{case} does not read back");
        assert!(!case.to_string().is_empty());
        Ok(())
    });
}

/// Scans pasted text for create infos.
pub fn scan_text(bytes: &[u8]) {
    scan::assert_reads_back(&String::from_utf8_lossy(bytes));
}

/// Parses a file of accepted findings.
pub fn parse_findings(bytes: &[u8]) {
    let Ok(accepted) = Accepted::parse("input", &String::from_utf8_lossy(bytes)) else { return };
    for signature in accepted.entries().map(|entry| &entry.signature) {
        let again = signature.to_string().parse::<Signature>();
        assert_eq!(again.as_ref().ok(), Some(signature), "{signature} does not read back");
    }
}

/// Parses a capability snapshot, or two with a zero byte between them, which are then compared.
pub fn parse_snapshot(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let (old, new) = text.split_once('\0').unwrap_or((&text, &text));
    let (Ok(old), Ok(new)) = (old.parse::<Snapshot>(), new.parse::<Snapshot>()) else { return };
    assert!(Review::new(&old, &old).is_empty(), "a snapshot differs from itself");
    let review = Review::new(&old, &new);
    assert!(review.is_empty() || !(review.text().is_empty() || review.markdown().is_empty()));
}
