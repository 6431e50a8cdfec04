// Asks for a command's details, sends it, and tells what came of it.

import { send } from "./api.js";
import { h, patch } from "./dom.js";
import { sentence } from "./format.js";
import { note, notice } from "./parts.js";

const dialog = document.querySelector("dialog");
const toast = document.querySelector("#toast");
const UNSURE = "No answer came, so it may or may not have been recorded. Send it again: it is never done twice.";

const MS_PER_LETTER = 80; // for which a long reply stays

let toastTimer;

// A browser may forbid storage, and the page works without.
function recall(key) {
  try {
    return localStorage.getItem(`weldwatch.${key}`) ?? "";
  } catch {
    return "";
  }
}

function remember(key, value) {
  try {
    localStorage.setItem(`weldwatch.${key}`, value);
  } catch {
    // then it is asked for again
  }
}

export function commandButton(page, label, form, kind) {
  const disabled = page.lost || page.service.commands === "off";
  return h("button", { key: label, class: kind, disabled, onclick: () => ask(page, form()) }, label);
}

export const commandsNote = (page) => page.service.commands === "off" && note("Read-only: commands from the network need a token in the config.");

/** A value, or a value and its words. */
function option(choice) {
  const [value, text = value] = [choice].flat();
  return h("option", { value }, text);
}

function field({ label, hint, options, suggestions, ...props }) {
  const optional = !props.required && props.type !== "checkbox" && h("small", {}, " optional");
  const input = options
    ? h("select", props, ["", ...options].map(option))
    : h("input", { ...props, autocomplete: "off", list: suggestions && "suggestions" });
  return h(
    "label",
    { class: props.type },
    h("span", {}, label, optional, hint && h("small", { class: "hint" }, hint)),
    input,
    suggestions && h("datalist", { id: "suggestions" }, suggestions.map((value) => h("option", { value }))),
  );
}

function read(form) {
  const values = {};
  for (const { name, type, value, checked } of form.elements) {
    if (type === "checkbox") Object.assign(values, checked && { [name]: true });
    else if (name && value.trim()) values[name] = type === "number" ? Number(value) : value.trim();
  }
  return values;
}

function ask(page, { title, text, caution, confirm, fixed, fields = [], needsReason = false }) {
  // One id for the form, however often it is sent. `randomUUID` is missing from pages that come by plain HTTP.
  const id = `web-${crypto.getRandomValues(new Uint32Array(4)).join("-")}`;
  const inputs = [
    ...fields,
    { name: "by", label: "Your name", required: true, maxlength: 100, value: recall("by") },
    { name: "reason", label: "Reason", required: needsReason, maxlength: 500 },
    page.service.commands === "token" && {
      name: "token",
      type: "password",
      label: "Token",
      required: true,
      pattern: "[ -~]+",
      value: recall("token"),
    },
  ];
  let sending = false;

  async function onsubmit(event) {
    event.preventDefault();
    if (sending) return;
    if (page.lost) return draw("Nothing was sent: there is no connection to the daemon.");
    const form = event.target;
    const { token, ...values } = read(form);
    sending = true;
    draw();
    try {
      // The clock of this device may be wrong, and the daemon refuses a command that seems stale.
      const reply = await send({ ...fixed, ...values, id, time: page.service.time }, token);
      remember("by", values.by);
      if (token) remember("token", token);
      if (form.isConnected) dialog.close();
      announce(reply.events.length ? reply.message : `Nothing new was recorded. ${reply.message}`);
    } catch (error) {
      sending = false;
      const problem = !error.status || error.status >= 500 ? UNSURE : `Refused, and nothing was recorded. ${sentence(error.message)}`;
      if (form.isConnected && dialog.open) draw(problem);
      else announce(`${title}: ${problem}`, "refused");
    }
  }

  function draw(problem) {
    const buttons = [
      h("button", { type: "button", onclick: () => dialog.close() }, sending ? "Close" : "Cancel"),
      h("button", { class: "primary", disabled: sending }, confirm),
    ];
    patch(
      dialog,
      h(
        "form",
        { key: id, onsubmit },
        h("h2", { id: "dialog-title" }, title),
        h("p", {}, text),
        caution && notice(caution),
        inputs.filter(Boolean).map(field),
        h("p", { class: "problem", role: "alert" }, problem),
        h("footer", {}, buttons),
      ),
    );
  }

  draw();
  dialog.showModal();
}

function announce(message, kind) {
  patch(toast, h("p", { class: kind }, message));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => patch(toast, []), Math.max(8000, MS_PER_LETTER * message.length));
}
