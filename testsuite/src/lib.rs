//! Oracles, generated programs and benchmarks for gcnc.
