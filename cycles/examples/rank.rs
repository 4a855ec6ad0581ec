//! Compares the model with ACO's `latency` statistic, on ACO's own code.
//!
//! Usage: `radv-stats --gpu navi21 --isa < LIST | cargo run -p gcnc-cycles --example rank gfx1030`

use std::error::Error;

use gcnc_isa::{Target, WaveSize};

struct Shader {
    wave: WaveSize,
    latency: f64,
    words: Vec<u32>,
}

/// Each value's rank. Equal values share the mean of theirs.
fn ranks(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let rank = |value: &f64| sorted.partition_point(|x| x < value) + sorted.partition_point(|x| x <= value);
    values.iter().map(|value| rank(value) as f64 / 2.0).collect()
}

fn rank_correlation(a: &[f64], b: &[f64]) -> f64 {
    let mean = a.len() as f64 / 2.0;
    let product = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| (x - mean) * (y - mean)).sum::<f64>();
    let (a, b) = (ranks(a), ranks(b));
    product(&a, &b) / (product(&a, &a) * product(&b, &b)).sqrt()
}

fn main() -> Result<(), Box<dyn Error>> {
    let name = std::env::args().nth(1).ok_or("name the target")?;
    let target = Target::by_name(&name).ok_or("no such target")?;
    let mut lines = std::io::stdin().lines();
    let header = lines.next().ok_or("no input")??;
    let column = |name| header.split('\t').position(|cell| cell == name).ok_or("a column is missing");
    let (wave, latency) = (column("wave")?, column("latency")?);
    let mut shaders: Vec<Shader> = Vec::new();
    for line in lines {
        let line = line?;
        let cells: Vec<_> = line.split('\t').collect();
        if let Some(Ok(latency)) = cells.get(latency).map(|cell| cell.parse()) {
            let wave = if cells[wave] == "32" { WaveSize::Wave32 } else { WaveSize::Wave64 };
            shaders.push(Shader { wave, latency, words: Vec::new() });
        } else if let (Some((_, words)), Some(shader)) = (line.rsplit_once("; "), shaders.last_mut()) {
            shader.words.extend(words.split(' ').filter_map(|word| u32::from_str_radix(word, 16).ok()));
        }
    }
    shaders.retain(|shader| !shader.words.is_empty());
    let estimate = |shader: &Shader| gcnc_cycles::estimate(&shader.words, target, shader.wave) as f64;
    let (ours, theirs): (Vec<_>, Vec<_>) = shaders.iter().map(|shader| (estimate(shader), shader.latency)).unzip();
    let logarithms: f64 = ours.iter().zip(&theirs).map(|(ours, theirs)| (ours / theirs).ln()).sum();
    println!("shaders\t{}", shaders.len());
    println!("rank_correlation\t{:.3}", rank_correlation(&ours, &theirs));
    println!("ratio\t{:.3}", (logarithms / shaders.len() as f64).exp());
    Ok(())
}
