//! Resolves `#include`.

use std::path::{Path, PathBuf};

use gcnc_pipeline::SourceFile;
use glslang::include::{IncludeHandler, IncludeResult, IncludeType};

/// Ends the recursion of a file that includes itself.
const MAX_DEPTH: usize = 64;

pub(super) struct Includer<'a> {
    pub root: &'a Path,
    pub dirs: &'a [PathBuf],
    pub included: Vec<SourceFile>,
}

impl IncludeHandler for Includer<'_> {
    fn include(&mut self, kind: IncludeType, name: &str, includer: &str, depth: usize) -> Option<IncludeResult> {
        if depth > MAX_DEPTH {
            return None;
        }
        let includer = if includer.is_empty() { self.root } else { Path::new(includer) };
        let beside = includer.parent().filter(|_| kind == IncludeType::Local);
        beside.into_iter().chain(self.dirs.iter().map(PathBuf::as_path)).find_map(|dir| {
            let path = dir.join(name);
            let data = crate::text::decode(&std::fs::read(&path).ok()?).unwrap_or_else(|why| format!("#error {why}\n"));
            let name = path.display().to_string();
            if self.included.iter().all(|file| file.name != name) {
                self.included.push(SourceFile { name: name.clone(), text: data.clone() });
            }
            Some(IncludeResult { name, data })
        })
    }
}

/// Turns on the extension that `#include` needs, keeping line numbers as they are.
pub(super) fn enable_directive(source: &str) -> String {
    const EXTENSION: &str = "GL_GOOGLE_include_directive";
    let is_directive = |line: &str, name: &str| {
        line.trim_start().strip_prefix('#').is_some_and(|rest| rest.trim_start().starts_with(name))
    };
    let mut lines: Vec<_> = source.lines().collect();
    let needed = !source.contains(EXTENSION) && lines.iter().any(|line| is_directive(line, "include"));
    let Some(version) = lines.iter().position(|line| is_directive(line, "version")).filter(|_| needed) else {
        return source.to_owned();
    };
    let enable = format!("#extension {EXTENSION} : require\n#line {}", version + 2);
    lines.insert(version + 1, &enable);
    lines.join("\n") + "\n"
}
