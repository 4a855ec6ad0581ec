//! Tells what a file is from its contents and its name.

use std::path::{Path, PathBuf};

use gcnc_frontend::glsl;

use crate::{Failure, files};

const SPIRV_MAGIC: u32 = 0x0723_0203;

/// What a file holds.
pub enum Form {
    Spirv(Vec<u32>),
    Assembly(String),
    Glsl(String),
    Pipe(String),
    Mir(String),
}

/// A file that was named as `FILE` or `FILE,ENTRY`.
pub struct Input {
    pub path: PathBuf,
    pub entry: Option<String>,
    pub form: Form,
}

impl Input {
    pub fn read(given: &Path) -> Result<Input, Failure> {
        let (path, entry) = split_entry(given);
        let bytes = files::read(path)?;
        let form = match spirv(&bytes, path)? {
            Some(words) => Form::Spirv(words),
            None => text_form(&bytes, path).map_err(|cause| Failure::input(path.display(), cause))?,
        };
        Ok(Input { path: path.into(), entry: entry.map(String::from), form })
    }
}

/// A file's name may have a comma too, so one that exists is taken whole.
pub fn split_entry(given: &Path) -> (&Path, Option<&str>) {
    let split = given.to_str().and_then(|text| text.rsplit_once(',')).filter(|_| !given.exists());
    split.map_or((given, None), |(path, entry)| (Path::new(path), Some(entry)))
}

pub fn has_suffix(path: &Path, suffix: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(suffix))
}

/// The words of a module in either byte order, unless the bytes are something else.
pub fn spirv(bytes: &[u8], path: &Path) -> Result<Option<Vec<u32>>, Failure> {
    let (words, rest) = bytes.as_chunks();
    let Some(first) =
        words.first().filter(|&&first| [SPIRV_MAGIC.to_le_bytes(), SPIRV_MAGIC.to_be_bytes()].contains(&first))
    else {
        return Ok(None);
    };
    if !rest.is_empty() {
        return Err(Failure::input(
            path.display(),
            "the file ends inside a word: it is cut off, or was copied as text",
        ));
    }
    let mut words: Vec<u32> = words.iter().copied().map(u32::from_le_bytes).collect();
    if *first != SPIRV_MAGIC.to_le_bytes() {
        words.iter_mut().for_each(|word| *word = word.swap_bytes());
    }
    Ok(Some(words))
}

fn text_form(bytes: &[u8], path: &Path) -> Result<Form, String> {
    let text = match gcnc_frontend::text::decode(bytes) {
        _ if bytes.starts_with(b"\x7fELF") => return Err("an ELF file, and not a shader".into()),
        Err(gcnc_frontend::text::Error::Binary) => {
            return Err("neither text nor SPIR-V, whose first word is 0x07230203".into());
        }
        text => text.map_err(|error| error.to_string())?,
    };
    let any_line = |test: &dyn Fn(&str) -> bool| text.lines().any(|line| test(line.trim_start()));
    let is_section = |line: &str| {
        let name = line.strip_prefix('[').and_then(|rest| rest.split_once(']')).map_or("", |heading| heading.0);
        ["Glsl", "Spirv", "File"].iter().any(|end| name.ends_with(end)) && name.starts_with(char::is_uppercase)
    };
    Ok(match () {
        () if text.trim().is_empty() => return Err("the file is empty".into()),
        () if has_suffix(path, "pipe") => Form::Pipe(text),
        () if has_suffix(path, "spvasm") => Form::Assembly(text),
        () if has_suffix(path, "mir") || gcnc::internal::is_mir(&text) => Form::Mir(text),
        () if any_line(&|line| line.starts_with("#!amber")) => return Err("an Amber script; use `gcnc run`".into()),
        () if any_line(&is_section) && glsl::Stage::from_path(path).is_none() => Form::Pipe(text),
        () if any_line(&|line| line.starts_with("OpMemoryModel"))
            && !any_line(&|line| line.starts_with("#version")) =>
        {
            Form::Assembly(text)
        }
        () => Form::Glsl(text),
    })
}
