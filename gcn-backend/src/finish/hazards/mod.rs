//! Separates the instructions between which a target has no interlock.
//!
//! Each generation has a small state that joins by union. A fix is never taken back, so that a loop's second sweep sees
//! the first one's as if they had been in the code.

mod gfx10;
mod gfx11;
mod gfx9;
mod sgpr;

use gcnc_isa::Generation;

use super::Settings;
use super::flow::{self, Analysis};
use super::program::{Note, Program};
use super::sequences::Contents;

/// What a generation remembers of the instructions so far.
trait State: Clone + PartialEq {
    /// Notes what must go before an instruction, and then remembers it.
    fn step(&mut self, program: &mut Program, at: usize, settings: &Settings);

    /// Notes what makes any instruction safe after the end of a part.
    fn close(&self, note: &mut Note, settings: &Settings);

    /// Remembers what another path does too.
    fn join(&mut self, other: &Self);
}

/// Notes the fixes.
pub fn fix(program: &mut Program, contents: Contents, settings: &Settings) {
    match settings.target.generation {
        Generation::Gfx9 => run(program, gfx9::Recent::default(), settings),
        Generation::Gfx10_3 if !contents.long_image_or_mode && !settings.falls_through => {}
        Generation::Gfx10_1 | Generation::Gfx10_3 => run(program, gfx10::Recent::default(), settings),
        Generation::Gfx11 | Generation::Gfx12 => run(program, gfx11::Recent::new(settings), settings),
    }
}

fn run(program: &mut Program, state: impl State, settings: &Settings) {
    flow::run(program, &mut Follower { state, settings });
}

struct Follower<'a, S> {
    state: S,
    settings: &'a Settings,
}

impl<S: State> Analysis for Follower<'_, S> {
    type Entry = S;

    #[inline]
    fn step(&mut self, program: &mut Program, at: usize) {
        if program.is_partner(at) {
            return;
        }
        if program.ends_part(at) {
            return self.state.close(&mut program.notes[at], self.settings);
        }
        self.state.step(program, at, self.settings);
    }

    fn leave(&mut self, entry: &mut Option<S>) -> bool {
        let mut joined = self.state.clone();
        entry.iter().for_each(|known| joined.join(known));
        let grew = entry.as_ref() != Some(&joined);
        *entry = Some(joined);
        grew
    }

    fn enter(&mut self, entry: &S) {
        self.state.clone_from(entry);
    }
}
