//! The lines of source that errors quote.

use std::path::Path;

/// Generated source can be one endless line.
const LONGEST_LINE: usize = 160;

/// A line and the one before it, each after a line break. It is empty if the text has no such line.
pub fn of(text: &str, line: usize) -> String {
    let Some(own) = text.lines().nth(line.wrapping_sub(1)) else { return String::new() };
    let cut = |text: &str| text.trim_end().replace('\t', "    ").chars().take(LONGEST_LINE).collect::<String>();
    let (own, width) = (cut(own), line.to_string().len() + 2);
    let before = text.lines().nth(line.wrapping_sub(2)).filter(|before| !before.trim().is_empty());
    let before = before.map_or(String::new(), |before| format!("\n{:width$} | {}", line - 1, cut(before)));
    let (length, visible) = (own.chars().count(), own.trim_start().chars().count());
    format!("{before}\n{line:width$} | {own}\n{:width$} | {:>length$}", "", "^".repeat(visible))
}

/// Messages of the form `file:line: cause`, each with its excerpt. `text` is that of the file `path`.
pub fn after_each(messages: &str, path: &Path, text: &str) -> String {
    let mut last_place = None;
    let quoted = messages.lines().map(|message| {
        let place = message.match_indices(": ").find_map(|(end, _)| {
            let (name, line) = message[..end].rsplit_once(':')?;
            Some((Path::new(name), line.parse().ok()?))
        });
        let excerpt = place.filter(|&place| last_place.replace(place) != Some(place)).and_then(|(name, line)| {
            if name == path {
                return Some(of(text, line));
            }
            name.is_file().then(|| crate::files::read_text(name).ok())?.map(|included| of(&included, line))
        });
        format!("{message}{}", excerpt.unwrap_or_default())
    });
    quoted.collect::<Vec<_>>().join("\n")
}
