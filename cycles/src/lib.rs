//! A static estimate of the cycles that AMD GPU machine code takes.
//!
//! It reads machine words, so it prices any compiler's code alike. It follows one wave through issue costs, ALU
//! latencies and waits, and weighs each instruction by how often its place in the branches suggests that it runs. The
//! figure ranks versions of a shader; it is no prediction of time.

mod timing;
mod trips;
mod wave;
mod weights;

use gcnc_isa::{Target, WaveSize};

pub use timing::{Delay, LDS_LATENCY, MEMORY_LATENCY, SCALAR_LOAD_LATENCY, Timing};

/// The cycles of one wave that runs a shader's code. Words that are no instruction cost nothing.
pub fn estimate(words: &[u32], target: &Target, size: WaveSize) -> u64 {
    profile(words, target, size).iter().map(|&(_, cycles)| cycles).sum::<f64>().round() as u64
}

/// Each instruction's first word, and its share of [`estimate`].
///
/// A stall that no `s_delay_alu` announced counts twice, since it keeps the other waves from the ALU too.
pub fn profile(words: &[u32], target: &Target, size: WaveSize) -> Vec<(usize, f64)> {
    let decoded = gcnc_isa::instructions(words, target, size);
    let code: Vec<_> = decoded.filter_map(|(word, decoded)| Some((word, decoded?))).collect();
    let mut wave = wave::Wave::new(target, size);
    let share = |((word, decoded), weight): (&(usize, _), f64)| {
        let before = wave.now;
        let stalled = wave.run(decoded);
        (*word, f64::from(wave.now - before + stalled) * weight)
    };
    code.iter().zip(weights::weights(&code)).map(share).collect()
}
