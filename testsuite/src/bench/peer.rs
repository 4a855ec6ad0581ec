//! gcnc beside Mesa's ACO, through the scripts `compare` and `radv-stats` of a peer folder.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use gcnc::{Options, WaveSize};

use super::{Measured, geometric_mean};
use crate::paths;

/// RADV's name for each target that it has.
const GPUS: [(&str, &str); 4] =
    [("gfx900", "vega10"), ("gfx1010", "navi10"), ("gfx1030", "navi21"), ("gfx1100", "gfx1100")];

/// One hardware shader from ACO.
struct Shader {
    pipeline: String,
    wave: WaveSize,
    latency: f64,
    code: Vec<u32>,
}

fn output(command: &mut Command) -> io::Result<String> {
    let output = command.stderr(Stdio::null()).output()?;
    let text = String::from_utf8_lossy(&output.stdout).into_owned();
    if text.is_empty() { Err(io::Error::other(format!("{command:?} printed nothing"))) } else { Ok(text) }
}

/// Reads a table whose every row is followed by a disassembly with the words in its comments.
fn parse(text: &str) -> Option<Vec<Shader>> {
    let (header, rest) = text.split_once('\n')?;
    let [wave, latency] = ["wave", "latency"].map(|name| header.split('\t').position(|cell| cell == name));
    let (wave, latency, mut shaders) = (wave?, latency?, Vec::<Shader>::new());
    for line in rest.lines() {
        let cells: Vec<_> = line.split('\t').collect();
        if let Some(Ok(latency)) = cells.get(latency).map(|cell| cell.parse()) {
            let wave = if cells[wave] == "32" { WaveSize::Wave32 } else { WaveSize::Wave64 };
            shaders.push(Shader { pipeline: cells[0].into(), wave, latency, code: Vec::new() });
        } else if let Some((_, words)) = line.rsplit_once("; ") {
            shaders.last_mut()?.code.extend(words.split(' ').filter_map(|word| u32::from_str_radix(word, 16).ok()));
        }
    }
    shaders.retain(|shader| !shader.code.is_empty());
    Some(shaders)
}

/// Spearman's coefficient. Equal values share the mean of their ranks.
fn rank_correlation(a: &[f64], b: &[f64]) -> f64 {
    let centred_ranks = |values: &[f64]| -> Vec<f64> {
        let count = |test: &dyn Fn(&f64) -> bool| values.iter().filter(|other| test(other)).count() as f64;
        values.iter().map(|value| count(&|other| other < value) - count(&|other| other > value)).collect()
    };
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (a, b) = (centred_ranks(a), centred_ranks(b));
    dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt()
}

/// Prints the cycle model's view of both compilers and, given a `gcnc` binary, the figures of `compare`.
pub fn print(
    peer: &Path,
    gcnc: Option<&Path>,
    options: &Options,
    ours: &[(&[PathBuf], Option<&Measured>)],
) -> io::Result<()> {
    let (target, wave) = (options.target, options.wave.lanes().to_string());
    let gpu =
        GPUS.iter().find(|(name, _)| *name == target.name).ok_or_else(|| io::Error::other("RADV lacks this target"))?.1;
    let line = |files: &[PathBuf]| {
        let absolute = files.iter().map(|file| Ok(std::path::absolute(file)?.display().to_string()));
        absolute.collect::<io::Result<Vec<_>>>().map(|names| names.join(" "))
    };
    let lines = ours.iter().map(|(files, _)| line(files)).collect::<io::Result<Vec<_>>>()?;
    let list = paths::scratch("bench")?.join(format!("list-{}.txt", std::process::id()));
    fs::write(&list, lines.join("\n") + "\n")?;

    let mut command = Command::new(peer.join("radv-stats"));
    command
        .args(["--gpu", gpu, "--runs", "1", "--isa"])
        .args((wave == "32").then_some("--wave32"))
        .stdin(File::open(&list)?);
    let shaders = parse(&output(&mut command)?).ok_or_else(|| io::Error::other("radv-stats printed no table"))?;
    let cycles: Vec<f64> =
        shaders.iter().map(|shader| gcnc_cycles::estimate(&shader.code, target, shader.wave) as f64).collect();
    let latencies: Vec<f64> = shaders.iter().map(|shader| shader.latency).collect();
    let mut theirs = BTreeMap::<&str, f64>::new();
    shaders.iter().zip(&cycles).for_each(|(shader, cycles)| *theirs.entry(&shader.pipeline).or_default() += cycles);
    let pairs = lines
        .iter()
        .zip(ours)
        .filter_map(|(line, (_, ours))| Some((super::cycles(&(*ours)?.pipeline), *theirs.get(&**line)?)));
    let (our_cycles, their_cycles): (Vec<f64>, Vec<f64>) = pairs.unzip();
    let [our_mean, their_mean] = [&our_cycles, &their_cycles].map(|cycles| geometric_mean(cycles.iter().copied()));
    println!("\n| Static cycle model | |\n| --- | ---: |");
    println!("| Pipelines that both compile | {} |", our_cycles.len());
    println!("| gcnc's cycles, geometric mean | {our_mean:.0} |\n| ACO's cycles, geometric mean | {their_mean:.0} |");
    println!("| gcnc's over ACO's | {:.3} |", our_mean / their_mean);
    println!(
        "| Rank correlation with ACO's `latency`, on its {} shaders | {:.3} |",
        shaders.len(),
        rank_correlation(&cycles, &latencies)
    );

    if let Some(gcnc) = gcnc {
        let mut command = Command::new(peer.join("compare"));
        print!("\n{}", output(command.arg(gcnc).arg(list).args(["--target", target.name, "--wave", &wave]))?);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::rank_correlation;

    #[test]
    fn correlation_follows_ranks_and_not_values() {
        assert_eq!(rank_correlation(&[1.0, 2.0, 3.0], &[1.0, 10.0, 1000.0]), 1.0);
        assert_eq!(rank_correlation(&[1.0, 2.0, 3.0], &[9.0, 5.0, 4.0]), -1.0);
        assert_eq!(rank_correlation(&[1.0, 2.0, 3.0, 4.0], &[1.0, 3.0, 2.0, 4.0]), 0.8);
    }
}
