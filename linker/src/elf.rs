//! Lays out a 64-bit little-endian AMDGPU ELF file in one pass.

use gcnc_isa::{Generation, Target};

use crate::HardwareShader;

pub const EM_AMDGPU: u16 = 224;
pub const NT_AMDGPU_METADATA: u32 = 32;
/// An entry point's address is given to the hardware without its low byte.
pub const ENTRY_ALIGNMENT: usize = 256;

const HEADER_BYTES: usize = 64;
pub const SEGMENT_BYTES: usize = 56;
pub const SYMBOL_BYTES: usize = 24;

/// `sh_type`.
#[derive(Clone, Copy, Default)]
pub enum Kind {
    #[default]
    Bits = 1,
    Symbols = 2,
    Strings = 3,
    Relocations = 4,
    Hash = 5,
    Dynamic = 6,
    Note = 7,
    DynamicSymbols = 11,
}

/// `sh_flags`.
pub mod flags {
    pub const WRITE: u64 = 1;
    pub const LOADED: u64 = 2;
    pub const CODE: u64 = 4;
}

#[derive(Clone, Copy, Default)]
pub struct Section {
    pub name: &'static str,
    pub kind: Kind,
    pub flags: u64,
    pub alignment: usize,
    /// The section that its entries refer to.
    pub link: u32,
    pub info: u32,
    pub entry_bytes: usize,
}

/// Where a section has been put.
#[derive(Clone, Copy)]
pub struct Placed {
    pub index: u32,
    pub offset: usize,
    pub size: usize,
}

/// A symbol, which is global unless it stands for a section. Section zero makes it undefined.
#[derive(Clone, Copy, Default)]
pub struct Symbol<'a> {
    pub name: &'a str,
    /// `STT_*`.
    pub kind: u8,
    /// `STV_*`.
    pub visibility: u8,
    pub section: u32,
    pub value: usize,
    pub size: usize,
}

impl<'a> Symbol<'a> {
    /// The symbol of the data that follows this entry point's code, if there is any.
    pub fn data(self, name: &'a str, shader: &HardwareShader) -> Option<Symbol<'a>> {
        let (value, size) = (self.value + self.size, 4 * shader.data.len());
        (size > 0).then_some(Symbol { name, kind: STT_OBJECT, value, size, ..self })
    }
}

pub const STT_OBJECT: u8 = 1;
pub const STT_FUNC: u8 = 2;
pub const STT_SECTION: u8 = 3;
pub const R_AMDGPU_ABS64: u32 = 3;
pub const R_AMDGPU_ABS32: u32 = 6;

/// An offset, a symbol's number, a type and an addend.
pub type Relocation = (u64, u32, u32, i64);

/// What the header says of the file.
pub struct Identity {
    pub os_abi: u8,
    pub abi_version: u8,
    pub flags: u32,
}

/// A file so far. In a shared object, a loaded section's address is its offset.
pub struct File {
    pub bytes: Vec<u8>,
    sections: Vec<(Section, Placed)>,
    segments: usize,
}

/// Appends little-endian fields.
macro_rules! put {
    ($bytes:expr; $($field:expr),* $(,)?) => {{ $($bytes.extend_from_slice(&$field.to_le_bytes());)* }};
}
pub(crate) use put;

impl File {
    /// A file with segments is a shared object; one without is relocatable.
    pub fn new(segments: usize, capacity: usize) -> File {
        let mut bytes = Vec::with_capacity(capacity + 1536);
        bytes.resize(HEADER_BYTES + SEGMENT_BYTES * segments, 0);
        File { bytes, sections: Vec::with_capacity(8), segments }
    }

    pub fn section(&mut self, section: Section, fill: impl FnOnce(&mut Vec<u8>)) -> Placed {
        let offset = self.bytes.len().next_multiple_of(section.alignment);
        self.bytes.resize(offset, 0);
        fill(&mut self.bytes);
        let placed = Placed { index: self.sections.len() as u32 + 1, offset, size: self.bytes.len() - offset };
        self.sections.push((section, placed));
        placed
    }

    /// Adds `.text` with the code and data of these shaders, and tells `found` the offset of each within it.
    pub fn text(
        &mut self,
        target: &Target,
        alignment: usize,
        shaders: &[HardwareShader],
        mut found: impl FnMut(usize),
    ) -> Placed {
        const S_NOP: u32 = 0xbf80_0000;
        const S_CODE_END: u32 = 0xbf9f_0000;
        // The instruction prefetcher reads three cache lines past the one that runs. The RDNA 2 manual asks for four.
        let (filler, line, prefetched) = match target.generation {
            Generation::Gfx9 => (S_NOP, 4, 0),
            generation if generation < Generation::Gfx11 => (S_CODE_END, 64, 4),
            _ => (S_CODE_END, 128, 3),
        };
        let section = Section { name: ".text", flags: flags::LOADED | flags::CODE, alignment, ..Section::default() };
        self.section(section, |bytes| {
            let start = bytes.len();
            let append = |bytes: &mut Vec<u8>, words: usize, word: &dyn Fn(usize) -> u32| {
                let at = bytes.len();
                bytes.resize(at + 4 * words, 0);
                let places = bytes[at..].as_chunks_mut().0.iter_mut();
                places.enumerate().for_each(|(index, place)| *place = word(index).to_le_bytes());
            };
            for HardwareShader { code, data, .. } in shaders {
                append(bytes, bytes.len().wrapping_neg() % ENTRY_ALIGNMENT / 4, &|_| filler);
                found(bytes.len() - start);
                append(bytes, code.len(), &|index| code[index]);
                append(bytes, data.len(), &|index| data[index]);
            }
            append(bytes, (bytes.len().wrapping_neg() % line + prefetched * line) / 4, &|_| filler);
        })
    }

    /// Adds `.note` with notes of an owner, a type and contents.
    pub fn notes(&mut self, flags: u64, notes: &[(&str, u32, &[u8])]) -> Placed {
        self.section(Section { name: ".note", kind: Kind::Note, flags, alignment: 4, ..Section::default() }, |bytes| {
            for &(owner, kind, contents) in notes {
                put!(bytes; owner.len() as u32 + 1, contents.len() as u32, kind);
                bytes.extend_from_slice(owner.as_bytes());
                bytes.resize((bytes.len() + 1).next_multiple_of(4), 0);
                bytes.extend_from_slice(contents);
                bytes.resize(bytes.len().next_multiple_of(4), 0);
            }
        })
    }

    /// Adds a table of symbols, numbered from one, and returns it and the table of their names. Local ones come first.
    pub fn symbols(&mut self, dynamic: bool, symbols: &[Symbol]) -> [Placed; 2] {
        const STB_GLOBAL: u8 = 1;
        let (names, name, kind, flags) = match dynamic {
            true => (".dynstr", ".dynsym", Kind::DynamicSymbols, flags::LOADED),
            false => (".strtab", ".symtab", Kind::Symbols, 0),
        };
        let names = self.strings(names, flags, symbols.iter().map(|symbol| symbol.name));
        let info = 1 + symbols.iter().take_while(|symbol| symbol.kind == STT_SECTION).count() as u32;
        let section = Section { name, kind, flags, alignment: 8, link: names.index, info, entry_bytes: SYMBOL_BYTES };
        let table = self.section(section, |bytes| {
            bytes.extend_from_slice(&[0; SYMBOL_BYTES]);
            let mut name = 1u32;
            for symbol in symbols {
                let binding = if symbol.kind == STT_SECTION { 0 } else { STB_GLOBAL };
                put!(bytes; name, binding << 4 | symbol.kind, symbol.visibility, symbol.section as u16);
                put!(bytes; symbol.value as u64, symbol.size as u64);
                name += symbol.name.len() as u32 + 1;
            }
        });
        [table, names]
    }

    /// Adds the relocations of a section.
    pub fn relocations(
        &mut self,
        name: &'static str,
        [patched, symbols]: [Placed; 2],
        relocations: impl IntoIterator<Item = Relocation>,
    ) {
        let (link, info) = (symbols.index, patched.index);
        let section = Section { name, kind: Kind::Relocations, flags: 0, alignment: 8, link, info, entry_bytes: 24 };
        self.section(section, |bytes| {
            relocations.into_iter().for_each(|(offset, symbol, kind, addend)| put!(bytes; offset, kind, symbol, addend))
        });
    }

    fn strings<'a>(&mut self, name: &'static str, flags: u64, strings: impl Iterator<Item = &'a str>) -> Placed {
        self.section(Section { name, kind: Kind::Strings, flags, alignment: 1, ..Section::default() }, |bytes| {
            bytes.push(0);
            for string in strings {
                bytes.extend_from_slice(string.as_bytes());
                bytes.push(0);
            }
        })
    }

    /// Completes the file. `segments` holds the program headers.
    pub fn finish(mut self, identity: Identity, segments: &[u8]) -> Vec<u8> {
        let names: Vec<&str> = self.sections.iter().map(|(section, _)| section.name).chain([".shstrtab"]).collect();
        let names = self.strings(".shstrtab", 0, names.into_iter());
        let (mut bytes, shared) = (self.bytes, self.segments > 0);
        let table = bytes.len().next_multiple_of(8);
        bytes.resize(table + HEADER_BYTES, 0);
        let mut name = 1u32;
        for (section, placed) in &self.sections {
            let address = if shared && section.flags & flags::LOADED != 0 { placed.offset } else { 0 };
            put!(bytes; name, section.kind as u32, section.flags, address as u64, placed.offset as u64);
            put!(bytes; placed.size as u64, section.link, section.info, section.alignment as u64);
            put!(bytes; section.entry_bytes as u64);
            name += section.name.len() as u32 + 1;
        }

        // The header is built at the end, then moved into the room that was left for it.
        let end = bytes.len();
        bytes.extend_from_slice(b"\x7fELF\x02\x01\x01");
        put!(bytes; identity.os_abi, u64::from(identity.abi_version));
        let (file_type, segment_table, segment_bytes) =
            if shared { (3u16, HEADER_BYTES, SEGMENT_BYTES) } else { (1, 0, 0) };
        put!(bytes; file_type, EM_AMDGPU, 1u32, 0u64, segment_table as u64, table as u64, identity.flags);
        put!(bytes; HEADER_BYTES as u16, segment_bytes as u16, self.segments as u16);
        put!(bytes; HEADER_BYTES as u16, names.index as u16 + 1, names.index as u16);
        bytes.extend_from_slice(segments);
        bytes.copy_within(end.., 0);
        bytes.truncate(end);
        bytes
    }
}
