//! Turns amdllpc's command lines into ours.

use std::ffi::OsString;
use std::path::Path;

use crate::Failure;
use crate::job::is_pipe;

/// What one of its flags becomes.
enum Meaning {
    /// One of ours, with the same value. Zero means no limit, or as many threads as there are cores.
    Valued(&'static str),
    /// One of ours, unless it is set to false.
    Switch(&'static str),
    /// Our code serves both of its values.
    Needless,
    Target,
    Link,
}

const FLAGS: [(&str, Meaning); 14] = [
    ("gfxip", Meaning::Target),
    ("o", Meaning::Valued("-o")),
    ("vgpr-limit", Meaning::Valued("--vgpr-limit")),
    ("sgpr-limit", Meaning::Valued("--sgpr-limit")),
    ("waves-per-eu", Meaning::Valued("--waves-per-eu")),
    ("num-threads", Meaning::Valued("-j")),
    ("auto-layout-desc", Meaning::Switch("--auto-layout")),
    ("unlinked", Meaning::Switch("--relocatable")),
    ("enable-relocatable-shader-elf", Meaning::Switch("--linked")),
    ("v", Meaning::Switch("--verbose")),
    ("l", Meaning::Link),
    ("robust-buffer-access", Meaning::Switch("--robust")),
    ("scalar-block-layout", Meaning::Needless),
    ("validate-spirv", Meaning::Needless),
];

/// `10.3`, `10.3.0` or `9.0.12` as a target's name. A generation alone stands for its first GPU.
fn target(version: &str) -> Option<String> {
    let mut numbers = version.split('.').map(|number| number.parse::<u32>().ok());
    let major = numbers.next()??;
    let [minor, stepping] = [u32::from(major == 10), 0].map(|default| numbers.next().unwrap_or(Some(default)));
    Some(format!("gfx{major}{}{:x}", minor?, stepping?))
}

/// Our command lines for the one given. There are several if it names several `.pipe` files and no command.
pub fn translate(line: Vec<OsString>, is_command: impl Fn(&str) -> bool) -> Result<Vec<Vec<OsString>>, Failure> {
    let first = line.get(1).and_then(|word| word.to_str()).unwrap_or("help");
    let bare = !is_command(first)
        && (first.starts_with('-') || first.contains('.'))
        && !["-h", "--help", "-V", "--version"].contains(&first);
    if !bare && first != "compile" {
        return Ok(vec![line]);
    }
    let is_misplaced = |word: &&str| is_command(word) && !Path::new(word).exists();
    let words_before_output = line[1..].iter().filter_map(|word| word.to_str()).take_while(|&word| word != "-o");
    if let Some(command) = words_before_output.filter(|_| bare).find(is_misplaced) {
        return Err(Failure::usage(format!("write `{command}` first, and its flags after it")));
    }
    let (mut words, mut ours, mut links) = (line[1 + usize::from(!bare)..].iter(), Vec::<OsString>::new(), false);
    while let Some(word) = words.next() {
        let text = word
            .to_str()
            .and_then(|text| text.strip_prefix('-'))
            .map_or("", |text| text.strip_prefix('-').unwrap_or(text));
        let (name, value) = text.split_once('=').map_or((text, None), |(name, value)| (name, Some(value)));
        let Some((_, meaning)) = FLAGS.iter().find(|flag| flag.0 == name) else {
            ours.push(word.clone());
            continue;
        };
        let mut take = || {
            value
                .map(OsString::from)
                .or_else(|| words.next().cloned())
                .ok_or_else(|| Failure::usage(format!("-{name} needs a value")))
        };
        match *meaning {
            Meaning::Valued(flag) => ours.extend(
                Some(take()?)
                    .filter(|value| value != "0" || flag == "-o")
                    .into_iter()
                    .flat_map(|value| [flag.into(), value]),
            ),
            Meaning::Target => {
                let name =
                    take()?.to_str().and_then(target).ok_or_else(|| Failure::usage("write -gfxip=MAJOR.MINOR.STEP"))?;
                ours.extend(["--target", &name].map(OsString::from));
            }
            _ if matches!(value, Some("0" | "false")) => {}
            Meaning::Switch(flag) => ours.push(flag.into()),
            Meaning::Link => links = true,
            Meaning::Needless => {}
        }
    }
    let start = |command: &str| [line[0].clone(), command.into()];
    if links {
        return Ok(vec![start("link").into_iter().chain(link_words(ours)).collect()]);
    }
    let is_input = |&index: &usize| is_pipe(Path::new(&ours[index])) && (index == 0 || ours[index - 1] != "--state");
    let pipes: Vec<usize> = (0..ours.len()).filter(is_input).collect();
    if pipes.len() > 1 && ours.iter().any(|word| word == "-o") {
        return Err(Failure::usage("-o takes one pipeline, and each .pipe file is one"));
    }
    let with_only = |pipe: Option<usize>| {
        let kept = ours.iter().enumerate().filter(|(index, _)| Some(*index) == pipe || !pipes.contains(index));
        start("compile").into_iter().chain(kept.map(|(_, word)| word.clone())).collect()
    };
    Ok(if pipes.is_empty() { vec![with_only(None)] } else { pipes.iter().map(|&pipe| with_only(Some(pipe))).collect() })
}

/// A link takes its state from the `.pipe` file, and its limits from the parts.
fn link_words(words: Vec<OsString>) -> Vec<OsString> {
    let (mut words, mut kept) = (words.into_iter(), Vec::new());
    while let Some(word) = words.next() {
        match word.to_str().unwrap_or("") {
            "--vgpr-limit" | "--sgpr-limit" | "--waves-per-eu" | "-j" => _ = words.next(),
            "--verbose" | "--linked" => {}
            _ if is_pipe(Path::new(&word)) => kept.extend(["--state".into(), word]),
            _ => kept.push(word),
        }
    }
    kept
}
