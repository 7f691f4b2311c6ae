//! Records what a run was asked to do, so that a merge can tell whether shards belong together.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::campaign::Scope;
use crate::promises::PromiseId;

/// The options that, with the seed, decide which cases are drawn and what is checked on them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Plan {
    /// `--cases`, over all shards.
    pub cases: Option<u64>,
    /// `--time`, in seconds.
    pub time: Option<f64>,
    pub sweep: bool,
    /// `--promise`, if it named exactly one promise. Several are stored in `promises` instead.
    pub promise: Option<PromiseId>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub promises: Vec<PromiseId>,
    #[serde(rename = "where", skip_serializing_if = "Option::is_none")]
    pub conditions: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub skip: Vec<String>,
    pub no_use: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub require_commands: bool,
}

impl Plan {
    /// Fills in the options that made this scope.
    pub fn within(self, Scope { aim, uses }: &Scope) -> Self {
        let (promise, promises) = match aim.promises[..] {
            [only] => (Some(only), Vec::new()),
            _ => (None, aim.promises.clone()),
        };
        let conditions = Some(aim.conditions_in_words()).filter(|words| !words.is_empty());
        let skip = aim.skips.iter().map(ToString::to_string).collect();
        Self { promise, promises, conditions, skip, no_use: !uses, ..self }
    }

    /// The promises that `--promise` named.
    pub(super) fn chosen(&self) -> Vec<PromiseId> {
        self.promise.iter().chain(&self.promises).copied().collect()
    }

    /// Each option as text, such as `--cases 5` or `no --cases`.
    pub(super) fn options(&self) -> [String; 8] {
        let listed = |values: Vec<String>| {
            if values.is_empty() { None } else { Some(format!(" {}", values.join(","))) }
        };
        let option = |name: &str, value: Option<String>| {
            value.map_or_else(|| format!("no {name}"), |value| format!("{name}{value}"))
        };
        [
            option("--cases", self.cases.map(|it| format!(" {it}"))),
            option("--time", self.time.map(|it| format!(" {it}s"))),
            option("--sweep", self.sweep.then(String::new)),
            option("--promise", listed(self.chosen().iter().map(ToString::to_string).collect())),
            option("--where", self.conditions.as_ref().map(|it| format!(" {it}"))),
            option("--skip", listed(self.skip.clone())),
            option("--no-use", self.no_use.then(String::new)),
            option("--require-commands", self.require_commands.then(String::new)),
        ]
    }
}

/// Part `index` of `count`, counted from 1. As text, `2/4`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Shard {
    index: u32,
    count: u32,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 1, count: 1 };

    pub fn index(self) -> u32 {
        self.index
    }

    pub fn count(self) -> u32 {
        self.count
    }

    /// All the parts of its run, in order.
    pub fn set(self) -> impl Iterator<Item = Self> {
        (1..=self.count).map(move |index| Self { index, ..self })
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if let Some((index, count)) = text.split_once('/')
            && let Ok(index) = index.parse()
            && let Ok(count) = count.parse()
            && (1..=count).contains(&index)
        {
            return Ok(Self { index, count });
        }
        Err(format!("{text:?} is no shard: expected I/N with I from 1 to N, as in 2/4"))
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

impl From<Shard> for String {
    fn from(shard: Shard) -> Self {
        shard.to_string()
    }
}

impl TryFrom<String> for Shard {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}
