//! Work that both the emulator and lavapipe can run.

use gcnc_runner::driver::{BufferId, Contents, Device, Dispatch, Draw, Shader};

use crate::toolchain::{Toolchain, guarded};
use crate::variant::Variant;

/// A dispatch or a draw.
#[derive(Clone, Debug)]
pub enum Work {
    /// A dispatch.
    Dispatch(Dispatch),
    /// A draw.
    Draw(Box<Draw>),
}

impl Work {
    /// Its shaders.
    pub fn shaders_mut(&mut self) -> &mut [Shader] {
        match self {
            Work::Dispatch(dispatch) => std::slice::from_mut(&mut dispatch.shader),
            Work::Draw(draw) => &mut draw.shaders,
        }
    }

    /// Compiles it with gcnc, runs it on the emulator, and gives what then is in `buffers`, which its buffer IDs index.
    pub fn emulate(&self, buffers: &[Vec<u8>], variant: &Variant) -> Result<Vec<Contents>, String> {
        let (mut device, toolchain) = (Device::default(), Toolchain::new(variant));
        device.seed = variant.seed.unwrap_or(0);
        buffers.iter().for_each(|bytes| _ = device.create_buffer(bytes.clone()));
        guarded(|| {
            let result = match self {
                Work::Dispatch(dispatch) => device.dispatch(dispatch, &toolchain),
                Work::Draw(draw) => device.draw(draw, &toolchain).map(drop),
            };
            result.map_err(|error| error.to_string())
        })?;
        Ok((0..buffers.len()).map(|index| device.buffer(BufferId(index)).clone()).collect())
    }
}
