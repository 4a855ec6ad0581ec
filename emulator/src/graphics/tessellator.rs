//! The fixed-function tessellator: divides a patch's domain as the Vulkan specification says.

/// Coordinates are multiples of this fraction, so that one minus a coordinate is exact.
const UNIT: u32 = 1 << 16;

/// The `u` and `v` of a point, in [`UNIT`]s.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Point([u32; 2]);

impl Point {
    pub fn coordinates(self) -> [f32; 2] {
        self.0.map(|along| along as f32 / UNIT as f32)
    }
}

/// `VGT_TF_PARAM.TYPE`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Domain {
    Isolines,
    Triangle,
    Quad,
}

impl Domain {
    /// How many outer and inner levels it has.
    pub fn levels(self) -> [usize; 2] {
        match self {
            Domain::Isolines => [2, 0],
            Domain::Triangle => [3, 1],
            Domain::Quad => [4, 2],
        }
    }
}

/// `VGT_TF_PARAM.PARTITIONING`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spacing {
    Equal,
    FractionalOdd,
    FractionalEven,
}

/// `VGT_TF_PARAM.TOPOLOGY`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Output {
    Points,
    Lines,
    Clockwise,
    CounterClockwise,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Tessellator {
    pub domain: Domain,
    pub spacing: Spacing,
    pub output: Output,
    pub max_level: f32,
}

type Primitives = Vec<Vec<Point>>;

impl Tessellator {
    /// The primitives of a patch, for its levels in the order of the factor ring.
    pub fn tessellate(&self, outer: &[f32], inner: &[f32]) -> Primitives {
        if !outer.iter().all(|&level| level > 0.0) {
            return Vec::new();
        }
        let mut primitives = match self.domain {
            Domain::Isolines => self.isolines(outer[1], outer[0]),
            Domain::Triangle => self.triangle(outer, inner[0]),
            Domain::Quad => self.quad(outer, inner),
        };
        match self.output {
            Output::Points => {
                let mut points: Vec<Point> = primitives.into_iter().flatten().collect();
                points.sort_unstable();
                points.dedup();
                return points.into_iter().map(|point| vec![point]).collect();
            }
            Output::CounterClockwise => primitives.iter_mut().for_each(|primitive| primitive[1..].reverse()),
            Output::Lines | Output::Clockwise => {}
        }
        primitives
    }

    /// The ends of the segments of an edge. They are symmetric about its middle.
    fn divide(&self, level: f32, spacing: Spacing) -> Vec<u32> {
        let most = f64::from(self.max_level.clamp(2.0, 64.0));
        let level = f64::from(level).max(1.0);
        let (level, count) = match spacing {
            Spacing::Equal => (level.min(most).ceil(), level.min(most).ceil()),
            Spacing::FractionalOdd => (level.min(most - 1.0), ((level.min(most - 1.0) - 1.0) / 2.0).ceil() * 2.0 + 1.0),
            Spacing::FractionalEven => (level.clamp(2.0, most), (level.clamp(2.0, most) / 2.0).ceil() * 2.0),
        };
        // All segments are of one length but two shorter ones, next to the middle.
        let (count, shortfall) = (count as usize, (count - level) / 2.0);
        let from_start = |index: usize| {
            let length = index as f64 - if index == count / 2 && index > 0 { shortfall } else { 0.0 };
            (length / level * f64::from(UNIT)).round() as u32
        };
        (0..=count)
            .map(|index| if 2 * index <= count { from_start(index) } else { UNIT - from_start(count - index) })
            .collect()
    }

    /// The division of the inside, which has at least two segments.
    fn divide_inside(&self, level: f32) -> Vec<u32> {
        self.divide(level.max(1.001), self.spacing)
    }

    fn is_undivided(&self, levels: &[f32]) -> bool {
        levels.iter().all(|&level| self.divide(level, self.spacing).len() == 2)
    }

    fn isolines(&self, lines: f32, segments: f32) -> Primitives {
        let (along, rows) = (self.divide(segments, self.spacing), self.divide(lines, Spacing::Equal));
        let line = |&v: &u32| along.windows(2).map(move |ends| ends.iter().map(|&u| Point([u, v])).collect());
        rows[..rows.len() - 1].iter().flat_map(line).collect()
    }

    /// The points of an outer edge.
    fn edge(&self, from: Point, to: Point, level: f32) -> Vec<Point> {
        self.divide(level, self.spacing)
            .into_iter()
            .map(|at| between(from, to, f64::from(at) / f64::from(UNIT)))
            .collect()
    }

    fn triangle(&self, outer: &[f32], inner: f32) -> Primitives {
        let corners = [Point([0, 0]), Point([UNIT, 0]), Point([0, UNIT])];
        if self.is_undivided(outer) && self.is_undivided(&[inner]) {
            return vec![corners.to_vec()];
        }
        let mut triangles = Vec::new();
        let mut ring = [0, 1, 2].map(|side| self.edge(corners[side], corners[(side + 1) % 3], outer[(side + 1) % 3]));
        let steps = self.divide_inside(inner);
        let count = steps.len() - 1;
        for depth in 1..=count / 2 {
            let (inset, steps) = (f64::from(steps[depth]), &steps[depth..=count - depth]);
            let near = (inset * 2.0 / 3.0).round() as u32;
            let far = if steps.len() == 1 { near } else { UNIT - 2 * near };
            let corners = [Point([near, near]), Point([far, near]), Point([near, far])];
            let share = |&at: &u32| (f64::from(at) - inset) / (f64::from(UNIT) - 2.0 * inset).max(1.0);
            let side = |side: usize| {
                steps.iter().map(|at| between(corners[side], corners[(side + 1) % 3], share(at))).collect()
            };
            let next: [Vec<Point>; 3] = [0, 1, 2].map(side);
            ring.iter().zip(&next).for_each(|(outside, inside)| stitch(outside, inside, &mut triangles));
            if steps.len() == 2 {
                triangles.push(corners.to_vec());
            }
            ring = next;
        }
        triangles
    }

    fn quad(&self, outer: &[f32], inner: &[f32]) -> Primitives {
        let cell = |[left, right]: [u32; 2], [top, bottom]: [u32; 2]| {
            [[[left, top], [right, top], [right, bottom]], [[left, top], [right, bottom], [left, bottom]]]
                .map(|triangle| triangle.map(Point).to_vec())
        };
        if self.is_undivided(outer) && self.is_undivided(inner) {
            return cell([0, UNIT], [0, UNIT]).to_vec();
        }
        let [columns, rows] = [0, 1].map(|axis| self.divide_inside(inner[axis]));
        let (columns, rows) = (&columns[1..columns.len() - 1], &rows[1..rows.len() - 1]);
        let row_of_cells =
            |v: &[u32]| columns.windows(2).flat_map(|u| cell([u[0], u[1]], [v[0], v[1]])).collect::<Vec<_>>();
        let mut triangles: Primitives = rows.windows(2).flat_map(row_of_cells).collect();
        let (last_column, last_row) = (columns[columns.len() - 1], rows[rows.len() - 1]);
        let insides: [Vec<Point>; 4] = [
            columns.iter().map(|&u| Point([u, rows[0]])).collect(),
            rows.iter().map(|&v| Point([last_column, v])).collect(),
            columns.iter().rev().map(|&u| Point([u, last_row])).collect(),
            rows.iter().rev().map(|&v| Point([columns[0], v])).collect(),
        ];
        let corners = [[0, 0], [UNIT, 0], [UNIT, UNIT], [0, UNIT]].map(Point);
        for (side, inside) in insides.iter().enumerate() {
            let next = (side + 1) % 4;
            stitch(&self.edge(corners[side], corners[next], outer[next]), inside, &mut triangles);
        }
        triangles
    }
}

fn between(from: Point, to: Point, share: f64) -> Point {
    Point([0, 1].map(|axis| (f64::from(from.0[axis]) * (1.0 - share) + f64::from(to.0[axis]) * share).round() as u32))
}

/// Fills the band between two edges that run the same way with clockwise triangles.
fn stitch(outside: &[Point], inside: &[Point], triangles: &mut Primitives) {
    let (mut outer, mut inner) = (0, 0);
    let (outer_count, inner_count) = (outside.len() - 1, inside.len() - 1);
    while outer < outer_count || inner < inner_count {
        let outer_lags = (2 * outer + 1) * inner_count <= (2 * inner + 1) * outer_count;
        if inner == inner_count || outer < outer_count && outer_lags {
            triangles.push(vec![outside[outer], outside[outer + 1], inside[inner]]);
            outer += 1;
        } else {
            triangles.push(vec![outside[outer], inside[inner + 1], inside[inner]]);
            inner += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tessellator(domain: Domain, spacing: Spacing, output: Output) -> Tessellator {
        Tessellator { domain, spacing, output, max_level: 64.0 }
    }

    /// Twice the signed area, which is positive for a clockwise triangle when the origin is at the upper left.
    fn area(triangle: &[Point]) -> i64 {
        let [a, b, c] = [0, 1, 2].map(|corner| triangle[corner].0.map(i64::from));
        (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1])
    }

    #[test]
    fn triangles_of_one_winding_cover_the_domain() {
        let levels = [1.0, 1.5, 2.0, 3.0, 4.25, 7.0, 64.0];
        for spacing in [Spacing::Equal, Spacing::FractionalOdd, Spacing::FractionalEven] {
            for (domain, whole) in [(Domain::Triangle, 1), (Domain::Quad, 2)] {
                for pick in 0..levels.len().pow(2) {
                    let [a, b] = [pick % levels.len(), pick / levels.len()].map(|index| levels[index]);
                    let triangles =
                        tessellator(domain, spacing, Output::Clockwise).tessellate(&[a, b, 1.0, a], &[b, a]);
                    assert!(triangles.iter().all(|triangle| area(triangle) >= 0), "{domain:?} {spacing:?} {a} {b}");
                    assert_eq!(triangles.iter().map(|triangle| area(triangle)).sum::<i64>(), whole << 32);
                }
            }
        }
    }

    #[test]
    fn each_outer_level_divides_its_own_edge() {
        let on = |domain, test: &dyn Fn([u32; 2]) -> bool| {
            let points =
                tessellator(domain, Spacing::Equal, Output::Points).tessellate(&[2.0, 3.0, 4.0, 5.0], &[3.0; 2]);
            points.iter().filter(|point| test(point[0].0)).count() - 1
        };
        assert_eq!(on(Domain::Triangle, &|[u, _]| u == 0), 2);
        assert_eq!(on(Domain::Triangle, &|[_, v]| v == 0), 3);
        assert_eq!(on(Domain::Triangle, &|[u, v]| u + v == UNIT), 4);
        assert_eq!(on(Domain::Quad, &|[u, _]| u == 0), 2);
        assert_eq!(on(Domain::Quad, &|[_, v]| v == 0), 3);
        assert_eq!(on(Domain::Quad, &|[u, _]| u == UNIT), 4);
        assert_eq!(on(Domain::Quad, &|[_, v]| v == UNIT), 5);
        assert_eq!(on(Domain::Isolines, &|[_, v]| v == 0), 2);
    }

    #[test]
    fn a_level_that_is_not_positive_drops_the_patch() {
        let quads = tessellator(Domain::Quad, Spacing::Equal, Output::Clockwise);
        assert!(quads.tessellate(&[1.0, 0.0, 1.0, 1.0], &[1.0; 2]).is_empty());
        assert!(quads.tessellate(&[1.0, f32::NAN, 1.0, 1.0], &[1.0; 2]).is_empty());
    }
}
