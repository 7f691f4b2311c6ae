//! The cases in a file: one, an array of them, or one per line.

use std::io::{BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::Value as Json;

use super::Case;

/// Hands each case in the file to `visit`, in order. `-` is standard input.
pub fn read_file(path: &Path, mut visit: impl FnMut(Case) -> Result<()>) -> Result<()> {
    let name = path.display();
    let source: Box<dyn Read> = match path.to_str() {
        Some("-") => Box::new(std::io::stdin()),
        _ => Box::new(std::fs::File::open(path).with_context(|| format!("cannot read {name}"))?),
    };
    let mut count = 0;
    for json in serde_json::Deserializer::from_reader(BufReader::new(source)).into_iter() {
        let cases = match json.with_context(|| name.to_string())? {
            Json::Array(cases) => cases,
            one => vec![one],
        };
        for json in cases {
            count += 1;
            visit(Case::from_json(&json).with_context(|| format!("{name}: case {count}"))?)?;
        }
    }
    ensure!(count > 0, "{name} holds no case");
    Ok(())
}
