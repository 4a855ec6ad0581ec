//! What a cache holds under a key.

use gcnc_linker::{GlueCode, HardwareShader, compact};
use gcnc_pipeline::Binding;
use serde::{Deserialize, Serialize};

use crate::whole::Built;
use crate::{Layout, Part, State};

/// The first byte of an entry.
const PART: u8 = 0;
const GLUE: u8 = 1;
const WHOLE: u8 = 2;

/// An entry of a cache.
#[derive(Clone, Debug)]
pub enum Stored {
    /// A part.
    Part(Part),
    /// A prolog or epilog.
    Glue(GlueCode),
    /// A PAL pipeline that was compiled whole.
    Whole(Whole),
}

/// A pipeline, without what its request says.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Whole {
    /// Its hardware stages.
    pub shaders: Vec<HardwareShader>,
    /// Those of the default layout, if the state has none.
    bindings: Vec<Binding>,
    warnings: Vec<String>,
}

impl Whole {
    pub(crate) fn of(built: &Built, state: &State) -> Whole {
        let slots = if state.layout.is_none() { built.layout.slots() } else { &[] };
        let bindings = slots.iter().map(|slot| slot.binding).collect();
        Whole { shaders: built.shaders.clone(), bindings, warnings: built.warnings.clone() }
    }

    pub(crate) fn restore(self, state: &State) -> Built {
        let layout = state.layout.clone().unwrap_or_else(|| Layout::new(self.bindings));
        Built { shaders: self.shaders, arguments: None, layout, warnings: self.warnings, source_map: None }
    }
}

impl Stored {
    /// Its bytes in a cache.
    pub fn to_bytes(&self) -> Vec<u8> {
        match self {
            Stored::Part(part) => [&[PART], &part.code.to_bytes()[..]].concat(),
            Stored::Glue(code) => [&[GLUE], &code.to_bytes()[..]].concat(),
            Stored::Whole(whole) => [&[WHOLE], &compact::encode(whole)[..]].concat(),
        }
    }

    /// What some bytes of a cache stand for.
    pub fn from_bytes(bytes: &[u8]) -> Option<Stored> {
        match bytes.split_first()? {
            (&PART, rest) => gcnc_linker::Part::from_bytes(rest).map(|code| Stored::Part(Part::new(code))),
            (&GLUE, rest) => GlueCode::from_bytes(rest).map(Stored::Glue),
            (&WHOLE, rest) => {
                let is_sound = |whole: &Whole| whole.shaders.iter().all(HardwareShader::is_sound);
                compact::decode(rest).filter(is_sound).map(Stored::Whole)
            }
            _ => None,
        }
    }
}
