// Elements and canvases. Text only ever enters the page as text nodes.

import { splitName } from "./format.js";

/** @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} kind
 * @returns {T} */
export function find(id, kind) {
  const element = document.getElementById(id);
  if (!(element instanceof kind)) throw new Error(`The page has no ${id}.`);
  return element;
}

/** @param {string} id */
export const part = (id) => find(id, HTMLElement);

/** @param {string} id */
export const field = (id) => find(id, HTMLInputElement);

/** @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]} */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** A symbol's name. Where it does not fit, it loses its beginning.
 * @param {string} name
 * @returns {HTMLElement} */
export function makeName(name) {
  const [head, tail] = splitName(name);
  const text = make("bdi", { dir: "ltr" }, make("span", { className: "faint" }, head), tail);
  return make("span", { className: "name", title: name }, text);
}

/** Leaves an unchanged text alone, and with it any selection.
 * @param {Node} node
 * @param {string} text */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const style = getComputedStyle(document.documentElement);

/** @type {Record<string, string>} */
export const colours = Object.fromEntries(
  [
    "ground",
    "panel",
    "raised",
    "line",
    "text",
    "faint",
    "accent",
    "sending",
    "received",
    "collision",
    "listening",
    "interrupt",
    "lost",
    "idle",
    "transmitting",
    "traffic",
    "bookmark",
  ].map((name) => [name, style.getPropertyValue(`--${name}`).trim()]),
);

/** A cleared context whose units are CSS pixels.
 * @param {HTMLCanvasElement} canvas
 * @param {number} [width]
 * @param {number} [height]
 * @returns {CanvasRenderingContext2D} */
export function blank(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const [across, down] = [width, height].map((side) => Math.max(1, Math.round(side * devicePixelRatio)));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, width, height);
  return Object.assign(context, { font: "11px system-ui, sans-serif", textBaseline: "middle", textAlign: "left" });
}

/** Draws at the next frame, once however often it is asked, and whenever the canvas changes size.
 * @param {HTMLCanvasElement} canvas
 * @param {() => void} draw
 * @returns {() => void} */
export function painter(canvas, draw) {
  let isAsked = false;
  const ask = () => {
    if (isAsked) return;
    isAsked = true;
    requestAnimationFrame(() => {
      isAsked = false;
      draw();
    });
  };
  new ResizeObserver(ask).observe(canvas);
  return ask;
}

/** @param {HTMLElement} element
 * @param {Record<string, (event: KeyboardEvent) => unknown>} actions by key */
export function onKeys(element, actions) {
  element.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(actions, event.key)) return;
    event.preventDefault();
    actions[event.key](event);
  });
}
