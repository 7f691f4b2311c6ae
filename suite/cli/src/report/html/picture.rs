//! The page's table of what the device supports, with a row for each format and a column for each usage.

use maud::{Markup, html};

use super::{badge, check, search};
use crate::case::Case;
use crate::report::{Finding, Report};
use crate::snapshot::Picture;

/// The tilings, in the order of a cell's digits.
const TILINGS: [&str; 3] = ["Optimal", "Linear", "Any modifier"];

pub fn section(report: &Report, picture: &Picture) -> Markup {
    let cells = || picture.formats.iter().flat_map(|row| row.types.split(' '));
    let is_used = |digit: usize| cells().any(|cell| cell.chars().nth(digit) != Some('0'));
    html! {
        section #formats {
            h2 { "Formats" }
            p.dim {
                "What the query accepts without flags: "
                i.t1 {} " 1D, " i.t2 {} " 2D and " i.t4 {} " 3D. "
                "A number is a finding that shrank to that format and to no simpler one."
            }
            form {
                (search("Filter formats"))
                select name="tiling" aria-label="Tiling" {
                    @for (digit, name) in TILINGS.iter().enumerate() {
                        @if digit == 0 || is_used(digit) { option value=(digit) { (name) } }
                    }
                }
                select name="usage" aria-label="Usage" {
                    option value="" { "Any usage" }
                    @for (column, usage) in picture.usages.iter().enumerate() {
                        option value=(column + 1) { (usage) }
                    }
                }
                (check("marked", "Only with findings"))
                output {}
            }
            .scroll tabindex="0" {
                table.picture {
                    thead {
                        tr { th {} @for usage in &picture.usages { th { (usage.replace('_', " ").to_lowercase()) } } }
                    }
                    tbody {
                        @for row in &picture.formats {
                            @let findings = findings_in(report, &row.format);
                            tr.marked[!findings.is_empty()] {
                                th { code { (row.format) } @for it in findings { " " (badge(it)) } }
                                @for cell in row.types.split(' ') {
                                    td class={ "t" (cell.chars().next().unwrap_or('0')) } data-t=(cell) {}
                                }
                            }
                        }
                    }
                }
            }
        }
    }
}

/// The findings that shrank to this format. The default format has none, since shrinking also ends
/// there when the format does not matter.
fn findings_in<'a>(report: &'a Report, format: &str) -> Vec<(usize, &'a Finding)> {
    let is_in =
        |case: &Case| case.format != Case::default().format && case.format.to_string() == format;
    report.findings.iter().enumerate().filter(|(_, it)| is_in(&it.case)).collect()
}
