// Loads plug-ins, and gives each the interface that docs/viewer.md describes.

import { make } from "./dom.js";

/** @typedef {object} Viewer
 * @property {1} version
 * @property {(command: string, fields?: object) => Promise<any>} request
 * @property {() => number} tick
 * @property {() => number} selected
 * @property {(id: number) => void} select
 * @property {(restMs: number, update: () => unknown) => void} watch
 * @property {(name: string, draw: import("./map.js").Draw, isShown?: boolean, colour?: string) =>
 *   {isShown: () => boolean, redraw: () => void}} addLayer
 * @property {(title: string) => HTMLElement} addPanel */

/** @param {import("./model.js").Model} model
 * @param {import("./map.js").MapView} map
 * @param {import("./controls.js").Tabs} tabs */
export async function loadPlugins(model, map, tabs) {
  /** @type {Viewer} */
  const viewer = {
    version: 1,
    request: (command, fields) => model.ask(command, fields),
    tick: () => model.tick,
    selected: () => model.selected,
    select: (id) => model.select(id),
    watch: (restMs, update) => void model.watch(restMs, update),
    addLayer(name, draw, isShown = true, colour = undefined) {
      const box = map.addLayer(name, draw, isShown, colour);
      return { isShown: () => box.checked, redraw: map.redraw };
    },
    addPanel(title) {
      const panel = make("section", {});
      panel.dataset.title = title;
      tabs.add(panel);
      return panel;
    },
  };
  for (const path of await (await fetch("plugins.json")).json()) {
    try {
      await (await import(`./${path}`)).default(viewer);
    } catch (error) {
      model.complain(`Plug-in ${path}: ${error}`);
    }
  }
}
