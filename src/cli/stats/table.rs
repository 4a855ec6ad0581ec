//! Lays out text in columns.

/// The rows, indented. The first `left` columns are aligned to the left, and the others to the right.
pub fn lay_out(rows: impl IntoIterator<Item = Vec<String>>, left: usize) -> String {
    let (rows, mut widths): (Vec<_>, Vec<usize>) = (rows.into_iter().collect(), Vec::new());
    for row in &rows {
        widths.resize(widths.len().max(row.len()), 0);
        widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.chars().count().max(*width));
    }
    let padded = |cell: &str, width: usize, on_left: bool| {
        let padding = " ".repeat(width - cell.chars().count());
        if on_left { format!("  {cell}{padding}") } else { format!("  {padding}{cell}") }
    };
    let line = |row: &Vec<String>| {
        let cells = row.iter().enumerate().map(|(index, cell)| padded(cell, widths[index], index < left));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
