//! Expected against observed texels, since the pattern of the wrong ones often names the bug.

use maud::{Markup, html};

use crate::texels::TexelPicture;

/// A report is input from elsewhere, so no more than this is drawn, and only as numbers.
const MOST: usize = 64;

pub fn figure(picture: &TexelPicture) -> Markup {
    let colours = |rows: &[String]| {
        pane(rows, 3, |cell| format!("#{:03x}", u16::from_str_radix(cell, 16).unwrap_or(0)))
    };
    let marks = pane(&picture.wrong, 1, |cell| {
        let tone = match cell {
            "." => "--off",
            "-" => "--amber",
            _ => "--red",
        };
        format!("var({tone})")
    });
    html! {
        .texels {
            figure { (colours(&picture.expected)) figcaption { "expected" } }
            figure { (colours(&picture.observed)) figcaption { "observed" } }
            figure { (marks) figcaption { "red: wrong; amber: not written by the read" } }
        }
        p.dim { (picture.caption) ". Equal texels have the same colour." }
    }
}

/// One square for each `width` characters of each row.
fn pane(rows: &[String], width: usize, fill: impl Fn(&str) -> String) -> Markup {
    let cells = |row: &str| -> Vec<_> {
        (0..MOST).map_while(|x| row.get(x * width..(x + 1) * width)).map(&fill).collect()
    };
    let rows: Vec<_> = rows.iter().take(MOST).map(|row| cells(row)).collect();
    let (across, down) = (rows.iter().map(Vec::len).max().unwrap_or(0), rows.len());
    let scale = (192 / across.max(down).max(1)).min(24);
    html! {
        svg viewBox={ "0 0 " (across) " " (down) } width=(across * scale) height=(down * scale) {
            @for (y, row) in rows.iter().enumerate() {
                @for (x, fill) in row.iter().enumerate() {
                    rect x=(x) y=(y) width="1" height="1" style={ "fill:" (fill) } {}
                }
            }
        }
    }
}
