//! The ELF container of a pipeline.

use gcnc_isa::{Target, WaveSize};
use object::read::elf::ElfFile64;
use object::write::{self, SymbolSection};
use object::{Architecture, BinaryFormat, Endianness, Object, ObjectSection, ObjectSymbol};
use object::{SymbolFlags, SymbolKind, SymbolScope};

use crate::{HardwareShader, metadata};

const S_CODE_END: u32 = 0xbf9f_0000;
/// The instruction prefetcher reads three cache lines past the one that runs.
const PREFETCH_BYTES: usize = 192;
const ENTRY_ALIGNMENT: usize = 256;

const ELFOSABI_AMDGPU_PAL: u8 = 65;
const EM_AMDGPU: u16 = 224;
const NT_AMDGPU_METADATA: u32 = 32;
/// Offsets in the ELF header.
const OS_ABI: usize = 7;
const MACHINE: usize = 18;
const FLAGS: usize = 48;

/// A pipeline's ELF file.
pub fn write(target: &Target, shaders: &[HardwareShader]) -> Vec<u8> {
    // `object` writes no AMDGPU files. With no relocations, they differ from x86-64 ones only in the header.
    let mut file = write::Object::new(BinaryFormat::Elf, Architecture::X86_64, Endianness::Little);
    let text = file.section_id(write::StandardSection::Text);
    let mut code: Vec<u8> = Vec::new();
    let pad = |code: &mut Vec<u8>, length: usize| {
        code.extend(S_CODE_END.to_le_bytes().iter().cycle().take(length - code.len()))
    };
    for shader in shaders {
        let start = code.len().next_multiple_of(ENTRY_ALIGNMENT);
        pad(&mut code, start);
        code.extend(shader.code.iter().flat_map(|word| word.to_le_bytes()));
        file.add_symbol(write::Symbol {
            name: shader.launch.names()[2].into(),
            value: start as u64,
            size: (code.len() - start) as u64,
            kind: SymbolKind::Text,
            scope: SymbolScope::Dynamic,
            weak: false,
            section: SymbolSection::Section(text),
            flags: SymbolFlags::None,
        });
    }
    let end = code.len().next_multiple_of(64) + PREFETCH_BYTES;
    pad(&mut code, end);
    file.set_section_data(text, code, ENTRY_ALIGNMENT as u64);

    let metadata = metadata::write(shaders);
    let mut note = [7, metadata.len() as u32, NT_AMDGPU_METADATA].map(u32::to_le_bytes).concat();
    note.extend(b"AMDGPU\0\0".iter().chain(&metadata));
    note.resize(note.len().next_multiple_of(4), 0);
    let section = file.add_section(Vec::new(), b".note".into(), object::SectionKind::Note);
    file.set_section_data(section, note, 4);

    let mut bytes = file.write().expect("an object with no relocations can be written");
    bytes[OS_ABI] = ELFOSABI_AMDGPU_PAL;
    bytes[MACHINE..][..2].copy_from_slice(&EM_AMDGPU.to_le_bytes());
    bytes[FLAGS..][..4].copy_from_slice(&target.elf_machine.to_le_bytes());
    bytes
}

/// A function in an ELF file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Symbol {
    /// Its name.
    pub name: String,
    /// Its machine code.
    pub code: Vec<u32>,
    /// The wave size that the metadata gives it.
    pub wave: WaveSize,
    /// The GPU that it is for.
    pub target: &'static Target,
}

/// A file that is no pipeline for a known target.
#[derive(Debug, thiserror::Error)]
#[error("not a pipeline ELF file for a supported target")]
pub struct ReadError;

/// The entry points of a pipeline's ELF file.
pub fn read(bytes: &[u8]) -> Result<Vec<Symbol>, ReadError> {
    let file = ElfFile64::<Endianness>::parse(bytes).map_err(|_| ReadError)?;
    let target = Target::by_elf_flags(bytes[FLAGS].into()).ok_or(ReadError)?;
    let section = |name| file.section_by_name(name).and_then(|section| section.data().ok()).ok_or(ReadError);
    let (text, note) = (section(".text")?, section(".note")?);
    if bytes[MACHINE..][..2] != EM_AMDGPU.to_le_bytes() {
        return Err(ReadError);
    }
    let symbols = file.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text).map(|symbol| {
        let name = symbol.name().ok().filter(|name| !name.is_empty())?;
        let code = text.get(symbol.address() as usize..)?.get(..symbol.size() as usize)?;
        let wave = match after(after(note, name)?, ".wavefront_size")?.first()? {
            32 => WaveSize::Wave32,
            _ => WaveSize::Wave64,
        };
        Some(Symbol {
            name: name.into(),
            code: code.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect(),
            wave,
            target,
        })
    });
    symbols.collect::<Option<_>>().ok_or(ReadError)
}

/// What follows the first mention of some text. A stage's keys come after its entry point's name.
fn after<'a>(bytes: &'a [u8], text: &str) -> Option<&'a [u8]> {
    Some(&bytes[bytes.windows(text.len()).position(|window| window == text.as_bytes())? + text.len()..])
}
