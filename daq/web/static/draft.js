// The limits as they stand in the form: texts in the units that people use, until they are tried or applied.

import { h } from "./dom.js";
import { field } from "./parts.js";

// The key, its label, and what its value is multiplied by for the form.
const TOLERANCES = [
  ["tolerance", "Level and shape (%)", 100],
  ["duration_tolerance", "Duration (%)", 100],
  ["timing_tolerance", "Timing of flanks (%)", 100],
  ["sigmas", "Standard deviations", 1],
];
const NAMES = { window: "Window", peak: "Peak", duration: "Duration", transient: "Expulsion makes a weld bad" };

function bounds(check, unit) {
  const [suffix, factor] = check === "duration" ? [" (ms)", 1000] : [unit && ` (${unit})`, 1];
  const levels = [["low", `Low${suffix}`, factor], ["high", `High${suffix}`, factor]];
  return { transient: [], window: [["start", "From (ms)", 1000], ["end", "To (ms)", 1000], ...levels] }[check] ?? levels;
}

const rounded = (value) => Number(value.toPrecision(12)); // 0.07 × 100 is not 7
const toTexts = (values, keys) => Object.fromEntries(keys.map(([key, , factor]) => [key, values[key] == null ? "" : String(rounded(values[key] * factor))]));
const toValues = (texts, keys) => Object.fromEntries(keys.filter(([key]) => texts[key]).map(([key, , factor]) => [key, rounded(texts[key] / factor)]));

export class Draft {
  #start;

  constructor(inForce, onChange) {
    this.version = inForce.version;
    this.onChange = onChange;
    this.tolerances = toTexts(inForce, TOLERANCES);
    this.limits = inForce.limits.map(Draft.#row);
    this.#start = this.#values();
  }

  static #row = (limit) => ({ check: limit.check, program: limit.program, ...toTexts(limit, bounds(limit.check)) });

  #values() {
    const limit = (row) => ({ check: row.check, ...(row.program && { program: row.program }), ...toValues(row, bounds(row.check)) });
    return { ...toValues(this.tolerances, TOLERANCES), limits: this.limits.map(limit) };
  }

  /** The keys that differ from the limits in force, as a command takes them. Null if none does. */
  get changes() {
    const changed = Object.entries(this.#values()).filter(([key, value]) => JSON.stringify(value) !== JSON.stringify(this.#start[key]));
    return changed.length ? Object.fromEntries(changed) : null;
  }

  /** Those that apply to a program, in seconds and the signal's unit. */
  windows(program) {
    return this.#values().limits.filter((limit) => limit.check === "window" && (limit.program ?? program) === program && limit.end > limit.start);
  }

  /** It has been applied, or other limits have been in its place. So it makes way for the next version. */
  retire() {
    this.#start = this.#values();
  }

  add(limit) {
    this.limits.push(Draft.#row(limit));
    this.onChange();
  }

  /** `program` is the one that a new limit is for, or null for all. */
  form(unit, program) {
    const input = (texts) => ([key, label]) => {
      const oninput = ({ target }) => {
        texts[key] = target.value;
        this.onChange();
      };
      return field({ label, type: "number", step: "any", value: texts[key], oninput });
    };
    const row = (limit) => {
      const remove = () => {
        this.limits = this.limits.filter((other) => other !== limit);
        this.onChange();
      };
      const title = h("b", {}, NAMES[limit.check], limit.program && h("small", {}, ` of program ${limit.program}`));
      const header = h("header", {}, title, h("button", { class: "small", onclick: remove }, "Remove"));
      return h("div", { key: limit, class: "limit-row" }, header, bounds(limit.check, unit).map(input(limit)));
    };
    const adder = ([check, label]) => h("button", { class: "small", onclick: () => this.add({ check, program }) }, label);
    return [
      h("div", { class: "fields" }, TOLERANCES.map(input(this.tolerances))),
      h("div", { class: "stack" }, this.limits.map(row)),
      h("div", { class: "choices" }, "Add a limit on", Object.entries({ ...NAMES, transient: "Expulsion" }).map(adder)),
    ];
  }
}
