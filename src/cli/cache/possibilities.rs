//! The TOML file that says what values the state may take.

use std::collections::BTreeMap;
use std::path::Path;

use gcnc::State;
use gcnc::state::{ColourState, ColourTarget, Format};
use serde::Deserialize;

use crate::constants::Literal;
use crate::{Failure, files, job};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    constants: BTreeMap<String, Vec<Literal>>,
    multiview: Vec<bool>,
    colour_formats: Vec<String>,
    states: Vec<String>,
}

pub struct Possibilities {
    /// The values of specialization constants, by ID.
    pub constants: BTreeMap<u32, Vec<Literal>>,
    /// The bounded states to compile parts for.
    pub bounded: Vec<State>,
    /// The states to compile prologs and epilogs for.
    pub linked: Vec<State>,
}

impl Possibilities {
    pub fn read(path: Option<&Path>) -> Result<Possibilities, Failure> {
        let text = path.map(files::read_text).transpose()?.unwrap_or_default();
        let path = path.unwrap_or(Path::new(""));
        let wrong = |problem: String| Failure::input(path.display(), problem);
        let file: File = toml::from_str(&text).map_err(|error| wrong(error.to_string()))?;
        let id = |text: String| text.parse().map_err(|_| wrong(format!("the constant's ID `{text}` is not a number")));
        let constants =
            file.constants.into_iter().map(|(text, values)| Ok((id(text)?, values))).collect::<Result<_, _>>()?;

        let mut linked = vec![State::default()];
        for name in &file.colour_formats {
            let mut target = ColourTarget::new(
                Format::parse(name).ok_or_else(|| wrong(format!("`{name}` is not a colour format")))?,
            );
            for blends in [false, true] {
                let mut state = State::default();
                (target.blend, target.blend_reads_alpha) = (blends, blends);
                state.colour = Some(ColourState { targets: [Some(target); 8], dual_source: false });
                linked.push(state);
            }
        }
        for name in &file.states {
            linked.push(job::read_pipe(&path.with_file_name(name))?.state);
        }
        let views = if file.multiview.is_empty() { vec![false] } else { file.multiview };
        let bounded = views.into_iter().map(|multiview| {
            let mut state = State::default();
            state.multiview = multiview;
            state
        });
        Ok(Possibilities { constants, bounded: bounded.collect(), linked })
    }
}
