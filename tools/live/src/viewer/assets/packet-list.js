// The latest packets, newest first, with a filter.

import { field, make, onKeys, part } from "./dom.js";
import { seconds, spaced } from "./format.js";

/** @typedef {import("./model.js").Packet} Packet */

const ROWS = 100;
const SEARCHED = 2000;
const BROADCAST = 0xffff;
const FATES = /** @type {const} */ (["received", "collided", "damaged", "radio_off", "busy_sending", "not_taken"]);
/** @type {Record<string, string>} */
const KINDS = { acknowledgement: "ack", unknown: "?" };

/** An acknowledgement is meant for one mote that may not need it, so it is never called lost.
 * @param {Packet} packet
 * @returns {boolean} */
const isLost = ({ kind, received }) => kind !== "acknowledgement" && received.length === 0;

/** @param {Packet} packet
 * @returns {string} */
function describeFates(packet) {
  /** @param {number} id */
  const place = (id) => (packet.collided_with[id] ? `${id} (with ${packet.collided_with[id].join(" and ")})` : id);
  const met = FATES.filter((fate) => packet[fate].length > 0);
  const parts = met.map((fate) => `${fate.replace("_", " ")} at ${packet[fate].map(place).join(", ")}`);
  return parts.join("; ") || "no mote in range";
}

/** @param {string} word
 * @param {Packet} packet
 * @returns {boolean} */
function matches(word, packet) {
  const [name, text] = word.split(":");
  const number = text === "all" ? BROADCAST : Number(text);
  switch (name) {
    case "from":
      return packet.mote === number;
    case "to":
      return packet.destination === number;
    case "type":
      return packet.type === number;
    case "heard":
      return packet.received.includes(number);
    case "lost":
      return isLost(packet);
    default: {
      const fate = FATES.find((known) => known === name);
      return fate ? packet[fate].length > 0 : packet.bytes.includes(word);
    }
  }
}

/** @param {import("./model.js").Model} model
 * @param {import("./timeline.js").Timeline} timeline */
export function startPacketList(model, timeline) {
  const [filter, own] = [field("packet-filter"), field("packet-own")];
  filter.oninput = own.onchange = () => model.touch();

  /** @param {Packet} packet
   * @returns {HTMLElement} */
  const makeRow = (packet) => {
    const { mote, end, destination, type, kind, received, collided, data, bytes } = packet;
    const show = () => {
      if (!own.checked) model.select(mote);
      return timeline.showPacket(packet, false);
    };
    const heard = `${received.length}${collided.length > 0 ? ` ✕${collided.length}` : ""}${packet.acknowledged ? " ✓" : ""}`;
    const row = make(
      "tr",
      { tabIndex: 0, onclick: show },
      ...[seconds(end, 3), mote, destination === BROADCAST ? "all" : destination, KINDS[kind] ?? type].map((text) =>
        make("td", {}, String(text ?? "")),
      ),
      make("td", { className: isLost(packet) ? "bad" : "", title: describeFates(packet) }, heard),
      make("td", { className: "wide", title: spaced(bytes) }, spaced(data ?? bytes)),
    );
    onKeys(row, { Enter: show });
    return row;
  };

  let shown = "";
  void model.watch(400, async () => {
    if (part("packet-list").hidden) return;
    const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
    /** @type {Packet[]} */
    const all = await model.ask("packets", {
      motes: own.checked ? [model.selected] : null,
      limit: words.length > 0 ? SEARCHED : ROWS,
    });
    const packets = all
      .filter((packet) => words.every((word) => matches(word, packet)))
      .slice(-ROWS)
      .reverse();
    if (JSON.stringify(packets) === shown) return;
    shown = JSON.stringify(packets);
    part("packets").replaceChildren(...packets.map(makeRow));
  });
}
