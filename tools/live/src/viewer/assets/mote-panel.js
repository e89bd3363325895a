// The chosen mote: its power, UART, energy and sensors.

import { field, make, part, setText } from "./dom.js";
import { toHex, uartText } from "./format.js";

/** @typedef {import("./model.js").Model} Model */

/** @type {Record<string, string>} */
const RADIO = { sleep: "radio asleep", transmit: "sending", receive: "listening", idle: "radio idle" };

/** @param {Model} model */
export function startMotePanel(model) {
  const [id, line] = [field("mote-id"), field("uart-line")];
  [id.min, id.max] = [model.ids[0], model.ids.at(-1)].map(String);
  id.oninput = () => model.select(id.valueAsNumber, true);
  part("power").onclick = () => model.act("power", { mote: model.selected, on: !model.states.on[model.selected] });
  line.onkeydown = ({ key }) => {
    if (key !== "Enter") return;
    void model.act("uart", { mote: model.selected, bytes: toHex(`${line.value}\n`) });
    line.value = "";
  };
  const sensors = [0, 1, 2, 3, 4, 5, 6, 7].map((channel) => {
    const input = make("input", { type: "number", min: "0", max: "1023", placeholder: "random" });
    input.onchange = () =>
      model.act("set_sensor", { mote: model.selected, channel, value: input.value ? input.valueAsNumber : null });
    const label = make("label", {}, `ADC ${channel}`, input);
    part("sensors").append(label);
    return { label, input };
  });

  void model.watch(200, async () => {
    if (part("mote-panel").hidden) return;
    const [mote, image] = [model.selected, model.imageOf(model.selected)];
    const details = await model.ask("mote", { mote });
    if (document.activeElement !== id) id.value = String(mote);
    setText(part("mote-image"), `${image.name} on ${image.board}`);
    setText(part("power"), details.on ? "Switch off" : "Switch on");
    const cpu = details.halted ? "halted" : details.asleep ? "asleep" : "awake";
    const radio = details.radio ? RADIO[details.radio] : "no radio";
    setText(part("mote-doing"), details.on ? `${radio}; CPU ${cpu} ${details.where}` : "off");
    showUart(uartText(details.uart));
    showEnergy(details.energy, details.battery);
    sensors.forEach(({ label, input }, channel) => {
      label.hidden = !(channel in details.adc);
      if (document.activeElement !== input) input.value = details.adc[channel] ?? "";
    });
  });
}

/** @param {string} text */
function showUart(text) {
  const view = part("uart");
  const isAtEnd = view.scrollTop + view.clientHeight >= view.scrollHeight - 4;
  setText(view, text);
  if (isAtEnd) view.scrollTop = view.scrollHeight;
}

/** @param {{joules: number, milliamp_hours: number, loads: Record<string, {joules: number}>}} energy
 * @param {?number} battery in mAh */
function showEnergy({ joules, milliamp_hours: used, loads }, battery) {
  const left = battery ? `, ${Math.max(0, 100 - (100 * used) / battery).toFixed(1)}% of the battery left` : "";
  setText(part("joules"), `${(joules * 1e3).toFixed(1)} mJ${left}`);
  const shown = Object.entries(loads)
    .filter(([, load]) => load.joules > joules / 1e3)
    .sort((a, b) => b[1].joules - a[1].joules);
  part("energy").replaceChildren(
    ...shown.map(([name, load]) => {
      const bar = make("div", { className: "bar" });
      bar.style.width = `${(100 * load.joules) / shown[0][1].joules}%`;
      return make(
        "tr",
        {},
        make("td", {}, name.replaceAll("_", " ")),
        make("td", { className: "wide" }, bar),
        make("td", { className: "number" }, `${(load.joules * 1e3).toFixed(1)} mJ`),
      );
    }),
  );
}
