// The map: a layer of a release, another to swipe against, the legend, and the tiles' outlines.
// Leaflet's longitude is a column of the maps' grid, and its latitude a row. Zoom 0 shows a pixel as a pixel.

import { byId, element, notify, offer, request, swatch } from "./common.js";

const STATES = {
  pending: "#6f7a85", running: "#1f78d1", waiting: "#8e5fc2", done: "#1a9641", provisional: "#e08a00", stale: "#a6761d", failed: "#d7191c",
};
const CLOSEST = 6;
const POLL_SECONDS = 5;
const UNRELEASED = 0;

const Squares = L.TileLayer.extend({
  getTileUrl({ x, y, z }) {
    return `${this._url}&level=${-z}&row=${y}&col=${x}`;
  },
});

export class Look {
  constructor(setting) {
    this.setting = setting;
    this.blind = false;
    this.swipe = 0.5;
    this.contents = { layers: [] };
    this.shown = {};
    const crs = L.extend({}, L.CRS.Simple, { transformation: new L.Transformation(1, 0, 1, 0) });
    crs.distance = (from, to) => setting.metres * L.CRS.Simple.distance(from, to);
    this.widest = Math.min(0, -Math.ceil(Math.log2(Math.max(setting.rows, setting.cols) / 256)));
    this.map = L.map("map", {
      crs, minZoom: this.widest, maxZoom: CLOSEST, attributionControl: false, doubleClickZoom: false, fadeAnimation: false,
    });
    L.control.scale({ imperial: false, position: "bottomright" }).addTo(this.map);
    this.map.createPane("right").style.zIndex = 200;
    this.map.createPane("left").style.zIndex = 210;
    this.outlines = L.layerGroup();
    this.map.fitBounds([[0, 0], [setting.rows, setting.cols]]);
    this.map.on("move resize", () => this.clip());
    this.map.on("zoomend", () => this.showLegend());
    this.listen();
  }

  get release() { return Number(byId("release").value); }

  get epoch() { return Number(byId("epoch").value); }

  layer(name) { return this.contents.layers.find((each) => each.name === name); }

  listen() {
    byId("release").onchange = () => this.loadRelease();
    for (const id of ["layer", "epoch", "against"]) byId(id).onchange = () => this.update();
    byId("outlines").onchange = () => this.showOutlines();
    const handle = byId("swipe");
    const moveTo = (share) => {
      this.swipe = Math.min(Math.max(share, 0.01), 0.99);
      this.clip();
    };
    handle.onpointerdown = (event) => {
      event.preventDefault();
      handle.setPointerCapture(event.pointerId);
    };
    handle.onpointermove = (event) => {
      const frame = byId("frame").getBoundingClientRect();
      if (handle.hasPointerCapture(event.pointerId)) moveTo((event.clientX - frame.left) / frame.width);
    };
    handle.onkeydown = (event) => moveTo(this.swipe + ({ ArrowLeft: -0.05, ArrowRight: 0.05 }[event.key] ?? 0));
  }

  async start() {
    await this.poll();
    const unfinished = this.progress.tiles.some((tile) => tile.state !== "done");
    byId("outlines").checked = this.progress.running || unfinished;
    this.showOutlines();
    const again = () => setTimeout(() => this.poll().finally(again), 1000 * POLL_SECONDS);
    again();
  }

  /** Follow the run. Whoever is looking at its newest maps goes on to newer ones. */
  async poll() {
    const before = this.progress;
    const now = await request("progress");
    if (JSON.stringify(now) === JSON.stringify(before)) return;
    this.progress = now;
    document.title = byId("name").textContent = now.name;
    const releases = [now.latest, ...now.releases.toReversed().filter((number) => number !== now.latest)]
      .filter(Boolean).map((number) => [number, number]);
    if (now.unreleased || !now.latest) releases.push([UNRELEASED, "this run, so far"]);
    const chosen = byId("release").value;
    offer(byId("release"), releases);
    if (before && chosen === String(before.latest)) byId("release").value = now.latest;
    this.showOutlines();
    if (byId("release").value !== chosen || this.release === UNRELEASED) await this.loadRelease();
  }

  async loadRelease() {
    const release = this.release;
    const contents = await request(`releases/${release}`);
    if (release !== this.release) return;
    this.contents = contents;
    this.update();
  }

  /** An interpreter is shown only imagery. */
  setBlind(blind) {
    if (blind === this.blind) return;
    if (blind) this.hiddenLayer = byId("layer").value;
    this.blind = blind;
    this.update(blind ? undefined : this.hiddenLayer);
  }

  update(wanted) {
    const layers = this.contents.layers.filter((layer) => !this.blind || layer.name === "image");
    offer(byId("layer"), layers.map((layer) => [layer.name, layer.name]));
    if (this.layer(wanted)) byId("layer").value = wanted;
    const layer = this.layer(byId("layer").value);
    const epochs = layer?.epochs ?? [];
    offer(byId("epoch"), epochs.map((epoch) => [epoch, epoch]), epochs.includes(this.setting.epoch) ? this.setting.epoch : epochs.at(-1));
    const others = [...new Set([layer, this.layer("image")])].filter(Boolean)
      .flatMap((each) => each.epochs.map((epoch) => `${each.name} ${epoch}`));
    offer(byId("against"), [["", "nothing"], ...others.map((name) => [name, name])]);
    const [otherName, otherEpoch] = byId("against").value.split(" ");
    this.draw("right", layer, this.epoch);
    this.draw("left", this.layer(otherName), Number(otherEpoch));
    byId("swipe").hidden = !otherName;
    this.clip();
    this.showLegend();
  }

  draw(side, layer, epoch) {
    const url = layer && `releases/${this.release}/${encodeURIComponent(layer.name)}/${epoch}/square?version=${this.contents.version}`;
    if (url === this.shown[side]?.url) return;
    this.shown[side]?.squares.remove();
    delete this.shown[side];
    if (!layer) return;
    const squares = new Squares(url, {
      pane: side,
      minZoom: layer.widest === null ? this.widest : -layer.widest,
      maxZoom: CLOSEST,
      maxNativeZoom: -this.contents.finest,
      updateWhenZooming: false,
      keepBuffer: 4,
    });
    squares.once("tileerror", ({ tile }) => {
      if (tile.src.includes("/square?")) fetch(tile.src).then((answer) => answer.json()).then(({ error }) => notify(error), () => {});
    });
    this.shown[side] = { url, layer, epoch, squares: squares.addTo(this.map) };
    byId(`${side}-name`).textContent = `${layer.name} ${epoch}`;
  }

  /** Each side's pane is cut off at the swipe. */
  clip() {
    const size = this.map.getSize();
    const first = this.map.containerPointToLayerPoint([0, 0]);
    const last = this.map.containerPointToLayerPoint(size);
    const middle = first.x + (this.shown.left ? this.swipe * size.x : 0);
    const between = (left, right) => `rect(${first.y}px, ${right}px, ${last.y}px, ${left}px)`;
    this.map.getPane("left").style.clip = between(first.x, middle);
    this.map.getPane("right").style.clip = this.shown.left ? between(middle, last.x) : "";
    byId("swipe").style.left = `${100 * this.swipe}%`;
    byId("swipe").ariaValueNow = Math.round(100 * this.swipe);
  }

  showOutlines() {
    this.outlines.clearLayers().remove();
    if (byId("outlines").checked) {
      for (const tile of this.progress.tiles) {
        const label = element("span", {}, `${tile.id}: ${tile.state}. ${tile.error ?? ""}`);
        const fill = !["done", "provisional", "stale"].includes(tile.state);
        L.polygon(tile.rings.map((ring) => [ring]), { color: STATES[tile.state], weight: 1.5, fill, className: `tile ${tile.state}` })
          .bindTooltip(label, { sticky: true })
          .addTo(this.outlines);
      }
      this.outlines.addTo(this.map);
    }
    this.showLegend();
  }

  showLegend() {
    const entry = (colour, text) => element("div", {}, swatch(colour), text);
    const parts = [];
    const { left, right } = this.shown;
    if (right) {
      const { layer } = right;
      const legends = [right, left].filter((side) => side?.layer === layer).map((side) => layer.legends[side.epoch]);
      const classes = new Map(legends.flatMap((legend) => legend.classes).map((each) => [each.name, each.colour]));
      if (classes.size || legends[0].ramp) parts.push(element("p", {}, layer.description));
      parts.push(...[...classes].map(([name, colour]) => entry(colour, name)));
      if (legends[0].ramp) parts.push(...ramp(legends[0].ramp));
      if (layer.widest !== null && this.map.getZoom() < -layer.widest) parts.push(element("p", {}, "Zoom in to see this layer."));
    }
    if (byId("outlines").checked && this.progress) {
      parts.push(element("p", {}, "tiles"));
      for (const [state, colour] of Object.entries(STATES)) {
        const count = this.progress.tiles.filter((tile) => tile.state === state).length;
        if (count) parts.push(entry(colour, `${count} ${state}`));
      }
    }
    byId("legend").replaceChildren(...parts);
  }

  /** Go close enough to a place to see its pixel. */
  goTo(row, col) {
    this.map.setView([row, col], Math.max(this.map.getZoom(), 3), { animate: false });
  }
}

function ramp({ limits, colours }) {
  const bar = element("div", { className: "ramp" });
  bar.style.background = `linear-gradient(to right, ${colours.map((colour) => `rgb(${colour})`)})`;
  return [bar, element("div", { className: "ends" }, ...limits.map((limit) => element("span", {}, String(limit))))];
}
