//! Chooses the output structs of an image format query. A struct is chained only where that is
//! valid for the device and the question.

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
    /// Every struct that the query may take.
    All,
    /// Like `All`, in the opposite order.
    Reversed,
    Only(OutputStruct),
    Empty,
}

impl OutputChain {
    /// Every chain that the suite tries, with the ordinary one first.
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

    /// The structs of this chain that the query may take, from the last in the chain to the first.
    pub fn structs(
        self,
        case: &Case,
        handle_type: HandleTypes,
        mut has_feature: impl FnMut(Feature) -> bool,
    ) -> impl Iterator<Item = OutputStruct> {
        use OutputStruct::*;
        let mut all = [Compression, HostCopy, Ycbcr, External];
        if self == Self::Reversed {
            all.reverse();
        }
        all.into_iter().filter(move |output| self.has(*output)).filter(move |output| match output {
            External => !handle_type.is_empty(),
            Ycbcr => has_feature(Feature::samplerYcbcrConversion),
            HostCopy => {
                (case.usage() & case.plain_usage).has(Usage::HOST_TRANSFER)
                    && has_feature(Feature::hostImageCopy)
            }
            Compression => has_feature(Feature::imageCompressionControl),
        })
    }

    /// Says how this chain differs from the usual ones, if it does.
    pub fn words(self) -> Option<String> {
        match self {
            Self::Needed | Self::All => None,
            Self::Reversed => Some("the output chain reversed".to_owned()),
            Self::Only(only) => Some(format!("only the {only:?} output chained")),
            Self::Empty => Some("no output chained".to_owned()),
        }
    }
}
