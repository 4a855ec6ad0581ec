// What a pass changed. Values and blocks are renumbered by every pass, so lines are compared without their numbers.

/** @typedef {{ line: MirLine, change: "" | "added" | "removed" }} DiffLine */

/**
 * The lines after a step, with those that it removed among them. A line that moved is removed and added.
 * @param {MirLine[]} before
 * @param {MirLine[]} after
 * @returns {DiffLine[]}
 */
function diffLines(before, after) {
  /** @type {DiffLine[]} */
  const lines = [];
  let [old, fresh] = [0, 0];
  for (const [keptOld, keptNew] of [...longestRise(partners(before, after)), [before.length, after.length]]) {
    for (; old < keptOld; old++) lines.push({ line: before[old], change: "removed" });
    for (; fresh < keptNew; fresh++) lines.push({ line: after[fresh], change: "added" });
    if (fresh < after.length) lines.push({ line: after[fresh], change: "" });
    [old, fresh] = [old + 1, fresh + 1];
  }
  return lines;
}

/** Beyond so many lines that look alike, a line is tried only against those near its own rank among them. */
const MOST_CANDIDATES = 16;

/**
 * Pairs of an old and a new line that look alike, by rising new index and then by falling old one.
 * @param {MirLine[]} before
 * @param {MirLine[]} after
 */
function partners(before, after) {
  const likeness = (/** @type {MirLine} */ [text, position]) => `${position} ${text.replace(/(%|\bb)\d+/g, "$1")}`;
  /** @type {Map<string, { indices: number[], seen: number }>} */
  const groups = new Map();
  before.forEach((line, index) => {
    const group = groups.get(likeness(line)) ?? { indices: [], seen: 0 };
    group.indices.push(index);
    groups.set(likeness(line), group);
  });
  return after.flatMap((line, fresh) => {
    const group = groups.get(likeness(line)) ?? { indices: [], seen: 0 };
    const first = Math.max(0, Math.min(group.seen++ - MOST_CANDIDATES / 2, group.indices.length - MOST_CANDIDATES));
    const candidates = group.indices.slice(first, first + MOST_CANDIDATES).reverse();
    return candidates.map((old) => [old, fresh]);
  });
}

/**
 * The longest sequence of pairs whose old indices rise.
 * @param {number[][]} pairs
 */
function longestRise(pairs) {
  /** @typedef {{ pair: number[], previous: Link | undefined }} Link */
  /** @type {Link[]} For each length, the sequence that ends lowest. */
  const ends = [];
  for (const pair of pairs) {
    let [low, high] = [0, ends.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      [low, high] = ends[middle].pair[0] < pair[0] ? [middle + 1, high] : [low, middle];
    }
    if (ends[low]?.pair[0] !== pair[0]) ends[low] = { pair, previous: ends[low - 1] };
  }
  const rise = [];
  for (let link = ends.at(-1); link; link = link.previous) rise.push(link.pair);
  return rise.reverse();
}
