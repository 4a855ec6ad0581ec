//! Adds debug information to a module that was made from text.

use spirv::{Op, SourceLanguage};

use crate::translate::{Inst, stream};

const BOUND_WORD: usize = 3;
/// What fits one instruction, with room to spare.
const LONGEST_TEXT: usize = 200_000;

fn push(words: &mut Vec<u32>, op: Op, operands: &[u32], text: Option<&str>) {
    let start = words.len();
    words.push(0);
    words.extend_from_slice(operands);
    if let Some(text) = text {
        let mut bytes: Vec<u8> = text.bytes().filter(|&byte| byte != 0).collect();
        bytes.resize((bytes.len() + 1).next_multiple_of(4), 0);
        words.extend(bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes));
    }
    words[start] = ((words.len() - start) as u32) << 16 | op as u32;
}

fn push_source(words: &mut Vec<u32>, language: SourceLanguage, name: u32, text: &str) {
    let (first, mut rest) = text.split_at(text.floor_char_boundary(LONGEST_TEXT));
    push(words, Op::Source, &[language as u32, 0, name], Some(first));
    while !rest.is_empty() {
        let (next, after) = rest.split_at(rest.floor_char_boundary(LONGEST_TEXT));
        push(words, Op::SourceContinued, &[], Some(next));
        rest = after;
    }
}

fn copy(words: &mut Vec<u32>, module: &[u32], inst: Inst) {
    words.extend_from_slice(&module[inst.place as usize..][..=inst.operands.len()]);
}

/// The module with a line for each instruction, in the assembly text that it was made from. Lines of its own win.
pub fn mark_lines(module: Vec<u32>, lines: &[usize], name: &str, text: &str) -> Vec<u32> {
    if !super::Lines::read(&module).is_empty() {
        return module;
    }
    let (mut words, file) = (module[..=BOUND_WORD + 1].to_vec(), module[BOUND_WORD]);
    words[BOUND_WORD] += 1;
    let (mut named, mut marks, mut previous) = (false, false, Op::Nop);
    for (inst, &line) in stream(&module).map_while(Result::ok).zip(lines) {
        use Op::*;
        let leads = matches!(inst.op, Capability | Extension | ExtInstImport | MemoryModel | EntryPoint)
            || matches!(inst.op, ExecutionMode | ExecutionModeId);
        if !leads && !std::mem::replace(&mut named, true) {
            push(&mut words, String, &[file], Some(&name[..name.floor_char_boundary(LONGEST_TEXT)]));
            push_source(&mut words, SourceLanguage::Unknown, file, text);
        }
        marks |= inst.op.is_type();
        if marks && !matches!(previous, LoopMerge | SelectionMerge) {
            push(&mut words, Line, &[file, line as u32, 0], None);
        }
        copy(&mut words, &module, inst);
        previous = inst.op;
    }
    words
}
