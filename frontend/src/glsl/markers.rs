//! Puts a call before each statement of preprocessed GLSL, which compiles to an `OpLine` with the statement's line.
//!
//! glslang's safe interface has no switch for debug information. It does have `GL_EXT_spirv_intrinsics`.

use std::fmt::Write;

const EXTENSION: &str = "#extension GL_EXT_spirv_intrinsics : enable\n";
const DECLARATION: &str =
    "spirv_instruction(id = 8) void gcnc_line(spirv_literal int, spirv_literal int, spirv_literal int);\n";

#[derive(Clone, Copy, Default)]
struct Token<'a> {
    text: &'a str,
    /// Where it starts in the source.
    at: usize,
    file: usize,
    line: usize,
}

/// What a statement is inside of. All but a block end with their one statement.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Around {
    Block,
    Then,
    Do,
    Body,
}

struct Marker<'a> {
    source: &'a str,
    tokens: Vec<Token<'a>>,
    next: usize,
    output: String,
    /// How much of the source the output has.
    copied: usize,
}

/// The marked text, and the names of the files that its marks count from one. File zero is the main one.
pub fn mark(source: &str) -> (String, Vec<&str>) {
    let (tokens, files) = tokens(source);
    let mut marker = Marker { source, tokens, next: 0, output: String::new(), copied: 0 };
    marker.insert(format_args!("\n{EXTENSION}{DECLARATION}"));
    let mut start = marker.peek();
    while !marker.peek().text.is_empty() {
        let token = marker.peek();
        match token.text {
            "{" if marker.tokens[marker.next.saturating_sub(1)].text.ends_with([')', ']']) => marker.function(start),
            _ => marker.skip(),
        }
        if matches!(token.text, "{" | ";") {
            start = marker.peek();
        }
    }
    (marker.output + &source[marker.copied..], files)
}

/// Words, strings and single characters. Directives are left out.
fn tokens(source: &str) -> (Vec<Token<'_>>, Vec<&str>) {
    let (mut tokens, mut files, mut file, mut line, mut end) = (Vec::new(), Vec::new(), 0, 0usize, 0);
    for text in source.split_inclusive('\n') {
        (line, end) = (line.saturating_add(1), end + text.len());
        let mut rest = text.trim_start();
        if let Some(directive) = rest.strip_prefix("#line ").map(str::trim) {
            let (number, name) = directive.split_once(' ').unwrap_or((directive, ""));
            line = number.parse().map_or(line, |next: usize| next.saturating_sub(1));
            file = match name.strip_prefix('"').and_then(|name| name.strip_suffix('"')) {
                Some(name) => {
                    files.extend((!files.contains(&name)).then_some(name));
                    1 + files.iter().position(|&known| known == name).unwrap_or(0)
                }
                None if name.is_empty() => file,
                None => 0,
            };
        }
        while let Some(first) = rest.chars().next().filter(|&first| first != '#') {
            let is_word = |next: char| next.is_alphanumeric() || next == '_';
            let length = match first {
                '"' => rest[1..].find('"').map_or(rest.len(), |length| length + 2),
                _ => rest.find(|next| !is_word(next)).unwrap_or(rest.len()).max(first.len_utf8()),
            };
            tokens.push(Token { text: &rest[..length], at: end - rest.len(), file, line });
            rest = rest[length..].trim_start();
        }
    }
    (tokens, files)
}

impl<'a> Marker<'a> {
    /// The next token, which at the end is empty.
    fn peek(&self) -> Token<'a> {
        self.tokens.get(self.next).copied().unwrap_or(Token { at: self.source.len(), ..Token::default() })
    }

    fn take(&mut self, text: &str) -> bool {
        let found = self.peek().text == text;
        self.next += usize::from(found);
        found
    }

    /// Skips a token, or all up to the bracket that closes it.
    fn skip(&mut self) {
        let mut depth = 0;
        while let Some(token) = self.tokens.get(self.next) {
            depth +=
                i32::from(matches!(token.text, "(" | "[" | "{")) - i32::from(matches!(token.text, ")" | "]" | "}"));
            self.next += 1;
            if depth <= 0 {
                return;
            }
        }
    }

    fn skip_past(&mut self, text: &str) {
        while !self.take(text) && !self.peek().text.is_empty() {
            self.skip();
        }
    }

    /// Inserts text before the next token.
    fn insert(&mut self, text: impl std::fmt::Display) {
        let at = self.peek().at;
        _ = write!(self.output, "{}{text}", &self.source[std::mem::replace(&mut self.copied, at)..at]);
    }

    fn insert_mark(&mut self, of: Token, separator: char) {
        self.insert(format_args!("gcnc_line({}, {}, 0){separator} ", of.file, of.line));
    }

    /// Marks a function's body. `start` is the first token of its heading.
    fn function(&mut self, start: Token) {
        self.take("{");
        self.insert_mark(start, ';');
        let mut around = vec![Around::Block];
        while !around.is_empty() && !self.peek().text.is_empty() {
            let token = self.peek();
            match token.text {
                "}" => {
                    if around.len() == 1 && start.text == "void" {
                        self.insert_mark(token, ';');
                    }
                    self.next += 1;
                    around.pop();
                }
                "{" => {
                    self.next += 1;
                    around.push(Around::Block);
                    continue;
                }
                "case" | "default" => {
                    self.skip_past(":");
                    continue;
                }
                ";" => self.next += 1,
                _ => {
                    self.insert_mark(token, ';');
                    if let Some(inner) = self.heading() {
                        // A switch takes its own block and no other.
                        if inner == Around::Block {
                            _ = self.take("{")
                        } else {
                            self.insert(" { ")
                        }
                        around.push(inner);
                        continue;
                    }
                }
            }
            self.end_statement(&mut around);
        }
    }

    /// Skips a simple statement, or the heading of one that has another inside.
    fn heading(&mut self) -> Option<Around> {
        while self.peek().text == "[" {
            self.skip();
        }
        let keyword = self.peek();
        if !matches!(keyword.text, "if" | "while" | "for" | "do" | "switch") {
            self.skip_past(";");
            return None;
        }
        self.next += 1;
        match keyword.text {
            "do" => return Some(Around::Do),
            "for" => {
                self.take("(");
                (0..2).for_each(|_| self.skip_past(";"));
                if self.peek().text != ")" {
                    self.insert_mark(self.peek(), ',');
                }
                self.skip_past(")");
            }
            _ => self.skip(),
        }
        Some(match keyword.text {
            "if" => Around::Then,
            "switch" => Around::Block,
            _ => Around::Body,
        })
    }

    /// A statement has ended, and with it those that had only it inside.
    fn end_statement(&mut self, around: &mut Vec<Around>) {
        while let Some(outer) = around.pop_if(|outer| *outer != Around::Block) {
            self.insert("} ");
            if outer == Around::Then && self.take("else") {
                self.insert(" { ");
                return around.push(Around::Body);
            }
            if outer == Around::Do && self.take("while") && self.take("(") {
                self.insert_mark(self.peek(), ',');
                self.skip_past(")");
                self.take(";");
            }
        }
    }
}
