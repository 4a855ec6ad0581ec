//! What transform feedback captures of a stage's outputs.

use serde::{Deserialize, Serialize};

/// A dword that is captured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Capture {
    /// The output's location.
    pub location: u32,
    /// The dword within it.
    pub component: u32,
    /// Its place in a captured vertex, in bytes.
    pub offset: u32,
}

/// One of the buffers of transform feedback.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FeedbackBuffer {
    /// The bytes of a vertex; zero if the buffer is not used.
    pub stride: u32,
    /// The vertex stream that fills it.
    pub stream: u32,
    /// What a vertex holds, by ascending offset.
    pub captures: Vec<Capture>,
}

/// The outputs that a shader has captured.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Feedback {
    /// By `XfbBuffer`.
    pub buffers: [FeedbackBuffer; 4],
}

impl Feedback {
    /// The most bytes of a captured vertex.
    pub const LARGEST_STRIDE: u32 = 2048;

    /// Each buffer that is used, with its number.
    pub fn used(&self) -> impl Iterator<Item = (u32, &FeedbackBuffer)> + Clone {
        (0..).zip(&self.buffers).filter(|(_, buffer)| buffer.stride > 0)
    }
}
