//! Lets a compile take its memory from the one before.
//!
//! A small compile makes some hundred short-lived arrays, and the system's allocator is a tenth of its time.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};

/// The least size, and the alignment, of a block that is recycled.
const SMALLEST: usize = 16;
/// The sizes are 16, 24, 32, 48 and so on to 1 MiB.
const CLASSES: usize = 33;
/// The most blocks of a class, and the most bytes in all, that one compile leaves for the next.
const MOST_BLOCKS: usize = 32;
const MOST_KEPT: usize = 4 << 20;

/// A global allocator with which a [`Compiler`](crate::Compiler) reuses the memory of its earlier compiles.
///
/// A compiler then keeps up to 4 MiB for each thread that has used it at once, until it is dropped. Outside its calls
/// this is the system's allocator, but that it rounds small sizes up. The `gcnc` command and the C library use it.
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: gcnc::Recycler = gcnc::Recycler;
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Recycler;

/// Free blocks by class. Each came from the system with its class's layout, and is owned by its shelf.
#[derive(Debug)]
struct Shelves {
    counts: [usize; CLASSES],
    blocks: [[*mut u8; MOST_BLOCKS]; CLASSES],
    /// The bytes that may still be added.
    room: usize,
}

// SAFETY: the shelves own their blocks, and the system frees them on any thread.
unsafe impl Send for Shelves {}

thread_local! {
    /// Null, or the shelves that `Spares::lend` has lent to this thread alone. So a thread leaves nothing behind.
    static CURRENT: Cell<*mut Shelves> = const { Cell::new(null_mut()) };
}

#[inline]
fn class_of(layout: Layout) -> Option<usize> {
    let below = layout.size().max(SMALLEST) - 1;
    let octave = below.ilog2() as usize;
    let class = 2 * octave + (below >> (octave - 1) & 1) - 7;
    (class < CLASSES && layout.align() <= SMALLEST).then_some(class)
}

#[inline]
fn layout_of(class: usize) -> Layout {
    // SAFETY: the alignment is a power of two, and the size is small.
    unsafe { Layout::from_size_align_unchecked((2 + class % 2) << (3 + class / 2), SMALLEST) }
}

impl Shelves {
    #[inline]
    fn take(&mut self, class: usize) -> Option<*mut u8> {
        self.counts[class] = self.counts[class].checked_sub(1)?;
        self.room += layout_of(class).size();
        Some(self.blocks[class][self.counts[class] % MOST_BLOCKS])
    }

    /// Takes a block over, if there is room.
    #[inline]
    fn put(&mut self, class: usize, block: *mut u8) -> Option<()> {
        let room = self.room.checked_sub(layout_of(class).size())?;
        *self.blocks[class].get_mut(self.counts[class])? = block;
        (self.counts[class], self.room) = (self.counts[class] + 1, room);
        Some(())
    }
}

impl Drop for Shelves {
    fn drop(&mut self) {
        for class in 0..CLASSES {
            // SAFETY: the block came from the system with this layout.
            std::iter::from_fn(|| self.take(class)).for_each(|it| unsafe { System.dealloc(it, layout_of(class)) });
        }
    }
}

/// Works on this thread's shelves, if it has any.
#[inline]
fn with_shelves<T>(work: impl FnOnce(&mut Shelves) -> Option<T>) -> Option<T> {
    // SAFETY: only this function follows the pointer, and no work on the shelves allocates, so it is not re-entered.
    work(unsafe { CURRENT.get().as_mut() }?)
}

// SAFETY: a block has at least the size and alignment of its layout, and that layout always gives the same class.
unsafe impl GlobalAlloc for Recycler {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(class) = class_of(layout) else { return unsafe { System.alloc(layout) } };
        with_shelves(|shelves| shelves.take(class)).unwrap_or_else(|| unsafe { System.alloc(layout_of(class)) })
    }

    #[inline(never)]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let Some(class) = class_of(layout) else { return unsafe { System.dealloc(block, layout) } };
        with_shelves(|shelves| shelves.put(class, block))
            .unwrap_or_else(|| unsafe { System.dealloc(block, layout_of(class)) })
    }

    #[inline(never)]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if class_of(layout).is_none() {
            return unsafe { System.alloc_zeroed(layout) };
        }
        let block = unsafe { self.alloc(layout) };
        if !block.is_null() {
            unsafe { block.write_bytes(0, layout.size()) };
        }
        block
    }

    #[inline(never)]
    unsafe fn realloc(&self, block: *mut u8, old: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller vouches for the size.
        let new = unsafe { Layout::from_size_align_unchecked(size, old.align()) };
        match (class_of(old), class_of(new)) {
            (None, None) => return unsafe { System.realloc(block, old, size) },
            (from, to) if from == to => return block,
            _ => {}
        }
        let moved = unsafe { self.alloc(new) };
        if !moved.is_null() {
            unsafe { moved.copy_from_nonoverlapping(block, old.size().min(size)) };
            unsafe { self.dealloc(block, old) };
        }
        moved
    }
}

/// The memory that a compiler's finished calls have left.
#[derive(Debug, Default)]
#[allow(clippy::vec_box, reason = "a call moves them out and in")]
pub struct Spares(Mutex<Vec<Box<Shelves>>>);

impl Spares {
    /// Runs some work with one of the sets of shelves as this thread's.
    pub fn lend<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Restore(*mut Shelves);
        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(self.0);
            }
        }
        let all = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let empty = || Shelves { counts: [0; CLASSES], blocks: [[null_mut(); MOST_BLOCKS]; CLASSES], room: MOST_KEPT };
        let mut shelves = all().pop().unwrap_or_else(|| Box::new(empty()));
        let restore = Restore(CURRENT.replace(&raw mut *shelves));
        let result = work();
        drop(restore);
        all().push(shelves);
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes(size: usize) -> Layout {
        Layout::from_size_align(size, 8).unwrap()
    }

    #[test]
    fn each_size_has_the_least_class_that_holds_it() {
        let largest = layout_of(CLASSES - 1).size();
        for size in 1..=largest {
            let class = class_of(bytes(size)).unwrap();
            assert!(size <= layout_of(class).size() && (class == 0 || size > layout_of(class - 1).size()), "{size}");
        }
        assert_eq!(class_of(bytes(largest + 1)), None);
        assert_eq!(class_of(Layout::from_size_align(64, 64).unwrap()), None);
    }

    #[test]
    fn a_later_call_on_another_thread_gets_the_block_back_zeroed() {
        let spares = Spares::default();
        let first = spares.lend(|| unsafe {
            let block = Recycler.alloc(bytes(100));
            block.write_bytes(7, 100);
            Recycler.dealloc(block, bytes(100));
            block.addr()
        });
        assert!(CURRENT.get().is_null());
        let again = || unsafe {
            let block = Recycler.alloc_zeroed(bytes(120));
            assert_eq!((block.addr(), std::slice::from_raw_parts(block, 120)), (first, &[0; 120][..]));
            Recycler.dealloc(block, bytes(120));
        };
        std::thread::scope(|scope| _ = scope.spawn(|| spares.lend(again)));
    }

    #[test]
    fn contents_survive_growing_and_shrinking_through_every_kind_of_block() {
        Spares::default().lend(|| unsafe {
            let (mut block, mut size) = (Recycler.alloc(bytes(9)), 9);
            block.copy_from(b"recycling".as_ptr(), 9);
            for next in [12, 40, 5000, 1 << 21, 1 << 22, 300, 9] {
                (block, size) = (Recycler.realloc(block, bytes(size), next), next);
                assert_eq!(std::slice::from_raw_parts(block, 9), b"recycling");
            }
            Recycler.dealloc(block, bytes(size));
        });
    }

    #[test]
    fn keeps_no_more_than_its_limits() {
        for (layout, kept) in [(bytes(1 << 18), MOST_KEPT >> 18), (bytes(64), MOST_BLOCKS)] {
            Spares::default().lend(|| unsafe {
                [(); 100].map(|()| Recycler.alloc(layout)).into_iter().for_each(|it| Recycler.dealloc(it, layout));
                assert_eq!(with_shelves(|shelves| Some(shelves.counts.iter().sum())), Some(kept));
            });
        }
    }
}
