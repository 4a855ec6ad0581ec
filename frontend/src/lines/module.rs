//! Reads a module's debug information: `OpLine`, and NonSemantic.Shader.DebugInfo.100.

use gcnc_pipeline::{Position, SourceFile};
use rspirv::binary::Disassemble;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use spirv::Op;

use super::instructions;
use crate::translate::Inst;

const DEBUG_FUNCTION: u32 = 20;
const DEBUG_LEXICAL_BLOCK: u32 = 21;
const DEBUG_LEXICAL_BLOCK_DISCRIMINATOR: u32 = 22;
const DEBUG_SCOPE: u32 = 23;
const DEBUG_NO_SCOPE: u32 = 24;
const DEBUG_INLINED_AT: u32 = 25;
const DEBUG_SOURCE: u32 = 35;
const DEBUG_SOURCE_CONTINUED: u32 = 102;
const DEBUG_LINE: u32 = 103;
const DEBUG_NO_LINE: u32 = 104;
/// Bounds the frames of one instruction, which a module can chain without end.
const DEEPEST_INLINING: usize = 64;

/// What holds for the instructions from some word on. Line zero is none.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Run {
    word: u32,
    /// Its caller is an index into [`Lines::calls`].
    position: Position,
}

/// The source positions of a module's words.
#[derive(Default)]
pub struct Lines {
    pub files: Vec<SourceFile>,
    pub functions: Vec<String>,
    runs: Vec<Run>,
    /// The calls that another tool has inlined already.
    calls: Vec<Position>,
}

struct Reader {
    lines: Lines,
    current: Position,
    debug_set: Option<u32>,
    /// The function of the `OpFunction` around the instruction.
    function: u32,
    /// The file whose text may go on.
    last_file: usize,
    /// By id.
    strings: FxHashMap<u32, String>,
    names: FxHashMap<u32, String>,
    numbers: FxHashMap<u32, u32>,
    files: FxHashMap<u32, u32>,
    /// A scope's file and function.
    scopes: FxHashMap<u32, (u32, u32)>,
    calls: FxHashMap<u32, u32>,
}

fn text(inst: Inst, index: usize) -> String {
    String::from_utf8_lossy(&inst.text(index)).into_owned()
}

impl Lines {
    pub fn read(words: &[u32]) -> Lines {
        let (strings, names, numbers, files, scopes, calls) = Default::default();
        let lines = Lines { functions: vec![String::new()], ..Lines::default() };
        let current = Position { file: 0, line: 0, column: 0, function: 0, caller: None };
        let (debug_set, function, last_file) = (None, 0, 0);
        let mut reader =
            Reader { lines, current, debug_set, function, last_file, strings, names, numbers, files, scopes, calls };
        for inst in instructions(words) {
            reader.take(inst);
            if reader.lines.runs.last().is_none_or(|run| run.position != reader.current) {
                reader.lines.runs.push(Run { word: inst.place, position: reader.current });
            }
        }
        // For SPIR-V 1.0, glslang puts its options before the text.
        for file in reader.lines.files.iter_mut().filter(|file| file.text.starts_with("// OpModuleProcessed")) {
            file.text = file.text.split_once("#line 1\n").map_or(&*file.text, |(_, rest)| rest).into();
        }
        reader.lines
    }

    pub fn is_empty(&self) -> bool {
        self.runs.iter().all(|run| run.position.line == 0)
    }

    /// The position of a word, then those of the calls that were inlined around it. Their `caller` means nothing.
    pub fn frames(&self, word: u32) -> SmallVec<[Position; 4]> {
        let own = self.runs[..self.runs.partition_point(|run| run.word <= word)].last().map(|run| run.position);
        let outer = |inner: &Position| Some(self.calls[inner.caller? as usize]);
        std::iter::successors(own.filter(|own| own.line != 0), outer).take(DEEPEST_INLINING).collect()
    }

    /// Takes the module's disassembly as its source.
    pub fn list(&mut self, words: &[u32], name: &str) {
        let Some(text) = disassemble(words) else { return };
        let file = self.files.len() as u32;
        let has_op = |line: &str, op: Op| line.split(' ').take(3).any(|word| word == format!("Op{op:?}"));
        // The disassembly has the functions last, in their order and with one instruction a line.
        let mut listed = (1..).zip(text.lines()).skip_while(|(_, line)| !has_op(line, Op::Function)).peekable();
        let mut runs = Vec::new();
        for inst in instructions(words).skip_while(|inst| inst.op != Op::Function) {
            let own = self.runs[self.runs.partition_point(|run| run.word <= inst.place) - 1].position;
            let is_moved = |(_, line): &(u32, &str)| inst.op != Op::ExtInst || has_op(line, Op::ExtInst);
            let line = listed.next_if(is_moved).map_or(0, |(line, _)| line);
            runs.push(Run { word: inst.place, position: Position { file, line, column: 0, caller: None, ..own } });
        }
        self.runs = runs;
        self.files.push(SourceFile { name: name.into(), text: text + "\n" });
    }
}

/// `rspirv` prints a complaint about each imported set that it does not know, so it is shown those as strings.
fn disassemble(words: &[u32]) -> Option<String> {
    let (mut shown, mut hidden) = (words.to_vec(), Vec::new());
    for import in instructions(words).filter(|inst| inst.op == Op::ExtInstImport) {
        if rspirv::grammar::ext_inst_table(&text(import, 1)).is_none() {
            shown[import.place as usize] ^= Op::ExtInstImport as u32 ^ Op::String as u32;
            hidden.push(format!("%{} = Op", import.word(0)));
        }
    }
    let module = rspirv::dr::load_words(shown).ok()?;
    // It also panics on a constant that is no number.
    let declared =
        |ops: &'static [Op]| module.types_global_values.iter().filter(|inst| ops.contains(&inst.class.opcode));
    let numbers = FxHashSet::from_iter(declared(&[Op::TypeInt, Op::TypeFloat]).map(|ty| ty.result_id));
    let is_sound = declared(&[Op::Constant]).all(|constant| numbers.contains(&constant.result_type));
    let listing = is_sound.then(|| module.disassemble())?;
    let restore =
        |listing: String, start| listing.replacen(&format!("{start}String"), &format!("{start}ExtInstImport"), 1);
    Some(hidden.into_iter().fold(listing, restore))
}

impl Reader {
    fn take(&mut self, inst: Inst) {
        match inst.op {
            Op::ExtInstImport if inst.text(1).starts_with(b"NonSemantic.Shader.DebugInfo.") => {
                self.debug_set = Some(inst.word(0));
            }
            Op::String => _ = self.strings.insert(inst.word(0), text(inst, 1)),
            Op::Name => _ = self.names.insert(inst.word(0), text(inst, 1)),
            Op::Constant => _ = self.numbers.insert(inst.word(1), inst.word(2)),
            Op::Source if inst.operands.len() > 3 => self.set_text(inst.word(2), text(inst, 3)),
            Op::SourceContinued => self.continue_text(&text(inst, 0)),
            Op::Line => self.set_line(inst.word(0), inst.word(1), inst.word(2)),
            Op::NoLine => self.current.line = 0,
            Op::Function => {
                let name = self.names.get(&inst.word(1)).cloned().unwrap_or_else(|| format!("%{}", inst.word(1)));
                self.function = self.add_function(&name);
                self.leave_scope();
            }
            Op::FunctionEnd => self.current.line = 0,
            Op::ExtInst | Op::ExtInstWithForwardRefsKHR if Some(inst.word(2)) == self.debug_set => self.debug(inst),
            _ => {}
        }
    }

    fn debug(&mut self, inst: Inst) {
        let (id, operand) = (inst.word(1), |index: usize| inst.word(4 + index));
        let string = |index| self.strings.get(&operand(index)).cloned().unwrap_or_default();
        let number = |index| self.numbers.get(&operand(index)).copied().unwrap_or(0);
        let scope = |index| self.scopes.get(&operand(index)).copied();
        match inst.word(3) {
            DEBUG_SOURCE => {
                self.set_text(operand(0), string(1));
                self.files.insert(id, self.last_file as u32);
            }
            DEBUG_SOURCE_CONTINUED => self.continue_text(&string(0)),
            DEBUG_LINE => self.set_line(operand(0), number(1), number(3)),
            DEBUG_NO_LINE => self.current.line = 0,
            DEBUG_FUNCTION => {
                let function = self.add_function(&string(0));
                let file = self.file(operand(2));
                self.scopes.insert(id, (file, function));
            }
            kind @ (DEBUG_LEXICAL_BLOCK | DEBUG_LEXICAL_BLOCK_DISCRIMINATOR) => {
                let Some((_, function)) = scope(if kind == DEBUG_LEXICAL_BLOCK { 3 } else { 2 }) else { return };
                let file = self.file(operand(0));
                self.scopes.insert(id, (file, function));
            }
            DEBUG_INLINED_AT => {
                let Some((file, function)) = scope(1) else { return };
                let caller = self.calls.get(&operand(2)).copied();
                self.lines.calls.push(Position { file, line: number(0), column: 0, function, caller });
                self.calls.insert(id, self.lines.calls.len() as u32 - 1);
            }
            DEBUG_SCOPE => {
                self.current.function = scope(0).map_or(self.function, |(_, function)| function);
                self.current.caller = self.calls.get(&operand(1)).copied();
            }
            DEBUG_NO_SCOPE => self.leave_scope(),
            _ => {}
        }
    }

    fn leave_scope(&mut self) {
        (self.current.function, self.current.caller) = (self.function, None);
    }

    /// glslang appends the parameters' types to a name.
    fn add_function(&mut self, name: &str) -> u32 {
        self.lines.functions.push(name.split('(').next().unwrap_or(name).into());
        self.lines.functions.len() as u32 - 1
    }

    /// The file of a `DebugSource`, or the one that a string names.
    fn file(&mut self, id: u32) -> u32 {
        *self.files.entry(id).or_insert_with(|| {
            let name = self.strings.get(&id).filter(|name| !name.is_empty()).map_or("unnamed", String::as_str);
            self.lines.files.push(SourceFile { name: name.into(), text: String::new() });
            self.lines.files.len() as u32 - 1
        })
    }

    fn set_text(&mut self, name: u32, text: String) {
        self.last_file = self.file(name) as usize;
        if !text.is_empty() {
            self.lines.files[self.last_file].text = text;
        }
    }

    fn continue_text(&mut self, text: &str) {
        if let Some(file) = self.lines.files.get_mut(self.last_file) {
            file.text += text;
        }
    }

    /// A line holds past the end of its block, since compilers leave it out where it does not change.
    fn set_line(&mut self, file: u32, line: u32, column: u32) {
        (self.current.file, self.current.line, self.current.column) = (self.file(file), line, column);
    }
}
