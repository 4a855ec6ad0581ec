//! Reads a PAL pipeline ELF, and the metadata that lists registers by number.

use gcnc_isa::{Generation, Target, WaveSize};
use object::elf::FileHeader64;
use object::read::elf::{ElfFile, FileHeader, SectionHeader};
use object::{LittleEndian, Object, ObjectSection, ObjectSymbol};
use rmpv::Value;

use super::registers::{self, Field, Registers};
use super::{HardwareStage, Pipeline, Shader, named};

pub(super) type Elf<'a> = ElfFile<'a, FileHeader64<LittleEndian>>;

const NT_AMDGPU_METADATA: u32 = 32;
/// The one field that gfx11 has in another register.
const GFX11_OUTPRIM_TYPE: Field = Field::new(0xc266, 0, 6);
pub(super) const LDS_GRANULE: usize = 512;

/// Why an ELF is not a pipeline that the emulator can run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the pipeline ELF {0}")]
pub struct LoadError(pub(super) String);

fn lacks(what: &str) -> LoadError {
    LoadError(format!("lacks {what}"))
}

/// The value of a number or flag in metadata.
pub(super) fn number(value: &Value) -> Option<u32> {
    value.as_bool().map(u32::from).or_else(|| u32::try_from(value.as_u64()?).ok())
}

impl Pipeline {
    /// Reads a PAL pipeline ELF with metadata of version 2 or 3.
    pub fn load(elf: &[u8]) -> Result<Pipeline, LoadError> {
        let file = Elf::parse(elf).map_err(|_| lacks("a valid header"))?;
        let machine = file.elf_header().e_flags(LittleEndian).0 & 0xff;
        let target = Target::by_elf_flags(machine);
        let target = target.ok_or_else(|| LoadError(format!("is for the unknown GPU {machine:#x}")))?;
        let text = file.section_by_name(".text").ok_or_else(|| lacks("code"))?;
        if text.relocations().next().is_some() {
            return Err(LoadError("has relocations, so it is not linked".into()));
        }
        let code = text.data().map_err(|_| lacks("code"))?.as_chunks().0;
        let mut pipeline = Pipeline::new(target, code.iter().map(|&word| u32::from_le_bytes(word)).collect());

        let metadata = metadata(&file).ok_or_else(|| lacks("a metadata note"))?;
        let is_named = number(&metadata["amdpal.version"][0]) >= Some(3);
        let metadata = &metadata["amdpal.pipelines"][0];
        pipeline.registers = match is_named {
            true => named::registers(metadata)?,
            false if target.generation >= Generation::Gfx12 => return Err(lacks("metadata of version 3")),
            false => numbered_registers(metadata, target.generation).ok_or_else(|| lacks("a register map"))?,
        };
        for stage in HardwareStage::ALL {
            let described = &metadata[".hardware_stages"][format!(".{}", stage.abbreviation()).as_str()];
            if described.is_nil() {
                continue;
            }
            let usual = format!("_amdgpu_{}_main", stage.abbreviation());
            let name = described[".entry_point_symbol"].as_str().or(described[".entry_point"].as_str());
            let symbol = file.symbol_by_name(name.unwrap_or(&usual));
            let symbol = symbol.filter(|symbol| symbol.section_index() == Some(text.index()));
            let offset = symbol.ok_or_else(|| lacks(&format!("the symbol {usual}")))?.address();
            let offset = offset.wrapping_sub(text.address());
            if offset % 256 != 0 {
                return Err(LoadError(format!("does not align its {stage} shader to 256 bytes")));
            }
            let entry = offset as usize / 4;
            let shader = match is_named {
                true => named::shader(described, entry, target.generation),
                false => numbered_shader(&pipeline.registers, stage, described, entry, target.generation)?,
            };
            pipeline.shaders.insert(stage, shader);
        }
        Ok(pipeline)
    }
}

pub(super) fn metadata(file: &Elf) -> Option<Value> {
    let sections = file.elf_section_table().iter();
    let notes = sections.filter_map(|section| section.notes(LittleEndian, file.data()).ok().flatten());
    let note = notes
        .flat_map(|notes| notes.map_while(Result::ok))
        .find(|note| note.n_type(LittleEndian).0 == NT_AMDGPU_METADATA)?;
    rmpv::decode::read_value(&mut note.desc()).ok()
}

fn numbered_registers(metadata: &Value, generation: Generation) -> Option<Registers> {
    let entries = metadata[".registers"].as_map()?.iter();
    let entries = entries.map(|(register, value)| Some((number(register)?, number(value)?)));
    let mut registers = Registers(entries.collect::<Option<_>>()?);
    if generation >= Generation::Gfx11 {
        registers.set(registers::OUTPRIM_TYPE, registers.get(GFX11_OUTPRIM_TYPE));
    }
    Some(registers)
}

/// Where a stage has its own registers.
struct Places {
    rsrc1: u32,
    user_data: u32,
    wave32: Field,
    /// The lowest bit and width of `LDS_SIZE` in `RSRC2`.
    lds: Option<(u32, u32)>,
    /// The bit of `OC_LDS_EN` there.
    reads_patches: Option<u32>,
    /// The bit of `WGP_MODE` in `RSRC1`.
    spans_cus: Option<u32>,
}

impl Places {
    fn of(stage: HardwareStage, is_gfx9: bool) -> Places {
        use registers::{CS_W32_EN, GS_W32_EN, HS_W32_EN, PS_W32_EN, VS_W32_EN};
        let (rsrc1, user_data, wave32, lds, reads_patches) = match stage {
            HardwareStage::Hull => (0x2d0a, 0x2d0c, HS_W32_EN, Some((if is_gfx9 { 16 } else { 18 }, 9)), None),
            HardwareStage::Geometry if is_gfx9 => (0x2c8a, 0x2ccc, GS_W32_EN, Some((19, 8)), Some(18)),
            HardwareStage::Geometry => (0x2c8a, 0x2c8c, GS_W32_EN, Some((19, 8)), Some(18)),
            HardwareStage::Vertex => (0x2c4a, 0x2c4c, VS_W32_EN, None, Some(7)),
            HardwareStage::Pixel => (0x2c0a, 0x2c0c, PS_W32_EN, Some((8, 8)), None),
            HardwareStage::Compute => (0x2e12, 0x2e40, CS_W32_EN, Some((15, 9)), None),
        };
        let spans_cus = [Some(26), Some(27), None, None, Some(29)][stage as usize];
        Places { rsrc1, user_data, wave32, lds, reads_patches, spans_cus }
    }
}

pub(super) fn numbered_shader(
    registers: &Registers,
    stage: HardwareStage,
    described: &Value,
    entry: usize,
    generation: Generation,
) -> Result<Shader, LoadError> {
    let is_gfx9 = generation == Generation::Gfx9;
    let places = Places::of(stage, is_gfx9);
    let rsrc1 = |low, width| registers.get(Field::new(places.rsrc1, low, width));
    let rsrc2 = |low, width| registers.get(Field::new(places.rsrc1 + 1, low, width)) as usize;
    // A driver sets the register of a dispatch's wave size from the metadata's.
    let stated = number(&described[".wavefront_size"]);
    let wave32 = registers.has(places.wave32) || stage == HardwareStage::Compute && stated == Some(32);
    let wave = if wave32 { WaveSize::Wave32 } else { WaveSize::Wave64 };
    if stated.is_some_and(|lanes| lanes != wave.lanes()) || wave32 && is_gfx9 {
        return Err(LoadError(format!("gives its {stage} shader a wave size that the registers do not")));
    }
    let more_user_sgprs = if stage == HardwareStage::Compute { 0 } else { rsrc2(if is_gfx9 { 28 } else { 27 }, 1) };
    let user_sgprs = (rsrc2(1, 5) + 32 * more_user_sgprs) as u32;
    let lds_granule = LDS_GRANULE << usize::from(stage == HardwareStage::Pixel && generation >= Generation::Gfx11);
    Ok(Shader {
        // gfx9 counts in eights, and allocates in sixteens.
        sgprs: ((rsrc1(6, 4) as usize + 1) * 8).next_multiple_of(16),
        float_mode: rsrc1(12, 8),
        dx10_clamp: rsrc1(21, 1) == 1,
        ieee_mode: rsrc1(23, 1) == 1,
        user_data: (0..user_sgprs).map(|sgpr| registers.0.get(&(places.user_data + sgpr)).copied()).collect(),
        scratch_bytes: (rsrc2(0, 1) == 1).then(|| number(&described[".scratch_memory_size"]).unwrap_or(0) as usize),
        lds_bytes: places.lds.map_or(0, |(low, width)| rsrc2(low, width) * lds_granule),
        reads_patches: places.reads_patches.is_some_and(|bit| rsrc2(bit, 1) == 1),
        spans_cus: places.spans_cus.is_some_and(|bit| !is_gfx9 && rsrc1(bit, 1) == 1),
        ..Shader::new(entry, wave, (rsrc1(0, 6) as usize + 1) * vgpr_granule(wave))
    })
}

pub(super) fn vgpr_granule(wave: WaveSize) -> usize {
    256 / wave.lanes() as usize
}
