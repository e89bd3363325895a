// Connects, and starts each part of the page.

import { Client } from "./client.js";
import { Tabs, disableControls, startControls } from "./controls.js";
import { part, setText } from "./dom.js";
import { startFrameCard } from "./frame-card.js";
import { Log } from "./log.js";
import { MapView } from "./map.js";
import { startMarks } from "./marks.js";
import { Model } from "./model.js";
import { startMotePanel } from "./mote-panel.js";
import { startPacketList } from "./packet-list.js";
import { Pane } from "./pane.js";
import { Plots } from "./plots.js";
import { loadPlugins } from "./plugins.js";
import { SourcePane } from "./source.js";
import { Stops } from "./stops.js";
import { Timeline } from "./timeline.js";
import { startVariables } from "./variables.js";

/** @returns {Promise<void>} */
async function start() {
  const client = await Client.connect();
  const model = new Model(client, (await client.send("hello", { version: 1 })).result);
  client.onClose = () => disableControls(model);
  await model.ask("subscribe", { events: [] });
  await model.refresh();

  const [map, timeline, tabs, pane] = [new MapView(model), new Timeline(model), new Tabs(model), new Pane(model)];
  const [stops, plots] = [new Stops(model, pane), new Plots(model, timeline)];
  ["mote-panel", "packet-list", "stops"].forEach((id) => tabs.add(part(id)));
  client.onNotice = (notice) => stops.take(notice);
  startControls(model, stops);
  startMotePanel(model);
  startVariables(model, plots);
  startPacketList(model, tabs);
  startFrameCard(model);
  new Log(model, pane);
  new SourcePane(model, pane, stops, plots);
  startMarks(model, pane);
  await loadPlugins(model, map, tabs);
  void model.follow();
}

start().catch((error) => {
  setText(part("message"), error.message);
  part("message").hidden = false;
});
