//! Shaders that were compiled before their pipeline was known, and their two forms in a file.

use gcnc_isa::Target;
use gcnc_pipeline::{Assumption, Binding, Constant, Dwords, Location, Stage, Symbol};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::{Fetch, HardwareShader, Leaves, ReadError, compact, elf, pal, read};

const NOTE_OWNER: &str = "gcnc";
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
    #[serde(with = "compact::target")]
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
    /// For each shader that a driver changed: whether floats are exact, the workgroup's size, and the barriers' scope.
    pub overrides: Vec<(Stage, bool, [u32; 3], Option<bool>)>,
}

impl Part {
    /// Its shaders' stages.
    pub fn stages(&self) -> impl Iterator<Item = Stage> {
        self.shaders.iter().flat_map(|shader| shader.stages.iter().copied())
    }

    /// Its compact form, for a cache that checks for damage itself.
    pub fn to_bytes(&self) -> Vec<u8> {
        compact::encode(self)
    }

    /// The part that [`Part::to_bytes`] gave these bytes for.
    pub fn from_bytes(bytes: &[u8]) -> Option<Part> {
        compact::decode(bytes).filter(Part::is_sound)
    }

    /// A relocatable ELF file. Its code, metadata and relocations are there for tools; a note has the compact form.
    pub fn to_elf(&self) -> Vec<u8> {
        let encoded = self.to_bytes();
        let note = [&xxh3_64(&encoded).to_le_bytes()[..], &encoded].concat();
        let (mut file, text, entries) = pal::begin(self.target, &self.shaders, Some((NOTE_OWNER, NT_GCNC_PART, &note)));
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

    /// The part that [`Part::to_elf`] wrote, in this release or an earlier one.
    pub fn from_elf(bytes: &[u8]) -> Result<Part, ReadError> {
        let note = read::note(&read::open(bytes)?.0, NOTE_OWNER, NT_GCNC_PART).ok_or(ReadError::NoPart)?;
        let intact = note.split_first_chunk().filter(|(sum, encoded)| u64::from_le_bytes(**sum) == xxh3_64(encoded));
        match intact.map_or(&[][..], |(_, encoded)| encoded) {
            &[format, ..] if format > compact::FORMAT => Err(ReadError::Newer(format)),
            encoded => Part::from_bytes(encoded).ok_or(ReadError::Damaged("part")),
        }
    }
}
