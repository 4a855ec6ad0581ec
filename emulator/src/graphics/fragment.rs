//! Takes the exports of a pixel wave, and serves its interpolation.

use gcnc_isa::{Generation, Inst, Operand};
use half::f16;

use super::export::{Destination, Export};
use super::parameters::{Parameters, interpolate};
use super::vertex::MSG_DEALLOC_VGPRS;
use crate::fault::{Cause, Result};
use crate::format::Number;
use crate::pipeline::registers::{COL_EXPORT_FORMAT, Registers, Z_EXPORT_FORMAT};
use crate::step::Host;
use crate::texel::{UNDEFINED, UNDEFINED_DWORD, Vector, derived_float};
use crate::value::Value;
use crate::wave::Wave;

/// The place of the depth export, after those of the colours.
const DEPTH: usize = 8;

/// `SPI_SHADER_EX_FORMAT`: what the dwords of an export hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ExportFormat {
    None,
    Red,
    RedGreen,
    RedAlpha,
    /// Four values of 16 bits.
    Packed(Number),
    Whole,
}

impl ExportFormat {
    fn new(code: u32) -> Result<ExportFormat> {
        use {ExportFormat::*, Number::*};
        let all = [
            None,
            Red,
            RedGreen,
            RedAlpha,
            Packed(Float),
            Packed(Unorm),
            Packed(Snorm),
            Packed(Uint),
            Packed(Sint),
            Whole,
        ];
        all.get(code as usize).copied().ok_or(Cause::Protocol("an export format is reserved"))
    }

    /// The format of each colour export, then of the depth export.
    pub fn all(registers: &Registers) -> Result<[ExportFormat; 9]> {
        let mut formats = [ExportFormat::new(registers.get(Z_EXPORT_FORMAT))?; 9];
        for (index, format) in formats[..DEPTH].iter_mut().enumerate() {
            *format = ExportFormat::new(registers.get(COL_EXPORT_FORMAT.part(index)))?;
        }
        match formats[..DEPTH].iter().skip_while(|&&format| format != Self::None).any(|&format| format != Self::None) {
            true => Err(Cause::Protocol("SPI_SHADER_COL_FORMAT has a gap, on which the hardware hangs")),
            false => Ok(formats),
        }
    }

    /// Whether an attachment whose fields are read in some way can take it.
    pub fn suits(self, number: Number) -> bool {
        match (self, number) {
            (ExportFormat::Packed(packed), Number::Uint | Number::Sint) => packed == number,
            (ExportFormat::Packed(packed), _) => !matches!(packed, Number::Uint | Number::Sint),
            _ => true,
        }
    }

    fn components(self, [x, y, z, w]: Vector, generation: Generation) -> Vector {
        let none = UNDEFINED_DWORD;
        match self {
            ExportFormat::None => UNDEFINED,
            ExportFormat::Red => [x, none, none, none],
            ExportFormat::RedGreen => [x, y, none, none],
            ExportFormat::RedAlpha => [x, none, none, if generation == Generation::Gfx9 { w } else { y }],
            ExportFormat::Whole => [x, y, z, w],
            ExportFormat::Packed(number) => [x.low(16), x.field(16, 16), y.low(16), y.field(16, 16)].map(|half| {
                let widened = match number {
                    Number::Uint => return half,
                    Number::Sint => return half.sign_extended(16).low(32),
                    Number::Unorm => half.bits as f32 / f32::from(u16::MAX),
                    Number::Snorm => (f32::from(half.bits as i16) / f32::from(i16::MAX)).max(-1.0),
                    _ => f16::from_bits(half.bits as u16).to_f32(),
                };
                derived_float(widened, &[half])
            }),
        }
    }
}

/// The surroundings of one pixel wave.
pub(super) struct Fragments<'a> {
    generation: Generation,
    formats: [ExportFormat; 9],
    /// What M0 must hold while parameters are read.
    primitive_mask: u32,
    /// By quad.
    parameters: Vec<&'a Parameters>,
    /// By target and lane; empty until the target is exported to.
    exported: [Vec<Vector>; 9],
    /// The lanes that are not killed, once an export has said.
    valid: Option<u64>,
    has_exported: bool,
    done: bool,
}

impl<'a> Fragments<'a> {
    pub fn new(
        generation: Generation,
        formats: [ExportFormat; 9],
        primitive_mask: u32,
        parameters: Vec<&'a Parameters>,
    ) -> Self {
        let exported = Default::default();
        Fragments {
            generation,
            formats,
            primitive_mask,
            parameters,
            exported,
            valid: None,
            has_exported: false,
            done: false,
        }
    }

    /// After the wave's end: the lanes that are not killed.
    pub fn survivors(&self, launched: u64) -> Result<u64> {
        let has_room = self.formats != [ExportFormat::None; 9];
        if !self.has_exported && !has_room && self.generation > Generation::Gfx9 {
            return Ok(launched);
        }
        let valid = self.valid.filter(|_| self.done);
        let valid = valid.ok_or(Cause::Protocol("a wave ends without a done export and a valid mask"))?;
        if launched & !valid != 0 && !has_room {
            return Err(Cause::Protocol("pixels are killed, but with no export format the valid mask is ignored"));
        }
        Ok(launched & valid)
    }

    /// A lane's colour export of some index.
    pub fn color(&self, index: usize, lane: usize) -> Vector {
        self.exported[index]
            .get(lane)
            .map_or(UNDEFINED, |&dwords| self.formats[index].components(dwords, self.generation))
    }

    /// A lane's depth, stencil reference, sample mask and alpha.
    pub fn depth(&self, lane: usize) -> Vector {
        self.color(DEPTH, lane)
    }

    pub fn has_depth_export(&self) -> bool {
        self.formats[DEPTH] != ExportFormat::None
    }

    fn record(&mut self, wave: &Wave, export: &Export, target: usize) -> Result<()> {
        let format = self.formats[target];
        let is_packed = matches!(format, ExportFormat::Packed(_));
        if format == ExportFormat::None || self.generation < Generation::Gfx11 && export.compressed != is_packed {
            return Err(Cause::Protocol("the export does not suit its target's format"));
        }
        if !self.exported[target].is_empty() {
            return Err(Cause::Protocol("a target is exported to twice"));
        }
        if target == DEPTH && self.has_exported && self.generation >= Generation::Gfx11 {
            return Err(Cause::Protocol("depth must be the first export"));
        }
        self.exported[target] = vec![UNDEFINED; wave.lanes];
        wave.active_lanes()?.for_each(|lane| self.exported[target][lane] = export.dwords(wave, lane));
        Ok(())
    }

    /// Even lanes have the first colour of a pixel of the pair, and odd lanes its second.
    fn record_dual_source(&mut self, wave: &Wave, export: &Export, pixel: usize) -> Result<()> {
        self.exported[..2].iter_mut().for_each(|lanes| lanes.resize(wave.lanes, UNDEFINED));
        for even in wave.active_lanes()?.filter(|lane| lane % 2 == pixel).map(|lane| lane - pixel) {
            for color in 0..2 {
                self.exported[color][even + pixel] = export.dwords(wave, even + color);
            }
        }
        Ok(())
    }
}

impl Host for Fragments<'_> {
    fn export(&mut self, wave: &mut Wave, inst: &Inst) -> Result<()> {
        let (export, is_gfx11) = (Export::new(inst), self.generation >= Generation::Gfx11);
        match export.destination {
            _ if self.done => return Err(Cause::Protocol("an export follows the done one")),
            Destination::Null if !is_gfx11 => {}
            Destination::Color(0) | Destination::Depth if export.is_empty() => {}
            Destination::Color(index) => self.record(wave, &export, index)?,
            Destination::Depth => self.record(wave, &export, DEPTH)?,
            Destination::DualSource(pixel) if is_gfx11 => self.record_dual_source(wave, &export, pixel)?,
            _ => return Err(Cause::Protocol("this stage cannot export to that target")),
        }
        let exec = wave.exec()?;
        if is_gfx11 && self.valid.is_some_and(|valid| valid != exec) {
            return Err(Cause::Protocol("a pixel shader's exports have different masks"));
        }
        if is_gfx11 || export.valid_mask {
            self.valid = Some(exec);
        }
        (self.has_exported, self.done) = (true, export.done);
        Ok(())
    }

    fn interpolate(&mut self, wave: &mut Wave, inst: &Inst) -> Result<()> {
        if wave.read(Operand::Scalar(Operand::M0, 1), 0).low(31) != Value::new(self.primitive_mask) {
            return Err(Cause::Protocol("M0 does not hold the wave's primitive mask"));
        }
        interpolate(wave, inst, &self.parameters)
    }

    fn message(&mut self, _wave: &mut Wave, inst: &Inst) -> Result<()> {
        match inst.mods.imm {
            MSG_DEALLOC_VGPRS if self.generation >= Generation::Gfx11 => Ok(()),
            _ => Err(Cause::Protocol("this stage cannot send this message")),
        }
    }
}
