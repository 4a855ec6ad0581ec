//! `explore`: one web page with a pipeline's source, MIR, code, registers and control flow.

mod model;

use std::path::PathBuf;

use clap::{Args, FromArgMatches};

use crate::anatomy::Anatomy;
use crate::batch::Setup;
use crate::list::Job;
use crate::{Failure, files, form};
use model::{Page, Variant};

const TEMPLATE: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/page.css");
const SCRIPTS: [&str; 7] = [
    include_str!("page/model.js"),
    include_str!("page/listing.js"),
    include_str!("page/diff.js"),
    include_str!("page/plot.js"),
    include_str!("page/graph.js"),
    include_str!("page/panes.js"),
    include_str!("page/main.js"),
];

#[derive(Args)]
#[command(args_override_self = true)]
pub struct Arguments {
    /// The shaders of one pipeline, as for `gcnc compile`
    #[arg(required = true)]
    shaders: Vec<PathBuf>,
    /// The page, or - [default: the first input's name with .html]
    #[arg(short)]
    output: Option<PathBuf>,
    /// Shows a second compile beside the first: for another GPU, or with more flags in one word
    #[arg(long, value_name = "TARGET|FLAGS", allow_hyphen_values = true)]
    versus: Option<String>,
    #[command(flatten)]
    setup: Setup,
}

/// The arguments of this command line, with more flags at their end.
fn with_flags(flags: &str) -> Result<Arguments, Failure> {
    let flags = if flags.starts_with('-') { flags.into() } else { format!("--target {flags}") };
    let line = std::env::args_os().skip(1).chain(flags.split_whitespace().map(Into::into));
    let matches = Arguments::augment_args(clap::Command::new("gcnc explore")).try_get_matches_from(line);
    matches.and_then(|matches| Arguments::from_arg_matches(&matches)).map_err(|error| {
        let cause = error.to_string();
        Failure::usage(format!("--versus: {}", cause.lines().next().unwrap_or("").trim_start_matches("error: ")))
    })
}

fn variant(arguments: &Arguments, line: &str, flags: &str) -> Result<Variant, Failure> {
    let loaded = arguments.setup.load(&arguments.shaders, true)?;
    // The page names the target and the wave size itself.
    let words: Vec<_> = flags.split_whitespace().collect();
    let is_other =
        |flag: &&[&str]| flag[0].starts_with('-') && !matches!(flag[0].split('=').next(), Some("--target" | "--wave"));
    let others: Vec<_> = words.chunk_by(|_, next| !next.starts_with('-')).filter(is_other).collect();
    Ok(Variant::new(Anatomy::of(&loaded, line)?, loaded.options.target, &others.concat().join(" ")))
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let title = Job::of(&arguments.shaders).line;
    let mut variants = vec![variant(arguments, &title, "")?];
    if let Some(flags) = &arguments.versus {
        variants.push(variant(&with_flags(flags)?, &title, flags)?);
    }
    let data = serde_json::to_string(&Page { title, variants }).expect("the page has only numbers and text");
    // The data goes in last, and with no `<`, so that no source text can end its element or be taken for a slot.
    let page = TEMPLATE.replacen("/* style */", STYLE, 1).replacen("/* scripts */", &SCRIPTS.join("\n"), 1);
    let page = page.replacen("\"data goes here\"", &data.replace('<', "\\u003c"), 1);
    let first = form::split_entry(&arguments.shaders[0]).0;
    let default = if first == "-" { first.into() } else { first.with_extension("html") };
    files::write(arguments.output.as_ref().unwrap_or(&default), page.as_bytes())
}
