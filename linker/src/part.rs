//! Shaders that were compiled before their pipeline was known, and their two forms in a file.

use gcnc_isa::{Target, WaveSize};
use gcnc_pipeline::{Assumption, Binding, Constant, Dwords, Location, Stage, Symbol};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::{Fetch, HardwareShader, Leaves, ReadError, elf, pal, read};

/// What parts and caches must have been made by. The number after the release counts changes to their encoding.
pub const VERSION: &str = concat!("gcnc ", env!("CARGO_PKG_VERSION"), "/3");
const NT_GCNC_PART: u32 = 1;

/// A dword of code to which the linker adds a symbol's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Relocation {
    /// The dword's index in its shader.
    pub word: u32,
    /// The symbol, as [`Symbol::bits`] gives it.
    pub symbol: u64,
}

/// An output that is the same for every vertex: its location, component and bits.
pub type ConstantOutput = (u8, u8, u32);

/// What one half of a graphics pipeline shows the other.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Seam {
    /// The locations that it declares there.
    pub declared: Vec<Location>,
    /// The dwords that the stages before the rasteriser write, or that the fragment shader reads.
    pub used: Dwords,
    /// Those that are exported, or that are interpolated and not taken as constants.
    pub passed: Dwords,
    /// The outputs that are constant, or the inputs that were taken to be.
    pub constants: Vec<ConstantOutput>,
}

/// A compute shader, a fragment shader, or the stages before the rasteriser, ready to be linked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Part {
    /// The GPU.
    #[serde(with = "target")]
    pub target: &'static Target,
    /// Its hardware stages.
    pub shaders: Vec<HardwareShader>,
    /// The state that it was compiled for.
    pub assumptions: Vec<Assumption>,
    /// Whether its user data is numbered as in the usual layout, and must be moved to the real one's.
    pub places_layout: bool,
    /// The bindings that it declares.
    pub bindings: Vec<Binding>,
    /// Its specialization constants.
    pub constants: Vec<(Stage, Constant)>,
    /// What it shows the other half.
    pub seam: Seam,
    /// What its first shader wants of a prolog.
    pub fetch: Option<Fetch>,
    /// What its fragment shader leaves to an epilog.
    pub export: Option<Leaves>,
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).expect("every field has an encoding")
}

impl Part {
    /// Its shaders' stages.
    pub fn stages(&self) -> impl Iterator<Item = Stage> {
        self.shaders.iter().flat_map(|shader| shader.stages.iter().copied())
    }

    /// Its compact form, for a cache that checks versions and damage itself.
    pub fn to_bytes(&self) -> Vec<u8> {
        encode(self)
    }

    /// The part that [`Part::to_bytes`] gave these bytes for.
    pub fn from_bytes(bytes: &[u8]) -> Option<Part> {
        postcard::from_bytes(bytes).ok().filter(Part::is_sound)
    }

    /// A relocatable ELF file. Its code, metadata and relocations are there for tools; a note has the compact form.
    pub fn to_elf(&self) -> Vec<u8> {
        let compact = self.to_bytes();
        let note = [&xxh3_64(&compact).to_le_bytes()[..], &compact].concat();
        let (mut file, text, entries) = pal::begin(self.target, &self.shaders, Some((VERSION, NT_GCNC_PART, &note)));
        let mut needed: Vec<u64> =
            self.shaders.iter().flat_map(|shader| &shader.relocations).map(|relocation| relocation.symbol).collect();
        needed.sort_unstable();
        needed.dedup();
        let names: Vec<String> =
            needed.iter().filter_map(|&bits| Symbol::from_bits(bits)).map(|symbol| symbol.to_string()).collect();
        let undefined = names.iter().map(|name| elf::Symbol { name, ..elf::Symbol::default() });
        let [table, _] = file.symbols(false, &entries.iter().copied().chain(undefined).collect::<Vec<_>>());
        let relocations = self.shaders.iter().zip(&entries).flat_map(|(shader, entry)| {
            shader.relocations.iter().map(|&Relocation { word, symbol }| {
                let number = 1 + entries.len() + needed.partition_point(|&other| other < symbol);
                (
                    (entry.value + 4 * word as usize) as u64,
                    number as u32,
                    elf::R_AMDGPU_ABS32,
                    shader.code[word as usize].into(),
                )
            })
        });
        file.relocations(".rela.text", [text, table], relocations);
        pal::finish(self.target, file)
    }

    /// The part that [`Part::to_elf`] wrote.
    pub fn from_elf(bytes: &[u8]) -> Result<Part, ReadError> {
        let note = read::note(&read::open(bytes)?.0, VERSION, NT_GCNC_PART).ok_or(ReadError::NoPart)?;
        let intact = note.split_first_chunk().filter(|(sum, compact)| u64::from_le_bytes(**sum) == xxh3_64(compact));
        intact.and_then(|(_, compact)| Part::from_bytes(compact)).ok_or(ReadError::Damaged("part"))
    }
}

mod target {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    use super::Target;

    pub fn serialize<S: Serializer>(target: &&Target, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u32(target.elf_machine)
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(deserializer: D) -> Result<&'static Target, D::Error> {
        Target::by_elf_flags(u32::deserialize(deserializer)?).ok_or_else(|| D::Error::custom("an unknown target"))
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "WaveSize")]
pub(crate) enum Wave {
    Wave32,
    Wave64,
}

/// Code as plain bytes, which are shorter and quicker than numbers of varying length.
pub(crate) mod words {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(words: &[u32], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>())
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Vec<u32>, D::Error> {
        Ok(<&[u8]>::deserialize(deserializer)?.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect())
    }
}
