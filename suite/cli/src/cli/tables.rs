//! `vkimage rules` and `vkimage promises` print the built-in tables. They need no driver.

use std::io::Write;

use anyhow::Result;
use serde_json::json;

use super::{Status, print_json};
use crate::oracle::{Rule, Test};
use crate::promises::Promise;

#[derive(clap::Args)]
pub struct Args {
    /// Print the table as a JSON array
    #[arg(long)]
    json: bool,
}

pub fn rules(args: &Args, out: &mut dyn Write) -> Result<Status> {
    let status = |rule: &Rule| {
        if matches!(rule.test, Test::ByConstruction) { "by-construction" } else { "checked" }
    };
    if args.json {
        let row =
            |it: &&Rule| json!({ "vuid": it.vuid, "status": status(it), "summary": it.summary });
        print_json(out, &Rule::all().iter().map(row).collect::<Vec<_>>())?;
    } else {
        for rule in Rule::all() {
            writeln!(out, "{}  ({})\n    {}", rule.vuid, status(rule), rule.summary)?;
        }
    }
    Ok(Status::Clean)
}

pub fn promises(args: &Args, out: &mut dyn Write) -> Result<Status> {
    if args.json {
        let row = |it: &&Promise| {
            json!({
                "id": it.id,
                "status": if it.left_out.is_some() { "left-out" } else { "checked" },
                "strength": it.strength,
                "severity": it.severity(),
                "harm": it.harm,
                "source": it.source,
                "link": it.link(),
                "summary": it.summary,
                "reason": it.left_out,
            })
        };
        print_json(out, &Promise::all().iter().map(row).collect::<Vec<_>>())?;
    } else {
        for promise in Promise::all() {
            let Promise { id, source, summary, .. } = promise;
            writeln!(out, "{id}  ({}; {source})\n    {summary}", promise.severity())?;
            if let Some(reason) = promise.left_out {
                writeln!(out, "    Left out: {reason}")?;
            }
        }
    }
    Ok(Status::Clean)
}
