//! The lines of `--list`.

use std::path::{Path, PathBuf};

use crate::{Failure, files};

/// One pipeline to compile.
pub struct Job {
    pub line: String,
    pub shaders: Vec<PathBuf>,
    pub output: Option<PathBuf>,
}

impl Job {
    /// The job of some shaders that were named on the command line.
    pub fn of(shaders: &[PathBuf]) -> Job {
        Job { line: spaced(shaders), shaders: shaders.into(), output: None }
    }
}

fn spaced(words: &[PathBuf]) -> String {
    words.iter().map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ")
}

/// A job for each line that is neither empty nor a comment, or why that line is none.
pub fn read(path: &Path) -> Result<Vec<Result<Job, Failure>>, Failure> {
    let text = files::read_text(path)?;
    let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty() && !line.trim().starts_with('#'));
    let at = |number: u32| move |cause| Failure::input(format_args!("{}:{number}", path.display()), cause);
    Ok(lines.map(|(number, line)| job(line).map_err(at(number))).collect())
}

fn job(line: &str) -> Result<Job, String> {
    let mut shaders = words(line)?;
    let output = match &shaders[..] {
        [_, .., flag, _] if flag == Path::new("-o") => shaders.split_off(shaders.len() - 2).pop(),
        _ => None,
    };
    if shaders.iter().any(|word| word == Path::new("-o")) {
        return Err("write the shaders first, and then -o and one file".into());
    }
    if let Some(flag) = shaders.iter().find(|word| word.to_string_lossy().starts_with("--") && !word.exists()) {
        return Err(format!("a line takes no flag but -o, so give {} to the command", flag.display()));
    }
    for start in (0..shaders.len()).filter(|&start| !shaders[start].exists()) {
        if let Some(name) =
            (start + 2..=shaders.len()).map(|end| spaced(&shaders[start..end])).find(|name| Path::new(name).is_file())
        {
            return Err(format!("the path \"{name}\" has a space, and needs quotes"));
        }
    }
    Ok(Job { line: line.into(), shaders, output })
}

/// A quote counts only at the start of a word, and a backslash only before a space, so that most paths need no care.
fn words(line: &str) -> Result<Vec<PathBuf>, String> {
    let (mut rest, mut words) = (line.trim(), Vec::new());
    while !rest.is_empty() {
        let mut word = String::new();
        if let Some(quote) = rest.chars().next().filter(|first| ['"', '\''].contains(first)) {
            let (quoted, after) = rest[1..].split_once(quote).ok_or_else(|| format!("a {quote} is not closed"))?;
            (word, rest) = (quoted.into(), after);
        }
        let ends = |&(at, next): &(usize, char)| next.is_whitespace() && !(next == ' ' && rest[..at].ends_with('\\'));
        let (bare, after) = rest.split_at(rest.char_indices().find(ends).map_or(rest.len(), |(at, _)| at));
        words.push(PathBuf::from(word + &bare.replace("\\ ", " ")));
        rest = after.trim_start();
    }
    Ok(words)
}
