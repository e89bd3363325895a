// The latest packets, newest first, with a filter.

import { field, make, onKeys, part } from "./dom.js";
import { seconds, spaced } from "./format.js";
import { BROADCAST, FATES, describeFates, isLost } from "./frames.js";

/** @typedef {import("./model.js").Packet} Packet */

const ROWS = 100;
const SEARCHED = 2000;
/** @type {Record<string, string>} */
const KINDS = { acknowledgement: "ack", unknown: "?" };

/** @param {Packet} packet */
const typeOf = ({ message, type }) => message?.type ?? type;

/** @param {string} word
 * @param {Packet} packet
 * @param {number[]} ids
 * @returns {boolean} */
function matches(word, packet, ids) {
  const [name, text] = word.split(":");
  const number = text === "all" ? BROADCAST : Number(text);
  switch (name) {
    case "from":
      return packet.mote === number;
    case "to":
      return packet.destination === number;
    case "type":
      return typeOf(packet) === number;
    case "heard":
      return packet.received.includes(number);
    case "lost":
      return isLost(packet, ids);
    default: {
      const fate = FATES.find((known) => known === name);
      return fate
        ? packet[fate].length > 0
        : `${packet.bytes} ${packet.message?.text ?? ""}`.toLowerCase().includes(word);
    }
  }
}

/** @param {import("./model.js").Model} model
 * @param {import("./controls.js").Tabs} tabs */
export function startPacketList(model, tabs) {
  const [filter, own] = [field("packet-filter"), field("packet-own")];
  filter.oninput = own.onchange = () => model.touch();

  /** @param {Packet} packet */
  const isChosen = ({ mote, end }) => model.frame?.packet.mote === mote && model.frame.packet.end === end;

  /** @param {Packet} packet
   * @returns {HTMLElement} */
  const makeRow = (packet) => {
    const { mote, end, destination, kind, received, collided, data, bytes, message } = packet;
    const content = message ? message.text.replace(/^[^:]*: ?/, "") : spaced(data ?? bytes);
    const show = () => {
      if (!own.checked) model.select(mote);
      return model.chooseFrame(packet);
    };
    const heard = `${received.length}${collided.length > 0 ? ` ✕${collided.length}` : ""}${packet.acknowledged ? " ✓" : ""}`;
    const row = make(
      "tr",
      { tabIndex: 0, onclick: show, ariaCurrent: String(isChosen(packet)) },
      ...[seconds(end, 3), mote, destination === BROADCAST ? "all" : destination, KINDS[kind] ?? typeOf(packet)].map(
        (text) => make("td", {}, String(text ?? "")),
      ),
      make("td", { className: isLost(packet, model.ids) ? "bad" : "", title: describeFates(packet) }, heard),
      make("td", { className: "wide", title: message?.text ?? spaced(bytes) }, content),
    );
    onKeys(row, { Enter: show });
    return row;
  };

  let [shown, chosen] = ["", model.frame];
  void model.watch(400, async () => {
    if (model.frame && model.frame !== chosen) tabs.open(part("packet-list"));
    chosen = model.frame;
    if (part("packet-list").hidden) return;
    const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
    /** @type {Packet[]} */
    const all = await model.ask("packets", {
      motes: own.checked ? [model.selected] : null,
      in_range: true,
      limit: words.length > 0 ? SEARCHED : ROWS,
    });
    const packets = all
      .filter((packet) => words.every((word) => matches(word, packet, model.ids)))
      .slice(-ROWS)
      .reverse();
    const wanted = JSON.stringify([packets, chosen]);
    if (wanted === shown) return;
    shown = wanted;
    part("packets").replaceChildren(...packets.map(makeRow));
  });
}
