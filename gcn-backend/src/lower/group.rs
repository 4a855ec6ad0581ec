//! What the waves of a primitive shader's subgroup do together.

use gcnc_mir::{Op, Type, Value};

use super::{Lowering, field, merged, sgpr, when};

/// Hands out a subgroup's LDS.
pub struct Lds {
    /// How much is taken.
    pub bytes: u32,
}

impl Lds {
    /// The address of so many more bytes.
    pub fn take(&mut self, bytes: u32) -> u32 {
        let start = self.bytes.next_multiple_of(16);
        self.bytes = start + bytes;
        start
    }
}

/// Whether the lane's index in its subgroup is below a count.
pub fn is_below(cx: &mut Lowering, count: Value) -> Value {
    let thread = merged::thread(cx);
    cx.b.binary(Op::ULt, thread, count)
}

/// Builds code for the subgroup's first thread alone.
pub fn once(cx: &mut Lowering, build: impl FnOnce(&mut Lowering)) {
    let wave = merged::wave_index(cx.b);
    let is_first = cx.b.with(Op::Eq, wave, 0);
    // Scalar work runs even without lanes, so the other waves must branch past it.
    when(cx, is_first, |cx| {
        let lane = cx.b.lane();
        let is_first = cx.b.with(Op::Eq, lane, 0);
        when(cx, is_first, build);
    });
}

/// Loads a dword of LDS that is the same for all lanes.
pub fn load_shared(cx: &mut Lowering, address: u32) -> Value {
    let zero = cx.b.u32(0);
    let loaded = merged::load(cx.b, zero, address);
    cx.b.unary(Op::ReadFirst, loaded)
}

/// The reverse.
pub fn store_shared(cx: &mut Lowering, address: u32, value: Value) {
    let zero = cx.b.u32(0);
    merged::store(cx.b, zero, address, value);
}

/// For how many earlier threads a flag holds, and for how many in all. Every lane of at most `threads` must be here,
/// and they pass a barrier.
pub fn count(cx: &mut Lowering, flag: Value, threads: u32, lds: &mut Lds) -> [Value; 2] {
    let most_waves = threads.div_ceil(cx.context.lanes());
    let (table, mask) = (lds.take(4 * most_waves), cx.b.ballot(flag));
    let [low, high] = [0, 1].map(|half| {
        let bits = cx.b.extract(mask, half);
        cx.b.unary(Op::BitCount, bits)
    });
    let (own, wave, info) = (cx.b.binary(Op::Add, low, high), merged::wave_index(cx.b), sgpr(cx.b, merged::WAVE_SGPR));
    let (address, waves, zero) = (cx.b.with(Op::Shl, wave, 2), field(cx.b, info, 28, 4), cx.b.u32(0));
    merged::store(cx.b, address, table, own);
    merged::barrier(cx.b);
    let within = cx.b.emit(Op::LanesBelow, Type::B32, &[mask], 0);
    let sums = (0..most_waves).fold([zero; 2], |sums, other| {
        let (theirs, other) = (load_shared(cx, table + 4 * other), cx.b.u32(other));
        [(sums[0], wave), (sums[1], waves)].map(|(sum, end)| {
            let counts = cx.b.binary(Op::ULt, other, end);
            let share = cx.b.select(counts, theirs, zero);
            cx.b.binary(Op::Add, sum, share)
        })
    });
    [cx.b.binary(Op::Add, within, sums[0]), sums[1]]
}
