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
///
/// A stall that no `s_delay_alu` announced counts twice, since it keeps the other waves from the ALU too.
pub fn estimate(words: &[u32], target: &Target, size: WaveSize) -> u64 {
    let decoded = gcnc_isa::instructions(words, target, size);
    let code: Vec<_> = decoded.filter_map(|(word, decoded)| Some((word, decoded?))).collect();
    let mut wave = wave::Wave::new(target, size);
    let mut cycles = 0.0;
    for ((_, decoded), weight) in code.iter().zip(weights::weights(&code)) {
        let before = wave.now;
        let stalled = wave.run(decoded);
        cycles += f64::from(wave.now - before + stalled) * weight;
    }
    cycles.round() as u64
}
