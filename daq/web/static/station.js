// One station: its condition, its latest weld, its wear and its past.

import { Stored, address, get } from "./api.js";
import { curveChart, legend, livesChart, trendChart } from "./charts.js";
import * as commands from "./commands.js";
import { commandButton, commandsNote } from "./dialog.js";
import { h } from "./dom.js";
import { stationDoubts } from "./doubts.js";
import { count, duration, moment, percent, sentence, whole } from "./format.js";
import { CONDITIONS, card, eventsCard, explanation, figure, hero, look, note, notice, stored, table } from "./parts.js";

export class StationView {
  #curve = null;
  #chosen = null; // a stored bad weld, shown in place of the latest weld
  #difference = false;

  constructor(page, name) {
    [this.page, this.title] = [page, name];
    this.trend = new Stored(address("stations", name, "trend"), page.redraw);
    this.history = new Stored(address("stations", name, "history"), page.redraw);
  }

  get #own() {
    return this.page.service.role === "daemon";
  }

  async load() {
    const state = await get("stations", this.title);
    if (this.#own && (state.seq !== this.state?.seq || !this.#curve)) {
      this.#curve = (await get("stations", this.title, "curve")).curve;
    }
    this.state = state;
    this.trend.follow(state.seq);
    this.history.follow(state.seq - state.cycles);
  }

  draw() {
    const { state, page } = this;
    return [
      hero(look(CONDITIONS, state.condition, page), "Station", state.station, !page.stale && this.#detail()),
      h("div", { class: "notices" }, state.simulated && notice("The signal is simulated. These are no real welds.")),
      h("div", { class: "notices" }, stationDoubts(page, state, this.history.value?.doubts)),
      this.#own ? this.#buttons() : note("This is the fleet service. Curves and commands are on the station's own page."),
      h("dl", { class: "figures" }, this.#figures()),
      h("div", { class: "columns" }, this.#own && this.#weld(), this.#wear(), this.#lives(), eventsCard(this.history, (event) => this.#undo(event))),
    ];
  }

  #undo(event) {
    return this.#own && event.undoable && commandButton(this.page, "Undo", () => commands.undo(event), "small");
  }

  #detail() {
    const { failure, no_data: silence, sensor_fault: fault } = this.state;
    if (!failure) return explanation(this.state);
    const mode = failure.mode ? ` (${failure.mode})` : "";
    const also = silence ? ` No data: ${silence}.` : fault ? " The sensor is faulty too." : "";
    return `Failed at cycle ${whole(failure.cycle)}${mode}, after ${count(failure.life, "cycle")}.${also}`;
  }

  #buttons() {
    const { state, page } = this;
    const button = (label, form, kind) => commandButton(page, label, form, kind);
    return h(
      "div",
      { class: "actions" },
      button("Electrode changed", () => commands.replace(state), "primary"),
      state.failure
        ? [
            button("Retract failure", () => commands.retract(state, state.failure.cycle, false)),
            button("Name this failure", () => commands.nameFailure(state)),
          ]
        : [button("Report failure", () => commands.fail(state)), button("Teach reference", () => commands.teach(state))],
      button("Choose program", () => commands.program(state)),
      commandsNote(page),
    );
  }

  #figures() {
    const { remaining, recommended_change: advice, ...state } = this.state;
    const range = remaining && `${whole(remaining.lower)} to ${whole(remaining.upper)}, at ${percent(remaining.confidence)}`;
    const version = state.reference_version ? `reference ${whole(state.reference_version)}` : "no reference yet";
    return [
      figure("Age", whole(state.age), `cycles, ${duration(state.age_hours)}`),
      figure("Cycles left", whole(remaining?.cycles), range || (state.failed ? "it has failed" : "no forecast yet")),
      figure("Change at age", whole(advice?.interval), advice ? `saves ${percent(advice.saving, 2)}` : "no advice yet"),
      figure("All cycles", whole(state.cycles), `${count(state.failures, "failure")}, ${count(state.bad_welds, "bad weld")}`),
      figure("Program", state.program, version),
    ];
  }

  #weld() {
    const choose = (cycle) => {
      this.#chosen = cycle && new Stored(address("stations", this.title, "curves", cycle), this.page.redraw);
      this.#chosen?.follow(cycle);
      this.page.redraw();
    };
    const flip = () => {
      this.#difference = !this.#difference;
      this.page.redraw();
    };
    const toggle = (label, on, onclick) => h("button", { key: label, class: "small", "aria-pressed": String(on), onclick }, label);
    const shown = this.#chosen?.value?.curve.cycle;
    const bad = [...(this.trend.value?.bad_welds ?? [])].reverse();
    return card(
      this.#chosen ? "Bad weld" : "Latest weld",
      h("div", {}, this.#chosen && toggle("Back to latest", false, () => choose(null)), toggle("Difference", this.#difference, flip)),
      h("div", {}, this.#chosen ? stored(this.#chosen, ({ curve }) => this.#drawCurve(curve)) : this.#drawCurve(this.#curve)),
      bad.length > 0 &&
        h("div", { class: "choices" }, "Bad welds", bad.map((cycle) => toggle(whole(cycle), cycle === shown, () => choose(cycle)))),
    );
  }

  #drawCurve(curve) {
    if (!curve) return h("div", { class: "chart empty" }, this.#whyNoCurve());
    const bad = curve.reasons.length > 0;
    const reasons = curve.reasons.map((reason) => reason.text).join("; ");
    return [
      curveChart(curve, this.#difference),
      legend(["trace", "This weld"], ["band", "Reference band"], bad && ["outside", "Outside"]),
      bad ? notice(`Cycle ${whole(curve.cycle)} is bad: ${reasons}`) : note(`Cycle ${whole(curve.cycle)} is good.`),
    ];
  }

  #whyNoCurve() {
    const cycle = this.state.last_cycle;
    if (cycle?.verdict === "teach") return "The reference is being taught. Welds are judged once it is complete.";
    if (cycle?.verdict !== "invalid") return "The next weld will be shown here.";
    return sentence(`cycle ${whole(cycle.number)} could not be judged: ${cycle.reasons[0]?.text ?? "it is invalid"}.`);
  }

  #wear() {
    const { state } = this;
    const draw = (trend) => [
      trendChart(trend.electrode === state.electrode ? trend : { electrode: state.electrode, cycles: [] }, state),
      legend(["trace", "Wear"], ["dot", "Score of a weld"], ["limit", "Limit"], state.remaining && ["forecast", "Expected failure"]),
    ];
    return card("Wear", null, stored(this.trend, draw));
  }

  #lives() {
    const button = (label, form) => commandButton(this.page, label, form, "small");
    const row = (life) => [
      h("time", {}, moment(life.ended)),
      whole(life.cycles),
      [life.failed_at ? "failed" : "removed", life.mode && `: ${life.mode}`, life.gaps > 0 && `, ${count(life.gaps, "gap")}`,
        life.sensor_faults > 0 && `, ${count(life.sensor_faults, "sensor fault")}`, life.doubts > 0 && ", in doubt"],
      this.#own &&
        h(
          "div",
          { class: "corrections" },
          life.failed_at
            ? button("Retract", () => commands.retract(this.state, life.failed_at, life.replaced))
            : button("Had failed", () => commands.failPast(this.state, life)),
          life.replaced && button("Not changed", () => commands.retractChange(this.state, life.changed_at)),
        ),
    ];
    const draw = ({ lives }) =>
      lives.length
        ? [
            livesChart(lives),
            legend(["failed", "Failed"], ["removed", "Removed while sound"]),
            table(["Ended", ">Cycles", "End", ">"], lives.map(row).reverse()),
          ]
        : note("No electrode has failed or been changed yet.");
    return card("Past lives", null, stored(this.history, draw));
  }
}
