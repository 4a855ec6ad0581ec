//! Splits a script into words, a line at a time.

use super::Fault;
use super::data::Number;

#[derive(Clone)]
pub(super) struct Tokens<'a> {
    lines: std::str::Lines<'a>,
    line: usize,
    /// What is left of the current line, without its comment.
    rest: &'a str,
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | '(' | ')')
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { lines: text.lines(), line: 0, rest: "" }
    }

    pub fn line(&self) -> usize {
        self.line
    }

    fn advance(&mut self) -> Option<()> {
        self.rest = self.lines.next()?.split('#').next()?;
        self.line += 1;
        Some(())
    }

    /// The next word of this line, which a backslash continues.
    pub fn peek(&mut self) -> Option<&'a str> {
        loop {
            self.rest = self.rest.trim_start_matches(is_separator);
            if let Some(length) = self.rest.strip_prefix('"').and_then(|quoted| quoted.find('"')) {
                return Some(&self.rest[..length + 2]);
            }
            if self.rest.trim_end() != "\\" {
                return self.rest.split(is_separator).next().filter(|word| !word.is_empty());
            }
            self.advance()?;
        }
    }

    pub fn take(&mut self) -> Option<&'a str> {
        let word = self.peek()?;
        self.rest = &self.rest[word.len()..];
        Some(word)
    }

    /// The next word, on this line or a later one.
    pub fn take_across_lines(&mut self) -> Option<&'a str> {
        while self.peek().is_none() {
            self.advance()?;
        }
        self.take()
    }

    /// The first word of the next statement of a block, or `None` at its `END`.
    pub fn take_in_block(&mut self) -> Result<Option<&'a str>, Fault> {
        let word = self.take_across_lines().ok_or_else(|| Fault::Invalid("END is missing".into()))?;
        Ok((word != "END").then_some(word))
    }

    pub fn word(&mut self) -> Result<&'a str, Fault> {
        self.take().ok_or_else(|| Fault::Invalid("the line ends too early".into()))
    }

    pub fn accept(&mut self, keyword: &str) -> bool {
        self.peek() == Some(keyword) && self.take().is_some()
    }

    pub fn require(&mut self, keyword: &str) -> Result<(), Fault> {
        match self.word()? {
            word if word == keyword => Ok(()),
            word => Err(Fault::Invalid(format!("expected {keyword}, found `{word}`"))),
        }
    }

    pub fn number(&mut self) -> Result<Number, Fault> {
        Number::parse(self.word()?)
    }

    pub fn count(&mut self) -> Result<u32, Fault> {
        parse_count(self.word()?)
    }

    pub fn float(&mut self) -> Result<f32, Fault> {
        Ok(self.number()?.as_float() as f32)
    }

    pub fn byte(&mut self) -> Result<u8, Fault> {
        let count = self.count()?;
        u8::try_from(count).map_err(|_| Fault::Invalid(format!("expected a number from 0 to 255, found {count}")))
    }

    /// Some values in a row.
    pub fn several<T: Copy + Default, const N: usize>(
        &mut self,
        read: fn(&mut Self) -> Result<T, Fault>,
    ) -> Result<[T; N], Fault> {
        let mut values = [T::default(); N];
        values.iter_mut().try_for_each(|value| read(self).map(|read| *value = read))?;
        Ok(values)
    }

    /// A value that follows a keyword.
    pub fn after<T>(&mut self, keyword: &str, read: impl FnOnce(&mut Self) -> Result<T, Fault>) -> Result<T, Fault> {
        self.require(keyword)?;
        read(self)
    }

    /// The same, if the keyword is next.
    pub fn optional<T>(
        &mut self,
        keyword: &str,
        read: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<Option<T>, Fault> {
        self.accept(keyword).then(|| read(self)).transpose()
    }

    /// What the next word names; `what` says what it should be.
    pub fn choice<T>(&mut self, what: &str, find: impl FnOnce(&str) -> Option<T>) -> Result<T, Fault> {
        let word = self.word()?;
        find(word).ok_or_else(|| Fault::Unsupported(format!("the {what} {word}")))
    }

    pub fn switch(&mut self) -> Result<bool, Fault> {
        let word = self.word()?;
        match word.to_ascii_lowercase().as_str() {
            "on" | "true" | "1" => Ok(true),
            "off" | "false" | "0" => Ok(false),
            _ => Err(Fault::Invalid(format!("expected on or off, found `{word}`"))),
        }
    }

    /// The numbers up to the end of the line; at least one.
    pub fn numbers(&mut self) -> Result<Vec<Number>, Fault> {
        let mut numbers = vec![self.number()?];
        while self.peek().is_some() {
            numbers.push(self.number()?);
        }
        Ok(numbers)
    }

    pub fn end_line(&mut self) -> Result<(), Fault> {
        self.peek().map_or(Ok(()), |word| Err(Fault::Unsupported(format!("`{word}` in this command"))))
    }

    /// The following lines as they are, up to the first for which `ends` holds.
    pub fn text_until(&mut self, ends: impl Fn(&str) -> bool) -> String {
        let lines: Vec<_> = self.lines.clone().take_while(|line| !ends(line)).collect();
        for _ in &lines {
            self.advance();
        }
        self.rest = "";
        lines.join("\n") + "\n"
    }
}

pub(super) fn parse_count(word: &str) -> Result<u32, Fault> {
    let count = match Number::parse(word)? {
        Number::Int(value) => u32::try_from(value).ok(),
        Number::Float(_) => None,
    };
    count.ok_or_else(|| Fault::Invalid(format!("expected a count, found `{word}`")))
}
