//! Which output structs an image format query gets.

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::registry::{Feature, HandleTypes, Usage};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum OutputStruct {
    External,
    Ycbcr,
    HostCopy,
    Compression,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum OutputChain {
    /// The struct for the handle type, if there is one.
    #[default]
    Needed,
    /// Each that the query may take.
    All,
    Reversed,
    Only(OutputStruct),
    Empty,
}

impl OutputChain {
    /// Every one, the ordinary one first.
    pub const EACH: [Self; 7] = [
        Self::Needed,
        Self::All,
        Self::Empty,
        Self::Reversed,
        Self::Only(OutputStruct::Ycbcr),
        Self::Only(OutputStruct::HostCopy),
        Self::Only(OutputStruct::Compression),
    ];

    pub fn has(self, output: OutputStruct) -> bool {
        match self {
            Self::Needed => output == OutputStruct::External,
            Self::All | Self::Reversed => true,
            Self::Only(only) => only == output,
            Self::Empty => false,
        }
    }

    /// Those of its structs that this query may take, from the last in the chain to the first.
    pub fn structs(
        self,
        case: &Case,
        handle_type: HandleTypes,
        mut has: impl FnMut(Feature) -> bool,
    ) -> impl Iterator<Item = OutputStruct> {
        use OutputStruct::*;
        let mut all = [Compression, HostCopy, Ycbcr, External];
        if self == Self::Reversed {
            all.reverse();
        }
        all.into_iter().filter(move |it| self.has(*it)).filter(move |it| match it {
            External => !handle_type.is_empty(),
            Ycbcr => has(Feature::samplerYcbcrConversion),
            HostCopy => {
                (case.usage() & case.plain_usage).has(Usage::HOST_TRANSFER)
                    && has(Feature::hostImageCopy)
            }
            Compression => has(Feature::imageCompressionControl),
        })
    }

    /// How it differs from the usual ones.
    pub fn words(self) -> Option<String> {
        match self {
            Self::Needed | Self::All => None,
            Self::Reversed => Some("the output chain reversed".to_owned()),
            Self::Only(only) => Some(format!("only the {only:?} output chained")),
            Self::Empty => Some("no output chained".to_owned()),
        }
    }
}
