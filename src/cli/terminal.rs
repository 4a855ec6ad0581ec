//! Standard error: messages, which have colour only on a terminal, and the progress of long lists.

use std::fmt::Display;
use std::io::Write;
use std::sync::OnceLock;

use clap::builder::styling::{AnsiColor, Style};
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

const ERROR: Style = AnsiColor::Red.on_default().bold();
const WARNING: Style = AnsiColor::Yellow.on_default().bold();
const GUTTER: Style = AnsiColor::Blue.on_default().bold();
/// A shorter list is done before anyone looks.
const LONG_LIST: usize = 8;

/// What messages must make way for. It draws only on a terminal.
static BARS: OnceLock<MultiProgress> = OnceLock::new();

/// Prints a line. Nobody can be told if that fails.
pub fn note(text: impl Display) {
    let print = || _ = writeln!(anstream::stderr().lock(), "{text}");
    BARS.get().map_or_else(print, |bars| bars.suspend(print));
}

/// A message may quote its input, whose control characters must not reach the terminal.
fn report(style: Style, label: &str, message: &str) {
    let message = message.replace(|next: char| next.is_control() && !matches!(next, '\n' | '\t'), " ");
    let coloured = |line: &str| match line.split_once('|') {
        Some((number, text)) if number.bytes().all(|byte| byte == b' ' || byte.is_ascii_digit()) => {
            format!("{GUTTER}{number}|{GUTTER:#}{text}")
        }
        _ => line.into(),
    };
    note(format_args!("{style}{label}:{style:#} {}", message.lines().map(coloured).collect::<Vec<_>>().join("\n")));
}

pub fn error(message: &str) {
    report(ERROR, "error", message);
}

pub fn warn(place: impl Display, warnings: &[String]) {
    warnings.iter().for_each(|warning| report(WARNING, "warning", &format!("{place}: {warning}")));
}

/// A bar that counts some items, and goes when it is dropped.
pub struct Progress(Option<ProgressBar>);

impl Progress {
    pub fn start(items: usize) -> Progress {
        let style =
            ProgressStyle::with_template("{bar:40} {pos}/{len}, {eta} left").ok().filter(|_| items >= LONG_LIST);
        let bar = |style| BARS.get_or_init(MultiProgress::new).add(ProgressBar::new(items as u64).with_style(style));
        Progress(style.map(bar))
    }

    /// Counts an item, whose result it hands on.
    pub fn count<T>(&self, result: T) -> T {
        self.0.iter().for_each(|bar| bar.inc(1));
        result
    }
}
