//! Bytes that know whether they were written, and by whom, so that races and undefined reads are errors.

use super::Error;

/// Who accesses memory, and when.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Access {
    /// The invocation, from 1; 0 for none, and [`Access::SEVERAL`].
    pub invocation: u16,
    /// The opcode of an atomic whose order among its like does not matter; else 0.
    pub commutative: u16,
    /// Counts barriers and the starts of workgroups.
    pub epoch: u32,
}

impl Access {
    const SEVERAL: u16 = u16::MAX;
}

/// An access, and what orders earlier ones before it.
#[derive(Clone, Copy)]
pub struct Visit {
    pub access: Access,
    /// The epoch at which this workgroup started.
    pub group_start: u32,
    pub ordered_by_barriers: bool,
}

impl Visit {
    /// Whether `earlier` could as well have happened later.
    fn unordered(self, earlier: Access) -> bool {
        let same_phase = earlier.epoch == self.access.epoch || !self.ordered_by_barriers;
        let other = earlier.invocation != self.access.invocation;
        earlier.invocation != 0 && (earlier.epoch < self.group_start || same_phase && other)
    }

    fn record(self, last: &mut Access) {
        *last = match self.unordered(*last) {
            true => Access { invocation: Access::SEVERAL, ..*last },
            false => self.access,
        };
    }
}

#[derive(Clone, Copy, Default)]
struct Cell {
    value: Option<u8>,
    writer: Access,
    reader: Access,
}

#[derive(Clone, Default)]
pub struct Region(Vec<Cell>);

impl Region {
    pub fn undefined(bytes: usize) -> Region {
        Region(vec![Cell::default(); bytes])
    }

    pub fn of_words(words: &[u32]) -> Region {
        let bytes = words.iter().flat_map(|word| word.to_le_bytes());
        Region(bytes.map(|byte| Cell { value: Some(byte), ..Cell::default() }).collect())
    }

    pub fn words(&self) -> Vec<u32> {
        self.0
            .chunks(4)
            .map(|cells| cells.iter().rfold(0, |word, cell| word << 8 | u32::from(cell.value.unwrap_or(0))))
            .collect()
    }

    fn cells(&mut self, offset: u32, bytes: u32) -> Result<&mut [Cell], Error> {
        self.0
            .get_mut(offset as usize..offset as usize + bytes as usize)
            .ok_or(Error::Undefined("an access is out of bounds"))
    }

    /// Reads a scalar. Without a visit, the access is not checked for races.
    pub fn read(&mut self, offset: u32, bytes: u32, visit: Option<Visit>) -> Result<u64, Error> {
        self.cells(offset, bytes)?.iter_mut().try_rfold(0, |value, cell| {
            if let Some(visit) = visit {
                if visit.unordered(cell.writer) {
                    return Err(Error::Undefined("a read races with a write"));
                }
                visit.record(&mut cell.reader);
            }
            Ok(value << 8 | u64::from(cell.value.ok_or(Error::Undefined("memory is read before it is written"))?))
        })
    }

    pub fn write(&mut self, offset: u32, bytes: u32, value: u64, visit: Option<Visit>) -> Result<(), Error> {
        for (cell, byte) in self.cells(offset, bytes)?.iter_mut().zip(value.to_le_bytes()) {
            cell.value = Some(byte);
            let Some(visit) = visit else { continue };
            let commutes = visit.access.commutative != 0 && visit.access.commutative == cell.writer.commutative;
            if visit.unordered(cell.reader) || visit.unordered(cell.writer) && !commutes {
                return Err(Error::Undefined("a write races with another access"));
            }
            visit.record(&mut cell.writer);
        }
        Ok(())
    }
}
