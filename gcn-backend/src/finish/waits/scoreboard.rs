//! Which operation in flight last claimed each register.
//!
//! Each operation draws a ticket from its stream, and a wait only moves the stream's mark of what is done, so neither
//! touches the registers. A register finds out that its claim has lapsed when it is next looked at.

use std::ops::Range;

use gcnc_isa::Target;

use super::counters::{Counter, Event, Events, Wait};
use crate::finish::uses;

/// A register that every operation claims, and that only fences read.
pub const MEMORY: Range<usize> = uses::REGISTERS..uses::REGISTERS + 1;
const REGISTERS: usize = MEMORY.end;
const EVENTS: usize = Event::ALL.len();

/// A claim as it is kept for the start of a block. Lists of them are sorted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Claim {
    register: u16,
    event: u8,
    /// How many later operations are sure to finish after it.
    later: u8,
}

/// The claims at the start of a block, as positions in the scoreboard's store of them.
pub type Saved = Range<usize>;

/// The state at one point of a program.
pub struct Scoreboard {
    counters: [Counter; EVENTS],
    streams: [u8; EVENTS],
    limits: [u8; EVENTS],
    /// By stream, the last ticket drawn.
    issued: [u32; EVENTS],
    /// By stream, the last ticket that is known to have finished.
    done: [u32; EVENTS],
    /// By register, the events whose tickets may not have lapsed.
    claims: [Events; REGISTERS],
    /// A bit for each register that may have claims.
    claimed: [u64; REGISTERS.div_ceil(64)],
    /// By register that has ever been claimed, its row of tickets, counted from one.
    rows: [u16; REGISTERS],
    tickets: Vec<[u32; EVENTS]>,
    saved: Vec<Claim>,
}

fn bits(mut set: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        lowest
    })
}

impl Scoreboard {
    /// The state with nothing in flight.
    pub fn new(target: &Target) -> Scoreboard {
        let counters = Event::ALL.map(|event| event.counter(target));
        Scoreboard {
            counters,
            streams: Event::ALL.map(|event| event.stream(target) as u8),
            limits: counters.map(|counter| counter.limit(target)),
            issued: [0; EVENTS],
            done: [0; EVENTS],
            claims: [0; REGISTERS],
            claimed: Default::default(),
            rows: [0; REGISTERS],
            tickets: Vec::with_capacity(128),
            saved: Vec::with_capacity(64),
        }
    }

    /// The counter that counts an event.
    #[inline]
    pub fn counter(&self, event: Event) -> Counter {
        self.counters[event as usize]
    }

    /// Starts an operation.
    #[inline]
    pub fn issue(&mut self, event: Event) {
        self.issued[usize::from(self.streams[event as usize])] += 1;
        self.claim(event, MEMORY);
    }

    /// Gives registers to the latest operation of that kind.
    #[inline]
    pub fn claim(&mut self, event: Event, registers: Range<usize>) {
        let ticket = self.issued[usize::from(self.streams[event as usize])];
        registers.for_each(|register| self.set(register, event as usize, ticket));
    }

    #[inline]
    fn set(&mut self, register: usize, event: usize, ticket: u32) {
        self.claims[register] |= 1 << event;
        self.claimed[register / 64] |= 1 << (register % 64);
        if self.rows[register] == 0 {
            self.tickets.push([0; EVENTS]);
            self.rows[register] = self.tickets.len() as u16;
        }
        self.tickets[usize::from(self.rows[register]) - 1][event] = ticket;
    }

    /// The count that waits for a claim, or `None` if that has lapsed.
    #[inline]
    fn later(&mut self, register: usize, event: usize) -> Option<u8> {
        let (stream, ticket) =
            (usize::from(self.streams[event]), self.tickets[usize::from(self.rows[register]) - 1][event]);
        if ticket <= self.done[stream] {
            self.claims[register] &= !(1 << event);
            return None;
        }
        let later = if Event::ALL[event].is_ordered() { self.issued[stream] - ticket } else { 0 };
        Some(later.min(self.limits[event].into()) as u8)
    }

    /// Whether a register surely has no claims left.
    #[inline(always)]
    pub fn is_clear(&mut self, register: usize) -> bool {
        let claims = self.claims[register];
        claims == 0 || claims.is_power_of_two() && self.later(register, claims.trailing_zeros() as usize).is_none()
    }

    /// Lowers `wait` so that it covers the claims of some events on a register. Says whether there were any.
    #[inline]
    pub fn demand(&mut self, register: usize, events: Events, wait: &mut Wait) -> bool {
        let claims = self.claims[register] & events;
        claims != 0 && self.demand_claims(register, claims, wait)
    }

    #[inline(never)]
    fn demand_claims(&mut self, register: usize, claims: Events, wait: &mut Wait) -> bool {
        let mut any = false;
        for event in bits(claims.into()) {
            if let Some(later) = self.later(register, event) {
                wait.lower(self.counters[event], later);
                any = true;
            }
        }
        any
    }

    /// Takes a wait into account. While an operation is in flight so are all later ones of its stream, so a count
    /// says as much about each stream as if the others were not there.
    pub fn retire(&mut self, wait: Wait) {
        for (stream, event) in Event::ALL.into_iter().enumerate() {
            if let Some(count) = wait.get(self.counters[stream]).filter(|&count| count == 0 || event.is_ordered()) {
                self.done[stream] = self.done[stream].max(self.issued[stream].saturating_sub(count.into()));
            }
        }
    }

    /// Adds the claims to those that are saved for a block, and says whether they grew.
    pub fn save(&mut self, entry: &mut Option<Saved>) -> bool {
        let start = self.saved.len();
        let mut old = entry.clone().unwrap_or_default();
        let mut grew = entry.is_none();
        for word in 0..self.claimed.len() {
            for register in bits(self.claimed[word]).map(|bit| 64 * word + bit) {
                for event in bits(self.claims[register].into()) {
                    let Some(later) = self.later(register, event) else { continue };
                    grew |= self.merge(&mut old, Claim { register: register as u16, event: event as u8, later });
                }
                if self.claims[register] == 0 {
                    self.claimed[word] &= !(1 << (register % 64));
                }
            }
        }
        if grew {
            self.saved.extend_from_within(old);
            *entry = Some(start..self.saved.len());
        } else {
            self.saved.truncate(start);
        }
        grew
    }

    /// Appends the old claims that sort before a new one, and then that. Says whether it told anything new.
    fn merge(&mut self, old: &mut Saved, claim: Claim) -> bool {
        while old.start < old.end {
            let known = self.saved[old.start];
            if (known.register, known.event) > (claim.register, claim.event) {
                break;
            }
            old.start += 1;
            if (known.register, known.event) == (claim.register, claim.event) {
                self.saved.push(claim.min(known));
                return claim.later < known.later;
            }
            self.saved.push(known);
        }
        self.saved.push(claim);
        true
    }

    /// Replaces the claims with saved ones.
    pub fn restore(&mut self, entry: Saved) {
        const ROOM: u32 = 64;
        self.done = self.issued;
        self.issued = self.issued.map(|ticket| ticket + ROOM);
        for index in entry {
            let Claim { register, event, later } = self.saved[index];
            let ticket = self.issued[usize::from(self.streams[usize::from(event)])] - u32::from(later);
            self.set(register.into(), event.into(), ticket);
        }
    }
}
