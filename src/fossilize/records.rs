//! The bytes of an archive: a header, then records.
//!
//! A record is its tag and hash as 40 hexadecimal digits, four little-endian words, and its payload.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::Crc;
use flate2::bufread::ZlibDecoder;

use crate::Error;

const MAGIC: &[u8; 15] = b"\x81FOSSILIZEDB\0\0\0";
const VERSIONS: [u8; 2] = [5, 6];
const HEADER_BYTES: usize = 56;
/// The largest module, at five bytes a word, fits.
const MOST_BYTES: usize = 6 * gcnc_frontend::limits::WORDS.most;

/// The kinds of object that we read. Pipelines come last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tag {
    Application,
    Sampler,
    SetLayout,
    PipelineLayout,
    Module,
    RenderPass,
    GraphicsPipeline,
    ComputePipeline,
    RayTracingPipeline,
}

/// Each tag's number in a file, and its name.
const TAGS: [(Tag, u128, &str); 9] = [
    (Tag::Application, 0, "application"),
    (Tag::Sampler, 1, "sampler"),
    (Tag::SetLayout, 2, "set layout"),
    (Tag::PipelineLayout, 3, "pipeline layout"),
    (Tag::Module, 4, "shader module"),
    (Tag::RenderPass, 5, "render pass"),
    (Tag::GraphicsPipeline, 6, "graphics pipeline"),
    (Tag::ComputePipeline, 7, "compute pipeline"),
    (Tag::RayTracingPipeline, 9, "ray tracing pipeline"),
];

impl Tag {
    pub fn name(self) -> &'static str {
        TAGS[self as usize].2
    }
}

/// Where a payload is, and how it is stored.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    offset: u64,
    stored_bytes: u32,
    compression: u32,
    /// Of the stored bytes; zero if there is none.
    checksum: u32,
    bytes: u32,
}

type Record = (Tag, u64, Extent);

/// The records of known kinds, and how many bytes follow the last whole one.
pub fn scan(file: impl Read + Seek) -> Result<(Vec<Record>, u64), Error> {
    let (mut reader, mut start) = (BufReader::new(file), Vec::new());
    (&mut reader).take(16).read_to_end(&mut start).map_err(Error::invalid)?;
    match start.strip_prefix(MAGIC) {
        Some([version]) if VERSIONS.contains(version) => records(reader).map_err(Error::invalid),
        Some([version]) => Err(Error::unsupported(format_args!("version {version} of Fossilize's format"))),
        _ => Err(Error::invalid("not a Fossilize archive; `fossilize-convert-db` makes one of a folder or a zip file")),
    }
}

fn records(mut reader: BufReader<impl Read + Seek>) -> io::Result<(Vec<Record>, u64)> {
    let size = reader.seek(SeekFrom::End(0))?;
    let (mut at, mut found, mut header) = (reader.seek(SeekFrom::Start(16))?, Vec::new(), [0; HEADER_BYTES]);
    while at + HEADER_BYTES as u64 <= size {
        reader.read_exact(&mut header)?;
        let Some((number, hash, extent)) = parse(&header, at + HEADER_BYTES as u64) else { break };
        let end = extent.offset + u64::from(extent.stored_bytes);
        if end > size {
            break;
        }
        found.extend(TAGS.iter().find(|known| known.1 == number).map(|known| (known.0, hash, extent)));
        reader.seek_relative(extent.stored_bytes.into())?;
        at = end;
    }
    Ok((found, size.saturating_sub(at)))
}

fn parse(header: &[u8; HEADER_BYTES], offset: u64) -> Option<(u128, u64, Extent)> {
    let number = |digits| u128::from_str_radix(str::from_utf8(digits).ok()?, 16).ok();
    let word = |index: usize| u32::from_le_bytes(header[40..].as_chunks().0[index]);
    let extent = Extent { offset, stored_bytes: word(0), compression: word(1), checksum: word(2), bytes: word(3) };
    Some((number(&header[..24])?, number(&header[24..40])? as u64, extent))
}

impl Extent {
    /// An error goes on from the object's name.
    pub fn read(self, file: &mut (impl Read + Seek)) -> Result<Vec<u8>, String> {
        if self.stored_bytes.max(self.bytes) as usize > MOST_BYTES {
            return Err(format!("has more than {MOST_BYTES} bytes"));
        }
        let mut stored = vec![0; self.stored_bytes as usize];
        let read = file.seek(SeekFrom::Start(self.offset)).and_then(|_| file.read_exact(&mut stored));
        read.map(|()| stored).map_err(|error| format!("cannot be read: {error}"))
    }

    pub fn unpack(self, stored: Vec<u8>) -> Result<Vec<u8>, String> {
        let mut checksum = Crc::new();
        checksum.update(&stored);
        let bytes = match self.compression {
            _ if ![0, checksum.sum()].contains(&self.checksum) => None,
            1 => Some(stored),
            2 => {
                let (mut bytes, most) = (Vec::new(), u64::from(self.bytes) + 1);
                ZlibDecoder::new(&stored[..]).take(most).read_to_end(&mut bytes).ok().map(|_| bytes)
            }
            other => return Err(format!("has the unknown compression {other}")),
        };
        bytes.filter(|bytes| bytes.len() == self.bytes as usize).ok_or_else(|| "is damaged".into())
    }
}
