//! The nodes of the user data, which make a layout.

use gcnc_pipeline::{Binding, DescriptorType, Home, ImmutableSampler, Layout, Slot};

use super::{Fields, Result};

/// The set of the node that stands for push constants in a table.
const PUSH_CONSTANT_SET: u32 = u32::MAX;

/// The set of the driver's own buffers, and what it is in older files.
const INTERNAL_SETS: [u32; 2] = [0xffff_fff0, u32::MAX];

/// The nodes of all sections.
#[derive(Default)]
pub struct Nodes {
    any: bool,
    samplers: Vec<ImmutableSampler>,
    slots: Vec<Slot>,
    /// Their home, and their offset in it.
    push_constants: Option<(Home, u32)>,
}

impl Nodes {
    pub fn read(&mut self, fields: &mut Fields) -> Result<()> {
        for key in fields.elements("descriptorRangeValue") {
            self.samplers.extend(super::samplers::read(fields, &key)?);
        }
        fields.elements("userDataNode").try_for_each(|key| self.node(fields, &key, Home::UserData))
    }

    fn node(&mut self, fields: &mut Fields, key: &str, home: Home) -> Result<()> {
        use DescriptorType::*;
        let names = [
            "offsetInDwords",
            "sizeInDwords",
            "strideInDwords",
            "set",
            "binding",
            "visibility",
            "indirectUserDataCount",
        ];
        let mut numbers = [0; 7];
        for (number, name) in numbers.iter_mut().zip(names) {
            *number = fields.number(&format!("{key}.{name}"))?.unwrap_or(0);
        }
        let [entry, size, stride, set, binding, ..] = numbers;
        let [offset, size, stride] = [entry, size, stride].map(|dwords| dwords.saturating_mul(4));
        let name = fields.text(&format!("{key}.type")).unwrap_or("");
        let ty = match name {
            "DescriptorTableVaPtr" if home == Home::UserData => {
                self.any = true;
                return fields
                    .elements(&format!("{key}.next"))
                    .try_for_each(|inner| self.node(fields, &inner, Home::Table(entry)));
            }
            // PAL maps the tables of vertex and stream-out buffers itself.
            "IndirectUserDataVaPtr" | "StreamOutTableVaPtr" => return Ok(()),
            "DescriptorFmask" => Fmask,
            kind @ ("PushConst" | "InlineBuffer")
                if set == PUSH_CONSTANT_SET || kind == "PushConst" && home == Home::UserData =>
            {
                self.any = true;
                let known = *self.push_constants.get_or_insert((home, offset));
                return if known == (home, offset) {
                    Ok(())
                } else {
                    Err(fields.error(key, "puts the push constants in a second place, which is unsupported"))
                };
            }
            "PushConst" | "InlineBuffer" => InlineBuffer,
            "DescriptorBuffer"
            | "DescriptorConstBuffer"
            | "DescriptorTexelBuffer"
            | "DescriptorConstTexelBuffer"
            | "DescriptorAtomicCounter" => Buffer,
            "DescriptorBufferCompact" | "DescriptorConstBufferCompact" => CompactBuffer,
            "DescriptorResource" | "DescriptorImage" | "DescriptorMutable" | "DescriptorYCbCrSampler" => Image,
            "DescriptorSampler" => Sampler,
            "DescriptorCombinedTexture" => CombinedImageSampler,
            kind => return Err(fields.error(key, &format!("has the unsupported type `{kind}`"))),
        };
        let elements = self.samplers.iter().filter(|sampler| (sampler.set, sampler.binding) == (set, binding)).count();
        let stride = match stride {
            0 if name == "DescriptorYCbCrSampler" => (size / elements.max(1) as u32).max(ty.size()),
            _ if stride == 0 || ty == InlineBuffer => ty.size(),
            _ => stride,
        };
        let prints = INTERNAL_SETS.contains(&set) && binding == Layout::PRINT_BUFFER[1];
        let set = if prints { Layout::PRINT_BUFFER[0] } else { set };
        let slot = Slot { binding: Binding { set, binding, ty, count: (size / stride).max(1) }, home, offset, stride };
        self.any = true;
        match self
            .slots
            .iter()
            .find(|known| (known.binding.set, known.binding.binding, known.binding.ty) == (set, binding, ty))
        {
            None => self.slots.push(slot),
            Some(known) if (known.home, known.offset) == (home, offset) => {}
            Some(_) => return Err(fields.error(key, "puts a binding in a second place, which is unsupported")),
        }
        Ok(())
    }

    /// The layout, unless there are no nodes and the shaders are to decide it.
    pub fn layout(self) -> Option<Layout> {
        let layout = self.any.then(|| match self.push_constants {
            Some((Home::Table(entry), offset)) => {
                Layout::from_slots(self.slots, None).with_push_constant_table(entry, offset)
            }
            direct => Layout::from_slots(self.slots, direct.map(|(_, offset)| offset / 4)),
        });
        layout.map(|layout| layout.with_samplers(self.samplers))
    }
}
