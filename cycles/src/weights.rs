//! How often each instruction is expected to run, from the branches alone.

use gcnc_isa::{Decoded, Opcode};

use crate::trips::trips;

/// The guessed trips of an outermost loop, of one within it, and of any deeper one.
const TRIPS: [f64; 3] = [8.0, 4.0, 2.0];
/// The chance that some lane takes one side of a divergent branch.
const DIVERGENT: f64 = 0.75;
/// The chance of one side of a uniform branch.
const UNIFORM: f64 = 0.5;

#[derive(Clone)]
struct Branch {
    from: usize,
    to: usize,
    /// The chance that it is not taken.
    stays: f64,
}

fn branches(code: &[(usize, Decoded)]) -> impl Iterator<Item = Branch> + Clone {
    code.iter().enumerate().filter_map(|(from, (word, decoded))| {
        let stays = match decoded.inst.opcode {
            Opcode::SBranch => 0.0,
            Opcode::SCbranchExecz => DIVERGENT,
            Opcode::SCbranchExecnz => 1.0 - DIVERGENT,
            Opcode::SCbranchScc0 | Opcode::SCbranchScc1 | Opcode::SCbranchVccz | Opcode::SCbranchVccnz => UNIFORM,
            _ => return None,
        };
        let lands = (word + 1).saturating_add_signed((decoded.inst.mods.imm as i16).into());
        Some(Branch { from, to: code.partition_point(|&(word, _)| word < lands), stays })
    })
}

/// The trips of a loop that a counter ends. `branches` are those from its head on.
fn counted(code: &[(usize, Decoded)], branches: impl Iterator<Item = Branch>, head: usize, last: usize) -> Option<f64> {
    let mut exits =
        branches.take_while(|branch| branch.from <= last).filter(|branch| branch.to > last || branch.from == last);
    exits.find_map(|Branch { from, to, .. }| {
        let taken_on = match code[from].1.inst.opcode {
            Opcode::SCbranchScc0 => false,
            Opcode::SCbranchScc1 => true,
            _ => return None,
        };
        trips(code, head..=last, from, taken_on == (to > last)).map(|trips| trips.max(1).into())
    })
}

/// A loop that the walk is in.
struct Loop {
    head: usize,
    last: usize,
    /// The weight with which it was entered.
    entered: f64,
    /// Each branch out of it, with its share of the exits.
    exits: Vec<(usize, f64)>,
}

/// The weight of each instruction. `code` has each one's first word.
///
/// Weight flows along forward branches. A loop multiplies it, and gives what entered back to its exits. A branch to an
/// end of the program that nothing falls into is an early exit of a wave with no lanes left, which is rare.
pub fn weights(code: &[(usize, Decoded)]) -> Vec<f64> {
    let mut last_latch = vec![None; code.len() + 1];
    branches(code).filter(|branch| branch.to <= branch.from).for_each(|back| last_latch[back.to] = Some(back.from));
    let first_end = code.iter().position(|(_, decoded)| decoded.inst.opcode == Opcode::SEndpgm).unwrap_or(code.len());
    let mut branches = branches(code).peekable();
    let mut arriving = vec![0.0; code.len() + 1];
    let (mut weight, mut loops) = (1.0, Vec::<Loop>::new());
    let mut weights = Vec::with_capacity(code.len());
    for (index, (_, decoded)) in code.iter().enumerate() {
        weight += arriving[index];
        if let Some(last) = last_latch[index] {
            let last = loops.last().map_or(last, |outer| last.min(outer.last));
            let trips = counted(code, branches.clone(), index, last).unwrap_or(TRIPS[loops.len().min(TRIPS.len() - 1)]);
            loops.push(Loop { head: index, last, entered: weight, exits: Vec::new() });
            weight *= trips;
        }
        weights.push(weight);
        if let Some(Branch { to, stays, .. }) = branches.next_if(|branch| branch.from == index) {
            let is_early_exit = to > first_end && index < first_end && stays > 0.0;
            match loops.last_mut() {
                _ if is_early_exit => {}
                // Most trips go on, so a conditional exit or latch takes nothing from the rest of the body.
                Some(inner) if to > inner.last || to <= inner.head => {
                    inner.exits.extend((to > inner.last).then_some((to, weight)));
                    weight *= stays.ceil();
                }
                _ => {
                    arriving[to] += weight * (1.0 - stays);
                    weight *= stays;
                }
            }
        } else if decoded.inst.opcode == Opcode::SEndpgm {
            weight = 0.0;
        }
        while let Some(mut done) = loops.pop_if(|inner| inner.last == index) {
            done.exits.push((index + 1, weight));
            let total: f64 = done.exits.iter().map(|exit| exit.1).sum();
            weight = 0.0;
            for (to, share) in done.exits.into_iter().filter(|exit| exit.1 > 0.0) {
                let leaving = done.entered * share / total;
                match loops.last_mut() {
                    _ if to == index + 1 => weight += leaving,
                    Some(outer) if to > outer.last => outer.exits.push((to, leaving)),
                    _ => arriving[to] += leaving,
                }
            }
        }
    }
    weights
}
