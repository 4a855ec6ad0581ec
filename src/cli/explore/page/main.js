// Builds the page for one hardware shader at a time, and keeps its parts on the same selection.

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Fills a bar with buttons of which one is pressed, and calls `choose` for the first. One button alone is hidden.
 * @param {HTMLElement} bar
 * @param {string[]} names
 * @param {(index: number) => void} choose
 */
function offerChoices(bar, names, choose) {
  const press = (/** @type {number} */ chosen) => {
    buttons.forEach((each, index) => (each.ariaPressed = String(index === chosen)));
    choose(chosen);
  };
  const buttons = names.map((name, index) => button(name, () => press(index)));
  bar.replaceChildren(...buttons);
  bar.hidden = names.length < 2;
  press(0);
}

/** The parts of the page that each compile has for itself. */
class Side {
  /**
   * @param {Compile} compile
   * @param {View} view
   */
  constructor(compile, view) {
    const choose = (/** @type {number} */ index) => view.selectInstruction(this, index);
    this.compile = compile;
    this.assembly = new AssemblyPane(compile, choose);
    this.plot = new Plot(compile, plotHeight(view.compiles), choose);
    this.holders = new Holders(compile, (stack) => view.select(stack), () => choose(compile.shader.peak));
    this.summary = element("section", "summary", figuresCard(compile, view.compiles[0]), this.plot.element, this.holders.element);
    this.point(compile.shader.peak);
  }

  /** @param {number} index */
  point(index) {
    this.plot.point(index);
    this.holders.point(index);
  }
}

class View {
  /** @param {Compile[]} compiles */
  constructor(compiles) {
    const select = (/** @type {Frame[]} */ stack) => this.select(stack);
    this.compiles = compiles;
    /** @type {Frame | undefined} */
    this.frame = undefined;
    this.sides = compiles.map((compile) => new Side(compile, this));
    /** The one whose MIR and graphs are shown. */
    this.shown = this.sides[0];
    this.source = new SourcePane(compiles, select);
    this.mir = new MirPane(select, () => this.mir.listing.mark(this.frame));
    this.flow = new FlowPane(({ start }) => this.selectInstruction(this.shown, Math.min(start, this.shown.compile.shader.code.length - 1)));
    const assemblies = this.sides.map((side) => side.assembly.element);
    byId("summaries").replaceChildren(...this.sides.map((side) => side.summary));
    byId("panes").replaceChildren(this.source.element, this.mir.element, ...assemblies, this.flow.element);
    offerToggles([
      ["Summary", [byId("summaries")]],
      ["Source", [this.source.element]],
      ["MIR", [this.mir.element]],
      ["Assembly", assemblies],
      ["Control flow", [this.flow.element]],
    ]);
    offerChoices(byId("variants"), compiles.map(({ label }) => `MIR and graphs of ${label}`), (index) => {
      this.shown = this.sides[index];
      this.mir.show(this.shown.compile);
      this.flow.show(this.shown.compile);
      this.select(this.frame ? [this.frame] : []);
    });
  }

  /**
   * @param {Side} side
   * @param {number} index
   */
  selectInstruction(side, index) {
    side.point(index);
    this.select(side.compile.stack(side.compile.shader.code[index].position), { side, index });
  }

  /**
   * Marks a source line everywhere.
   * @param {Frame[]} stack The line, then the calls around it.
   * @param {{ side: Side, index: number }} [instruction] The one that was picked, if any.
   */
  select(stack, instruction) {
    this.frame = stack[0];
    this.source.mark(this.frame);
    this.mir.listing.setCurrent(-1);
    for (const side of this.sides) {
      side.assembly.point(side === instruction?.side ? instruction.index : -1);
      side.plot.mark(this.frame);
      side.holders.listing.mark(this.frame);
    }
    const listings = [this.mir.listing, ...this.sides.map((side) => side.assembly.listing)];
    listings.forEach((listing) => listing.mark(this.frame));
    listings.forEach((listing) => listing.reveal());
    const { listing, instructions } = this.shown.assembly;
    this.flow.mark((listing.current < 0 ? listing.marked : [listing.current]).map((row) => instructions[row]));
    this.showStack(stack, instruction !== undefined);
  }

  /**
   * @param {Frame[]} stack
   * @param {boolean} isInstruction
   */
  showStack(stack, isInstruction) {
    const hint = isInstruction ? "The compiler added this code." : "Click a line, an instruction, a block or the plot; ↑ and ↓ move on.";
    const frames = stack.flatMap((frame, depth) => [
      depth === 0 ? "" : " inlined into ",
      button(`${frame.function} ${baseName(frame.file)}:${frame.line}`.trim(), () => this.select(stack.slice(depth))),
    ]);
    byId("status").replaceChildren(...(frames.length > 0 ? frames : [hint]));
  }
}

/** @type {Set<string>} The panes that are switched off, which stay so for other shaders. */
const closedPanes = new Set();

/** @param {[name: string, elements: HTMLElement[]][]} panes */
function offerToggles(panes) {
  const toggles = panes.map(([name, elements]) => {
    const update = () => {
      toggle.ariaPressed = String(!closedPanes.has(name));
      elements.forEach((each) => (each.hidden = closedPanes.has(name)));
    };
    const toggle = button(name, () => {
      if (!closedPanes.delete(name)) closedPanes.add(name);
      update();
    });
    update();
    return toggle;
  });
  byId("toggles").replaceChildren(...toggles);
}

/** @param {Page} page */
function start({ title, variants }) {
  document.title = `${title} · gcnc`;
  byId("title").textContent = title;
  // Two listings of assembly need the room.
  if (variants.length > 1) closedPanes.add("MIR");
  const names = [...new Set(variants.flatMap((variant) => variant.shaders.map((shader) => shader.figures.shader)))];
  offerChoices(byId("shaders"), names, (index) => {
    const isChosen = (/** @type {Shader} */ shader) => shader.figures.shader === names[index];
    new View(variants.flatMap((variant) => variant.shaders.filter(isChosen).map((shader) => new Compile(variant, shader))));
  });
}

start(JSON.parse(byId("data").textContent ?? ""));
