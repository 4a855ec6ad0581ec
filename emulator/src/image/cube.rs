//! The geometry of cube maps. A face's coordinates run from 0 to 1.

/// For each face: the axes and signs of its two coordinates and of its normal.
const FACES: [[(usize, f64); 3]; 6] = [
    [(2, -1.0), (1, -1.0), (0, 1.0)],
    [(2, 1.0), (1, -1.0), (0, -1.0)],
    [(0, 1.0), (2, 1.0), (1, 1.0)],
    [(0, 1.0), (2, -1.0), (1, -1.0)],
    [(0, 1.0), (1, -1.0), (2, 1.0)],
    [(0, -1.0), (1, -1.0), (2, -1.0)],
];

/// The direction of a point in the plane of a face.
pub(super) fn direction(face: usize, [s, t]: [f64; 2]) -> [f64; 3] {
    let mut direction = [0.0; 3];
    for ((axis, sign), length) in FACES[face].into_iter().zip([2.0 * s - 1.0, 2.0 * t - 1.0, 1.0]) {
        direction[axis] = sign * length;
    }
    direction
}

/// Where a direction meets the plane of a face.
pub(super) fn project(face: usize, direction: [f64; 3]) -> [f64; 2] {
    let [s, t, normal] = FACES[face].map(|(axis, sign)| sign * direction[axis]);
    [s, t].map(|along| 0.5 * along / normal.abs() + 0.5)
}

/// The face and texel that continue a face one texel beyond one of its edges.
pub(super) fn across_edge(face: usize, texel: [i64; 2], size: u32) -> (usize, [u32; 2]) {
    let size = f64::from(size);
    let direction = direction(face, texel.map(|index| (index as f64 + 0.5) / size));
    let height = |face: &usize| direction[FACES[*face][2].0] * FACES[*face][2].1;
    let face = (0..FACES.len()).max_by(|a, b| height(a).total_cmp(&height(b))).unwrap_or(face);
    (face, project(face, direction).map(|along| (along * size).min(size - 1.0) as u32))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn faces_meet_as_vulkan_lays_them_out() {
        // Left of +X is the right edge of +Z; above +X is the right edge of +Y, reversed.
        assert_eq!(across_edge(0, [-1, 1], 4), (4, [3, 1]));
        assert_eq!(across_edge(0, [0, -1], 4), (2, [3, 3]));
        assert_eq!(across_edge(5, [1, 4], 4), (3, [2, 3]));
    }
}
