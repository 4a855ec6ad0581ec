//! Subgroup operations, which read only lanes that are active.

use super::Generator;
use super::tree::{BOOL, Expr, Scalar, Shape, UINT, op};

fn group(shape: Shape, name: &str, rest: &str, operands: impl Into<Vec<Expr>>) -> Expr {
    op(shape, format!("OpGroupNonUniform{name} #3 {rest}").trim_end(), operands)
}

fn ballot(condition: Expr) -> Expr {
    group(UINT.times(4), "Ballot", "", [condition])
}

impl Generator {
    fn lane(&mut self) -> Expr {
        self.built_in("SubgroupLocalInvocationId", UINT)
    }

    pub(super) fn subgroup(&mut self, shape: Shape, depth: u32) -> Expr {
        if self.is_fragment() {
            let value = self.expr(shape, false, depth);
            return self.across_quad(value);
        }
        if shape == BOOL && self.random.chance(70) {
            return self.vote(depth);
        }
        if shape == UINT && self.random.chance(30) {
            return self.lane_count(depth);
        }
        let uniform = self.random.chance(20);
        let value = self.expr(shape, uniform, depth);
        if self.features.shuffles && self.place.converged && self.random.chance(60) {
            return self.shuffle(value);
        }
        match self.random.below(6) {
            0 => group(shape, "BroadcastFirst", "", [value]),
            1 => {
                let last = group(UINT, "BallotFindMSB", "", [ballot(BOOL.splat(1))]);
                group(shape, self.random.pick(&["Shuffle", "Broadcast"]), "", [value, last])
            }
            _ => self.reduction(value),
        }
    }

    fn vote(&mut self, depth: u32) -> Expr {
        let uniform = self.random.chance(20);
        let condition = self.expr(BOOL, uniform, depth);
        match self.random.below(7) {
            0 => group(BOOL, "Elect", "", []),
            1 => group(BOOL, "InverseBallot", "", [ballot(condition)]),
            2 => group(BOOL, "BallotBitExtract", "", [ballot(condition), self.index(8, false)]),
            3 => group(BOOL, "AllEqual", "", [self.index(2, false)]),
            _ => group(BOOL, self.random.pick(&["All", "Any", "AllEqual"]), "", [condition]),
        }
    }

    fn lane_count(&mut self, depth: u32) -> Expr {
        let uniform = self.random.chance(20);
        let lanes = ballot(self.expr(BOOL, uniform, depth));
        match self.random.below(7) {
            0 | 1 => lanes.component(self.random.below(2)),
            2 => group(UINT, "BallotFindLSB", "", [ballot(BOOL.splat(1))]),
            3 => {
                let name =
                    self.random.pick(&["SubgroupLocalInvocationId", "SubgroupId", "SubgroupSize", "NumSubgroups"]);
                self.built_in(name, UINT)
            }
            4 => {
                let name = format!("Subgroup{}Mask", self.random.pick(&["Eq", "Lt", "Le", "Gt", "Ge"]));
                self.built_in(&name, UINT.times(4)).with("OpBitwiseAnd", lanes).component(self.random.below(2))
            }
            _ => {
                group(UINT, "BallotBitCount", self.random.pick(&["Reduce", "InclusiveScan", "ExclusiveScan"]), [lanes])
            }
        }
    }

    fn reduction(&mut self, value: Expr) -> Expr {
        let shape = value.shape();
        let name = self.random.pick(match shape.scalar {
            Scalar::Bool => &["LogicalAnd", "LogicalOr", "LogicalXor"][..],
            Scalar::Float(_) => &["FMin", "FMax"],
            Scalar::Int(_) => {
                &["IAdd", "IAdd", "IMul", "UMin", "UMax", "SMin", "SMax", "BitwiseAnd", "BitwiseOr", "BitwiseXor"]
            }
        });
        let operation = match self.random.below(8) {
            0 => format!("ClusteredReduce $ #{}", self.random.pick(&[1, 2, 4, 8, 16, 32])),
            // The identity of a float minimum is infinite.
            1 | 2 if !shape.is_float() => "ExclusiveScan".into(),
            1..5 => "InclusiveScan".into(),
            _ => "Reduce".into(),
        };
        group(shape, name, &operation, [value])
    }

    fn shuffle(&mut self, value: Expr) -> Expr {
        let shape = value.shape();
        let last = self.built_in("SubgroupSize", UINT).by("OpISub", 1u32);
        let (name, lane) = match self.random.below(8) {
            0 => return group(shape, "QuadSwap", &format!("$ #{}", self.random.below(3)), [value]),
            1 => return group(shape, "QuadBroadcast", &format!("$ #{}", self.random.below(4)), [value]),
            2 => ("Broadcast", self.expr(UINT, true, 0).with("OpBitwiseAnd", last)),
            3 | 4 => ("ShuffleXor", last.by("OpBitwiseAnd", self.random.pick(&[1u32, 2, 3, 4, 7, 8, 15, 16, 32, 37]))),
            5 => ("ShuffleUp", self.lane().by("UMin", self.random.between(1, 40))),
            6 => ("ShuffleDown", last.with("OpISub", self.lane()).by("UMin", self.random.between(1, 40))),
            _ => ("Shuffle", self.expr(UINT, false, 1).with("OpBitwiseAnd", last)),
        };
        group(shape, name, "", [value, lane])
    }
}
