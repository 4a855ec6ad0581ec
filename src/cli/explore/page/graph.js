// Both control-flow graphs. Blocks stand in program order, with forward edges on their right and back edges on their left.

const NODE = { width: 44, height: 18, pitch: 34 };
const GRAPH_WIDTH = 108;

/** @typedef {{ from: number, to: number, className: string }} Edge */

class FlowPane {
  /** @param {(block: Block) => void} choose */
  constructor(choose) {
    this.choose = choose;
    /** @type {Block[]} */
    this.blocks = [];
    /** @type {SVGElement[][]} By graph and block. */
    this.nodes = [];
    this.graphs = element("div", "graphs");
    this.element = element(
      "section",
      "pane flow",
      element("div", "heading", element("h2", "", "Control flow")),
      element("div", "columns", element("span", "", "a lane"), element("span", "", "the wave")),
      this.graphs,
      element("div", "legend", element("span", "divergent", "Orange"), ": lanes may part. Dashed: taken if no lane wants the block."),
    );
  }

  /** @param {Compile} compile */
  show({ shader: { blocks } }) {
    this.blocks = blocks;
    this.nodes = [];
    const lane = blocks.flatMap((block, from) => block.lane.map((to) => ({ from, to, className: block.divergent ? "divergent" : "" })));
    const wave = blocks.flatMap((block, from) => [
      ...block.wave.map((to) => ({ from, to, className: "" })),
      ...(block.skip === null ? [] : [{ from, to: block.skip, className: "skip" }]),
    ]);
    const arrow = { id: "arrow", viewBox: "0 0 6 6", refX: 6, refY: 3, markerUnits: "userSpaceOnUse", markerWidth: 6, markerHeight: 6 };
    const marker = shape("marker", { ...arrow, orient: "auto" }, shape("path", { d: "M0 0L6 3L0 6z" }));
    const size = { width: 2 * GRAPH_WIDTH, height: blocks.length * NODE.pitch + 4 };
    this.graphs.replaceChildren(shape("svg", size, marker, this.graph(lane, "lane", 0), this.graph(wave, "wave", GRAPH_WIDTH)));
  }

  /**
   * @param {Edge[]} edges
   * @param {string} className
   * @param {number} left
   */
  graph(edges, className, left) {
    const group = shape("g", { class: className, transform: `translate(${left + 28} 8)` });
    edges.forEach((edge) => group.append(shape("path", { class: edge.className, d: edgePath(edge) })));
    const nodes = this.blocks.map((block, index) => {
      const y = index * NODE.pitch;
      const title = shape("title", {}, `${block.end - block.start} instructions`);
      const node = shape("rect", { class: block.divergent ? "divergent" : "", y, rx: 4, width: NODE.width, height: NODE.height }, title);
      node.addEventListener("click", () => this.choose(block));
      group.append(node, shape("text", { x: NODE.width / 2, y: y + 13 }, `b${index}`));
      return node;
    });
    this.nodes.push(nodes);
    return group;
  }

  /** @param {number[]} instructions Those whose blocks are marked, in order. */
  mark(instructions) {
    let next = 0;
    const marked = this.blocks.map(({ start, end }) => {
      while (instructions[next] < start) next++;
      return instructions[next] < end;
    });
    this.nodes.forEach((nodes) => nodes.forEach((node, index) => node.classList.toggle("chosen", marked[index])));
    const [top, { scrollTop, clientHeight }] = [marked.indexOf(true) * NODE.pitch, this.graphs];
    if (top >= 0 && (top < scrollTop || top + NODE.pitch > scrollTop + clientHeight)) this.graphs.scrollTop = top - clientHeight / 3;
  }
}

/** @param {Edge} edge */
function edgePath({ from, to, className }) {
  const [start, end] = [from, to].map((block) => block * NODE.pitch + NODE.height / 2);
  if (to === from + 1 && className !== "skip") return `M${NODE.width / 2} ${start + NODE.height / 2}V${end - NODE.height / 2}`;
  // Longer edges swing out further, so that nested ones do not cross.
  const reach = 1 - 1 / (1.3 + Math.abs(to - from) / 4);
  const [side, swing] = to > from ? [NODE.width, NODE.width + 36 * reach] : [0, -26 * reach];
  const turn = Math.min(Math.abs(end - start) / 2, 14) * Math.sign(end - start);
  const [leaves, enters] = [start + 3, end - 3];
  return `M${side} ${leaves}Q${swing} ${leaves} ${swing} ${leaves + turn}V${enters - turn}Q${swing} ${enters} ${side} ${enters}`;
}
