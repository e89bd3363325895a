// The chosen frame: what it held, and why it met its fate at each mote.

import { make, part, setText } from "./dom.js";
import { seconds, spaced } from "./format.js";
import { BROADCAST, FATES, explain, fateAt, fateName } from "./frames.js";

const MOST_MOTES = 40;

/** @param {import("./model.js").Model} model */
export function startFrameCard(model) {
  part("frame-close").onclick = () => model.chooseFrame(null);
  part("frame-go").onclick = () => model.frame && model.goTo(model.frame.packet.end);

  /** @type {?import("./model.js").ChosenFrame} */
  let shown = null;
  void model.watch(200, async () => {
    const { frame } = model;
    if (frame === shown) return;
    shown = frame;
    part("frame").hidden = !frame;
    if (!frame) return;
    const { packet, at } = frame;
    const [others, links] = await Promise.all([
      model.ask("packets", { from: packet.start, to: packet.end, all: true }),
      model.ask("links", { mote: packet.mote }),
    ]);
    const to =
      packet.destination === null ? "" : ` to ${packet.destination === BROADCAST ? "all" : packet.destination}`;
    setText(part("frame-title"), `From ${packet.mote}${to} at ${seconds(packet.end)}`);
    setText(part("frame-why"), at === null ? "No mote was in range." : explain(packet, at, others, links));
    part("frame").classList.toggle("is-lost", at === null || fateAt(packet, at) !== "received");
    setText(part("frame-text"), packet.message?.text ?? spaced(packet.bytes));

    /** @param {number} id */
    const button = (id) =>
      make("button", { ariaPressed: String(id === at), onclick: () => model.chooseFrame(packet, id) }, String(id));
    const rows = FATES.filter((fate) => packet[fate].length > 0).map((fate) => {
      const more = packet[fate].length > MOST_MOTES ? `and ${packet[fate].length - MOST_MOTES} more` : "";
      const name = make("span", { className: "faint" }, `${fateName(fate)} at`);
      return make("div", { className: "chips" }, name, ...packet[fate].slice(0, MOST_MOTES).map(button), more);
    });
    part("frame-fates").replaceChildren(...rows);
    part("packet-list").scrollTop = 0;
  });
}
