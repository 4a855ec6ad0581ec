//! Forms primitives from a run of vertices.

use super::state::Topology;

/// The primitives that a run of `count` vertices makes, as places in the run, with the provoking vertex first.
///
/// Adjacent vertices are among them, in the order in which a geometry shader sees them.
pub(super) fn assemble(topology: Topology, patch_size: usize, count: usize) -> Vec<Vec<usize>> {
    let list = |size: usize| (0..count / size).map(|index| (index * size..(index + 1) * size).collect()).collect();
    let strip = |size: usize| (size..=count).map(|end| (end - size..end).collect()).collect();
    let triangles = 0..count.saturating_sub(2);
    match topology {
        Topology::PointList => list(1),
        Topology::LineList => list(2),
        Topology::TriangleList => list(3),
        Topology::LineListWithAdjacency => list(4),
        Topology::TriangleListWithAdjacency => list(6),
        Topology::PatchList => list(patch_size),
        Topology::LineStrip => strip(2),
        Topology::LineStripWithAdjacency => strip(4),
        Topology::TriangleStrip => triangles.map(|at| vec![at, at + 1 + at % 2, at + 2 - at % 2]).collect(),
        Topology::TriangleFan => triangles.map(|at| vec![at + 1, at + 2, 0]).collect(),
        Topology::TriangleStripWithAdjacency => {
            let total = count.saturating_sub(4) / 2;
            (0..total).map(|index| strip_triangle_with_adjacency(index, total)).collect()
        }
    }
}

fn strip_triangle_with_adjacency(index: usize, total: usize) -> Vec<usize> {
    let at = 2 * index;
    let before = if index == 0 { 1 } else { at - 2 };
    let after = if index + 1 == total { at + 5 } else { at + 6 };
    match index % 2 {
        0 => vec![at, before, at + 2, after, at + 4, at + 3],
        _ => vec![at, at + 3, at + 4, after, at + 2, before],
    }
}

/// Drops the adjacent vertices, which only a geometry shader sees.
pub(super) fn without_adjacency(primitive: Vec<usize>) -> Vec<usize> {
    match primitive[..] {
        [_, first, second, _] => vec![first, second],
        [first, _, second, _, third, _] => vec![first, second, third],
        _ => primitive,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strips_and_fans_keep_their_winding_and_provoking_vertex() {
        assert_eq!(assemble(Topology::TriangleStrip, 0, 4), [[0, 1, 2], [1, 3, 2]]);
        assert_eq!(assemble(Topology::TriangleFan, 0, 4), [[1, 2, 0], [2, 3, 0]]);
        assert_eq!(assemble(Topology::LineList, 0, 5), [[0, 1], [2, 3]]);
        assert_eq!(assemble(Topology::TriangleStripWithAdjacency, 0, 8), [[0, 1, 2, 6, 4, 3], [2, 5, 6, 7, 4, 0]]);
    }
}
