//! The vertex streams that outputs belong to, and what transform feedback captures of them.

use gcnc_pipeline::{Capture, Feedback};

use super::decorations::Decorations;
use super::ports::Port;
use super::{Result, Translator};

impl Translator<'_> {
    /// Notes a scalar of an output. If that is captured, moves the decorations' offset past it.
    pub(super) fn declare_output(&mut self, port: Port, stream: u32, decorations: &mut Decorations) -> Result<()> {
        self.require(stream < 4, "there are only four vertex streams")?;
        let declared = &mut self.interface.streams[stream as usize];
        port.varyings().for_each(|varying| declared.insert(varying.location, varying.component));
        // An output that is not captured may still have a buffer and a stride, which mean nothing.
        let (Some(feedback), Some(number), Some(offset)) =
            (&mut self.interface.feedback, decorations.xfb_buffer, &mut decorations.number)
        else {
            return Ok(());
        };
        let Some(buffer) = feedback.buffers.get_mut(usize::from(number)) else {
            return Err(self.invalid("there are only four transform feedback buffers"));
        };
        buffer.stride = buffer.stride.max(decorations.xfb_stride.into());
        if port.ty.bits() < 32 {
            return Err(self.unsupported("transform feedback of fewer than 32 bits"));
        }
        let shared = !buffer.captures.is_empty() && buffer.stream != stream;
        buffer.stream = stream;
        for varying in port.varyings() {
            buffer.captures.push(Capture { location: varying.location, component: varying.component, offset: *offset });
            *offset = offset.saturating_add(4);
        }
        self.require(!shared, "two vertex streams fill one transform feedback buffer")
    }

    /// Once every output is declared, puts the captures in order and checks that they fit.
    pub(super) fn settle_feedback(&mut self) -> Result<()> {
        let Some(mut feedback) = self.interface.feedback.take() else { return Ok(()) };
        for buffer in &mut feedback.buffers {
            buffer.captures.sort_unstable_by_key(|capture| capture.offset);
            let fits = |capture: &Capture| capture.offset.is_multiple_of(4) && capture.offset < buffer.stride;
            self.require(buffer.captures.iter().all(fits), "a captured output is misaligned, or beyond XfbStride")?;
            buffer.stride = if buffer.captures.is_empty() { 0 } else { buffer.stride };
            if buffer.stride > Feedback::LARGEST_STRIDE || !buffer.stride.is_multiple_of(4) {
                return Err(self.unsupported(format!("an XfbStride of {}", buffer.stride)));
            }
        }
        self.interface.feedback = Some(feedback).filter(|feedback| feedback.used().next().is_some());
        Ok(())
    }
}
