//! Writes DWARF 5: a unit for each hardware shader, with its lines, its inlined calls and its source text.

use std::collections::{BTreeMap, HashMap};

use gcnc_pipeline::{Position, SourceFile, Sources};
use gimli::write::{
    Address, AttributeValue, Dwarf, EndianVec, FileId, FileInfo, LineProgram, LineString, LineStringTable, Range,
    RangeList, RelocateWriter, Relocation, RelocationTarget, Sections, Unit, UnitEntryId,
};
use gimli::{Encoding, Format, LineEncoding, LittleEndian, SectionId, constants as dw};

use super::LineTable;
use crate::HardwareShader;
use crate::elf::{self, File, Placed, Section};

const ENCODING: Encoding = Encoding { format: Format::Dwarf32, version: 5, address_size: 8 };

/// A shader, and its offset in `.text`.
pub struct Function<'a> {
    pub shader: &'a HardwareShader,
    pub offset: usize,
}

/// Where `.text` is.
#[derive(Clone, Copy)]
pub enum Base {
    /// At this address.
    Known(usize),
    /// Wherever a linker puts this section, among those of other files.
    Relocated(Placed),
}

#[derive(Clone)]
struct Output {
    bytes: EndianVec<LittleEndian>,
    relocations: Vec<Relocation>,
}

impl RelocateWriter for Output {
    type Writer = EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.bytes
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.bytes
    }

    fn relocate(&mut self, relocation: Relocation) {
        self.relocations.push(relocation);
    }
}

/// The relocations that the debug sections still need, once the file has its symbols.
#[derive(Default)]
pub struct Pending {
    /// `.text`, then the debug sections. Their symbols must be the file's first.
    sections: Vec<Placed>,
    relocations: Vec<(SectionId, Vec<elf::Relocation>)>,
}

impl Pending {
    pub fn symbols<'a>(&self) -> impl ExactSizeIterator<Item = elf::Symbol<'a>> {
        let symbol =
            |placed: &Placed| elf::Symbol { kind: elf::STT_SECTION, section: placed.index, ..Default::default() };
        self.sections.iter().map(symbol)
    }

    pub fn write(self, file: &mut File, symbols: Placed) {
        for (&section, (id, relocations)) in self.sections.iter().skip(1).zip(self.relocations) {
            let name = match id {
                SectionId::DebugInfo => ".rela.debug_info",
                SectionId::DebugLine => ".rela.debug_line",
                SectionId::DebugRngLists => ".rela.debug_rnglists",
                _ => continue,
            };
            file.relocations(name, [section, symbols], relocations);
        }
    }
}

/// Adds the debug sections, if any function has lines.
pub fn write<'a>(file: &mut File, base: Base, functions: impl IntoIterator<Item = Function<'a>>) -> Pending {
    let mut functions = functions.into_iter().filter(|function| function.shader.lines.is_some()).peekable();
    if functions.peek().is_none() {
        return Pending::default();
    }
    let mut dwarf = Dwarf::new();
    for Function { shader, offset } in functions {
        shader.lines.iter().for_each(|lines| add_unit(&mut dwarf, shader, lines, offset));
    }
    let mut sections = Sections::new(Output { bytes: EndianVec::new(LittleEndian), relocations: Vec::new() });
    dwarf.write(&mut sections).expect("every attribute has an encoding");
    let mut filled = Vec::new();
    let Ok(()) = sections.for_each(|id, output| {
        filled.extend((!output.bytes.slice().is_empty()).then_some((id, output)));
        Ok::<_, std::convert::Infallible>(())
    });
    let mut pending = Pending::default();
    if let Base::Relocated(text) = base {
        pending.sections.push(text);
    }
    for &(id, output) in &filled {
        let section = Section { name: id.name(), alignment: 1, ..Section::default() };
        let placed = file.section(section, |bytes| bytes.extend_from_slice(output.bytes.slice()));
        let mut relocations = Vec::new();
        for &Relocation { offset, size, target, addend, .. } in &output.relocations {
            let symbol = match target {
                RelocationTarget::Section(to) => filled.iter().position(|it| it.0 == to).map_or(0, |index| index + 2),
                RelocationTarget::Symbol(_) => 1,
            };
            let start = if let (Base::Known(address), 1) = (base, symbol) { address as i64 } else { 0 };
            let bytes = &(start + addend).to_le_bytes()[..size.into()];
            file.bytes[placed.offset + offset..][..bytes.len()].copy_from_slice(bytes);
            let kind = if size == 8 { elf::R_AMDGPU_ABS64 } else { elf::R_AMDGPU_ABS32 };
            relocations.push((offset as u64, symbol as u32, kind, addend));
        }
        if let Base::Relocated(_) = base {
            pending.sections.push(placed);
            pending.relocations.push((id, relocations));
        }
    }
    pending
}

/// A function, or one inlined call of it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Scope {
    /// The position of the call. Callers sort first.
    call: Option<u32>,
    function: u32,
}

impl Scope {
    fn of(position: &Position) -> Scope {
        Scope { call: position.caller, function: position.function }
    }
}

struct UnitWriter<'a> {
    sources: &'a Sources,
    /// The offset of the shader in `.text`.
    start: usize,
    files: HashMap<u32, FileId>,
    strings: &'a mut LineStringTable,
    unit: Unit,
}

fn file_entry(file: &SourceFile, strings: &mut LineStringTable) -> (LineString, FileInfo) {
    let mut string = |text: &str| LineString::new(text.replace('\0', " "), ENCODING, strings);
    (string(&file.name), FileInfo { source: Some(string(&file.text)), ..FileInfo::default() })
}

fn add_unit(dwarf: &mut Dwarf, shader: &HardwareShader, lines: &LineTable, start: usize) {
    let (sources, bytes) = (&lines.sources, 4 * shader.code.len() as u64);
    let outermost = lines.rows.iter().rev().find_map(|row| sources.stack(row.1).last());
    let unknown = SourceFile { name: shader.launch.names()[1].into(), text: String::new() };
    let main = outermost.map_or(&unknown, |position| &sources.files[position.file as usize]);
    let strings = &mut dwarf.line_strings;
    let ((name, info), folder) = (file_entry(main, strings), LineString::new("", ENCODING, strings));
    let mut program = LineProgram::new(ENCODING, LineEncoding::default(), folder, None, name, Some(info));
    program.file_has_source = true;
    let mut writer = UnitWriter { sources, start, files: HashMap::new(), strings, unit: Unit::new(ENCODING, program) };
    let scopes = writer.lines(&lines.rows, bytes);
    let root = writer.unit.root();
    writer.set_text(root, dw::DW_AT_producer, concat!("gcnc ", env!("CARGO_PKG_VERSION")));
    writer.set_text(root, dw::DW_AT_name, &main.name);
    writer.set_ranges(root, &[(0, bytes)]);
    writer.scopes(&scopes);
    dwarf.units.add(writer.unit);
}

impl UnitWriter<'_> {
    fn address(&self, offset: u64) -> Address {
        Address::Symbol { symbol: 0, addend: self.start as i64 + offset as i64 }
    }

    fn file(&mut self, index: u32) -> FileId {
        *self.files.entry(index).or_insert_with(|| {
            let (name, info) = file_entry(&self.sources.files[index as usize], self.strings);
            let program = &mut self.unit.line_program;
            program.add_file(name, program.default_directory(), Some(info))
        })
    }

    /// Writes the line program, and returns the bytes that each scope covers.
    fn lines(&mut self, rows: &[(u32, Option<u32>)], bytes: u64) -> BTreeMap<Scope, Vec<(u64, u64)>> {
        let (start, mut scopes) = (self.address(0), BTreeMap::<_, Vec<(u64, u64)>>::new());
        self.unit.line_program.begin_sequence(Some(start));
        // A row starts with file 1, which a unit of one file does not have.
        let main = self.unit.line_program.files().next().map(|file| file.0);
        let starts = std::iter::once((0, None)).chain(rows.iter().map(|&(word, at)| (4 * u64::from(word), at)));
        let ends = rows.iter().map(|row| 4 * u64::from(row.0)).chain([bytes]);
        for ((begin, position), end) in starts.zip(ends).filter(|((begin, _), end)| begin < end) {
            let own = self.sources.stack(position).next();
            let file = own.map(|own| self.file(own.file)).or(main);
            let row = self.unit.line_program.row();
            (row.address_offset, row.file) = (begin, file.unwrap_or(row.file));
            (row.line, row.column) = own.map_or((0, 0), |own| (own.line.into(), own.column.into()));
            self.unit.line_program.generate_row();
            for frame in self.sources.stack(position) {
                let ranges = scopes.entry(Scope::of(frame)).or_default();
                match ranges.last_mut() {
                    Some(last) if last.1 == begin => last.1 = end,
                    _ => ranges.push((begin, end)),
                }
            }
        }
        self.unit.line_program.end_sequence(bytes);
        scopes
    }

    fn scopes(&mut self, scopes: &BTreeMap<Scope, Vec<(u64, u64)>>) {
        let (root, sources) = (self.unit.root(), self.sources);
        let (mut entries, mut origins) = (BTreeMap::new(), HashMap::new());
        for (&scope, ranges) in scopes {
            let name = &sources.functions[scope.function as usize];
            let Some(call) = sources.stack(scope.call).next() else {
                let entry = *entries.entry(scope).or_insert(self.unit.add(root, dw::DW_TAG_subprogram));
                self.set_text(entry, dw::DW_AT_name, name);
                self.set_ranges(entry, ranges);
                continue;
            };
            let origin = *origins.entry(scope.function).or_insert_with(|| {
                let origin = self.unit.add(root, dw::DW_TAG_subprogram);
                self.set_text(origin, dw::DW_AT_name, name);
                self.unit.get_mut(origin).set(dw::DW_AT_inline, AttributeValue::Inline(dw::DW_INL_inlined));
                origin
            });
            let (entry, file) =
                (self.unit.add(entries[&Scope::of(call)], dw::DW_TAG_inlined_subroutine), self.file(call.file));
            entries.insert(scope, entry);
            self.set_ranges(entry, ranges);
            let entry = self.unit.get_mut(entry);
            entry.set(dw::DW_AT_abstract_origin, AttributeValue::UnitRef(origin));
            entry.set(dw::DW_AT_call_file, AttributeValue::FileIndex(Some(file)));
            entry.set(dw::DW_AT_call_line, AttributeValue::Udata(call.line.into()));
            entry.set(dw::DW_AT_call_column, AttributeValue::Udata(call.column.into()));
        }
    }

    fn set_text(&mut self, entry: UnitEntryId, attribute: dw::DwAt, text: &str) {
        self.unit.get_mut(entry).set(attribute, AttributeValue::String(text.replace('\0', " ").into()));
    }

    fn set_ranges(&mut self, entry: UnitEntryId, ranges: &[(u64, u64)]) {
        if let [(begin, end)] = *ranges {
            let (begin, length, entry) = (self.address(begin), end - begin, self.unit.get_mut(entry));
            entry.set(dw::DW_AT_low_pc, AttributeValue::Address(begin));
            return entry.set(dw::DW_AT_high_pc, AttributeValue::Udata(length));
        }
        let list = ranges.iter().map(|&(begin, end)| Range::OffsetPair { begin, end });
        let list = self.unit.ranges.add(RangeList(list.collect()));
        self.unit.get_mut(entry).set(dw::DW_AT_ranges, AttributeValue::RangeListRef(list));
    }
}
