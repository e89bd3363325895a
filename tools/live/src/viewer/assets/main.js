// Connects, and starts each part of the page.

import { Client } from "./client.js";
import { Tabs, startControls } from "./controls.js";
import { part, setText } from "./dom.js";
import { MapView } from "./map.js";
import { Model } from "./model.js";
import { startMotePanel } from "./mote-panel.js";
import { startPacketList } from "./packet-list.js";
import { loadPlugins } from "./plugins.js";
import { Stops } from "./stops.js";
import { Timeline } from "./timeline.js";
import { Variables } from "./variables.js";

/** @returns {Promise<void>} */
async function start() {
  const client = await Client.connect();
  const model = new Model(client, (await client.send("hello", { version: 1 })).result);
  client.onClose = () => model.complain("bitmote has ended.", true);
  await model.ask("subscribe", { events: [] });
  await model.refresh();

  const [map, timeline, tabs, stops] = [new MapView(model), new Timeline(model), new Tabs(model), new Stops(model)];
  ["mote-panel", "packet-list", "stops"].forEach((id) => tabs.add(part(id)));
  client.onNotice = (notice) => stops.take(notice);
  startControls(model, stops);
  startMotePanel(model);
  new Variables(model).start();
  startPacketList(model, timeline);
  await loadPlugins(model, map, tabs);
  void model.follow();
}

start().catch((error) => {
  setText(part("message"), error.message);
  part("message").hidden = false;
});
