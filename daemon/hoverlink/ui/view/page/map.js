// The map. Spots are in metres east and north; it follows the mission until it is moved by hand.

import { label, line, roundStep, shape, through } from "./svg.js";

const MARKS = { // Each mark has an outline, and the offset of its label below it.
  home: ["M-6,6V-2L0,-8L6,-2V6Z", -13],
  controller: ["M0,-11L10,7H-10Z", 23],
  robot: ["M-8,-8H8V8H-8Z", 23],
  target: ["M-9,0a9,9 0 1 0 18,0a9,9 0 1 0 -18,0", -15],
  drone: ["M0,-4l7,-7l4,4l-7,7l7,7l-4,4l-7,-7l-7,7l-4,-4l7,-7l-7,-7l4,-4Z", -16],
};
const PADDING = 60, APART = 45; // Both are in pixels.
const LEAST_SPAN_M = 100, FINEST_M = 0.05, COARSEST_M = 500; // The last two are metres a pixel.

export class MissionMap {
  centre = [0, 0];
  metresAPixel = 2;
  scene = { now: null, layers: {}, history: [] };
  pointers = new Map();
  following = true;
  followed = []; // These are kept while there is no data, so that the map does not jump.

  constructor(svg, fitButton) {
    Object.assign(this, { svg, fitButton });
    this.pictures = { relief: shape("image", {}), reach: shape("image", {}) };
    this.drawing = shape("g", {});
    svg.append(this.pictures.relief, this.pictures.reach, this.drawing);
    fitButton.onclick = () => this.follow(true);
    svg.onpointerdown = (event) => {
      svg.setPointerCapture(event.pointerId);
      this.pointers.set(event.pointerId, this.offset(event));
    };
    svg.onpointerup = svg.onpointercancel = (event) => this.pointers.delete(event.pointerId);
    svg.onpointermove = (event) => this.drag(event);
    svg.onwheel = (event) => {
      event.preventDefault();
      this.zoom(2 ** (-event.deltaY / (event.deltaMode ? 10 : 300)), this.offset(event));
    };
    new ResizeObserver(() => this.draw()).observe(svg);
  }

  show(scene) {
    this.scene = scene;
    this.draw();
  }

  follow(following) {
    this.following = following;
    this.fitButton.setAttribute("aria-pressed", following);
    this.draw();
  }

  // Positions here are in pixels right and up from the middle of the map.
  offset({ clientX, clientY }) {
    const box = this.svg.getBoundingClientRect();
    return [clientX - box.x - box.width / 2, box.y + box.height / 2 - clientY];
  }

  zoom(factor, about = [0, 0]) {
    const before = this.metresAPixel;
    this.metresAPixel = Math.min(Math.max(before / factor, FINEST_M), COARSEST_M);
    this.centre = this.centre.map((m, i) => m + about[i] * (before - this.metresAPixel));
    this.follow(false);
  }

  // One finger pans. With two, the other one is the pivot of a pinch.
  drag(event) {
    const from = this.pointers.get(event.pointerId), to = this.offset(event);
    if (!from || distance(from, to) === 0) return;
    this.pointers.set(event.pointerId, to);
    const pivot = [...this.pointers.values()].find((other) => other !== to);
    if (pivot) return this.zoom((distance(pivot, to) + 1) / (distance(pivot, from) + 1), pivot);
    this.centre = this.centre.map((m, i) => m - (to[i] - from[i]) * this.metresAPixel);
    this.follow(false);
  }

  fit(spots, size) {
    const ranges = [0, 1].map((i) => spots.map((spot) => spot[i]));
    const spans = ranges.map((all) => Math.max(LEAST_SPAN_M, Math.max(...all) - Math.min(...all)));
    this.centre = ranges.map((all) => (Math.min(...all) + Math.max(...all)) / 2);
    this.metresAPixel = Math.max(...spans.map((m, i) => m / Math.max(0.8 * size[i] - PADDING, 50)));
  }

  draw() {
    const { now, layers, history } = this.scene;
    const { width, height } = this.svg.getBoundingClientRect();
    const { path = [], zones = [] } = layers.mission ?? {};
    if (now) {
      const near = path.filter((spot) => within(layers.relief, spot));
      this.followed = [...Object.values(now.marks), ...now.flight, ...near];
    }
    if (this.following && this.followed.length) this.fit(this.followed, [width, height]);
    const at = (spot) => spot && [
      width / 2 + (spot[0] - this.centre[0]) / this.metresAPixel,
      height / 2 - (spot[1] - this.centre[1]) / this.metresAPixel,
    ];
    this.place(this.pictures.relief, layers.relief, at);
    this.place(this.pictures.reach, now && layers.reach, at);

    const everything = `M-9,-9H${width + 9}V${height + 9}H-9Z`;
    this.drawing.replaceChildren(
      ...zones.map(({ kind, rings, inclusion }) => {
        const outlines = rings.map((ring) => through(ring.map(at))).join("");
        return shape("path", { class: kind, d: (inclusion ? everything : "") + outlines });
      }),
      line("path", path.map(at)),
      line("trail", history.map((row) => at(row.marks.robot))),
      line("trail", history.map((row) => at(row.marks.drone))),
      ...(now ? actors(now, at) : []),
      ...this.scale(height, now),
    );
  }

  place(image, layer, at) {
    image.style.display = layer?.png ? "" : "none";
    if (!layer?.png) return;
    const [east, north, half] = layer.square, [x, y] = at([east - half, north + half]);
    const side = (2 * half) / this.metresAPixel;
    for (const [key, value] of Object.entries({ x, y, width: side, height: side, href: layer.png })) {
      if (image.getAttribute(key) !== String(value)) image.setAttribute(key, value);
    }
  }

  scale(height, now) {
    const metres = roundStep(110 * this.metresAPixel), y = height - 12;
    const length = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
    const bearing = !now ? "" : now.located ? ", north is up" : ", no coordinates";
    return [
      line("scale", [[12, y], [12 + metres / this.metresAPixel, y]]),
      label(length + bearing, 12, y - 7, "start"),
    ];
  }
}

function actors({ marks, flight, hops, robot_is_old }, at) {
  const spots = { ...marks, target: flight.at(-1) }, relay = at(spots.drone ?? spots.target);
  const parts = [
    line(`hop ${hops[0].level}`, [at(spots.controller), relay]),
    line(`hop ${hops[1].level}`, [relay, at(spots.robot)]),
    line("flight", [spots.drone, ...flight].map(at)),
  ];
  const covers = { home: ["controller", "drone"], target: ["drone", "robot"] };
  for (const [name, [d, below]] of Object.entries(MARKS)) {
    if (!spots[name]) continue;
    const [x, y] = at(spots[name]), old = name === "robot" && robot_is_old;
    parts.push(shape("path", { class: old ? "robot old" : name, d, transform: `translate(${x} ${y})` }));
    const near = (other) => spots[other] && distance(at(spots[other]), [x, y]) < APART;
    if (!covers[name]?.some(near)) parts.push(label(old ? "robot, last known" : name, x, y + below));
  }
  return parts;
}

function within(layer, spot) {
  const square = layer?.square;
  return !square || spot.every((m, i) => Math.abs(m - square[i]) <= square[2]);
}

function distance(a, b) {
  return Math.hypot(a[0] - b[0], a[1] - b[1]);
}
