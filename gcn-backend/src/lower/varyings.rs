//! Assigns the channels of parameter exports to what passes from the vertex to the fragment shader.

use gcnc_mir::attr::Varying;
use gcnc_mir::{Module, Op};
use gcnc_pipeline::{Interface, Stage};

/// The components that pass, each at the index of its channel.
pub struct Varyings {
    /// Location and component.
    channels: Vec<Option<(u32, u32)>>,
    /// For each parameter, whether it is flat.
    pub flat: Vec<bool>,
}

impl Varyings {
    /// A whole pipeline packs just what its fragment shader reads. A lone stage keeps each location in its own parameter.
    pub fn link(shaders: &[(Module, Interface)]) -> Varyings {
        let (function, op) = match shaders.last() {
            Some((function, interface)) if interface.stage == Stage::Fragment => (function.entry(), Op::LoadInput),
            Some((function, interface)) if interface.stage == Stage::Vertex => (function.entry(), Op::StoreOutput),
            _ => return Varyings { channels: Vec::new(), flat: Vec::new() },
        };
        let accesses =
            function.values().filter(|&value| function[value].op == op).map(|value| Varying::from(function[value].imm));
        let mut used: Vec<_> = accesses
            .filter(|access| !access.builtin && access.location < 32 && access.component < 4)
            .map(|access| (access.flat, access.location, access.component))
            .collect();
        used.sort_unstable();
        used.dedup();
        let mut varyings = Varyings { channels: Vec::new(), flat: Vec::new() };
        for (flat, location, component) in used {
            let channel = match varyings.flat.last() {
                _ if shaders.len() == 1 => (4 * location + component) as usize,
                Some(&previous) if previous != flat => 4 * varyings.flat.len(),
                _ => varyings.channels.len(),
            };
            varyings.channels.resize(varyings.channels.len().max(channel + 1), None);
            varyings.flat.resize(varyings.channels.len().div_ceil(4), false);
            (varyings.channels[channel], varyings.flat[channel / 4]) = (Some((location, component)), flat);
        }
        varyings
    }

    /// The channel of an input or output, if it passes.
    pub fn channel(&self, varying: Varying) -> Option<usize> {
        self.channels.iter().position(|&channel| channel == Some((varying.location, varying.component)))
    }
}
