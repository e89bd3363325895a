// The run's failures and bookmarks. The page lands on a failure by itself, and a click goes to any of them.

import { make, part } from "./dom.js";
import { SECOND, seconds } from "./format.js";

/** @typedef {import("./model.js").Mark} Mark */
/** @typedef {import("./model.js").Packet} Packet */

const MOST_ROWS = 200;
/** The checks that are about a frame, each with a test of whether a frame is the one at a mote.
 * @type {Record<string, (packet: Packet, mote: number) => boolean>} */
const FRAME_CHECKS = {
  "missed-packet": (packet, mote) => packet.not_taken.includes(mote),
  "missed-ack": (packet, mote) => packet.mote === mote,
  "busy-channel": (packet, mote) => packet.mote === mote,
};

/** @param {import("./model.js").Model} model
 * @param {import("./pane.js").Pane} pane */
export function startMarks(model, pane) {
  /** @param {Mark} mark */
  const keyOf = ({ tick, mote, text }) => JSON.stringify([tick, mote, text]);
  let landed = "";

  /** @param {Mark} mark */
  const land = async (mark) => {
    const { tick, mote, check = "" } = mark;
    landed = keyOf(mark);
    model.select(mote, true);
    if (!Object.hasOwn(FRAME_CHECKS, check)) return pane.open("source");
    /** @type {Packet[]} */
    const near = await model.ask("packets", {
      from: Math.max(0, tick - SECOND),
      to: tick,
      motes: [mote],
      in_range: true,
    });
    const packet = near.findLast((packet) => FRAME_CHECKS[check](packet, mote));
    if (packet) await model.chooseFrame(packet, packet.mote === mote ? undefined : mote);
    else pane.open("source");
  };

  /** @param {Mark} mark */
  const visit = async (mark) => {
    landed = keyOf(mark);
    if (mark.tick <= model.status.furthest) await model.goTo(mark.tick);
    else await model.act("run", { until: mark.tick, hurry: true });
    if (model.tick === mark.tick) await land(mark);
  };

  /** @param {Mark} mark */
  const makeRow = (mark) =>
    make(
      "button",
      { className: mark.check ? "failure" : "bookmark", title: mark.text, onclick: () => visit(mark) },
      make("b", {}, mark.check ?? "bookmark"),
      make("span", { className: "when" }, `${seconds(mark.tick)}, mote ${mark.mote}`),
      make("span", { className: "what" }, mark.text),
    );

  /** @type {Mark[]} */
  let listed = [];
  void model.watch(200, async () => {
    const { marks, tick, status } = model;
    if (marks !== listed) {
      listed = marks;
      part("marks").replaceChildren(...marks.slice(0, MOST_ROWS).map(makeRow));
      if (marks.length > MOST_ROWS) part("marks").append(`and ${marks.length - MOST_ROWS} more`);
      part("marks").hidden = marks.length === 0;
    }
    [...part("marks").children].forEach((row, index) => (row.ariaCurrent = String(marks[index].tick === tick)));
    const here = marks.filter((mark) => mark.tick === tick && !status.running);
    const failure = here.find((mark) => mark.check);
    if (!failure) landed = "";
    else if (!here.some((mark) => keyOf(mark) === landed)) await land(failure);
  });
}
