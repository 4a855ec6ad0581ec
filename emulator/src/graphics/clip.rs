//! Clips primitives in clip space.

/// How many viewports from the centre the rasteriser's fixed-point coordinates safely reach.
const GUARD_BAND: f64 = 64.0;
/// Keeps clipped corners away from the plane of the eye.
const LEAST_W: f64 = 1e-30;

/// A vertex of a primitive, or a point between its vertices that clipping made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Corner {
    pub position: [f64; 4],
    /// The enabled clip distances, and zero for the others.
    pub distances: [f64; 8],
    /// The shares of the primitive's second and third vertex.
    pub weights: [f64; 2],
}

impl Corner {
    /// How far it is inside each plane that bounds the volume.
    fn heights(&self, clips_depth: bool) -> [f64; 15] {
        let ([x, y, z, w], mut heights) = (self.position, [0.0; 15]);
        let [near, far] = if clips_depth { [z, w - z] } else { [0.0; 2] };
        let band = GUARD_BAND * w;
        heights[..7].copy_from_slice(&[near, far, band + x, band - x, band + y, band - y, w - LEAST_W]);
        heights[7..].copy_from_slice(&self.distances);
        heights
    }

    fn towards(&self, other: &Corner, share: f64) -> Corner {
        fn mix<const N: usize>(from: [f64; N], to: [f64; N], share: f64) -> [f64; N] {
            std::array::from_fn(|index| from[index] + (to[index] - from[index]) * share)
        }
        Corner {
            position: mix(self.position, other.position, share),
            distances: mix(self.distances, other.distances, share),
            weights: mix(self.weights, other.weights, share),
        }
    }
}

/// What is left of a point, a line or a triangle inside the volume: nothing, or a point, a line or a convex polygon.
pub(super) fn clip(mut corners: Vec<Corner>, clips_depth: bool) -> Vec<Corner> {
    let count = corners.len();
    let heights = |corner: &Corner| corner.heights(clips_depth);
    if corners.iter().flat_map(heights).any(|height| height.is_nan()) {
        return Vec::new();
    }
    if corners.iter().flat_map(heights).all(|height| height >= 0.0) {
        return corners;
    }
    for plane in 0..15 {
        let mut kept = Vec::with_capacity(corners.len() + 1);
        for (index, from) in corners.iter().enumerate() {
            let to = &corners[(index + 1) % corners.len()];
            let [start, end] = [from, to].map(|corner| heights(corner)[plane]);
            if start >= 0.0 {
                kept.push(*from);
            }
            // Starting from the inside gives primitives that share an edge the same point. A line has one edge.
            if (start >= 0.0) != (end >= 0.0) && (count == 3 || index == 0) {
                kept.push(if start >= 0.0 {
                    from.towards(to, start / (start - end))
                } else {
                    to.towards(from, end / (end - start))
                });
            }
        }
        corners = kept;
    }
    let sound =
        corners.iter().all(|corner| corner.position[3] > 0.0 && corner.position.iter().all(|at| at.is_finite()));
    if sound && corners.len() >= count { corners } else { Vec::new() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn corner(x: f64, z: f64, weights: [f64; 2]) -> Corner {
        Corner { position: [x, 0.0, z, 1.0], distances: [0.0; 8], weights }
    }

    #[test]
    fn a_line_is_cut_at_the_near_plane() {
        let line = vec![corner(0.0, -1.0, [0.0, 0.0]), corner(1.0, 1.0, [1.0, 0.0])];
        assert_eq!(clip(line.clone(), true), [corner(0.5, 0.0, [0.5, 0.0]), line[1]]);
        assert_eq!(clip(line.clone(), false), line);
    }

    #[test]
    fn a_triangle_that_loses_a_corner_has_four() {
        let triangle = vec![corner(0.0, 2.0, [0.0, 0.0]), corner(1.0, 0.0, [1.0, 0.0]), corner(-1.0, 0.0, [0.0, 1.0])];
        let weights: Vec<_> = clip(triangle, true).iter().map(|corner| corner.weights).collect();
        assert_eq!(weights, [[0.5, 0.0], [1.0, 0.0], [0.0, 1.0], [0.0, 0.5]]);
    }
}
