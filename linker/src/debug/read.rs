//! Finds the source of an address in a code object's DWARF, whichever compiler wrote it.

use std::collections::HashMap;

use gcnc_pipeline::{Position, SourceFile, Sources};
use gimli::{DwarfSections, EndianSlice, LittleEndian, SectionId};
use object::{Object, ObjectSection, ObjectSymbol, RelocationFlags, RelocationTarget};

use crate::read::{Elf, open};
use crate::{ReadError, elf};

type Slice<'a> = EndianSlice<'a, LittleEndian>;

/// A position in a function, or the call of the function that is inlined there.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// The function's name, which may be empty.
    pub function: String,
    /// The file's name.
    pub file: String,
    /// The line, from 1.
    pub line: u32,
    /// The column, or zero.
    pub column: u32,
    /// The line's text, if the code object carries it.
    pub text: Option<String>,
}

impl Frame {
    /// The frames of a position, from the innermost outwards.
    pub fn stack(sources: &Sources, position: Option<u32>) -> Vec<Frame> {
        let frame = |&Position { file, line, column, function, .. }| {
            let (SourceFile { name, text }, function) =
                (&sources.files[file as usize], sources.functions[function as usize].clone());
            let text = text.lines().nth((line as usize).wrapping_sub(1)).map(|text| text.trim_end().into());
            Frame { function, file: name.clone(), line, column, text }
        };
        sources.stack(position).map(frame).collect()
    }
}

/// The debug information of a code object.
pub struct DebugReader<'a> {
    context: addr2line::Context<Slice<'a>>,
    /// By file name: its lines.
    texts: HashMap<String, Vec<&'a [u8]>>,
}

fn damaged<E>(_: E) -> ReadError {
    ReadError::Damaged("debug information")
}

/// Whether some bytes are a code object with a line table.
pub fn has_lines(elf: &[u8]) -> bool {
    open(elf).is_ok_and(|(file, _)| file.section_by_name(SectionId::DebugLine.name()).is_some())
}

/// A section's bytes with its relocations applied.
fn section(file: &Elf, id: SectionId) -> Option<Vec<u8>> {
    let Some(section) = file.section_by_name(id.name()) else { return Some(Vec::new()) };
    let mut bytes = section.data().ok()?.to_vec();
    for (offset, relocation) in section.relocations() {
        let (RelocationFlags::Elf { r_type }, RelocationTarget::Symbol(symbol)) =
            (relocation.flags(), relocation.target())
        else {
            continue;
        };
        let size = if r_type.0 == elf::R_AMDGPU_ABS64 { 8 } else { 4 };
        let (field, mut held) = (bytes.get_mut(usize::try_from(offset).ok()?..)?.get_mut(..size)?, [0; 8]);
        held[..size].copy_from_slice(field);
        let addend = if relocation.has_implicit_addend() { i64::from_le_bytes(held) } else { relocation.addend() };
        let value = file.symbol_by_index(symbol).ok()?.address().wrapping_add_signed(addend);
        field.copy_from_slice(&value.to_le_bytes()[..size]);
    }
    Some(bytes)
}

impl<'a> DebugReader<'a> {
    /// Lends the debug information of an ELF file to some work. A file without any has no frames.
    pub fn with<T>(elf: &[u8], work: impl FnOnce(&DebugReader) -> Result<T, ReadError>) -> Result<T, ReadError> {
        let (file, _) = open(elf)?;
        let sections = DwarfSections::load(|id| section(&file, id).ok_or(())).map_err(damaged)?;
        let dwarf = sections.borrow(|bytes| Slice::new(bytes, LittleEndian));
        let texts = DebugReader::texts(&dwarf).map_err(damaged)?;
        work(&DebugReader { context: addr2line::Context::from_dwarf(dwarf).map_err(damaged)?, texts })
    }

    fn texts(dwarf: &gimli::Dwarf<Slice<'a>>) -> gimli::Result<HashMap<String, Vec<&'a [u8]>>> {
        let (mut texts, mut headers) = (HashMap::new(), dwarf.units());
        while let Some(header) = headers.next()? {
            let unit = dwarf.unit(header)?;
            for file in unit.line_program.iter().flat_map(|program| program.header().file_names()) {
                let Some(source) = file.source() else { continue };
                let (name, text) = (dwarf.attr_string(&unit, file.path_name())?, dwarf.attr_string(&unit, source)?);
                if !text.is_empty() {
                    texts.insert(name.to_string_lossy().into(), text.slice().split(|&byte| byte == b'\n').collect());
                }
            }
        }
        Ok(texts)
    }

    /// The frames at an address, from the innermost outwards. The compiler's own code has none.
    pub fn frames(&self, address: u64) -> Result<Vec<Frame>, ReadError> {
        let (mut found, mut frames) =
            (self.context.find_frames(address).skip_all_loads().map_err(damaged)?, Vec::new());
        while let Some(frame) = found.next().map_err(damaged)? {
            let Some(addr2line::Location { file: Some(file), line: Some(line @ 1..), column }) = frame.location else {
                continue;
            };
            let text = self.texts.get(file).and_then(|lines| lines.get(line as usize - 1));
            frames.push(Frame {
                function: frame.function.map(|name| name.name.to_string_lossy().into()).unwrap_or_default(),
                file: file.into(),
                line,
                column: column.unwrap_or(0),
                text: text.map(|text| String::from_utf8_lossy(text).trim_end().into()),
            });
        }
        Ok(frames)
    }
}
