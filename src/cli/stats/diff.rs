//! Compares two sets of figures.

use std::collections::{HashMap, VecDeque};

use super::figures::{Figure, Row};
use super::table;

type Pair<'a> = (&'a Row, &'a Row);

/// The totals over the shaders that both have, and those that changed most by one figure.
pub fn report(old: &[Row], new: &[Row], by: Figure, top: usize) -> String {
    let pairs = pair(old, new);
    let (only_old, only_new) = (old.len() - pairs.len(), new.len() - pairs.len());
    let mut text =
        format!("Shaders in both: {}; only in the old: {only_old}; only in the new: {only_new}\n\n", pairs.len());
    let heading = ["", "old", "new", "change", "helped", "hurt"].map(String::from).into();
    text += &table::lay_out([heading].into_iter().chain(Figure::ALL.map(|figure| totals(&pairs, figure))), 1);
    for (title, sign) in [("helped", 1.0), ("hurt", -1.0)] {
        let mut changed: Vec<_> = pairs.iter().filter(|&&pair| sign * gain(pair, by) > 0.0).collect();
        changed.sort_by(|&&a, &&b| (sign * gain(b, by)).total_cmp(&(sign * gain(a, by))));
        let rows = changed.iter().take(top).map(|&&(old, new)| {
            let [before, after] = [old, new].map(by.of);
            vec![
                old.pipeline.clone(),
                old.shader.clone(),
                before.to_string(),
                after.to_string(),
                change(before as f64, after as f64),
            ]
        });
        if rows.len() > 0 {
            text += &format!("\nMost {title}, by {}:\n{}", by.name, table::lay_out(rows, 2));
        }
    }
    text
}

/// A pipeline that is listed twice is paired in order.
fn pair<'a>(old: &'a [Row], new: &'a [Row]) -> Vec<Pair<'a>> {
    let mut waiting: HashMap<_, VecDeque<&Row>> = HashMap::new();
    new.iter().for_each(|row| waiting.entry((&row.pipeline, &row.shader)).or_default().push_back(row));
    old.iter().filter_map(|row| Some((row, waiting.get_mut(&(&row.pipeline, &row.shader))?.pop_front()?))).collect()
}

/// How much better the new one is, as a share of the old.
fn gain((old, new): Pair, figure: Figure) -> f64 {
    let [old, new] = [old, new].map(|row| (figure.of)(row) as f64);
    (if figure.more_is_better { new - old } else { old - new }) / old.max(1.0)
}

fn change(old: f64, new: f64) -> String {
    match () {
        () if old == new => "=".into(),
        () if old == 0.0 => "from 0".into(),
        () => format!("{:+.2}%", 100.0 * (new - old) / old),
    }
}

fn totals(pairs: &[Pair], figure: Figure) -> Vec<String> {
    let sum = |side: for<'a> fn(&Pair<'a>) -> &'a Row| {
        pairs.iter().map(|pair| u128::from((figure.of)(side(pair)))).sum::<u128>()
    };
    let count = |sign: f64| pairs.iter().filter(|&&pair| sign * gain(pair, figure) > 0.0).count().to_string();
    let (old, new) = (sum(|pair| pair.0), sum(|pair| pair.1));
    vec![figure.name.into(), old.to_string(), new.to_string(), change(old as f64, new as f64), count(1.0), count(-1.0)]
}
