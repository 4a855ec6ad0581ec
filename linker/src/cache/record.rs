//! The bytes of a cache file: a header, then records that each stand alone.
//!
//! A record is a mark, the payload's length, the key, the payload's checksum, a checksum of those four, and the payload.
//! After damage a reader searches for the next whole record header.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use xxhash_rust::xxh3::xxh3_64;

use super::Key;

/// The last byte counts changes to this layout.
pub const FILE_HEADER: &[u8; 16] = b"gcnc cache\0\0\0\0\0\x01";
const MARK: [u8; 4] = *b"\xc7rec";
pub const HEADER_BYTES: usize = 36;

/// Where a payload is.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub offset: u64,
    pub length: u32,
    pub checksum: u64,
}

pub fn append(bytes: &mut Vec<u8>, key: Key, payload: &[u8]) {
    let start = bytes.len();
    bytes.extend(MARK.into_iter().chain((payload.len() as u32).to_le_bytes()).chain(key.0.to_le_bytes()));
    bytes.extend(xxh3_64(payload).to_le_bytes());
    bytes.extend((xxh3_64(&bytes[start..]) as u32).to_le_bytes());
    bytes.extend_from_slice(payload);
}

fn parse(header: &[u8; HEADER_BYTES], offset: u64) -> Option<(Key, Extent)> {
    let (fields, sum) = header.split_last_chunk()?;
    let (length, rest) = fields.strip_prefix(&MARK)?.split_first_chunk()?;
    let (key, checksum) = rest.split_first_chunk()?;
    let extent =
        Extent { offset, length: u32::from_le_bytes(*length), checksum: u64::from_le_bytes(checksum.try_into().ok()?) };
    (u32::from_le_bytes(*sum) == xxh3_64(fields) as u32).then_some((Key(u128::from_le_bytes(*key)), extent))
}

/// What a reading of the records found besides them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Scan {
    /// The end of the last whole record.
    pub end: u64,
    /// The bytes before that which belong to no record.
    pub skipped: u64,
}

/// Reports each record from an offset on.
pub fn scan(mut file: impl Read + Seek, start: u64, mut found: impl FnMut(Key, Extent)) -> io::Result<Scan> {
    let size = file.seek(SeekFrom::End(0))?;
    let (mut reader, mut at, mut scan) =
        (BufReader::with_capacity(1 << 16, file), start, Scan { end: start, skipped: 0 });
    reader.seek(SeekFrom::Start(start))?;
    let mut header = [0; HEADER_BYTES];
    while at + HEADER_BYTES as u64 <= size {
        match reader.read_exact(&mut header) {
            // A writer has cut off a torn record meanwhile.
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => break,
            result => result?,
        }
        let Some((key, extent)) = parse(&header, at + HEADER_BYTES as u64) else {
            reader.seek_relative(1 - HEADER_BYTES as i64)?;
            at += 1;
            continue;
        };
        let end = extent.offset + u64::from(extent.length);
        if end > size {
            break;
        }
        found(key, extent);
        reader.seek_relative(extent.length.into())?;
        (scan.skipped, scan.end, at) = (scan.skipped + (at - scan.end), end, end);
    }
    Ok(scan)
}

/// A record's payload, unless it is damaged.
pub fn payload(mut file: impl Read + Seek, extent: Extent) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = vec![0; extent.length as usize];
    file.seek(SeekFrom::Start(extent.offset))?;
    match file.read_exact(&mut bytes) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(None),
        result => result.map(|()| (xxh3_64(&bytes) == extent.checksum).then_some(bytes)),
    }
}
