//! Turns a clipped primitive into triangles on the screen, and those into quads of pixels.

use super::clip::Corner;
use super::state::{CullMode, FrontFace, PolygonMode, Rasterization, Viewport};

/// Screen positions have 8 fractional bits.
const SUBPIXELS: i64 = 256;
const LARGEST_POINT: f64 = 8192.0;

/// What varies linearly across the screen.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Interpolants {
    pub depth: f64,
    /// The shares of the second and third vertex over `w`, and one over `w`.
    pub perspective: [f64; 3],
    /// Their shares without perspective.
    pub linear: [f64; 2],
}

impl Interpolants {
    fn zip(self, other: Interpolants, join: impl Fn(f64, f64) -> f64) -> Interpolants {
        Interpolants {
            depth: join(self.depth, other.depth),
            perspective: [0, 1, 2].map(|index| join(self.perspective[index], other.perspective[index])),
            linear: [0, 1].map(|index| join(self.linear[index], other.linear[index])),
        }
    }
}

/// A corner on the screen.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spot {
    /// In subpixels.
    at: [i64; 2],
    values: Interpolants,
}

impl Spot {
    /// Its depth in the viewport's range.
    pub fn depth(&self) -> f64 {
        self.values.depth
    }

    /// Projects a corner of a primitive whose vertices have these values of `w`.
    pub fn new(corner: &Corner, ws: [f64; 3], viewport: &Viewport) -> Spot {
        let [x, y, z, w] = corner.position;
        let place = |axis: usize, clip: f64| {
            let pixels = f64::from(viewport.origin[axis]) + f64::from(viewport.size[axis]) * 0.5 * (clip / w + 1.0);
            subpixels(pixels)
        };
        let ([near, far], [i, j]) = (viewport.depth.map(f64::from), corner.weights);
        let values = Interpolants {
            depth: near + (far - near) * z / w,
            perspective: [i / w, j / w, 1.0 / w],
            linear: [i * ws[1] / w, j * ws[2] / w],
        };
        Spot { at: [place(0, x), place(1, y)], values }
    }

    fn moved(self, by: [i64; 2]) -> Spot {
        Spot { at: [self.at[0] + by[0], self.at[1] + by[1]], ..self }
    }
}

fn subpixels(pixels: f64) -> i64 {
    // The bound keeps products of two coordinates within 64 bits.
    (pixels * SUBPIXELS as f64).round_ties_even().clamp(-1e9, 1e9) as i64
}

/// Twice the area of a triangle, positive if it is clockwise on the screen.
fn cross(a: [i64; 2], b: [i64; 2], c: [i64; 2]) -> i64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1])
}

/// A convex shape that is filled, and how values vary across it.
#[derive(Clone, Debug)]
pub(super) struct Shape {
    /// Clockwise, in subpixels.
    outline: Vec<[i64; 2]>,
    origin: [f64; 2],
    /// The values at the origin, and their change for each pixel to the right and down.
    plane: [Interpolants; 3],
}

impl Shape {
    /// The triangle of three spots, or with `whole`, the parallelogram whose corner opposite the first they leave out.
    fn new([a, b, c]: [Spot; 3], whole: bool) -> Option<Shape> {
        let area = cross(a.at, b.at, c.at);
        if area == 0 {
            return None;
        }
        let opposite = whole.then(|| [0, 1].map(|axis| b.at[axis] + c.at[axis] - a.at[axis]));
        let mut outline: Vec<_> = [a.at, b.at].into_iter().chain(opposite).chain([c.at]).collect();
        if area < 0 {
            outline.reverse();
        }
        let [to_b, to_c] = [b, c].map(|spot| spot.values.zip(a.values, |end, start| end - start));
        let [[bx, by], [cx, cy]] =
            [b, c].map(|spot| [0, 1].map(|axis| ((spot.at[axis] - a.at[axis]) * SUBPIXELS) as f64));
        let right = to_b.zip(to_c, |b, c| (b * cy - c * by) / area as f64);
        let down = to_b.zip(to_c, |b, c| (c * bx - b * cx) / area as f64);
        Some(Shape { outline, origin: a.at.map(|at| at as f64 / SUBPIXELS as f64), plane: [a.values, right, down] })
    }

    /// A square about a point. Its weights run from 0 to 1 across and down it.
    pub fn point(centre: Spot, size: f32) -> Option<Shape> {
        let half = subpixels(f64::from(size).clamp(0.0, LARGEST_POINT) / 2.0);
        let corner = |[s, t]: [i64; 2]| {
            let (mut spot, weights) = (centre.moved([s, t].map(|far| (2 * far - 1) * half)), [s as f64, t as f64]);
            let inverse_w = spot.values.perspective[2];
            spot.values.perspective = [weights[0] * inverse_w, weights[1] * inverse_w, inverse_w];
            spot.values.linear = weights;
            spot
        };
        Shape::new([[0, 0], [1, 0], [0, 1]].map(corner), true)
    }

    /// The parallelogram of a line, which is widened along its minor axis.
    pub fn line(from: Spot, to: Spot, width: f32) -> Option<Shape> {
        let half = subpixels(f64::from(width).clamp(0.0, LARGEST_POINT) / 2.0);
        let mostly_level = (to.at[0] - from.at[0]).abs() >= (to.at[1] - from.at[1]).abs();
        let side = |sign: i64| if mostly_level { [0, sign * half] } else { [sign * half, 0] };
        Shape::new([from.moved(side(-1)), to.moved(side(-1)), from.moved(side(1))], true)
    }

    /// Whether a polygon faces the front, and the shapes that draw it. There are none if it is culled.
    pub fn polygon(spots: &[Spot], state: &Rasterization) -> (bool, Vec<Shape>) {
        let fan = || (2..spots.len()).map(|last| [spots[0], spots[last - 1], spots[last]]);
        let clockwise = fan().map(|[a, b, c]| i128::from(cross(a.at, b.at, c.at))).sum::<i128>() > 0;
        let front = clockwise == (state.front_face == FrontFace::Clockwise);
        let culled = state.cull as u8 & if front { CullMode::Front } else { CullMode::Back } as u8 != 0;
        let next = spots.iter().cycle().skip(1);
        let shapes = match state.polygon_mode {
            _ if culled => Vec::new(),
            PolygonMode::Fill => fan().filter_map(|triangle| Shape::new(triangle, false)).collect(),
            PolygonMode::Line => {
                spots.iter().zip(next).filter_map(|(&a, &b)| Shape::line(a, b, state.line_width)).collect()
            }
            PolygonMode::Point => spots.iter().filter_map(|&spot| Shape::dot(spot)).collect(),
        };
        (front, shapes)
    }

    /// One pixel with the values of a polygon's corner.
    fn dot(spot: Spot) -> Option<Shape> {
        Shape::new([[-1, -1], [1, -1], [-1, 1]].map(|side| spot.moved(side.map(|sign| sign * SUBPIXELS / 2))), true)
    }

    /// The values at a place, in pixels.
    pub fn at(&self, place: [f64; 2]) -> Interpolants {
        let [x, y] = [0, 1].map(|axis| place[axis] - self.origin[axis]);
        let [start, right, down] = self.plane;
        start.zip(right.zip(down, |right, down| right * x + down * y), |start, change| start + change)
    }

    /// The greatest change of depth from one pixel to the next.
    pub fn depth_slope(&self) -> f64 {
        self.plane[1].depth.abs().max(self.plane[2].depth.abs())
    }

    pub fn offset_depth(&mut self, bias: f64) {
        self.plane[0].depth += bias;
    }

    /// The upper left pixel of each quad that it touches within some columns and rows, and each pixel's covered samples.
    pub fn quads(&self, scissor: [[u32; 2]; 2], samples: &[[u8; 2]]) -> Vec<([u32; 2], [u32; 4])> {
        let [columns, rows] = [0, 1].map(|axis| {
            let pixels = || self.outline.iter().map(|corner| corner[axis].div_euclid(SUBPIXELS));
            let [first, end] = scissor[axis].map(i64::from);
            let (least, most) = (pixels().min().unwrap_or(0).clamp(first, end), pixels().max().unwrap_or(0));
            least as u32 & !1..(most + 1).clamp(first, end) as u32
        });
        let coverage = |pixel: [u32; 2]| {
            let inside = (0..2).all(|axis| (scissor[axis][0]..scissor[axis][1]).contains(&pixel[axis]));
            let place = |sample: &[u8; 2]| {
                [0, 1].map(|axis| (16 * i64::from(pixel[axis]) + i64::from(sample[axis])) * SUBPIXELS / 16)
            };
            samples.iter().rev().fold(0, |mask, sample| mask << 1 | u32::from(inside && self.covers(place(sample))))
        };
        let corners = rows.step_by(2).flat_map(|y| columns.clone().step_by(2).map(move |x| [x, y]));
        let quads = corners.map(|[x, y]| ([x, y], [0, 1, 2, 3].map(|pixel| coverage([x + pixel % 2, y + pixel / 2]))));
        quads.filter(|(_, coverage)| *coverage != [0; 4]).collect()
    }

    /// A point on an edge belongs to the shape if that is a top or a left edge.
    fn covers(&self, point: [i64; 2]) -> bool {
        let mut from = self.outline[self.outline.len() - 1];
        self.outline.iter().all(|&to| {
            let from = std::mem::replace(&mut from, to);
            let top_or_left = to[1] < from[1] || to[1] == from[1] && to[0] > from[0];
            cross(from, to, point) + i64::from(top_or_left) > 0
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spot(x: f64, y: f64) -> Spot {
        Spot { at: [x, y].map(subpixels), values: Interpolants { depth: x, ..Interpolants::default() } }
    }

    fn pixels(shape: &Shape) -> Vec<[u32; 2]> {
        let quads = shape.quads([[0, 16]; 2], &[[8, 8]]);
        let covered = |([x, y], coverage): ([u32; 2], [u32; 4])| {
            (0..4).filter(move |&pixel| coverage[pixel as usize] != 0).map(move |pixel| [x + pixel % 2, y + pixel / 2])
        };
        let mut pixels: Vec<_> = quads.into_iter().flat_map(covered).collect();
        pixels.sort_unstable();
        pixels
    }

    #[test]
    fn triangles_that_share_an_edge_through_centres_cover_each_pixel_once() {
        let square = [spot(0.5, 0.5), spot(4.5, 0.5), spot(4.5, 4.5), spot(0.5, 4.5)];
        let (front, shapes) = Shape::polygon(&square, &Rasterization::default());
        let mut all: Vec<_> = shapes.iter().flat_map(pixels).collect();
        all.sort_unstable();
        assert_eq!(all, (0..4).flat_map(|x| (0..4).map(move |y| [x, y])).collect::<Vec<_>>());
        assert!(!front);
        assert_eq!(shapes[0].at([3.0, 9.0]).depth, 3.0);
    }

    #[test]
    fn a_line_has_one_pixel_in_each_column_and_a_point_is_square() {
        let line = Shape::line(spot(1.0, 1.2), spot(5.0, 3.2), 1.0).unwrap();
        assert_eq!(pixels(&line), [[1, 1], [2, 1], [3, 2], [4, 2]]);
        assert_eq!(pixels(&Shape::point(spot(3.0, 3.0), 2.0).unwrap()), [[2, 2], [2, 3], [3, 2], [3, 3]]);
    }
}
