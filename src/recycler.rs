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
/// The sizes are 16, 24, 32, 48 and so on to 256 KiB.
const CLASSES: usize = 29;
/// The most bytes that one compile leaves for the next.
const MOST_KEPT: usize = 2 << 20;

/// A global allocator with which a [`Compiler`](crate::Compiler) reuses the memory of its earlier compiles.
///
/// A compiler then keeps up to 2 MiB for each thread that has used it at once, until it is dropped. Outside its calls
/// this is the system's allocator, but that it rounds small sizes up. The `gcnc` command and the C library use it.
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: gcnc::Recycler = gcnc::Recycler;
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Recycler;

/// Free blocks. Each came from the system with its class's layout, is owned by its list, and starts with the next.
#[derive(Debug)]
struct Lists {
    heads: [Cell<*mut u8>; CLASSES],
    /// The bytes that may still be added.
    room: Cell<usize>,
}

// SAFETY: the lists own their blocks, and the system frees them on any thread.
unsafe impl Send for Lists {}

thread_local! {
    /// Outside a compile these are empty and have no room, so a thread leaves nothing behind.
    static CURRENT: Lists = const { Lists::with_room(0) };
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

impl Lists {
    const fn with_room(bytes: usize) -> Lists {
        Lists { heads: [const { Cell::new(null_mut()) }; CLASSES], room: Cell::new(bytes) }
    }

    #[inline]
    fn pop(&self, class: usize) -> Option<*mut u8> {
        let block = Some(self.heads[class].get()).filter(|block| !block.is_null())?;
        // SAFETY: a listed block starts with the next.
        self.heads[class].set(unsafe { block.cast::<*mut u8>().read() });
        self.room.set(self.room.get() + layout_of(class).size());
        Some(block)
    }

    /// Takes a block over, or frees it if there is no room.
    ///
    /// # Safety
    ///
    /// The caller must own the block, and it must have come from the system with the class's layout.
    #[inline]
    unsafe fn push(&self, class: usize, block: *mut u8) {
        let Some(room) = self.room.get().checked_sub(layout_of(class).size()) else {
            return unsafe { System.dealloc(block, layout_of(class)) };
        };
        unsafe { block.cast::<*mut u8>().write(self.heads[class].replace(block)) };
        self.room.set(room);
    }

    fn swap(&self, other: &Lists) {
        self.heads.iter().zip(&other.heads).for_each(|(ours, theirs)| ours.swap(theirs));
        self.room.swap(&other.room);
    }
}

// SAFETY: a block has at least the size and alignment of its layout, and that layout always gives the same class.
unsafe impl GlobalAlloc for Recycler {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(class) = class_of(layout) else { return unsafe { System.alloc(layout) } };
        CURRENT.with(|lists| lists.pop(class)).unwrap_or_else(|| unsafe { System.alloc(layout_of(class)) })
    }

    #[inline(never)]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let Some(class) = class_of(layout) else { return unsafe { System.dealloc(block, layout) } };
        CURRENT.with(|lists| unsafe { lists.push(class, block) })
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
pub struct Spares(Mutex<Vec<Lists>>);

impl Spares {
    /// Runs some work, which must not unwind, with one of the sets of lists as this thread's.
    pub fn lend<T>(&self, work: impl FnOnce() -> T) -> T {
        let all = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let lists = all().pop().unwrap_or(Lists::with_room(MOST_KEPT));
        CURRENT.with(|current| current.swap(&lists));
        let result = work();
        CURRENT.with(|current| current.swap(&lists));
        all().push(lists);
        result
    }
}

impl Drop for Spares {
    fn drop(&mut self) {
        for lists in self.0.get_mut().unwrap_or_else(PoisonError::into_inner) {
            for class in 0..CLASSES {
                // SAFETY: a listed block came from the system with its class's layout.
                std::iter::from_fn(|| lists.pop(class)).for_each(|it| unsafe { System.dealloc(it, layout_of(class)) });
            }
        }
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
        assert!(CURRENT.with(|lists| lists.room.get() == 0 && lists.heads.iter().all(|head| head.get().is_null())));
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
            for next in [12, 40, 5000, 1 << 20, 1 << 21, 300, 9] {
                (block, size) = (Recycler.realloc(block, bytes(size), next), next);
                assert_eq!(std::slice::from_raw_parts(block, 9), b"recycling");
            }
            Recycler.dealloc(block, bytes(size));
        });
    }

    #[test]
    fn keeps_no_more_than_its_limit() {
        let layout = bytes(1 << 16);
        Spares::default().lend(|| unsafe {
            [(); 100].map(|()| Recycler.alloc(layout)).into_iter().for_each(|block| Recycler.dealloc(block, layout));
            let next = |block: &*mut u8| Some(block.cast::<*mut u8>().read()).filter(|next| !next.is_null());
            let head = CURRENT.with(|lists| lists.heads[class_of(layout).unwrap()].get());
            assert_eq!(std::iter::successors(Some(head), next).count(), MOST_KEPT >> 16);
        });
    }
}
