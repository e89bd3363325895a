// An example plug-in: a halo whose size shows how long each mote has lately been on the air.

const WINDOW_TICKS = 20_000_000;

/** @param {import("../plugins.js").Viewer} viewer */
export default function airtime(viewer) {
  /** @type {Map<number, number>} */
  let ticksOnAir = new Map();
  const layer = viewer.addLayer(
    "Airtime",
    (context, { points, radius }) => {
      const most = Math.max(...ticksOnAir.values());
      context.fillStyle = "#ff8c3a40";
      for (const [mote, ticks] of ticksOnAir) {
        context.beginPath();
        context.arc(points[mote][0], points[mote][1], radius * (1 + 1.5 * Math.sqrt(ticks / most)), 0, 2 * Math.PI);
        context.fill();
      }
    },
    false,
    "#ff8c3a90",
  );

  viewer.watch(1000, async () => {
    if (!layer.isShown()) return;
    const packets = await viewer.request("packets", { from: Math.max(0, viewer.tick() - WINDOW_TICKS), limit: 3000 });
    ticksOnAir = new Map();
    for (const { mote, start, end } of packets) ticksOnAir.set(mote, (ticksOnAir.get(mote) ?? 0) + end - start);
    layer.redraw();
  });
}
