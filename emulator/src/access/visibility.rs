//! Whether a load is sure to see an earlier store of its workgroup.
//!
//! Stores take effect at once here, so a missing release or acquire would go unnoticed. Instead each stored dword
//! remembers its store, and a load that a barrier or the program orders after that store checks what lies between.

use rustc_hash::FxHashMap;

use crate::counters::Queue;
use crate::fault::{Cause, Result};
use crate::wave::Wave;

/// How far a wave is through its workgroup's barriers.
#[derive(Default)]
pub struct Progress {
    /// Its number among the waves that have stored or met a barrier.
    member: Option<usize>,
    arrivals: usize,
    passed: usize,
    /// How many barriers it had passed when it last invalidated its compute unit's cache.
    invalidated: usize,
    /// Whether it has ever invalidated the scalar cache.
    pub invalidated_scalars: bool,
}

impl Progress {
    pub fn pass_barrier(&mut self) -> Result<()> {
        self.passed += 1;
        if self.passed == self.arrivals {
            Ok(())
        } else {
            Err(Cause::Protocol("the wave waits at a barrier that it has not signalled"))
        }
    }

    pub fn invalidate(&mut self) {
        self.invalidated = self.passed;
    }
}

/// The latest store to a dword.
#[derive(Clone, Copy)]
struct Store {
    member: usize,
    /// How many barriers its wave had arrived at.
    arrivals: usize,
    /// Its number in its queue.
    number: u64,
    bytes: u8,
}

/// Who reads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reader {
    /// The vector unit, through its compute unit's cache.
    Cached,
    /// The vector unit, past that cache.
    Coherent,
    /// The scalar unit, through its own cache.
    ScalarCached,
    ScalarCoherent,
}

#[derive(Default)]
pub struct Visibility {
    /// By whether it is in workgroup memory, and by address.
    stores: FxHashMap<(bool, u64), Store>,
    /// For each member and each of its arrivals, how many of its device and workgroup memory accesses were finished.
    finished: Vec<Vec<[u64; 2]>>,
}

fn queue(wave: &Wave, shared: bool) -> Queue {
    if shared { Queue::Lds } else { Queue::of_stores(wave.target) }
}

fn byte_mask(address: u64, size: usize) -> u8 {
    (((1u32 << size) - 1) << (address % 4)) as u8
}

impl Visibility {
    fn member(&mut self, wave: &mut Wave) -> usize {
        *wave.progress.member.get_or_insert_with(|| {
            self.finished.push(Vec::new());
            self.finished.len() - 1
        })
    }

    pub fn arrive(&mut self, wave: &mut Wave) -> Result<()> {
        if wave.progress.arrivals > wave.progress.passed {
            return Err(Cause::Protocol("the wave signals a barrier twice"));
        }
        let member = self.member(wave);
        self.finished[member].push([false, true].map(|shared| wave.counters.finished(queue(wave, shared))));
        wave.progress.arrivals += 1;
        Ok(())
    }

    /// Notes a store that the wave is about to issue.
    pub fn store(&mut self, wave: &mut Wave, shared: bool, address: u64, size: usize) {
        let (member, number) = (self.member(wave), wave.counters.issued(queue(wave, shared)) + 1);
        let store = Store { member, arrivals: wave.progress.arrivals, number, bytes: byte_mask(address, size) };
        self.stores.insert((shared, address / 4), store);
    }

    #[inline]
    pub fn load(&self, wave: &Wave, reader: Reader, shared: bool, address: u64, size: usize) -> Result<()> {
        let (progress, by_scalar) = (&wave.progress, matches!(reader, Reader::ScalarCached | Reader::ScalarCoherent));
        if progress.passed == 0 && !by_scalar {
            return Ok(());
        }
        let store = self.stores.get(&(shared, address / 4)).filter(|store| store.bytes & byte_mask(address, size) != 0);
        let Some(store) = store else { return Ok(()) };
        let is_own = progress.member == Some(store.member);
        let finished = match is_own {
            true if by_scalar => wave.counters.finished(queue(wave, shared)),
            false if store.arrivals < progress.passed => {
                // A wave that has ended has finished everything.
                self.finished[store.member]
                    .get(progress.passed - 1)
                    .map_or(u64::MAX, |counts| counts[usize::from(shared)])
            }
            _ => return Ok(()),
        };
        // One compute unit keeps its vector accesses in order.
        let needs_wait = shared || by_scalar || wave.spans_cus;
        Err(Cause::Hazard(match reader {
            _ if needs_wait && store.number > finished && is_own => "a scalar load reads a store that no wait covers",
            _ if needs_wait && store.number > finished => {
                "a load reads a store that no wait covered before the barrier"
            }
            Reader::ScalarCached if !progress.invalidated_scalars => {
                "a load through the scalar cache reads what the workgroup stored"
            }
            Reader::Cached if !shared && wave.spans_cus && progress.invalidated <= store.arrivals => {
                "a load reads another wave's store through a cache that was not invalidated after the barrier"
            }
            _ => return Ok(()),
        }))
    }
}
