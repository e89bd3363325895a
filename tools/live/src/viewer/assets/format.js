// Times and bytes as text.

export const SECOND = 4_000_000;

/** @param {number} tick
 * @param {number} [digits]
 * @returns {string} */
export const seconds = (tick, digits = 6) => `${(tick / SECOND).toFixed(digits)} s`;

/** @param {number} ticks
 * @returns {string} */
export function duration(ticks) {
  /** @type {[number, string][]} */
  const units = [
    [60 * SECOND, "min"],
    [SECOND, "s"],
    [SECOND / 1e3, "ms"],
    [SECOND / 1e6, "µs"],
  ];
  const [size, name] = units.find(([unit]) => ticks >= unit) ?? units[3];
  return `${Number((ticks / size).toPrecision(3))} ${name}`;
}

/** @param {string} hex
 * @returns {string} */
export const spaced = (hex) => hex.replace(/..(?!$)/g, "$& ");

/** @param {string} text
 * @returns {string} */
export const toHex = (text) =>
  Array.from(new TextEncoder().encode(text), (byte) => byte.toString(16).padStart(2, "0")).join("");

/** Text where most of it is that, with other bytes spelt out; otherwise hex.
 * @param {string} hex
 * @returns {string} */
export function uartText(hex) {
  const text = new TextDecoder().decode(Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16)));
  const strange = /[^\P{C}\n\r\t]|\uFFFD/gu;
  if ((text.match(strange)?.length ?? 0) > text.length / 4) return spaced(hex);
  return text.replace(strange, (character) => `\\x${character.codePointAt(0)?.toString(16).padStart(2, "0")}`);
}

/** @param {string} path
 * @returns {string} */
export const baseName = (path) => path.split(/[/\\]/).at(-1) ?? path;

/** Parts a nesC name into its components and interfaces, and its own end.
 * @param {string} name
 * @returns {[string, string]} */
export function splitName(name) {
  const [, head, tail] = /^(.*[^_](?:__|\$))?(.*)$/s.exec(name) ?? [];
  return [head ?? "", tail];
}
