//! Draws the expected and the observed texels side by side, since the pattern of the wrong ones often
//! points to the bug.

use maud::{Markup, html};

use crate::texels::TexelPicture;

/// At most this many rows and columns are drawn, and only from parsed numbers, since a report may come
/// from an untrusted source.
const MOST_TEXELS: usize = 64;

/// A pane is scaled to fit this many pixels, but no texel is drawn larger than `MOST_TEXEL_PIXELS`.
const PANE_PIXELS: usize = 192;
const MOST_TEXEL_PIXELS: usize = 24;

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
        (0..MOST_TEXELS).map_while(|x| row.get(x * width..(x + 1) * width)).map(&fill).collect()
    };
    let rows: Vec<_> = rows.iter().take(MOST_TEXELS).map(|row| cells(row)).collect();
    let across = rows.iter().map(Vec::len).max().unwrap_or(0);
    let down = rows.len();
    let scale = (PANE_PIXELS / across.max(down).max(1)).min(MOST_TEXEL_PIXELS);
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
