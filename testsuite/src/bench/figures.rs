//! Holds the figures of the code, which no machine changes, to those in `figures.tsv`.

use std::{fs, io};

use gcnc::Pipeline;

use super::FIGURES;
use crate::paths;
use crate::sources::{self, Sources};
use crate::variant::Variant;

/// Prints the rows that have changed and says whether none has, or with `update` records them.
///
/// A row has the sums over one list for one target. Without the corpus, its rows stay as they are.
pub fn run(update: bool) -> io::Result<bool> {
    let path = paths::crate_folder().join("figures.tsv");
    let recorded = fs::read_to_string(&path)?;
    let mut rows = vec![format!("List\tOptions\tPipelines\t{}", FIGURES.map(|figure| figure.0).join("\t"))];
    let own = [("own", Some(paths::crate_folder().join("pipelines/list.txt")))];
    let public =
        ["llpc-pipes", "llpc-shaders"].map(|name| (name, paths::corpus().map(|at| at.join(format!("{name}.txt")))));
    for (name, list) in own.into_iter().chain(public) {
        let Some(list) = list else {
            rows.extend(recorded.lines().filter(|row| row.starts_with(name)).map(String::from));
            continue;
        };
        let pipelines: Vec<_> = sources::read_list(&list)?.iter().flat_map(|(_, files)| Sources::read(files)).collect();
        let is_wanted = |variant: &Variant| name == "own" || variant.options().target.name == "gfx1030";
        for variant in Variant::every_target().filter(is_wanted) {
            let compiled: Vec<Pipeline> = pipelines.iter().flat_map(|it| it.compile(&variant.options())).collect();
            let sums = FIGURES.map(|(_, figure)| compiled.iter().map(figure).sum::<f64>().to_string());
            rows.push(format!("{name}\t{variant}\t{}\t{}", compiled.len(), sums.join("\t")));
        }
    }
    if update {
        return paths::replace(&path, (rows.join("\n") + "\n").as_bytes()).map(|()| true);
    }
    let old: Vec<&str> = recorded.lines().collect();
    for (new, old) in rows.iter().zip(&old).filter(|(new, old)| new != *old) {
        println!("recorded: {old}\n     now: {new}");
    }
    println!(
        "{}",
        if rows == old {
            "The figures are as recorded."
        } else {
            "If that is meant, run `testsuite figures --update`."
        }
    );
    Ok(rows == old)
}
