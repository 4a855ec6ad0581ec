// Rows of text that can be tied to source lines.

/**
 * @typedef {object} ListingRow
 * @property {[className: string, text: string][]} cells
 * @property {Frame[]} stack
 * @property {string} [className]
 */

const ROW_HEIGHT = 18;
/** The browser lays out only the chunks in view, yet finds and copies text in all. */
const CHUNK_ROWS = 64;

class Listing {
  /** @param {(index: number) => void} choose Called for a row that is clicked, or reached by the arrow keys. */
  constructor(choose) {
    this.element = element("div", "listing");
    this.element.tabIndex = 0;
    /** @type {ListingRow[]} */
    this.rows = [];
    /** @type {HTMLElement[]} */
    this.elements = [];
    /** @type {number[]} */
    this.marked = [];
    this.current = -1;
    this.element.addEventListener("click", (event) => {
      const row = event.target instanceof Element ? event.target.closest(".row") : null;
      if (row instanceof HTMLElement) choose(this.elements.indexOf(row));
    });
    this.element.addEventListener("keydown", (event) => {
      const next = this.current + ({ ArrowUp: -1, ArrowDown: 1 }[event.key] ?? NaN);
      if (!(next in this.rows)) return;
      event.preventDefault();
      choose(next);
    });
  }

  /** @param {ListingRow[]} rows */
  show(rows) {
    [this.rows, this.marked, this.current] = [rows, [], -1];
    this.elements = rows.map(rowElement);
    const width = rows.reduce((most, row) => Math.max(most, rowWidth(row)), 0);
    const chunks = document.createDocumentFragment();
    for (let start = 0; start < rows.length; start += CHUNK_ROWS) {
      const chunk = element("div", "chunk", ...this.elements.slice(start, start + CHUNK_ROWS));
      chunk.style.height = `${chunk.childElementCount * ROW_HEIGHT}px`;
      chunk.style.minWidth = `${width}ch`;
      chunks.append(chunk);
    }
    this.element.replaceChildren(chunks);
  }

  /**
   * Marks the rows of a source line, and more faintly those of the calls that it makes.
   * @param {Frame | undefined} frame
   */
  mark(frame) {
    this.marked.forEach((index) => this.elements[index].classList.remove("chosen", "related"));
    this.marked = [];
    this.rows.forEach((row, index) => {
      const depth = row.stack.findIndex((own) => own.key === frame?.key);
      if (depth < 0) return;
      this.elements[index].classList.add(depth === 0 ? "chosen" : "related");
      this.marked.push(index);
    });
  }

  /** @param {number} index The row to outline, or -1. */
  setCurrent(index) {
    this.elements[this.current]?.classList.remove("current");
    this.elements[index]?.classList.add("current");
    this.current = index;
  }

  /** Scrolls to the current row or else to the marked ones, unless one is in view. */
  reveal() {
    const wanted = this.current < 0 ? this.marked : [this.current];
    const { scrollTop, clientHeight } = this.element;
    const inView = (/** @type {number} */ index) =>
      index * ROW_HEIGHT >= scrollTop && (index + 1) * ROW_HEIGHT <= scrollTop + clientHeight;
    if (wanted.length > 0 && !wanted.some(inView)) this.scrollTo(wanted[0]);
  }

  /** @param {number} index */
  scrollTo(index) {
    this.element.scrollTop = (index - Math.floor(this.element.clientHeight / ROW_HEIGHT / 3)) * ROW_HEIGHT;
  }
}

/** @param {ListingRow} row */
function rowWidth(row) {
  return row.cells.reduce((sum, [, text]) => sum + Math.max(text.length, 6), 3);
}

/** @param {ListingRow} row */
function rowElement(row) {
  const made = element("div", `row ${row.className ?? ""}`, ...row.cells.map((cell) => element("span", ...cell)));
  if (row.stack.length > 0) {
    made.classList.add("tinted");
    // Steps of the golden angle keep neighbouring lines apart.
    made.style.setProperty("--hue", String((row.stack[0].line * 137.5) % 360));
  }
  return made;
}
