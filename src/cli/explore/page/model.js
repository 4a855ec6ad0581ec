// The data that `explore/model.rs` writes, and small helpers. The scripts are joined into one, and share their scope.
"use strict";

/**
 * @typedef {number | null} PositionIndex An index into `Sources.positions`.
 * @typedef {{ file: number, line: number, function: number, caller: PositionIndex }} SourcePosition
 * @typedef {{ name: string, text: string }} SourceFile
 * @typedef {{ files: SourceFile[], functions: string[], positions: SourcePosition[] }} Sources
 * @typedef {{ offset: number, text: string, position: PositionIndex, cycles: number, vgprs: number, sgprs: number }} Instruction
 * @typedef {{ start: number, end: number, position: PositionIndex, spilled: boolean }} Held
 * @typedef {{ start: number, end: number, divergent: boolean, lane: number[], wave: number[], skip: number | null }} Block
 * @typedef {[text: string, position: PositionIndex]} MirLine
 * @typedef {{ name: string, stage: string, lines: MirLine[] | null }} Step
 * @typedef {"instructions" | "vgprs" | "sgprs" | "scratch_bytes" | "lds_bytes" | "cycles" | "occupancy"} FigureName
 *
 * @typedef {object} Shader
 * @property {Record<FigureName, number> & { shader: string, wave: number }} figures
 * @property {number} slots
 * @property {string} advice
 * @property {[vgprs: number, waves: number][]} thresholds
 * @property {number} peak
 * @property {Instruction[]} code
 * @property {Held[]} vgprs
 * @property {Held[]} sgprs
 * @property {Block[]} blocks
 * @property {Step[]} steps
 *
 * @typedef {{ target: string, products: string, flags: string, sources: Sources, shaders: Shader[] }} Variant
 * @typedef {{ title: string, variants: Variant[] }} Page
 *
 * @typedef {object} Frame A source line, in a form that all variants share.
 * @property {string} key
 * @property {string} file
 * @property {number} line
 * @property {string} function
 */

/**
 * @param {string} file
 * @param {number} line
 * @param {string} [name] The function.
 * @returns {Frame}
 */
function frameOf(file, line, name = "") {
  return { key: `${line}:${file}`, file, line, function: name };
}

/** One hardware shader of one variant. */
class Compile {
  /**
   * @param {Variant} variant
   * @param {Shader} shader
   */
  constructor(variant, shader) {
    this.variant = variant;
    this.shader = shader;
    this.label = `${variant.target} wave${shader.figures.wave} ${variant.flags}`.trim();
    const { files, functions, positions } = variant.sources;
    /** The lines of each file, by its name. */
    this.texts = new Map(files.map((file) => [file.name, file.text.trimEnd().split(/\r?\n/)]));
    /** @type {Frame[][]} */
    this.stacks = [];
    for (const position of positions) {
      const own = frameOf(files[position.file].name, position.line, functions[position.function]);
      this.stacks.push([own, ...this.stack(position.caller)]);
    }
  }

  /**
   * A position's line, then those of the calls around it.
   * @param {PositionIndex} position
   * @returns {Frame[]}
   */
  stack(position) {
    return position === null ? [] : this.stacks[position];
  }

  /** @param {Frame} frame */
  text(frame) {
    return this.texts.get(frame.file)?.[frame.line - 1] ?? "";
  }
}

/**
 * Strings become text nodes, never markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(Node | string)} children
 */
function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, String(value)));
  made.append(...children);
  return made;
}

/**
 * @param {string} text
 * @param {() => void} action
 */
function button(text, action) {
  const made = element("button", "", text);
  made.addEventListener("click", action);
  return made;
}

/** @param {string} path */
function baseName(path) {
  return path.replace(/^.*[/\\]/, "");
}

/** @param {number} offset */
function hex(offset) {
  return offset.toString(16).padStart(4, "0");
}
