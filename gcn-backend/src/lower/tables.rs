//! Moves private arrays that only ever hold constants into the shader's data, so that no lane fills one in scratch.

use gcnc_mir::attr::{Access, Space};
use gcnc_mir::{Inst, Module, Op, Type, Value};
use rustc_hash::FxHashMap;

use super::Lowering;

/// The constants that follow a hardware shader's code.
#[derive(Default)]
pub struct Data {
    pub words: Vec<u32>,
    /// Where each table starts in them, in bytes. GLSL makes a variable for each place that indexes one.
    starts: FxHashMap<Vec<u8>, u32>,
}

impl Data {
    fn place(&mut self, mut bytes: Vec<u8>) -> std::ops::Range<u32> {
        bytes.resize(bytes.len().next_multiple_of(4), 0);
        let size = bytes.len() as u32;
        let start = *self.starts.entry(bytes).or_insert_with_key(|bytes| {
            self.words.extend(bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes));
            4 * self.words.len() as u32 - size
        });
        start..start + size
    }
}

/// Where an object lies in the data.
#[derive(Clone, Copy)]
pub struct Table {
    /// What to add to its private addresses.
    shift: u32,
    end: u32,
}

/// For each object of a module, its table if it has become one.
#[derive(Default)]
pub struct Tables(Vec<Option<Table>>);

impl Tables {
    pub fn find(module: &Module, data: &mut Data) -> Tables {
        let tables = module.constant_tables().into_iter().zip(&module.objects).map(|(bytes, object)| {
            let place = data.place(bytes?);
            Some(Table { shift: place.start.wrapping_sub(object.start), end: place.end })
        });
        Tables(tables.collect())
    }

    /// The table of an object, by its index.
    pub fn get(&self, index: usize) -> Option<Table> {
        *self.0.get(index)?
    }

    /// The table that a load or store goes to.
    pub fn of(&self, inst: &Inst) -> Option<Table> {
        let access = Access::from(inst.imm);
        self.get((access.object as usize).checked_sub(1)?).filter(|_| access.space == Space::Private)
    }
}

impl Table {
    /// Reads through a descriptor, so that no index can fault.
    pub fn load(self, cx: &mut Lowering, ty: Type, address: Value) -> Value {
        let base = cx.b.emit(Op::DataAddress, Type::B64, &[], 0);
        let args = [cx.raw_buffer(base, self.end), cx.b.with(Op::Add, address, self.shift.into())];
        cx.b.emit(Op::Load, ty, &args, Access { space: Space::Buffer, invariant: true, ..Access::default() }.into())
    }
}
