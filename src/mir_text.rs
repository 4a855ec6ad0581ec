//! The `interface` lines of MIR text, which say what a compile needs besides the code.

use gcnc_pipeline::{Interface, SourceFile};
use serde_json::{Map, Value};

use crate::Error;
use crate::mir_input::MirInput;

const KEYWORD: &str = "interface ";

fn code(line: &str) -> &str {
    line.split(';').next().unwrap_or("").trim()
}

/// Whether some text starts as MIR does.
pub fn is_mir(text: &str) -> bool {
    text.lines().map(code).find(|line| !line.is_empty()).is_some_and(|line| line.starts_with("mir "))
}

/// Each line is a field's name and its value in JSON.
pub fn read_mir(text: &str, name: String) -> Result<MirInput, Error> {
    let (mut fields, mut interface) = (Map::new(), Interface::default());
    for (number, line) in (1..).zip(text.lines().map(code)) {
        let Some(field) = line.strip_prefix(KEYWORD).map(str::trim) else { continue };
        let (name, value) = field.split_once(' ').unwrap_or((field, ""));
        let read = serde_json::from_str(value).and_then(|value| {
            fields.insert(name.into(), value);
            serde_json::from_value(Value::Object(fields.clone()))
        });
        interface = read.map_err(|error| Error::invalid(format_args!("line {number}: {error}")))?;
    }
    Ok(MirInput { file: SourceFile { name, text: text.into() }, interface })
}

/// A module's text with lines for the fields that are not at their defaults.
pub fn with_interface(text: &str, interface: &Interface) -> String {
    let mut interface = interface.clone();
    // The module has a line of its own for this.
    interface.workgroup_size = [0; 3];
    let [own, default] =
        [interface, Interface::default()].map(|fields| serde_json::to_value(fields).unwrap_or_default());
    let changed = own.as_object().into_iter().flatten().filter(|&(name, value)| default[name] != *value);
    let lines: String = changed.map(|(name, value)| format!("\n{KEYWORD}{name} {value}")).collect();
    text.replacen("\n\n", &format!("{lines}\n\n"), 1)
}
