// What the map shows. Shapes of one colour share a path, which keeps a thousand motes smooth.

import { colours } from "./dom.js";
import { fateAt, rolesIn } from "./frames.js";

/** @typedef {import("./model.js").Model} Model */
/** @typedef {import("./map.js").Scene} Scene */
/** @typedef {CanvasRenderingContext2D} Context */

const TRANSMITTING = 1;
const LEDS = ["#ff4d5e", "#3ddc84", "#ffd93d"];
/** From links that deliver least to those that deliver most. */
const QUALITIES = ["#a5604a38", "#a5604a90", "#a08c4690", "#6f9a5c90", "#3f8f7a90"];
const FAINTEST = 0.02;
const CROWD = 4000;
/** The radius from which a mote shows its LEDs and its number. */
const DETAILED = 9;

/** @param {Path2D} path
 * @param {number[]} from
 * @param {number[]} to
 * @param {number} [share] of the way */
function line(path, [x, y], [toX, toY], share = 1) {
  path.moveTo(x, y);
  path.lineTo(x + (toX - x) * share, y + (toY - y) * share);
}

/** @param {Path2D} path
 * @param {number[]} centre
 * @param {number} radius */
function circle(path, [x, y], radius) {
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, 2 * Math.PI);
}

/** @param {Context} context
 * @param {Path2D} path
 * @param {string} strokeStyle
 * @param {number} lineWidth */
function stroke(context, path, strokeStyle, lineWidth) {
  Object.assign(context, { strokeStyle, lineWidth }).stroke(path);
}

/** @param {Context} context
 * @param {Path2D} path
 * @param {string} fillStyle */
function fill(context, path, fillStyle) {
  Object.assign(context, { fillStyle }).fill(path);
}

/** Each direction is the half of a line nearer its sender.
 * @param {Context} context
 * @param {Scene} scene
 * @param {import("./model.js").Link[][]} links */
export function drawLinks(context, { ids, points, radius }, links) {
  const shown = ids.flatMap((id) => links[id]).filter((link) => link.delivery >= FAINTEST);
  const paths = QUALITIES.map(() => new Path2D());
  for (const { from, to, delivery } of shown) {
    line(paths[Math.min(paths.length - 1, Math.floor(delivery * paths.length))], points[from], points[to], 0.5);
  }
  const isThin = shown.length > CROWD || radius < DETAILED;
  context.globalAlpha = shown.length > 40 * ids.length ? 0.25 : shown.length > 10 * ids.length ? 0.55 : 1;
  paths.forEach((path, index) => stroke(context, path, QUALITIES[index], isThin ? 1 : 1.4));
}

/** @param {Context} context
 * @param {Scene} scene
 * @param {Model} model */
export function drawPackets(context, { ids, points, radius }, { packets, links, states, tick }) {
  const [flying, heard, dots, crosses] = [0, 1, 2, 3].map(() => new Path2D());
  const isDetailed = radius >= DETAILED;
  const senders = ids.filter((id) => states.radio[id] === TRANSMITTING);
  for (const { from, to } of senders
    .flatMap((id) => links[id])
    .filter((link) => link.delivery > 0.2)
    .slice(0, CROWD)) {
    line(flying, points[from], points[to], 0.7);
  }
  for (const { mote, start, end, received, collided } of packets) {
    const [[x, y], share] = [points[mote], Math.min(0.7, (tick - start) / (end - start))];
    for (const [toX, toY] of received.slice(0, CROWD / packets.length).map((id) => points[id])) {
      if (tick >= end) line(heard, [x, y], [toX, toY]);
      if (isDetailed) circle(dots, [x + (toX - x) * share, y + (toY - y) * share], 2.5);
    }
    for (const [atX, atY] of collided.slice(0, CROWD / packets.length).map((id) => points[id])) {
      const arm = radius * (isDetailed ? 1.05 : 1.5);
      line(crosses, [atX - arm, atY - arm], [atX + arm, atY + arm]);
      line(crosses, [atX + arm, atY - arm], [atX - arm, atY + arm]);
    }
  }
  stroke(context, heard, `${colours.received}a0`, isDetailed ? 1.6 : 1);
  stroke(context, flying, `${colours.sending}b0`, isDetailed ? 1.6 : 1);
  fill(context, dots, colours.received);
  stroke(context, crosses, colours.collision, isDetailed ? 4 : 1);
}

/** An arrow from each mote to the one whose number it holds.
 * @param {Context} context
 * @param {Scene} scene
 * @param {any[]} parents in the order of the ids */
export function drawTree(context, { ids, points, radius }, parents) {
  const [edges, heads] = [new Path2D(), new Path2D()];
  parents.forEach((parent, index) => {
    const id = ids[index];
    if (parent === id || typeof parent !== "number" || !points[parent]) return;
    const [[x, y], [toX, toY]] = [points[id], points[parent]];
    const [angle, size] = [Math.atan2(y - toY, x - toX), Math.max(4, radius * 0.6)];
    const tip = [toX + (radius + 1) * Math.cos(angle), toY + (radius + 1) * Math.sin(angle)];
    line(edges, [x, y], tip);
    heads.moveTo(tip[0], tip[1]);
    for (const side of [-0.42, 0.42])
      heads.lineTo(tip[0] + size * Math.cos(angle + side), tip[1] + size * Math.sin(angle + side));
  });
  stroke(context, edges, colours.text, radius >= DETAILED ? 2 : 1);
  fill(context, heads, colours.text);
}

/** @param {Context} context
 * @param {Scene} scene
 * @param {Model} model */
export function drawMotes(context, { ids, points, radius }, model) {
  const { states, selected } = model;
  const [live, dead, sending, dark, chosen] = [0, 1, 2, 3, 4].map(() => new Path2D());
  const [lit, isDetailed] = [LEDS.map(() => new Path2D()), radius >= DETAILED];
  const { clientWidth, clientHeight } = context.canvas;
  const shown = ids
    .map((id) => /** @type {const} */ ([id, points[id]]))
    .filter(([, [x, y]]) => x > -radius && y > -radius && x < clientWidth + radius && y < clientHeight + radius);
  for (const [id, [x, y]] of shown) {
    const body = !states.on[id] ? dead : states.radio[id] === TRANSMITTING ? sending : live;
    if (isDetailed) circle(body, [x, y], radius);
    else body.rect(x - radius, y - radius, 2 * radius, 2 * radius);
    const fitted = model.imageOf(id).leds;
    lit.forEach((path, led) => {
      if (!(fitted & (1 << led))) return;
      const isLit = states.leds[id] & (1 << led);
      if (isDetailed) circle(isLit ? path : dark, [x + (led - 1) * radius * 0.44, y + radius * 0.4], radius * 0.16);
      else if (isLit) path.rect(x + (led - 1.5) * radius * 0.6, y - radius * 0.45, radius * 0.6, radius * 0.9);
    });
  }
  /** @type {[Path2D, string, string][]} */
  const bodies = [
    [live, isDetailed ? colours.raised : "#7589a6", "#7589a6"],
    [dead, colours.ground, "#66768f"],
    [sending, "#5a4010", colours.sending],
  ];
  for (const [path, inside, rim] of bodies) {
    fill(context, path, inside);
    if (isDetailed || path !== live) stroke(context, path, rim, isDetailed ? 1.5 : 1);
  }
  fill(context, dark, "#0a0e13");
  lit.forEach((path, led) => fill(context, path, LEDS[led]));
  circle(chosen, points[selected], radius + 5);
  stroke(context, chosen, colours.accent, 2);
  Object.assign(context, {
    textAlign: "center",
    font: `600 ${Math.round(Math.max(9, radius * 0.68))}px system-ui, sans-serif`,
  });
  for (const [id, [x, y]] of isDetailed ? shown : []) {
    context.fillStyle = states.on[id] ? colours.text : "#6b7a92";
    context.fillText(String(id), x, y - radius * 0.2, 1.7 * radius);
  }
}

/** Dashed lines to the mote at which the chosen frame is looked into, from its sender and from any interferer.
 * @param {Context} context
 * @param {Scene} scene
 * @param {?import("./model.js").ChosenFrame} frame */
export function drawChosenFrame(context, { points }, frame) {
  if (!frame || frame.at === null) return;
  const { packet, at } = frame;
  const [own, others] = [new Path2D(), new Path2D()];
  line(own, points[packet.mote], points[at]);
  for (const id of packet.collided_with[at] ?? []) line(others, points[id], points[at]);
  [own, others].forEach((path) => stroke(context, path, colours.ground, 7));
  context.setLineDash(fateAt(packet, at) === "received" ? [] : [7, 5]);
  stroke(context, own, colours.text, 3);
  stroke(context, others, colours.collision, 3);
  context.setLineDash([]);
}

/** Names the motes that matter now, so that they can be found however small they are.
 * @param {Context} context
 * @param {Scene} scene
 * @param {Model} model
 * @param {number} hovered */
export function drawTags(context, { points, radius }, { selected, frame, marks, tick }, hovered) {
  const failed = new Path2D();
  for (const { mote } of marks.filter((mark) => mark.check && mark.tick <= tick))
    circle(failed, points[mote], radius + 2);
  stroke(context, failed, colours.collision, 2);
  const [roles, isSmall] = [frame ? rolesIn(frame) : new Map(), radius < DETAILED];
  Object.assign(context, { textAlign: "center", font: "600 11px system-ui, sans-serif" });
  /** @type {{top: number, left: number, right: number}[]} */
  const taken = [];
  for (const id of new Set([...roles.keys(), ...(isSmall ? [selected, hovered] : [])])) {
    const text = [isSmall && id, roles.get(id)].filter((word) => word || word === 0).join(" ");
    const [[x, y], width] = [points[id] ?? [], context.measureText(text).width + 10];
    if (!(x >= 0 && x <= context.canvas.clientWidth)) continue;
    const left = Math.max(0, Math.min(x - width / 2, context.canvas.clientWidth - width));
    /** @param {number} top */
    const isFree = (top) =>
      top >= 0 && taken.every((tag) => Math.abs(tag.top - top) > 17 || left > tag.right || left + width < tag.left);
    const tops = [y - radius - 23, y + radius + 7, y - radius - 41, y + radius + 25];
    const top = tops.find(isFree) ?? tops[1];
    taken.push({ top, left, right: left + width });
    context.fillStyle = id === selected ? colours.accent : colours.text;
    context.fillRect(left, top, width, 16);
    Object.assign(context, { fillStyle: colours.ground }).fillText(text, left + width / 2, top + 8.5);
  }
}
