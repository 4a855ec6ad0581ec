// The panes of text: source, MIR and assembly.

/** A line or an instruction with this share of the cycles stands out. */
const COSTLY = 0.05;

/**
 * @param {string} className
 * @param {(Node | string)[]} heading
 * @param {HTMLElement} columns
 * @param {Listing} listing
 */
function pane(className, heading, columns, listing) {
  return element("section", `pane ${className}`, element("div", "heading", ...heading), columns, listing.element);
}

/** @param {[text: string, meaning: string][]} titles */
function columnTitles(titles) {
  return titles.map(([text, meaning]) => Object.assign(element("span", "number", text), { title: meaning }));
}

class SourcePane {
  /**
   * @param {Compile[]} compiles
   * @param {(stack: Frame[]) => void} choose
   */
  constructor(compiles, choose) {
    this.compiles = compiles;
    this.costs = compiles.map(lineCosts);
    this.listing = new Listing((index) => choose([frameOf(this.files.value, index + 1)]));
    const used = compiles.flatMap((compile) => compile.shader.code.flatMap((inst) => compile.stack(inst.position).toReversed()));
    const names = new Set([...used.map((frame) => frame.file), ...compiles[0].texts.keys()]);
    this.files = element("select", "", ...[...names].map((name) => new Option(name, name)));
    this.files.ariaLabel = "File";
    this.files.addEventListener("change", () => this.show());
    const titles = columnTitles([
      ...compiles.map(({ label }) => /** @type {[string, string]} */ (["inst", `Instructions on ${label}, with those of calls`])),
      ["cyc", `Share of the modelled cycles on ${compiles[0].label}, with that of calls`],
      ["line", ""],
    ]);
    this.element = pane("source", [element("h2", "", "Source"), this.files], element("div", "columns", ...titles), this.listing);
    this.show();
  }

  show() {
    const [file, { shader, texts, stacks }] = [this.files.value, this.compiles[0]];
    const lines = texts.get(file) ?? [];
    // A shader may name its lines without carrying their text.
    const last = stacks.reduce((most, [own]) => (own.file === file && own.line < 1e5 ? Math.max(most, own.line) : most), lines.length);
    const row = (/** @type {number} */ index) => {
      const frame = frameOf(file, index + 1);
      const costs = this.costs.map((costs) => costs.get(frame.key));
      const share = (costs[0]?.cycles ?? 0) / Math.max(1, shader.figures.cycles);
      /** @type {ListingRow["cells"]} */
      const cells = costs.map((cost) => ["number vector", cost ? String(cost.instructions) : ""]);
      cells.push([share < COSTLY ? "number" : "number costly", share < 0.005 ? "" : `${Math.round(100 * share)}%`]);
      cells.push(["number", String(frame.line)], ["text", (lines[index] ?? "").replaceAll("\t", "    ")]);
      return { cells, stack: costs.some(Boolean) ? [frame] : [] };
    };
    this.listing.show(Array.from({ length: last }, (_, index) => row(index)));
  }

  /** @param {Frame | undefined} frame */
  mark(frame) {
    if (frame && frame.file !== this.files.value) {
      this.files.value = frame.file;
      this.show();
    }
    this.listing.mark(frame);
    this.listing.setCurrent(frame ? frame.line - 1 : -1);
    this.listing.reveal();
  }
}

/**
 * By the key of a source line: what it and its calls cost.
 * @param {Compile} compile
 */
function lineCosts(compile) {
  /** @type {Map<string, { instructions: number, cycles: number }>} */
  const costs = new Map();
  for (const inst of compile.shader.code) {
    for (const key of new Set(compile.stack(inst.position).map((frame) => frame.key))) {
      const { instructions, cycles } = costs.get(key) ?? { instructions: 0, cycles: 0 };
      costs.set(key, { instructions: instructions + 1, cycles: cycles + inst.cycles });
    }
  }
  return costs;
}

class MirPane {
  /**
   * @param {(stack: Frame[]) => void} choose
   * @param {() => void} changed Called when it shows other rows.
   */
  constructor(choose, changed) {
    /** @type {Compile | undefined} */
    this.compile = undefined;
    this.listing = new Listing((index) => {
      choose(this.listing.rows[index].stack);
      this.listing.setCurrent(index);
      this.listing.reveal();
    });
    this.steps = element("select", "");
    this.steps.ariaLabel = "Step";
    this.differences = Object.assign(element("input", ""), { type: "checkbox", checked: true });
    for (const control of [this.steps, this.differences]) {
      control.addEventListener("change", () => {
        this.showStep();
        changed();
        this.listing.scrollTo(this.listing.rows.findIndex((row) => /added|removed/.test(row.className ?? "")));
      });
    }
    this.counts = element("div", "columns");
    const heading = [element("h2", "", "MIR after"), this.steps, element("label", "last", this.differences, "changes")];
    this.element = pane("mir", heading, this.counts, this.listing);
  }

  /** @param {Compile} compile */
  show(compile) {
    this.compile = compile;
    const { steps } = compile.shader;
    const merged = new Set(steps.map((step) => step.stage)).size > 1;
    const name = (/** @type {Step} */ step) => `${merged ? `${step.stage}: ` : ""}${step.name}${step.lines ? "" : " (no change)"}`;
    this.steps.replaceChildren(...steps.map((step) => new Option(name(step), step.name)));
    this.steps.selectedIndex = steps.findLastIndex((step) => step.lines);
    this.showStep();
  }

  showStep() {
    const compile = this.compile;
    if (!compile) return;
    const [{ steps }, index] = [compile.shader, this.steps.selectedIndex];
    const linesAt = (/** @type {number} */ at) => steps.slice(0, at + 1).findLast((step) => step.lines)?.lines ?? [];
    const after = linesAt(index);
    const before = steps[index].name === "translate" ? after : linesAt(index - 1);
    const lines = diffLines(before, after);
    const count = (/** @type {string} */ change) => lines.filter((line) => line.change === change).length;
    this.counts.textContent = ` ${after.length} lines: +${count("added")} −${count("removed")}`;
    const shown = this.differences.checked ? lines : after.map((line) => ({ line, change: /** @type {const} */ ("") }));
    this.listing.show(
      shown.map(({ line: [text, position], change }) => ({
        cells: [
          ["sign", { added: "+", removed: "−", "": "" }[change]],
          ["text", text.replace("    ", "  ")],
        ],
        stack: compile.stack(position),
        className: text.startsWith(" ") ? change : `label ${change}`,
      })),
    );
  }
}

/** @type {[RegExp, string][]} */
const UNITS = [
  [/^s_(wait|delay|nop|clause)/, "wait"],
  [/^s_(c?branch|endpgm|barrier|setpc)/, "control"],
  [/^(s_(buffer_)?load|[^sv]|scratch)/, "memory"],
  [/^s_/, "scalar"],
];

class AssemblyPane {
  /**
   * @param {Compile} compile
   * @param {(index: number) => void} choose Called with an instruction.
   */
  constructor(compile, choose) {
    const { code, blocks, figures } = compile.shader;
    /** @type {number[]} By row: its instruction, or for a label the next one. */
    this.instructions = [];
    /** @type {ListingRow[]} */
    const rows = [];
    const labels = new Map(blocks.flatMap((block, index) => (block.start < block.end ? [[block.start, index]] : [])));
    const blocksAt = new Map([...labels].map(([index, block]) => [code[index].offset, block]));
    code.forEach((inst, index) => {
      const block = labels.get(index);
      if (block !== undefined) {
        const note = blocks[block].divergent ? " ends in a divergent branch" : "";
        rows.push({ cells: [["text", `b${block}:`], ["divergent", note]], stack: [], className: "label" });
        this.instructions.push(index);
      }
      rows.push({ cells: instructionCells(inst, figures.cycles, blocksAt), stack: compile.stack(inst.position) });
      this.instructions.push(index);
    });
    this.listing = new Listing((row) => {
      const goesUpToLabel = row === this.listing.current - 1 && this.instructions[row] === this.instructions[row + 1];
      choose(Math.max(0, this.instructions[row] - Number(goesUpToLabel)));
    });
    this.listing.show(rows);
    const titles = columnTitles([
      ["at", "Offset in bytes"],
      ["vgpr", "Live VGPRs after the instruction"],
      ["cyc", "Modelled cycles, weighted by how often it is likely to run"],
    ]);
    const heading = [element("h2", "", "Assembly"), element("span", "faint", compile.label)];
    this.element = pane("assembly", heading, element("div", "columns", ...titles), this.listing);
  }

  /** @param {number} index The instruction to outline, or -1. */
  point(index) {
    this.listing.setCurrent(this.instructions.lastIndexOf(index));
  }
}

/**
 * @param {Instruction} inst
 * @param {number} total The shader's cycles.
 * @param {Map<number, number>} blocksAt The block that starts at each offset.
 * @returns {ListingRow["cells"]}
 */
function instructionCells({ offset, text, cycles, vgprs }, total, blocksAt) {
  const [opcode, operand] = text.split(" ", 2);
  const rounded = cycles < 9999.5 ? cycles.toFixed(cycles > 0 && cycles < 0.95 ? 1 : 0) : `${Math.round(cycles / 1000)}k`;
  const target = /^s_c?branch/.test(opcode) ? blocksAt.get(offset + 4 + 4 * Number(operand)) : undefined;
  return [
    ["number", hex(offset)],
    ["number", String(vgprs)],
    [cycles < COSTLY * total ? "number" : "number costly", rounded],
    [`text ${UNITS.find(([pattern]) => pattern.test(opcode))?.[1] ?? "vector"}`, opcode],
    ["", text.slice(opcode.length)],
    ["faint", target === undefined ? "" : `  → b${target}`],
  ];
}
