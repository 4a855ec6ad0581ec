//! Adds debug information to a module that was made from text.

use gcnc_pipeline::SourceFile;
use spirv::{Op, SourceLanguage};

use super::instructions;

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

fn push_source(words: &mut Vec<u32>, id: u32, SourceFile { name, text }: &SourceFile) {
    push(words, Op::String, &[id], Some(&name[..name.floor_char_boundary(LONGEST_TEXT)]));
    let (first, mut rest) = text.split_at(text.floor_char_boundary(LONGEST_TEXT));
    push(words, Op::Source, &[SourceLanguage::Unknown as u32, 0, id], Some(first));
    while !rest.is_empty() {
        let (next, after) = rest.split_at(rest.floor_char_boundary(LONGEST_TEXT));
        push(words, Op::SourceContinued, &[], Some(next));
        rest = after;
    }
}

/// The module with a file and a line for each of its instructions. `lines` has an index into `files`, or `None`.
fn with_lines(module: &[u32], files: &[SourceFile], lines: impl Iterator<Item = Option<(u32, u32)>>) -> Vec<u32> {
    let (mut words, first_file) = (module[..=BOUND_WORD + 1].to_vec(), module[BOUND_WORD]);
    words[BOUND_WORD] += files.len() as u32;
    let (mut named, mut marks, mut previous) = (false, false, Op::Nop);
    for (inst, line) in instructions(module).zip(lines) {
        use Op::*;
        let leads = matches!(inst.op, Capability | Extension | ExtInstImport | MemoryModel | EntryPoint)
            || matches!(inst.op, ExecutionMode | ExecutionModeId);
        if !leads && !std::mem::replace(&mut named, true) {
            (first_file..).zip(files).for_each(|(id, file)| push_source(&mut words, id, file));
        }
        marks |= inst.op.is_type();
        if let Some((file, line)) = line.filter(|_| marks && !matches!(previous, LoopMerge | SelectionMerge)) {
            push(&mut words, Line, &[first_file.saturating_add(file), line, 0], None);
        }
        words.extend_from_slice(&module[inst.place as usize..][..=inst.operands.len()]);
        previous = inst.op;
    }
    words
}

/// The module with the line of each instruction in the assembly text that it was made from. Lines of its own win.
pub fn mark_lines(module: Vec<u32>, lines: &[usize], file: SourceFile) -> Vec<u32> {
    if !super::Lines::read(&module).is_empty() {
        return module;
    }
    with_lines(&module, &[file], lines.iter().map(|&line| Some((0, line as u32))))
}

/// The module with the lines of a twin, whose `OpLine`s have indices into `files`. Their functions must have the same
/// operations but for those.
#[cfg(feature = "glsl")]
pub fn copy_lines(module: &[u32], twin: &[u32], files: &[SourceFile]) -> Option<Vec<u32>> {
    let is_declaration = |inst: &crate::translate::Inst| inst.op != Op::Function;
    let mut lines = vec![None; instructions(module).take_while(is_declaration).count()];
    let (mut own, mut pending, mut opens) = (instructions(module).skip(lines.len()), None, None);
    for inst in instructions(twin).skip_while(is_declaration) {
        if inst.op == Op::Line {
            pending = Some((inst.word(0), inst.word(1)));
            // A function's first mark is for all that comes before it too.
            opens.take().into_iter().for_each(|function: usize| lines[function] = pending);
            continue;
        }
        own.next().filter(|own| own.op == inst.op)?;
        opens = (inst.op == Op::Function).then_some(lines.len()).or(opens);
        lines.push(pending.take());
    }
    own.next().is_none().then(|| with_lines(module, files, lines.into_iter()))
}
