// The map: where it looks, its buttons and gestures, and when it is drawn.

import { Camera } from "./camera.js";
import { element, setText } from "./dom.js";
import { ZOOM_STEP, watchGestures } from "./gestures.js";
import { drawLegend } from "./legend.js";
import { clearedPen, readTheme } from "./pen.js";
import { cornersOf, placePlan } from "./plan.js";
import { drawScene } from "./scene.js";
import { metres } from "./words.js";

const MARGIN = 3.4; // rem around what is fitted
const BOTTOM_MARGIN = 5.4; // rem, with room for the buttons
const REACH = 2; // rem within which a tap chooses a tag

export class Stage {
  #camera = new Camera();
  #canvas = element("canvas");
  #theme = readTheme();
  #view = null;
  #mode = "fit"; // or "follow", or "free" once the user has moved it
  #strays = []; // places of tags outside the site, which a fit takes in too
  #sought = null;
  #isDue = false;

  constructor(onChoose) {
    const pan = (right, down) => this.#look("free", () => this.#camera.pan(right, down));
    const zoom = (...how) =>
      this.#look(this.#mode === "follow" ? "follow" : "free", () => this.#camera.zoom(...how));
    const tap = (place) => {
      this.#showPointer(place);
      this.#tagAt(place).forEach((tag) => onChoose(tag.id));
    };
    watchGestures(this.#canvas, { pan, zoom, tap, hover: (place) => this.#showPointer(place) });
    element("zoom-in").onclick = () => zoom(ZOOM_STEP);
    element("zoom-out").onclick = () => zoom(1 / ZOOM_STEP);
    element("fit").onclick = () => this.#look("fit", () => (this.#strays = []));
    element("follow").onclick = () => this.#look(this.#mode === "follow" ? "free" : "follow");
    new ResizeObserver(() => this.#restyle()).observe(this.#canvas);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.#restyle();
  }

  show(view) {
    if (view.site !== this.#view?.site) this.#strays = [];
    this.#view = view;
    this.redraw();
  }

  // Once a frame has this tag's place, the map moves if that is out of sight.
  bringIntoView(id) {
    this.#sought = id;
  }

  redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      if (this.#view && this.#camera.width) this.#draw(this.#view);
    });
  }

  #look(mode, change) {
    this.#mode = mode;
    change?.();
    element("follow").setAttribute("aria-pressed", mode === "follow");
    this.redraw();
  }

  #restyle() {
    this.#theme = readTheme();
    this.#camera.width = this.#canvas.clientWidth;
    this.#camera.height = this.#canvas.clientHeight;
    drawLegend(this.#theme);
    this.redraw();
  }

  #draw(view) {
    const camera = this.#camera;
    const pose = view.frame.tags.find(({ id }) => id === view.frame.chosen)?.pose;
    if (pose && this.#sought === view.frame.chosen) this.#reveal(pose);
    if (this.#mode === "fit") this.#fit(view);
    if (this.#mode === "follow" && pose) [camera.x, camera.y] = [pose.x, pose.y];
    placePlan(view.site.map, camera);
    drawScene(clearedPen(this.#canvas, camera.width, camera.height), this.#theme, camera, view);
  }

  #reveal({ x, y }) {
    this.#sought = null;
    if (this.#camera.shows(this.#camera.toScreen(x, y), -this.#theme.rem)) return;
    if (this.#mode === "fit") this.#strays.push([x, y]);
    else [this.#camera.x, this.#camera.y] = [x, y];
  }

  #fit({ site, frame }) {
    const camera = this.#camera;
    const margin = Math.min(MARGIN * this.#theme.rem, camera.width / 14, camera.height / 8);
    const places = site.anchors
      .map(({ x, y }) => [x, y])
      .concat(site.map ? cornersOf(site.map) : []);
    const bottom = Math.min(BOTTOM_MARGIN * this.#theme.rem, 0.3 * camera.height);
    const fit = () => camera.fit([...places, ...this.#strays], margin, bottom - margin);
    fit();
    for (const { pose, state } of frame.tags) {
      if (
        state === "tracking" &&
        pose &&
        !camera.shows(camera.toScreen(pose.x, pose.y), -margin / 3)
      ) {
        this.#strays.push([pose.x, pose.y]);
        fit();
      }
    }
  }

  // The nearest one, if there is one within reach.
  #tagAt([left, top]) {
    const [x, y] = this.#camera.toSite(left, top);
    const distance = ({ pose }) => Math.hypot(pose.x - x, pose.y - y) * this.#camera.scale;
    const near =
      this.#view?.frame.tags.filter((tag) => tag.pose && distance(tag) < REACH * this.#theme.rem) ??
      [];
    return near.sort((a, b) => distance(a) - distance(b)).slice(0, 1);
  }

  #showPointer(place) {
    const [x, y] = place ? this.#camera.toSite(...place) : [];
    setText(element("pointer"), place ? `x ${metres(x)}  y ${metres(y)} m` : "");
  }
}
