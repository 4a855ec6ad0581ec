//! Reads a compute shader and its registers from a PAL pipeline ELF.

use std::collections::BTreeMap;

use gcnc_isa::WaveSize;
use object::elf::FileHeader64;
use object::read::elf::{ElfFile, SectionHeader};
use object::{LittleEndian, Object, ObjectSection, ObjectSymbol};
use rmpv::Value;

/// The numbers of the compute registers.
pub mod register {
    /// `COMPUTE_NUM_THREAD_X`; Y and Z follow.
    pub const NUM_THREAD_X: u32 = 0x2e07;
    /// `COMPUTE_PGM_RSRC1`.
    pub const PGM_RSRC1: u32 = 0x2e12;
    /// `COMPUTE_PGM_RSRC2`.
    pub const PGM_RSRC2: u32 = 0x2e13;
    /// `COMPUTE_USER_DATA_0`; the others follow. In metadata, each says what the driver must put there.
    pub const USER_DATA_0: u32 = 0x2e40;
}

const NT_AMDGPU_METADATA: u32 = 32;

/// What an ELF lacks.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("not a compute pipeline ELF: it lacks {0}")]
pub struct LoadError(&'static str);

/// A compute shader, ready to be dispatched.
#[derive(Clone, Debug)]
pub struct Kernel {
    /// The register values, by number. A driver may program more.
    pub registers: BTreeMap<u32, u32>,
    pub(crate) code: Vec<u32>,
    /// The index of the first instruction in `code`.
    pub(crate) entry: usize,
    pub(crate) wave: WaveSize,
    pub(crate) scratch_bytes: usize,
}

impl Kernel {
    /// Reads the compute stage of a pipeline ELF.
    pub fn load(elf: &[u8]) -> Result<Kernel, LoadError> {
        let file = ElfFile::<FileHeader64<LittleEndian>>::parse(elf).map_err(|_| LoadError("a valid header"))?;
        let metadata = metadata(&file).ok_or(LoadError("a metadata note"))?;
        let pipeline = &metadata["amdpal.pipelines"][0];
        let stage = &pipeline[".hardware_stages"][".cs"];
        let name = stage[".entry_point_symbol"].as_str().or(stage[".entry_point"].as_str());
        let symbol = file.symbol_by_name(name.unwrap_or("_amdgpu_cs_main")).ok_or(LoadError("the entry symbol"))?;
        let section = symbol.section_index().and_then(|index| file.section_by_index(index).ok());
        let text = section.and_then(|section| section.data().ok()).ok_or(LoadError("code"))?;
        let number = |value: &Value| u32::try_from(value.as_u64()?).ok();
        let registers = pipeline[".registers"].as_map().and_then(|entries| {
            entries.iter().map(|(register, value)| Some((number(register)?, number(value)?))).collect()
        });
        Ok(Kernel {
            registers: registers.ok_or(LoadError("a register map"))?,
            code: text.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect(),
            entry: symbol.address() as usize / 4,
            wave: if number(&stage[".wavefront_size"]) == Some(32) { WaveSize::Wave32 } else { WaveSize::Wave64 },
            scratch_bytes: number(&stage[".scratch_memory_size"]).unwrap_or(0) as usize,
        })
    }

    /// How many SGPRs the driver fills.
    pub fn user_sgprs(&self) -> u32 {
        self.field(register::PGM_RSRC2, 1, 5)
    }

    pub(crate) fn field(&self, register: u32, low: u32, width: u32) -> u32 {
        self.registers.get(&register).map_or(0, |value| value >> low & ((1 << width) - 1))
    }
}

fn metadata(file: &ElfFile<FileHeader64<LittleEndian>>) -> Option<Value> {
    let sections = file.elf_section_table().iter();
    let notes = sections.filter_map(|section| section.notes(LittleEndian, file.data()).ok().flatten());
    let note = notes
        .flat_map(|notes| notes.map_while(Result::ok))
        .find(|note| note.n_type(LittleEndian).0 == NT_AMDGPU_METADATA)?;
    rmpv::decode::read_value(&mut note.desc()).ok()
}
