//! The `key = value` lines of a section, and which of them have been read.

use std::collections::BTreeMap;

use super::{Error, Result, Section};

pub struct Field<'a> {
    pub value: &'a str,
    pub line: usize,
    read: bool,
}

pub struct Fields<'a> {
    fields: BTreeMap<&'a str, Field<'a>>,
    line: usize,
}

pub fn integer(text: &str) -> Option<u64> {
    match text {
        "true" | "false" => Some((text == "true").into()),
        _ => match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
            Some(digits) => u64::from_str_radix(digits, 16).ok(),
            None => text.parse().ok().or_else(|| text.parse().ok().map(i64::cast_unsigned)),
        },
    }
}

impl<'a> Fields<'a> {
    pub fn new(section: &Section<'a>) -> Result<Self> {
        let mut fields = BTreeMap::new();
        for (line, text) in (section.line + 1..).zip(&section.body) {
            let text =
                [";", "//"].iter().fold(*text, |text, mark| text.split_once(mark).map_or(text, |split| split.0)).trim();
            match text.split_once('=') {
                Some((key, value)) => {
                    _ = fields.insert(key.trim_end(), Field { value: value.trim_start(), line, read: false })
                }
                None if text.is_empty() => {}
                None => return Err(Error { line, cause: format!("`{text}` is not of the form key = value") }),
            }
        }
        Ok(Fields { fields, line: section.line })
    }

    /// An error about a field, or about the first whose key starts so.
    pub fn error(&self, key: &str, problem: &str) -> Error {
        let field = self.fields.range(key..).next().filter(|field| field.0.starts_with(key));
        Error { line: field.map_or(self.line, |field| field.1.line), cause: format!("{key} {problem}") }
    }

    pub fn text(&mut self, key: &str) -> Option<&'a str> {
        let field = self.fields.get_mut(key)?;
        field.read = true;
        Some(field.value)
    }

    /// A field as a function reads it, which says whether it can.
    pub fn parsed<T>(&mut self, key: &str, parse: impl FnOnce(&str) -> Option<T>) -> Result<Option<T>> {
        let Some(text) = self.text(key) else { return Ok(None) };
        parse(text).map(Some).ok_or_else(|| self.error(key, &format!("has the unsupported value {text}")))
    }

    pub fn number(&mut self, key: &str) -> Result<Option<u32>> {
        self.parsed(key, |text| {
            integer(text).and_then(|bits| {
                u32::try_from(bits).ok().or(i32::try_from(bits.cast_signed()).ok().map(i32::cast_unsigned))
            })
        })
    }

    pub fn flag(&mut self, key: &str) -> Result<bool> {
        Ok(self.number(key)?.is_some_and(|number| number != 0))
    }

    /// The keys of an array's elements, such as `name[0]`, with their indices, in order.
    pub fn indexed(&self, name: &str) -> Vec<(u32, String)> {
        let keys = self.fields.range(name..).map_while(|field| field.0.strip_prefix(name));
        let mut indices: Vec<u32> =
            keys.filter_map(|rest| rest.strip_prefix('[')?.split_once(']')?.0.parse().ok()).collect();
        indices.sort_unstable();
        indices.dedup();
        indices.into_iter().map(|index| (index, format!("{name}[{index}]"))).collect()
    }

    pub fn elements(&self, name: &str) -> impl Iterator<Item = String> + use<> {
        self.indexed(name).into_iter().map(|element| element.1)
    }

    pub fn unread(self) -> impl Iterator<Item = (&'a str, Field<'a>)> {
        self.fields.into_iter().filter(|field| !field.1.read)
    }
}
