//! `DebugPrintf`, in the form that PAL's tools read.
//!
//! The buffer starts with a 64-bit count of the dwords that entries have taken, and two more dwords. An entry has its
//! size in 16 bits and its format's ID in 48, then its arguments.

use gcnc_mir::attr::{Access, Combine, Descriptor, DescriptorKind, Space};
use gcnc_mir::{Op, Type};
use gcnc_pipeline::{Layout, Numeric, PrintFormat};

use super::types::SHORT_DESCRIPTOR;
use super::{Inst, Result, Scalars, Translator};

const HEADER_BYTES: u64 = 16;
/// Keeps an offset from wrapping round into the buffer, however much has been printed.
const MOST_DWORDS: u64 = 1 << 29;

impl Translator<'_> {
    pub(super) fn print(&mut self, inst: Inst) -> Result<()> {
        if !self.request.prints {
            return Ok(());
        }
        let text = self.module.string(inst.word(4)).ok_or_else(|| self.invalid("a format is not a string"))?.text(1);
        let (mut dwords, mut wide) = (Scalars::new(), Vec::new());
        for &id in inst.from(5) {
            let (_, numeric) = self.typed(id)?.0.element.ok_or_else(|| self.invalid("only numbers can be printed"))?;
            for scalar in self.get(id)? {
                let ty = Type::tuple(self.b.ty(scalar).dwords());
                let whole = match numeric {
                    Numeric::Float => self.b.emit(Op::FConvert, ty, &[scalar], 0),
                    _ => self.b.resize(scalar, ty, numeric == Numeric::Signed),
                };
                dwords.extend((0..ty.dwords()).map(|index| self.b.extract(whole, index)));
                wide.push(ty == Type::B64);
            }
        }
        let size = 2 + dwords.len() as u64;
        self.require(size <= u16::MAX.into(), "too much is printed at once")?;
        self.spend(text.len() + dwords.len())?;
        let format = PrintFormat::new(String::from_utf8_lossy(&text).into(), wide);
        let (b, [set, binding], header) = (&mut self.b, Layout::PRINT_BUFFER, format.id << 16 | size);
        self.interface.formats.push(format);

        let (zero, access) = (b.u32(0), Access { space: Space::Buffer, coherent: true, ..Access::default() });
        let name = Descriptor { set, binding, kind: DescriptorKind::Buffer, ..Descriptor::default() };
        let (buffer, size) =
            (b.emit(Op::Descriptor, SHORT_DESCRIPTOR, &[zero], name.into()), b.constant(Type::B64, size));
        let taken =
            b.emit(Op::Atomic, Type::B64, &[buffer, zero, size], Access { combine: Combine::Add, ..access }.into());
        let taken = b.with(Op::UMin, taken, MOST_DWORDS);
        let taken = b.extract(taken, 0);
        let start = b.with(Op::Shl, taken, 2);
        dwords.insert_from_slice(0, &[b.u32(header as u32), b.u32((header >> 32) as u32)]);
        for (dword, offset) in dwords.into_iter().zip((HEADER_BYTES..).step_by(4)) {
            let offset = b.with(Op::Add, start, offset);
            b.emit(Op::Store, Type::VOID, &[buffer, offset, dword], access.into());
        }
        Ok(())
    }
}
