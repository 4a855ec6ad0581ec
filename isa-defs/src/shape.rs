//! Which operands an instruction has and how many registers each takes, given its modifiers.

use crate::{Features, Flags, Format, Generation, Inst, Kind, Modifiers, Opcode, Operand, Target, Traits, WaveSize};

/// By DIM: the coordinates, and how many of them have gradients.
const DIMENSIONS: [(usize, usize); 8] = [(1, 1), (2, 2), (3, 3), (3, 2), (2, 1), (3, 2), (3, 2), (4, 2)];

impl Inst {
    /// An instruction with the operands that its modifiers call for. Lane masks are in VCC, image addresses are
    /// consecutive, global and scratch addresses are in VGPRs, and all other registers start at 0.
    pub fn with_shapes(opcode: Opcode, mods: Modifiers, target: &Target, wave: WaveSize) -> Inst {
        let mut inst = Inst { mods, ..Inst::new(opcode, &[], &[]) };
        let scalar = opcode.format() as u8 <= Format::Smem as u8;
        let shape = |&kind: &Kind| match kind {
            Kind::Mask => Operand::Scalar(Operand::VCC, kind.dwords(wave)),
            _ if scalar || kind == Kind::Sgpr => Operand::Scalar(0, kind.dwords(wave)),
            _ => Operand::Vector(0, kind.dwords(wave)),
        };
        inst.defs.iter_mut().zip(opcode.defs()).for_each(|(def, kind)| *def = shape(kind));
        inst.sources.iter_mut().zip(opcode.sources()).for_each(|(source, kind)| *source = shape(kind));
        match opcode.format() {
            Format::Valu if opcode.writes_exec() && !target.supports(Features::CMPX_WRITES_MASK) => {
                inst.defs[0] = Operand::Scalar(Operand::EXEC, Kind::Mask.dwords(wave));
            }
            Format::Vintrp if opcode == Opcode::VInterpMovF32 => inst.sources[0] = Operand::Const(0),
            Format::Mubuf | Format::Mtbuf | Format::Flat | Format::Global | Format::Scratch => inst.shape_access(),
            Format::Mimg => inst.shape_image(target),
            Format::Exp => {
                let width = if mods.has(Flags::COMPRESSED) { 2 } else { 1 };
                let is_off = |index: &usize| mods.mask >> (width * index) & ((1 << width) - 1) == 0;
                (0..4).filter(is_off).for_each(|index| inst.sources[index] = Operand::Off);
            }
            _ => {}
        }
        inst
    }

    fn shape_access(&mut self) {
        let mods = self.mods;
        if self.defs[0] == Operand::Off && self.sources[0] == Operand::Off {
            return;
        }
        let address = match self.opcode.format() {
            Format::Scratch => 1,
            Format::Flat | Format::Global => 2,
            _ => {
                (self.sources[2], self.sources[3]) = (Operand::Scalar(0, 4), Operand::Const(0));
                u8::from(mods.has(Flags::OFFEN)) + u8::from(mods.has(Flags::IDXEN))
            }
        };
        self.sources[1] = if address == 0 { Operand::Off } else { Operand::Vector(0, address) };
        match &mut self.defs[0] {
            def if self.opcode.is(Traits::ATOMIC) && !mods.has(Flags::GLC) => *def = Operand::Off,
            Operand::Vector(_, count) => *count += u8::from(mods.has(Flags::TFE)),
            _ => {}
        }
    }

    fn shape_image(&mut self, target: &Target) {
        let (opcode, mods) = (self.opcode, self.mods);
        let four_samples = opcode == Opcode::ImageMsaaLoad && target.generation != Generation::Gfx10_3;
        let gathers = four_samples || opcode.mnemonic().contains("gather4");
        let channels = if gathers { 4 } else { mods.mask.count_ones().max(1) as u8 };
        let dwords = if mods.has(Flags::D16) { channels.div_ceil(2) } else { channels };
        let data = Operand::Vector(0, dwords + u8::from(mods.has(Flags::TFE | Flags::LWE)));
        let writes = opcode.is(Traits::STORES | Traits::ATOMIC);
        if writes {
            self.sources[0] = data;
        }
        if !writes || opcode.is(Traits::ATOMIC) && mods.has(Flags::GLC) {
            self.defs[0] = data;
        }
        self.sources[1] = Operand::Scalar(0, if mods.has(Flags::R128) { 4 } else { 8 });
        if opcode.is(Traits::SAMPLES) {
            self.sources[2] = Operand::Scalar(0, 4);
        }
        self.addresses = (0..self.address_dwords(target) as u8).collect();
    }

    /// How many address dwords an image instruction reads.
    pub fn address_dwords(&self, target: &Target) -> usize {
        if self.opcode == Opcode::ImageGetResinfo {
            return 1;
        }
        let count = |parts: &[&str]| self.opcode.mnemonic().split('_').filter(|word| parts.contains(word)).count();
        let (coordinates, varying) = DIMENSIONS[usize::from(self.mods.format & 7)];
        let packed = |count: usize, halves: bool| if halves { count.div_ceil(2) } else { count };
        let a16 = self.mods.has(Flags::A16);
        let g16 = count(&["g16"]) == 1 || a16 && target.generation == Generation::Gfx9;
        count(&["o", "b", "c"])
            + count(&["d"]) * 2 * packed(varying, g16)
            + packed(coordinates + count(&["l", "cl", "mip"]), a16)
    }

    /// An image instruction of a target without [`Features::IMAGE_DIM`], once its descriptor has told the DIM. The
    /// decoder takes those for one-dimensional, with or without slices.
    pub fn with_dim(mut self, dim: u8, target: &Target) -> Inst {
        self.mods.format = dim;
        let first = self.addresses.first().copied().unwrap_or(0);
        self.addresses = (first..=u8::MAX).take(self.address_dwords(target)).collect();
        self
    }
}

/// The DIM of a one-dimensional array.
pub(crate) const DIM_1D_ARRAY: u8 = 4;

/// Whether a DIM has slices: a cube or an array.
pub(crate) fn has_slices(dim: u8) -> bool {
    matches!(dim, 3 | 4 | 5 | 7)
}
