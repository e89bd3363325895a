// What became of a frame, in words.

import { duration } from "./format.js";

/** @typedef {import("./model.js").Packet} Packet */
/** @typedef {(typeof FATES)[number] | "out_of_range"} Fate */

export const BROADCAST = 0xffff;
export const FATES = /** @type {const} */ ([
  "received",
  "collided",
  "damaged",
  "radio_off",
  "busy_sending",
  "not_taken",
]);

/** @param {string} fate */
export const fateName = (fate) => fate.replaceAll("_", " ");

/** @param {Packet} packet
 * @param {number} id
 * @returns {Fate} */
export const fateAt = (packet, id) => FATES.find((fate) => packet[fate].includes(id)) ?? "out_of_range";

/** @param {Packet} packet
 * @param {number[]} ids of all motes
 * @returns {?number} null for a broadcast, or an address that no other mote has */
export function addresseeOf({ destination, mote }, ids) {
  return destination !== null && destination !== BROADCAST && destination !== mote && ids.includes(destination)
    ? destination
    : null;
}

/** An acknowledgement is meant for one mote that may not need it, so it is never called lost.
 * @param {Packet} packet
 * @param {number[]} ids
 * @returns {boolean} */
export function isLost(packet, ids) {
  const addressee = addresseeOf(packet, ids);
  const isHeard = addressee === null ? packet.received.length > 0 : packet.received.includes(addressee);
  return packet.kind !== "acknowledgement" && !isHeard;
}

/** The mote at which its fate matters most: the addressee, or else one that missed it.
 * @param {Packet} packet
 * @param {number[]} ids
 * @returns {?number} */
export function placeOfInterest(packet, ids) {
  const { collided, not_taken, damaged, busy_sending, radio_off, received } = packet;
  const others = [collided, not_taken, damaged, busy_sending, radio_off, received].flat();
  return addresseeOf(packet, ids) ?? others.at(0) ?? null;
}

/** The motes that a chosen frame involves, each with its part.
 * @param {import("./model.js").ChosenFrame} frame
 * @returns {Map<number, string>} */
export function rolesIn({ packet, at }) {
  const roles = new Map([[packet.mote, "sender"]]);
  if (at === null) return roles;
  roles.set(at, at === packet.destination ? "addressee" : "receiver");
  for (const id of packet.collided_with[at] ?? []) if (!roles.has(id)) roles.set(id, "interferer");
  return roles;
}

/** @param {Packet} packet
 * @returns {string} */
export function describeFates(packet) {
  /** @param {number} id */
  const place = (id) => (packet.collided_with[id] ? `${id} (with ${packet.collided_with[id].join(" and ")})` : id);
  const met = FATES.filter((fate) => packet[fate].length > 0);
  return (
    met.map((fate) => `${fateName(fate)} at ${packet[fate].map(place).join(", ")}`).join("; ") || "no mote in range"
  );
}

/** @param {Packet} packet
 * @param {number} at
 * @param {Packet[]} others that were on the air meanwhile
 * @param {import("./model.js").Link[]} links from the sender
 * @returns {string} */
export function explain(packet, at, others, links) {
  const { mote: sender, start, end } = packet;
  /** @param {number} id */
  const linkTo = (id) => links.find((link) => link.to === id);
  /** @param {number} id */
  const overlap = (id) => {
    const frames = others.filter((other) => other.mote === id);
    const ticks = frames.reduce((sum, other) => sum + Math.min(end, other.end) - Math.max(start, other.start), 0);
    return ticks > 0 ? ` for ${duration(ticks)}` : "";
  };
  /** @param {number} id */
  const collision = (id) =>
    `A frame from mote ${id} overlapped it${overlap(id)}.` +
    (linkTo(id) ? "" : ` Mote ${id} is out of the sender's range: a hidden terminal.`);
  const rate = linkTo(at)?.bit_error_rate;
  return {
    received: `Mote ${at} received it${packet.acknowledged ? ", and it was acknowledged" : ""}.`,
    collided: `It collided at mote ${at}. ${(packet.collided_with[at] ?? []).map(collision).join(" ")}`,
    damaged: `The link to mote ${at} flipped some of its bits.${rate ? ` Its bit error rate is ${Number(rate.toPrecision(2))}.` : ""}`,
    radio_off: `Mote ${at} missed a part of it: the mote was off, or its radio was asleep, starting or tuned elsewhere.`,
    busy_sending: `Mote ${at} missed a part of it, because it was itself sending${overlap(at)}.`,
    not_taken: `It reached mote ${at} whole while the radio listened, but the mote did not clock it in.`,
    out_of_range: `Mote ${at} was out of mote ${sender}'s range.`,
  }[fateAt(packet, at)];
}
