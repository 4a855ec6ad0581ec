//! What fragment programs add: discards, helper lanes, derivatives and a colour.
//!
//! Here "uniform" and "converged" are said of a quad. A helper's stores have no effect, so that what it would read
//! back is open to doubt: these programs never read writable memory.

use super::Generator;
use super::tree::{BOOL, Class, Expr, FLOAT, Statement, Type, UINT, op, uint};
use crate::workload::{Data, Triangle};

impl Generator {
    pub(super) fn is_fragment(&self) -> bool {
        self.features.fragment
    }

    /// Declares the colour, and the two buffers that the triangle names.
    pub(super) fn declare_triangle(&mut self) {
        let first = self.program.buffers.len();
        let triangle = Triangle { reach: self.random.pick(&[3, 6, 7, 9, 12, 16]), colours: first, vertices: first + 1 };
        let colours = Data::Series { start: 0, step: 0, length: 4 * Triangle::SIZE * Triangle::SIZE };
        self.program.buffers.extend([colours, Data::Words(triangle.corners().map(f32::to_bits).into())]);
        self.program.triangle = Some(triangle);
        self.colour = Some(self.plain(Class::Output, UINT.times(4).into(), vec!["Location 0".into()]));
    }

    /// The index of the pixel, or of its quad's first pixel.
    pub(super) fn pixel_index(&mut self, of_quad: bool) -> Expr {
        let [x, y] = [0, 1].map(|axis| {
            let coordinate = op(UINT, "OpConvertFToU", [self.built_in("FragCoord", FLOAT.times(4)).component(axis)]);
            if of_quad { coordinate.by("OpBitwiseAnd", !1u32) } else { coordinate }
        });
        y.by("OpIMul", Triangle::SIZE).with("OpIAdd", x)
    }

    pub(super) fn store_colour(&mut self, checksum: Expr) {
        let Some(colour) = self.colour.clone() else { return };
        let [green, blue] = [(); 2].map(|()| self.expr(UINT, false, 0));
        self.block.push(colour.store(op(UINT.times(4), "OpCompositeConstruct", [checksum, green, blue, uint(1)])));
    }

    /// Whether the whole quad is sure to be here.
    fn has_quad(&self) -> bool {
        self.features.shuffles && self.place.converged
    }

    /// An operation on `value` that reads the rest of the quad, if it is here.
    pub(super) fn across_quad(&mut self, value: Expr) -> Expr {
        if !self.has_quad() {
            return value;
        }
        let (name, choices) = self.random.pick(&[("Swap", 3), ("Broadcast", 4)]);
        op(value.shape(), format!("OpGroupNonUniformQuad{name} #3 $ #{}", self.random.below(choices)), [value])
    }

    pub(super) fn fragment_statement(&mut self) {
        let value = match self.random.below(8) {
            0 | 1 => return self.discard(),
            2 => op(BOOL, "OpIsHelperInvocationEXT", []),
            _ if !self.has_quad() => return self.discard(),
            _ => {
                let number = op(FLOAT, "OpConvertUToF", [self.expr(UINT, false, 1).by("OpBitwiseAnd", 0xffffu32)]);
                op(UINT, "OpConvertFToS", [number.apply(self.random.pick(&["OpDPdxFine", "OpDPdyFine"]))])
            }
        };
        let value = self.publish(value, false);
        self.absorb(value);
    }

    fn discard(&mut self) {
        let uniform = self.tends_uniform();
        // Most lanes must stay, or little would be left to compare. Now and then none does, and the wave runs empty.
        let rare = self.pixel_index(uniform).with("OpBitwiseXor", self.expr(UINT, uniform, 0)).by("OpUMod", 5u32);
        let condition = match self.random.chance(6) {
            true => rare.test("OpULessThan", uint(5)),
            false => rare.test("OpIEqual", uint(self.random.below(5))),
        };
        let quad_needed = self.features.shuffles && !self.quads_are_over;
        let statement = match !quad_needed || uniform && self.place.converged {
            true if self.random.chance(70) => Statement::Kill(self.random.pick(&["OpKill", "OpTerminateInvocation"])),
            _ => Statement::Do(op(Type::Void, "OpDemoteToHelperInvocation", [])),
        };
        self.block.push(Statement::If { condition, control: "None", arms: [vec![statement], Vec::new()] });
    }

    /// Between statements of the entry point, sometimes gives up on whole quads, so that any lane may be killed.
    pub(super) fn maybe_end_quads(&mut self) {
        if self.is_fragment() && self.random.chance(10) {
            (self.quads_are_over, self.place.converged, self.place.function_converged) = (true, false, false);
        }
    }
}
