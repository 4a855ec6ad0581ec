//! Finds the functions of a code object.

use std::collections::HashMap;

use gcnc_isa::{Target, WaveSize};
use object::read::elf::{ElfFile64, FileHeader, SectionHeader};
use object::{LittleEndian, Object, ObjectSection, ObjectSymbol, SymbolKind};
use rmpv::ValueRef;

use crate::elf::{EM_AMDGPU, NT_AMDGPU_METADATA};

/// A function in an ELF file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Symbol {
    /// Its name.
    pub name: String,
    /// Its address, which in a file that is not loaded yet is its offset in `.text`.
    pub address: u64,
    /// Its machine code.
    pub code: Vec<u32>,
    /// The constants after that.
    pub data: Vec<u32>,
    /// The GPU that it is for.
    pub target: &'static Target,
    /// The wave size that the metadata gives it.
    pub wave: WaveSize,
}

/// Why a file cannot be read.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// It is something else.
    #[error("not an AMDGPU ELF file")]
    Foreign,
    /// It is for another GPU.
    #[error("the ELF file is for the unknown GPU {0:#x}")]
    Target(u32),
    /// It is a code object, but no part.
    #[error("not a relocatable part of gcnc")]
    NoPart,
    /// It is a part from a later release.
    #[error("the part has format {0}, which needs a newer gcnc")]
    Newer(u8),
    /// A part of it is missing or makes no sense.
    #[error("the ELF file's {0} is missing or damaged")]
    Damaged(&'static str),
}

pub(crate) type Elf<'a> = ElfFile64<'a, LittleEndian>;

pub(crate) fn open(bytes: &[u8]) -> Result<(Elf<'_>, &'static Target), ReadError> {
    let file = Elf::parse(bytes).map_err(|_| ReadError::Foreign)?;
    let header = file.elf_header();
    if header.e_machine(LittleEndian).0 != EM_AMDGPU {
        return Err(ReadError::Foreign);
    }
    let machine = header.e_flags(LittleEndian).0 & 0xff;
    let target = Target::by_elf_flags(machine).ok_or(ReadError::Target(machine))?;
    Ok((file, target))
}

/// The contents of the note of an owner and type.
pub(crate) fn note<'a>(file: &Elf<'a>, owner: &str, kind: u32) -> Option<&'a [u8]> {
    let sections = file.elf_section_table().iter();
    let notes = sections.filter_map(|section| section.notes(LittleEndian, file.data()).ok().flatten());
    let mut notes = notes.flat_map(|notes| notes.map_while(Result::ok));
    notes.find(|note| note.name() == owner.as_bytes() && note.n_type(LittleEndian).0 == kind).map(|note| note.desc())
}

/// The functions of a PAL pipeline, a relocatable part or an AMDHSA code object.
pub fn read(bytes: &[u8]) -> Result<Vec<Symbol>, ReadError> {
    let (file, target) = open(bytes)?;
    let metadata = note(&file, "AMDGPU", NT_AMDGPU_METADATA)
        .and_then(|mut contents| rmpv::decode::read_value_ref_with_max_depth(&mut contents, 64).ok())
        .ok_or(ReadError::Damaged("metadata note"))?;
    let objects = file.symbols().filter(|symbol| symbol.kind() == SymbolKind::Data);
    let objects: HashMap<_, _> =
        objects.filter_map(|symbol| Some(((symbol.section_index()?.0, symbol.address()), symbol.size()))).collect();
    let functions = file.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text).map(|symbol| {
        let (name, section) = (symbol.name().ok()?, file.section_by_index(symbol.section_index()?).ok()?);
        let words = |address, size| {
            let bytes = section.data_range(address, size).ok()??;
            Some(bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect())
        };
        let (code, end) = (words(symbol.address(), symbol.size())?, symbol.address().checked_add(symbol.size())?);
        let data = objects.get(&(section.index().0, end)).map_or(Some(Vec::new()), |&size| words(end, size))?;
        let wave = if wave_size(&metadata, name) == Some(32) { WaveSize::Wave32 } else { WaveSize::Wave64 };
        Some(Symbol { name: name.into(), address: symbol.address(), code, data, target, wave })
    });
    functions.collect::<Option<_>>().ok_or(ReadError::Damaged("symbol table"))
}

fn text<'a>(value: &'a ValueRef) -> Option<&'a str> {
    if let ValueRef::String(text) = value { text.as_str() } else { None }
}

fn entries<'a, 'b>(map: &'a ValueRef<'b>) -> &'a [(ValueRef<'b>, ValueRef<'b>)] {
    if let ValueRef::Map(entries) = map { entries } else { &[] }
}

fn field<'a, 'b>(map: &'a ValueRef<'b>, key: &str) -> Option<&'a ValueRef<'b>> {
    entries(map).iter().find(|entry| text(&entry.0) == Some(key)).map(|entry| &entry.1)
}

/// The wave size of the kernel or hardware stage that starts at a symbol.
fn wave_size(metadata: &ValueRef, name: &str) -> Option<u64> {
    let list = |key| field(metadata, key).and_then(ValueRef::as_array).into_iter().flatten();
    let stages = list("amdpal.pipelines").filter_map(|pipeline| field(pipeline, ".hardware_stages")).flat_map(entries);
    let named = |function: &&ValueRef| {
        [".name", ".entry_point_symbol", ".entry_point"]
            .iter()
            .any(|key| field(function, key).and_then(text) == Some(name))
    };
    field(stages.map(|stage| &stage.1).chain(list("amdhsa.kernels")).find(named)?, ".wavefront_size")?.as_u64()
}
