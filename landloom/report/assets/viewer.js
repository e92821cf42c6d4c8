"use strict";
const get = (id) => document.getElementById(id);
const views = JSON.parse(get("views").textContent);
const layers = new Map(views.layers);
const map = get("map");
let scale = 1, left = 0, top_ = 0;

function place() {
  for (const id of ["picture", "imagery"]) get(id).style.transform = `translate(${left}px, ${top_}px) scale(${scale})`;
}

function fit() {
  scale = Math.min(map.clientWidth / views.width, map.clientHeight / views.height);
  left = (map.clientWidth - scale * views.width) / 2;
  top_ = (map.clientHeight - scale * views.height) / 2;
  place();
}

function zoom(factor, x = map.clientWidth / 2, y = map.clientHeight / 2) {
  factor = Math.min(Math.max(scale * factor, 0.1), 80) / scale;
  [scale, left, top_] = [scale * factor, x - (x - left) * factor, y - (y - top_) * factor];
  place();
}

function key(text, color) {
  const item = document.createElement("li");
  if (color) item.appendChild(document.createElement("i")).style.background = color;
  item.append(text);
  return item;
}

function show(id, address) {
  get(id).hidden = !address;
  if (address && get(id).src !== address) get(id).src = address;
}

function draw() {
  const year = views.epochs[get("epoch").value];
  const view = layers.get(get("layer").value).epochs[year];
  get("year").value = year;
  show("picture", view && view.picture);
  show("imagery", views.imagery[year]);
  get("under").style.width = `${get("swipe").value}%`;
  get("under").hidden = get("swipe").value === "0";
  const ramp = Object.assign(key(""), { className: "ramp" });
  const keys = !view ? [key(`Nothing for ${year}.`)] : view.keys ? view.keys.map((pair) => key(...pair)) : [ramp, key(view.limits.join(" to "))];
  get("keys").replaceChildren(...keys);
}

for (const [name, layer] of layers) get("layer").add(new Option(layer.title, name));
get("epoch").max = views.epochs.length - 1;
get("epoch").value = views.epochs.length - 1;
for (const id of ["layer", "epoch", "swipe"]) get(id).addEventListener("input", draw);
get("in").onclick = () => zoom(1.5);
get("out").onclick = () => zoom(1 / 1.5);
get("fit").onclick = fit;
map.addEventListener("wheel", (event) => {
  event.preventDefault();
  const frame = map.getBoundingClientRect();
  zoom(event.deltaY < 0 ? 1.25 : 0.8, event.clientX - frame.left, event.clientY - frame.top);
}, { passive: false });
map.onpointerdown = (start) => {
  const [x, y] = [left - start.clientX, top_ - start.clientY];
  map.setPointerCapture(start.pointerId);
  map.onpointermove = (event) => { [left, top_] = [x + event.clientX, y + event.clientY]; place(); };
};
map.onpointerup = map.onpointercancel = () => { map.onpointermove = null; };
addEventListener("resize", fit);
draw();
fit();
