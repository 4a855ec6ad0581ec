//! Turns the bytes of a text file, however it was saved, into UTF-8 with plain line feeds.

/// Why some bytes are no text, or could be more than one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// They hold what no text does.
    #[error("not a text file: it has a NUL byte, and is neither UTF-16 nor UTF-32")]
    Binary,
    /// They start as UTF-16 or UTF-32, and do not go on so.
    #[error("the file starts as UTF-{0}, but is cut off or damaged")]
    Damaged(usize),
    /// In Shift JIS, GBK and Big5, a character may end in the byte of a backslash.
    #[error("line {0}: the file is not UTF-8, so the line may or may not end in a backslash; save it as UTF-8")]
    Backslash(usize),
}

/// Byte-order marks, with the bytes of a code unit and whether the lowest comes first.
const MARKS: [(&[u8], usize, bool); 4] =
    [(b"\xff\xfe\0\0", 4, true), (b"\0\0\xfe\xff", 4, false), (b"\xff\xfe", 2, true), (b"\xfe\xff", 2, false)];

/// The text of a file. Bytes that are not UTF-8 count as Latin-1, since only comments and names can hold them.
pub fn decode(bytes: &[u8]) -> Result<String, Error> {
    let marked = MARKS.iter().find(|mark| bytes.starts_with(mark.0)).map(|mark| (mark.1, mark.2));
    let text = match (marked, bytes) {
        (Some((width, little)), _) => wide(bytes, width, little).ok_or(Error::Damaged(8 * width))?,
        // Without a mark, UTF-16 shows in the zeros of its first characters.
        (None, [1..=127, 0, 1..=127, 0, ..]) => wide(bytes, 2, true).ok_or(Error::Binary)?,
        (None, [0, 1..=127, 0, 1..=127, ..]) => wide(bytes, 2, false).ok_or(Error::Binary)?,
        (None, _) => narrow(bytes)?,
    };
    // DOS ends a file with Ctrl-Z, and some tools pad one with zeros.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\u{1a}', '\0']);
    if text.contains('\0') {
        return Err(Error::Binary);
    }
    // A CRLF that was converted twice is still one line end, and files that were joined keep their marks.
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").replace("\n\u{feff}", "\n"))
}

fn wide(bytes: &[u8], width: usize, little: bool) -> Option<String> {
    let units = bytes.len().is_multiple_of(width).then(|| bytes.chunks_exact(width))?.map(|unit| {
        let append = |value: u32, byte: &u8| value << 8 | u32::from(*byte);
        if little { unit.iter().rfold(0, append) } else { unit.iter().fold(0, append) }
    });
    match width {
        2 => char::decode_utf16(units.map(|unit| unit as u16)).map(Result::ok).collect(),
        _ => units.map(char::from_u32).collect(),
    }
}

fn narrow(bytes: &[u8]) -> Result<String, Error> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Ok(text.into());
    }
    let is_unclear = |line: &[u8]| matches!(line, [.., 128..=255, b'\\'] | [.., 128..=255, b'\\', b'\r']);
    if let Some(index) = bytes.split(|&byte| byte == b'\n').position(is_unclear).filter(|_| !bytes.contains(&0)) {
        return Err(Error::Backslash(index + 1));
    }
    let chunks = bytes.utf8_chunks();
    Ok(chunks.flat_map(|chunk| chunk.valid().chars().chain(chunk.invalid().iter().map(|&byte| byte.into()))).collect())
}
