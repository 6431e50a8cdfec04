// All stations and tests at a glance.

import { address, get } from "./api.js";
import { h } from "./dom.js";
import { byName, count, whole } from "./format.js";
import { CONDITIONS, STATUSES, explanation, icon, link, look, note, testLook } from "./parts.js";
import { outlook, waiting } from "./test.js";

const ONE_SCREEN = 24; // up to so many tiles keep their places; of more, the urgent ones come first
const SIZES = [
  [2, "huge"],
  [9, "large"],
  [ONE_SCREEN, "medium"],
  [Infinity, "small"],
];

const rank = (looks, key) => Object.keys(looks).indexOf(key);

export class OverviewView {
  title = "Overview";
  #only = null;
  #search = "";

  constructor(page) {
    this.page = page;
  }

  async load() {
    this.state = await get("overview");
    this.state.stations.sort((a, b) => byName(a.station, b.station));
    this.state.tests.sort((a, b) => rank(STATUSES, a.status) - rank(STATUSES, b.status) || byName(a.test, b.test));
    this.pause = Math.max(500, 1.5 * this.state.stations.length);
  }

  draw() {
    const { stations, tests } = this.state;
    const shown = stations.filter(
      ({ station, condition }) => (this.#only ?? condition) === condition && station.toLowerCase().includes(this.#search),
    );
    const many = stations.length > ONE_SCREEN;
    if (many) shown.sort((a, b) => rank(CONDITIONS, a.condition) - rank(CONDITIONS, b.condition));
    const [, size] = SIZES.find(([most]) => shown.length <= most);
    // Of several tests, each has its report in its own view.
    const report = tests.length <= 1 && h("a", { class: "button", href: address("report"), target: "_blank" }, "Report");
    const stationsPart = h(
      "section",
      { key: "stations", "aria-label": "Stations" },
      h("header", { class: "heading" }, h("h1", {}, "Stations"), stations.length > 2 && this.#filters(many), report),
      h("div", { class: `tiles ${size}` }, shown.map((station) => this.#tile(station))),
      !shown.length && note(stations.length ? "No station matches." : "No station has been heard of yet."),
    );
    const testsPart =
      tests.length > 0 &&
      h(
        "section",
        { key: "tests", "aria-label": "Tests" },
        h("header", { class: "heading" }, h("h1", {}, "Tests")),
        h("div", { class: "tests" }, tests.map((test) => this.#test(test))),
      );
    return many && tests.length <= 6 ? [testsPart, stationsPart] : [stationsPart, testsPart];
  }

  #filters(searchable) {
    const chip = ([condition, { label, shape, tone }]) => {
      const members = this.state.stations.filter((station) => station.condition === condition).length;
      const chosen = this.#only === condition;
      const onclick = () => {
        this.#only = chosen ? null : condition;
        this.page.redraw();
      };
      const props = { class: `chip ${tone}`, "aria-pressed": String(chosen), onclick };
      const hidden = this.page.stale || !(members || chosen);
      return h("button", { ...props, hidden }, icon(shape), label, " ", h("b", {}, whole(members)));
    };
    const oninput = ({ target }) => {
      this.#search = target.value.trim().toLowerCase();
      this.page.redraw();
    };
    return [
      h("div", { class: "filters" }, Object.entries(CONDITIONS).map(chip)),
      searchable && h("input", { type: "search", placeholder: "Find", "aria-label": "Find a station", oninput }),
    ];
  }

  #tile(station) {
    const { label, shape, tone } = look(CONDITIONS, station.condition, this.page);
    return h(
      "a",
      { class: `tile ${tone}`, href: link("stations", station.station), title: station.station },
      h("span", { class: "name" }, station.station, station.simulated && " (simulated)"),
      h("span", { class: "verdict" }, icon(shape), label),
      h(
        "span",
        { class: "detail" },
        h("span", {}, `Age ${whole(station.age)}`),
        h("span", {}, !this.page.stale && explanation(station)),
      ),
    );
  }

  #test(test) {
    const { label, shape, tone } = testLook(test, this.page);
    const running = test.status === "running";
    const share = test.accept_at_theta1 ? test.exposure_theta1 / test.accept_at_theta1 : 0;
    return h(
      "a",
      { class: "card test", href: link("tests", test.test) },
      h("header", {}, h("h2", {}, test.test), h("span", { class: `badge ${tone}` }, icon(shape), label)),
      running && h("progress", { value: share, "aria-label": "Progress towards accept" }),
      h("p", {}, h("b", {}, count(test.failures, "failure")), running && ` · ${outlook(test)}`),
      test.waiting_for.length > 0 && h("p", { class: "alarming" }, waiting(test)),
      test.doubts?.length > 0 && h("p", { class: "alarming" }, count(test.doubts.length, "open doubt")),
      test.warnings.length > 0 && h("p", { class: "alarming" }, count(test.warnings.length, "warning")),
    );
  }
}
