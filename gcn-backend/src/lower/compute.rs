//! The compute stage's built-ins.

use gcnc_linker::{ComputeLaunch, Launch};
use gcnc_mir::{Builder, Op, Type, Value};
use gcnc_pipeline::{Interface, UserData};
use spirv::BuiltIn;

use super::{Resources, StageAbi, vgpr};
use crate::expand::with;
use crate::{Error, Options};

const MOST_INVOCATIONS: u32 = 1024;

pub struct Compute<'a> {
    resources: &'a Resources<'a>,
    launch: ComputeLaunch,
    invocations: u32,
    lanes: u32,
}

impl<'a> Compute<'a> {
    pub fn new(
        interface: &Interface,
        lds_bytes: u32,
        resources: &'a Resources<'a>,
        options: &Options,
    ) -> Result<Self, Error> {
        let invocations = interface.workgroup_size.into_iter().fold(1, u32::saturating_mul);
        if invocations > MOST_INVOCATIONS {
            return Err(Error::Limit("invocations in a workgroup"));
        }
        if lds_bytes > options.target.lds_bytes {
            return Err(Error::Limit("workgroup memory"));
        }
        let launch = ComputeLaunch { workgroup_size: interface.workgroup_size, local_ids: 1, lds_bytes };
        Ok(Compute { resources, launch, invocations, lanes: options.wave.lanes() })
    }

    fn local_id(&mut self, builder: &mut Builder, axis: u32) -> Value {
        if self.launch.workgroup_size[axis as usize] == 1 {
            return builder.u32(0);
        }
        self.launch.local_ids = self.launch.local_ids.max(axis + 1);
        vgpr(builder, axis)
    }

    fn local_index(&mut self, builder: &mut Builder) -> Value {
        (0..3).rev().fold(builder.u32(0), |outer, axis| {
            let scaled = with(builder, Op::Mul, outer, self.launch.workgroup_size[axis as usize].into());
            let id = self.local_id(builder, axis);
            builder.binary(Op::Add, scaled, id)
        })
    }
}

impl StageAbi for Compute<'_> {
    fn inputs(&self) -> (u32, u32) {
        (4, self.launch.local_ids)
    }

    fn builtin(&mut self, builder: &mut Builder, builtin: BuiltIn, axis: u32) -> Option<Value> {
        let size = *self.launch.workgroup_size.get(axis as usize)?;
        Some(match builtin {
            BuiltIn::WorkgroupSize => builder.u32(size),
            BuiltIn::WorkgroupId => self.resources.system(builder, axis),
            BuiltIn::LocalInvocationId => self.local_id(builder, axis),
            BuiltIn::LocalInvocationIndex => self.local_index(builder),
            BuiltIn::GlobalInvocationId => {
                let (group, local) = (self.resources.system(builder, axis), self.local_id(builder, axis));
                let first = with(builder, Op::Mul, group, size.into());
                builder.binary(Op::Add, first, local)
            }
            BuiltIn::NumWorkgroups => {
                let offset = builder.u32(4 * axis);
                self.resources.load(builder, UserData::WorkgroupCounts, Type::B32, offset)
            }
            BuiltIn::NumSubgroups => builder.u32(self.invocations.div_ceil(self.lanes)),
            BuiltIn::SubgroupId => {
                let index = self.local_index(builder);
                with(builder, Op::UDiv, index, self.lanes.into())
            }
            _ => return None,
        })
    }

    fn end(&mut self, _: &mut Builder) -> Launch {
        Launch::Compute(self.launch.clone())
    }
}
