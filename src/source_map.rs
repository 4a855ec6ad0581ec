//! From code, and from MIR, back to the source.

use gcnc_backend::Trace;
use gcnc_frontend::LineMap;
use gcnc_linker::{DebugReader, Frame, HardwareShader, LineTable};
use gcnc_pipeline::Stage;

use crate::Error;

/// Where the MIR of a compile with [`Options::debug_info`](crate::Options::debug_info) comes from.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SourceMap {
    #[doc(hidden)]
    pub lines: LineMap,
    /// For each hardware shader: its stages, and how its code came about.
    #[doc(hidden)]
    pub traces: Vec<(Vec<Stage>, Trace)>,
}

impl SourceMap {
    /// The frames of an instruction's [`place`](crate::mir::Inst::place), from the innermost outwards.
    pub fn frames(&self, place: u32) -> Vec<Frame> {
        Frame::stack(self.lines.sources(), self.lines.position(place))
    }

    /// Gives the shaders their line tables.
    pub(crate) fn describe(&mut self, shaders: &mut [HardwareShader], traces: Vec<Trace>) {
        for (shader, trace) in shaders.iter_mut().zip(traces) {
            let mut rows: Vec<_> = trace.places.iter().map(|&(word, at)| (word, self.lines.position(at))).collect();
            rows.dedup_by_key(|row| row.1);
            shader.lines = Some(Box::new(LineTable { sources: self.lines.sources().clone(), rows }));
            self.traces.push((shader.stages.clone(), trace));
        }
    }
}

/// The source of the code at an address of an ELF file, from the innermost inlined function outwards.
///
/// In a PAL pipeline an address is an offset in `.text`. There are no frames for the compiler's own code, nor in a file
/// without debug information.
pub fn symbolize(elf: &[u8], address: u64) -> Result<Vec<Frame>, Error> {
    DebugReader::with(elf, |reader| reader.frames(address)).map_err(Error::invalid)
}
