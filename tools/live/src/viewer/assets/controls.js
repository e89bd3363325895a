// The bar that runs, steps and rewinds, and the tabs.

import { field, find, make, onKeys, part, setText } from "./dom.js";
import { seconds } from "./format.js";

/** @typedef {import("./model.js").Model} Model */

const SLIDER_STEPS = 1000;

/** @param {Model} model
 * @param {import("./stops.js").Stops} stops */
export function startControls(model, stops) {
  const [slider, pace, step] = [field("slider"), find("pace", HTMLSelectElement), find("step", HTMLSelectElement)];
  const play = () => (model.status.running ? model.act("pause") : stops.run());
  const back = () => model.goTo(model.tick - Number(step.value));
  const forward = () => model.act("run", { for: Number(step.value), failures: field("stop-failures").checked });
  Object.entries({ play, back, forward, save: () => save(model) }).forEach(
    ([id, action]) => (part(id).onclick = action),
  );
  pace.onchange = () => model.act("pace", { times: pace.value ? Number(pace.value) : null });
  document.addEventListener("keydown", (event) => {
    const isTaken =
      event.target instanceof Element && event.target.closest("input:not([type=range]), button, select, summary");
    const action = new Map([
      [" ", play],
      [",", back],
      [".", forward],
    ]).get(event.key);
    if (!action || isTaken) return;
    event.preventDefault();
    void action();
  });

  // While the slider is dragged, only its latest place is sought.
  let isSeeking = false;
  slider.max = String(SLIDER_STEPS);
  slider.oninput = async () => {
    if (isSeeking) return;
    isSeeking = true;
    for (let sought = ""; sought !== slider.value;) {
      sought = slider.value;
      await model.goTo((model.status.furthest * Number(sought)) / SLIDER_STEPS);
    }
    isSeeking = false;
  };

  void model.watch(0, () => {
    const { running, furthest } = model.status;
    setText(part("play"), running ? "Pause" : "Run");
    setText(part("clock"), seconds(model.tick));
    slider.ariaValueText = seconds(model.tick);
    if (!isSeeking) slider.value = String(furthest && (SLIDER_STEPS * model.tick) / furthest);
    setText(part("state"), describeState(model));
    part("state").classList.toggle("bad", !running && hasFailed(model));
    const times = String(model.status.pace ?? "");
    if (![...pace.options].some((option) => option.value === times)) pace.add(new Option(`${times}×`, times));
    if (document.activeElement !== pace) pace.value = times;
  });
}

/** @param {Model} model */
const hasFailed = ({ status, marksHere }) =>
  status.ending ? status.failures > 0 : marksHere.some((mark) => mark.check);

/** @param {Model} model
 * @returns {string} */
function describeState({ status: { running, speed, ending, failures }, marksHere }) {
  if (running) return speed === null ? "running" : `running at ${Number(speed.toPrecision(2))}×`;
  const failure = marksHere.find((mark) => mark.check);
  if (failure) return `failed: ${failure.check}`;
  if (!ending) return "paused";
  return `ended: ${failures > 0 ? `${failures} failed` : ending.replace("_", " ")}`;
}

/** Leaves the page as it was, to be read and no more.
 * @param {Model} model */
export function disableControls(model) {
  model.complain("bitmote has ended. The page shows what it last knew.", true);
  model.isDead = true;
  document.body.classList.add("is-dead");
  const disable = () => {
    for (const control of document.querySelectorAll("input, select, button:not([role=tab])")) {
      control.setAttribute("disabled", "");
    }
    for (const canvas of document.querySelectorAll("canvas")) canvas.inert = true;
    setText(part("state"), "disconnected");
  };
  disable();
  // An answer that came just before the end may yet add rows.
  new MutationObserver(disable).observe(document.body, { childList: true, subtree: true });
}

/** @param {Model} model */
async function save(model) {
  const href = URL.createObjectURL(new Blob([await model.ask("scenario")], { type: "application/toml" }));
  make("a", { href, download: "live.toml" }).click();
  URL.revokeObjectURL(href);
}

export class Tabs {
  /** @type {[HTMLButtonElement, HTMLElement][]} */
  #tabs = [];
  #model;

  /** @param {Model} model */
  constructor(model) {
    this.#model = model;
  }

  /** @param {HTMLElement} panel with its name in `data-title` */
  add(panel) {
    const index = this.#tabs.length;
    const button = make("button", { role: "tab", onclick: () => this.#show(index) }, panel.dataset.title ?? "");
    /** @param {number} step */
    const move = (step) => this.#show((index + step + this.#tabs.length) % this.#tabs.length).focus();
    onKeys(button, { ArrowLeft: () => move(-1), ArrowRight: () => move(1) });
    panel.role = "tabpanel";
    part("tabs").append(button);
    part("tabs").parentElement?.append(panel);
    this.#tabs.push([button, panel]);
    this.#show(0);
  }

  /** @param {HTMLElement} panel */
  open(panel) {
    this.#show(this.#tabs.findIndex(([, known]) => known === panel));
  }

  /** @param {number} shown
   * @returns {HTMLButtonElement} */
  #show(shown) {
    this.#tabs.forEach(([button, panel], index) => {
      button.ariaSelected = String(index === shown);
      button.tabIndex = index === shown ? 0 : -1;
      panel.hidden = index !== shown;
    });
    this.#model.touch();
    return this.#tabs[shown][0];
  }
}
