//! Maps the places of MIR instructions to source positions.
//!
//! A place is usually the offset of a SPIR-V word, which cannot tell two inlined calls of a function apart. A
//! translation that keeps a [`Trail`] gives each instruction of each call a place of its own, and a [`LineMap`] then
//! looks up the module's debug information for each.

mod embed;
mod module;

use gcnc_pipeline::{Position, SourceFile, Sources};
use rustc_hash::FxHashMap;
use spirv::Op;

use crate::translate::{Inst, stream};
#[cfg(feature = "glsl")]
pub(crate) use embed::copy_lines;
pub(crate) use embed::mark_lines;
use module::Lines;

/// The places from here on are no word offsets.
const FIRST_PLACE: u32 = 1 << 31;

/// The instructions that one translation has visited.
#[derive(Clone, Debug)]
pub struct Trail {
    first: u32,
    /// Each one's word, and the place of the call that it is in.
    visits: Vec<(u32, u32)>,
    calls: Vec<u32>,
}

impl Trail {
    /// A new place for the instruction at a word.
    #[cold]
    pub(crate) fn visit(&mut self, word: u32) -> u32 {
        self.visits.push((word, self.calls.last().copied().unwrap_or(0)));
        self.first + self.visits.len() as u32 - 1
    }

    /// The instruction at a place calls a function.
    pub(crate) fn enter(&mut self, call: u32) {
        self.calls.push(call);
    }

    pub(crate) fn leave(&mut self) {
        self.calls.pop();
    }

    /// Forgets a translation that is done again.
    pub(crate) fn clear(&mut self) {
        self.visits.clear();
        self.calls.clear();
    }

    /// The word that a place stands for.
    pub(crate) fn word(&self, place: u32) -> u32 {
        self.visits.get(place.wrapping_sub(self.first) as usize).map_or(place, |visit| visit.0)
    }
}

/// The source positions of the places in a pipeline's shaders.
#[derive(Clone, Debug, Default)]
pub struct LineMap {
    sources: Sources,
    /// From [`FIRST_PLACE`] on: the word and the position.
    places: Vec<(u32, Option<u32>)>,
    files: FxHashMap<SourceFile, u32>,
    functions: FxHashMap<String, u32>,
    positions: FxHashMap<Position, u32>,
}

/// The index of an item in a list, to which it is added if it is new.
fn intern<T: Clone + Eq + std::hash::Hash>(list: &mut Vec<T>, indices: &mut FxHashMap<T, u32>, item: T) -> u32 {
    *indices.entry(item).or_insert_with_key(|item| {
        list.push(item.clone());
        list.len() as u32 - 1
    })
}

impl LineMap {
    /// What the positions refer to.
    pub fn sources(&self) -> &Sources {
        &self.sources
    }

    /// The index of a place's position in [`LineMap::sources`]. The compiler's own code has none.
    pub fn position(&self, place: u32) -> Option<u32> {
        self.places.get(place.checked_sub(FIRST_PLACE)? as usize)?.1
    }

    /// The offset of the SPIR-V word that a place stands for, or in a text its line.
    pub fn word(&self, place: u32) -> u32 {
        self.places.get(place.wrapping_sub(FIRST_PLACE) as usize).map_or(place, |known| known.0)
    }

    /// A trail for the next shader.
    pub(crate) fn trail(&self) -> Trail {
        Trail { first: FIRST_PLACE + self.places.len() as u32, visits: Vec::new(), calls: Vec::new() }
    }

    /// Adds the places of a translated module. If it has no lines, they are those of a listing with the name given.
    pub(crate) fn add(&mut self, words: &[u32], trail: &Trail, listing_name: &str) {
        let mut lines = Lines::read(words);
        if lines.is_empty() {
            lines.list(words, listing_name);
        }
        let Sources { files, functions, .. } = &mut self.sources;
        let files: Vec<u32> = lines.files.drain(..).map(|file| intern(files, &mut self.files, file)).collect();
        let functions: Vec<u32> =
            lines.functions.drain(..).map(|name| intern(functions, &mut self.functions, name)).collect();
        for &(word, call) in &trail.visits {
            let call = self.position(call);
            let frames = lines.frames(word);
            let position = frames.iter().rev().fold(call, |caller, frame| {
                let (file, function) = (files[frame.file as usize], functions[frame.function as usize]);
                let position = Position { file, function, caller, ..*frame };
                Some(intern(&mut self.sources.positions, &mut self.positions, position))
            });
            self.places.push((word, position));
        }
    }

    /// Makes a place for each line of a text that is one function. Line `n` has the place that is returned, plus `n`.
    pub fn add_text(&mut self, file: SourceFile, function: &str) -> u32 {
        let (before, count) = (FIRST_PLACE + self.places.len() as u32 - 1, file.text.lines().count() as u32);
        let file = intern(&mut self.sources.files, &mut self.files, file);
        let function = intern(&mut self.sources.functions, &mut self.functions, function.into());
        for line in 1..=count {
            let position = Position { file, line, column: 0, function, caller: None };
            self.places.push((line, Some(intern(&mut self.sources.positions, &mut self.positions, position))));
        }
        before
    }
}

fn instructions(words: &[u32]) -> impl Iterator<Item = Inst<'_>> {
    stream(words).map_while(Result::ok)
}

/// The file and line of the instruction at a word of a module. `with_lines` is that module with debug information.
pub fn line_of(module: &[u32], with_lines: &[u32], word: u32) -> Option<(SourceFile, u32)> {
    let matters = |inst: &Inst| !matches!(inst.op, Op::Line | Op::String | Op::Source | Op::SourceContinued);
    let mut pairs = instructions(module).filter(matters).zip(instructions(with_lines).filter(matters));
    let mut lines = Lines::read(with_lines);
    let position = *lines.frames(pairs.find(|(own, _)| own.place == word)?.1.place).first()?;
    Some((lines.files.swap_remove(position.file as usize), position.line))
}
