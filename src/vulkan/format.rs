//! The numbers of `VkFormat`.

use gcnc_pipeline::Format;

const BYTES: &[&str] = &["UNORM", "SNORM", "USCALED", "SSCALED", "UINT", "SINT", "SRGB"];
const HALVES: &[&str] = &["UNORM", "SNORM", "USCALED", "SSCALED", "UINT", "SINT", "SFLOAT"];
const TENS: &[&str] = &["UNORM", "SNORM", "USCALED", "SSCALED", "UINT", "SINT"];
const WORDS: &[&str] = &["UINT", "SINT", "SFLOAT"];

/// Runs of numbers: the first, whether they are packed, their channels, and the readings that each of those has in turn.
const RUNS: &[(u32, bool, &[&str], &[&str])] = &[
    (1, true, &["R4G4", "R4G4B4A4", "B4G4R4A4", "R5G6B5", "B5G6R5", "R5G5B5A1", "B5G5R5A1", "A1R5G5B5"], &["UNORM"]),
    (9, false, &["R8", "R8G8", "R8G8B8", "B8G8R8", "R8G8B8A8", "B8G8R8A8"], BYTES),
    (51, true, &["A8B8G8R8"], BYTES),
    (58, true, &["A2R10G10B10", "A2B10G10R10"], TENS),
    (70, false, &["R16", "R16G16", "R16G16B16", "R16G16B16A16"], HALVES),
    (98, false, &["R32", "R32G32", "R32G32B32", "R32G32B32A32"], WORDS),
    (110, false, &["R64", "R64G64", "R64G64B64", "R64G64B64A64"], WORDS),
    (122, true, &["B10G11R11", "E5B9G9R9"], &["UFLOAT"]),
    (1_000_340_000, true, &["A4R4G4B4", "A4B4G4R4"], &["UNORM"]),
    (1_000_470_000, true, &["A1B5G5R5"], &["UNORM"]),
    (1_000_470_001, false, &["A8"], &["UNORM"]),
];

/// The uncompressed colour or vertex format that a `VkFormat` stands for.
pub fn format(vk_format: u32) -> Option<Format> {
    let &(first, packed, channels, readings) = RUNS.iter().rfind(|run| run.0 <= vk_format)?;
    let index = (vk_format - first) as usize;
    let (channels, reading) = (*channels.get(index / readings.len())?, readings[index % readings.len()]);
    Format::parse(&[channels, "_", reading, if packed { "_PACK" } else { "" }].concat())
}
