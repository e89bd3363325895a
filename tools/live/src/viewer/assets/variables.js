// The chosen mote's list of variables, and the values behind the map's arrows.

import { field, part } from "./dom.js";
import { VariableTree } from "./variable-tree.js";

/** @param {import("./model.js").Model} model
 * @param {import("./plots.js").Plots} plots */
export function startVariables(model, plots) {
  const [list, filter] = [new VariableTree(part("variables"), model, plots), field("variable-filter")];
  filter.oninput = () => model.touch();
  void model.watch(200, async () => {
    if (part("mote-panel").hidden) return;
    await list.update(model.selected, (all) => {
      part("untyped").hidden = all.some(({ type }) => type !== null);
      const wanted = all.filter(({ name }) => name.toLowerCase().includes(filter.value.toLowerCase()));
      return wanted.sort((a, b) => a.name.localeCompare(b.name));
    });
  });

  void model.watch(250, async () => {
    const { tree } = model;
    part("tree-key").hidden = !tree;
    if (!tree) return;
    /** @type {?{number: ?number}[]} */
    const values = await model.ask("read", { variable: tree.name, typed: true }).catch(() => null);
    const parents = values?.map((value) => value?.number) ?? [];
    if (String(parents) === String(tree.parents)) return;
    tree.parents = parents;
    model.touch();
  });
}
