// A compile's summary: its figures, its occupancy, the plot of its live registers, and the lines that hold them.

/** @type {[FigureName, string][]} */
const FIGURES = [
  ["instructions", "instructions"],
  ["cycles", "cycles"],
  ["vgprs", "VGPRs"],
  ["sgprs", "SGPRs"],
  ["lds_bytes", "LDS"],
  ["scratch_bytes", "scratch"],
  ["occupancy", "waves"],
];

/**
 * @param {Compile} compile
 * @param {Compile} baseline What its figures are compared with.
 */
function figuresCard({ variant, shader, label }, baseline) {
  const figures = FIGURES.map(([name, title]) => {
    const change = shader.figures[name] - baseline.shader.figures[name];
    const verdict = change < 0 === (name === "occupancy") ? "worse" : "better";
    const note = change === 0 ? "" : element("small", verdict, `${change > 0 ? "+" : "−"}${Math.abs(change)}`);
    return element("div", "", element("dt", "", title), element("dd", "", String(shader.figures[name]), note));
  });
  const slot = (/** @type {number} */ index) => element("span", index < shader.figures.occupancy ? "filled" : "");
  return element(
    "div",
    "",
    element("h2", "", `${label} `, Object.assign(element("span", "faint", variant.products.split(":")[0]), { title: variant.products })),
    element("dl", "figures", ...figures),
    element("div", "slots", ...Array.from({ length: shader.slots }, (_, index) => slot(index))),
    element("p", "advice", `${shader.advice}.`),
  );
}

/**
 * A height for the plots of some compiles.
 * @param {Compile[]} compiles
 */
function plotHeight(compiles) {
  const counts = compiles.flatMap(({ shader }) => [shader.figures.vgprs, shader.figures.sgprs]);
  return Math.ceil((Math.max(...counts) + 1) / 8) * 8;
}

class Plot {
  /**
   * @param {Compile} compile
   * @param {number} height In registers.
   * @param {(index: number) => void} choose Called with an instruction.
   */
  constructor(compile, height, choose) {
    const { code, peak } = compile.shader;
    this.compile = compile;
    this.height = height;
    this.marks = shape("path", { class: "marks" });
    this.cursor = shape("path", { class: "cursor" });
    const steps = (/** @type {"vgprs" | "sgprs"} */ bank) => code.map((inst) => `V${height - inst[bank]}h1`).join("");
    const thresholds = this.thresholds();
    const drawing = shape(
      "svg",
      { viewBox: `0 0 ${code.length} ${height}`, preserveAspectRatio: "none", role: "img" },
      this.marks,
      shape("path", { class: "threshold", d: thresholds.map(([vgprs]) => `M0 ${height - vgprs}H${code.length}`).join("") }),
      shape("path", { class: "vgprs", d: `M0 ${height}${steps("vgprs")}V${height}` }),
      shape("path", { class: "sgprs", d: `M0 ${height}${steps("sgprs")}` }),
      this.cursor,
    );
    const dot = this.label("peak", code[peak].vgprs, "");
    dot.style.left = `${(100 * (peak + 0.5)) / code.length}%`;
    const labels = thresholds.flatMap(([vgprs, waves]) => [
      this.label("left", vgprs, String(vgprs)),
      this.label("right", vgprs, `${waves} wave${waves > 1 ? "s" : ""}`),
    ]);
    const ends = thresholds.some(([vgprs]) => vgprs > 0.88 * height) ? [0] : [0, height];
    const plot = element("div", "plot", drawing, dot, ...labels, ...ends.map((at) => this.label("left", at, String(at))));
    plot.addEventListener("click", (event) => {
      const { left, width } = plot.getBoundingClientRect();
      choose(Math.max(0, Math.min(code.length - 1, Math.floor(((event.clientX - left) / width) * code.length))));
    });
    const top = (/** @type {"vgprs" | "sgprs"} */ bank) => code.reduce((most, inst) => Math.max(most, inst[bank]), 0);
    const heading = element(
      "div",
      "heading",
      element("h2", "", "Live registers"),
      element("span", "vector", `▬ VGPRs, at most ${top("vgprs")}`),
      element("span", "scalar", `▬ SGPRs, at most ${top("sgprs")}`),
    );
    this.element = element("div", "pressure", heading, plot);
  }

  /** The steps in occupancy that fit the plot, far enough apart to be labelled. That just below the shader's comes first. */
  thresholds() {
    const { thresholds, figures } = this.compile.shader;
    const distance = (/** @type {number} */ vgprs) => Math.abs(figures.vgprs - vgprs) + (vgprs < figures.vgprs ? 0 : 8);
    /** @type {Shader["thresholds"]} */
    const shown = [];
    for (const next of thresholds.filter(([vgprs]) => vgprs <= this.height).sort((a, b) => distance(a[0]) - distance(b[0]))) {
      if (shown.every(([vgprs]) => Math.abs(vgprs - next[0]) > this.height / 9)) shown.push(next);
    }
    return shown;
  }

  /**
   * @param {string} className
   * @param {number} registers
   * @param {string} text
   */
  label(className, registers, text) {
    const made = element("span", className, text);
    made.style.bottom = `${(100 * registers) / this.height}%`;
    return made;
  }

  /** @param {Frame | undefined} frame */
  mark(frame) {
    const bar = (/** @type {Instruction} */ inst, /** @type {number} */ index) =>
      this.compile.stack(inst.position).some((own) => own.key === frame?.key) ? `M${index + 0.5} 0V${this.height}` : "";
    this.marks.setAttribute("d", this.compile.shader.code.map(bar).join(""));
  }

  /** @param {number} index */
  point(index) {
    this.cursor.setAttribute("d", `M${index + 0.5} 0V${this.height}`);
  }
}

/** The source lines whose values fill the VGPRs at one instruction. */
class Holders {
  /**
   * @param {Compile} compile
   * @param {(stack: Frame[]) => void} choose
   * @param {() => void} toPeak
   */
  constructor(compile, choose, toPeak) {
    this.compile = compile;
    this.title = element("h2", "");
    this.listing = new Listing((index) => choose(this.listing.rows[index].stack));
    this.back = button("Peak", toPeak);
    this.back.className = "last";
    this.element = element("div", "holders", element("div", "heading", this.title, this.back), this.listing.element);
  }

  /** @param {number} index */
  point(index) {
    const { code, vgprs, peak } = this.compile.shader;
    const held = vgprs.filter(({ start, end }) => start <= index && index < end);
    /** @type {Map<string, { stack: Frame[], count: number }>} */
    const lines = new Map();
    for (const { position } of held) {
      const stack = this.compile.stack(position);
      const line = lines.get(stack[0]?.key) ?? { stack, count: 0 };
      line.count++;
      lines.set(stack[0]?.key, line);
    }
    const spilled = held.length - code[index].vgprs;
    const where = index === peak ? "the peak" : hex(code[index].offset);
    this.title.textContent = `${code[index].vgprs} VGPRs${spilled ? ` and ${spilled} spilled` : ""} at ${where} come from`;
    const sorted = [...lines.values()].sort((a, b) => b.count - a.count);
    this.listing.show(
      sorted.map(({ stack, count }) => ({
        stack,
        cells: [
          ["number vector", `${count}×`],
          ["number", stack[0] ? `:${stack[0].line}` : ""],
          ["text", stack[0] ? this.compile.text(stack[0]).trim() : "inputs, and the compiler's own code"],
        ],
      })),
    );
  }
}
