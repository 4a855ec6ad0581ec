//! Compares the vertices that a tessellation or geometry shader makes, and not their picture.
//!
//! Vulkan leaves open how a patch's inner vertices are joined, in which order they come, and which pixels the ends of a
//! line cover. It does not leave open what the vertices are.

use std::collections::{BTreeSet, HashMap};

use gcnc::Stage;
use gcnc_runner::driver::{BufferId, Contents, Draw, FeedbackBinding};
use spirv::{BuiltIn, Capability, Decoration, ExecutionMode, Op, StorageClass};

use super::compare::is_near;
use crate::reflect::{Number, Type, instructions, reflect};
use crate::texel::Channel;

const STRIDE: usize = 256;
const MOST_VERTICES: usize = 8192;
/// What the buffer starts as.
const UNTOUCHED: u8 = 0xff;

/// An empty buffer for the vertices.
pub fn buffer() -> Vec<u8> {
    vec![UNTOUCHED; STRIDE * MOST_VERTICES]
}

/// Sends the vertices of a draw's last evaluation or geometry shader to a buffer, and nowhere else.
pub fn divert(draw: &mut Draw, buffer: BufferId) -> Result<(), &'static str> {
    let last = draw.shaders.iter_mut().rfind(|shader| matches!(shader.stage, Stage::Evaluation | Stage::Geometry));
    let shader = last.ok_or("no shader makes vertices")?;
    shader.spirv = capturing(&shader.spirv);
    (draw.feedback[0], draw.rasterization.discard) = (Some(FeedbackBinding { range: buffer.into(), filled: 0 }), true);
    Ok(())
}

fn instruction(op: Op, operands: &[u32]) -> Vec<u32> {
    [&[(operands.len() as u32 + 1) << 16 | op as u32], operands].concat()
}

/// The decorations that capture the position, and after it each output that is floats.
fn decorations(spirv: &[u32]) -> Vec<u32> {
    let decorate = |id, decoration: Decoration, value| instruction(Op::Decorate, &[id, decoration as u32, value]);
    let in_buffer = |id| [decorate(id, Decoration::XfbBuffer, 0), decorate(id, Decoration::XfbStride, STRIDE as u32)];
    // By the ID of a block with a position, or of a pointer to one: the block and the member.
    let (mut words, mut positions) = (Vec::new(), HashMap::new());
    for (op, operands) in instructions(spirv) {
        match (op, operands) {
            (Some(Op::MemberDecorate), &[block, member, which, value])
                if [which, value] == [Decoration::BuiltIn as u32, BuiltIn::Position as u32] =>
            {
                positions.insert(block, [block, member]);
            }
            (Some(Op::TypePointer), &[id, class, pointee]) if class == StorageClass::Output as u32 => {
                positions.extend(positions.get(&pointee).map(|&position| (id, position)));
            }
            (Some(Op::Variable), &[ty, id, ..]) if let Some(&[block, member]) = positions.get(&ty) => {
                words.extend(instruction(Op::MemberDecorate, &[block, member, Decoration::Offset as u32, 0]));
                words.extend(in_buffer(id).concat());
            }
            _ => {}
        }
    }
    let outputs = reflect(spirv).variables.into_iter().filter(|variable| {
        variable.class == StorageClass::Output
            && variable.location.is_some()
            && matches!(variable.ty, Type::Numbers(Number::Float, 32, _))
    });
    for (variable, offset) in outputs.zip((16..STRIDE as u32).step_by(16)) {
        words.extend(decorate(variable.id, Decoration::Offset, offset));
        words.extend(in_buffer(variable.id).concat());
    }
    words
}

fn capturing(spirv: &[u32]) -> Vec<u32> {
    let (mut words, mut at, mut added) = (spirv[..5].to_vec(), 5, decorations(spirv));
    words.extend(instruction(Op::Capability, &[Capability::TransformFeedback as u32]));
    for (op, operands) in instructions(spirv) {
        if op == Some(Op::Decorate) {
            words.append(&mut added);
        }
        words.extend(&spirv[at..=at + operands.len()]);
        at += 1 + operands.len();
        if let (Some(Op::EntryPoint), &[_, entry, ..]) = (op, operands) {
            words.extend(instruction(Op::ExecutionMode, &[entry, ExecutionMode::Xfb as u32]));
        }
    }
    words
}

/// How many vertices a buffer has, and the different ones.
fn vertices(bytes: &[u8]) -> (usize, BTreeSet<&[u8]>) {
    let written = || bytes.chunks(STRIDE).filter(|vertex| vertex.iter().any(|&byte| byte != UNTOUCHED));
    (written().count(), written().collect())
}

/// Whether both buffers have as many vertices, and each has every one of the other's.
pub fn agree(expected: &[u8], actual: &Contents) -> bool {
    let ((count, theirs), (our_count, ours)) = (vertices(expected), vertices(&actual.bytes));
    let is_same = |a: &[u8], b: &[u8]| {
        a.as_chunks().0.iter().zip(b.as_chunks().0).all(|(&a, &b)| {
            let [value, other] = [a, b].map(|bytes| f32::from_le_bytes(bytes).into());
            a == b || is_near(Channel { value, step: Some(0.0) }, other)
        })
    };
    let covers = |all: &BTreeSet<&[u8]>, some: &BTreeSet<&[u8]>| some.iter().all(|a| all.iter().any(|b| is_same(a, b)));
    let is_whole = (1..MOST_VERTICES).contains(&count) && !actual.is_poison(0..actual.bytes.len());
    is_whole && count == our_count && covers(&theirs, &ours) && covers(&ours, &theirs)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holding(xs: &[f32]) -> Vec<u8> {
        let mut bytes = buffer();
        bytes.chunks_mut(STRIDE).zip(xs).for_each(|(vertex, x)| vertex[..4].copy_from_slice(&x.to_le_bytes()));
        bytes
    }

    #[test]
    fn vertices_may_come_in_any_order_but_not_move_or_go_missing() {
        let agrees = |xs: &[f32]| agree(&holding(&[1.0, 2.0, 3.0]), &holding(xs).into());
        assert!(agrees(&[3.0, 1.0001, 2.0]));
        assert!(!agrees(&[1.0, 2.0, 3.1]) && !agrees(&[1.0, 2.0, 2.0]) && !agrees(&[1.0, 2.0, 3.0, 3.0]));
        assert!(!agree(&buffer(), &buffer().into()));
    }
}
