// The timeline under the slider: the chosen tag's state, its uncertainty and each anchor's health.

import { element } from "./dom.js";
import { get } from "./feed.js";
import { readTheme } from "./pen.js";
import { metres } from "./words.js";

const PATIENCE = 15000; // ms
const GRAPH_HEIGHT = 32; // pixels
// By the level of a bin: its colour, its opacity and how much of the lane's height it fills.
const LOOKS = [
  null,
  ["good", 0.45, 0.5],
  ["doubt", 0.35, 0.5],
  ["doubt", 1, 1],
  ["ink", 0.8, 1],
  ["bad", 1, 1],
];
const KEY = "Green is good, amber in doubt, the text's colour silent, and red distrusted or lost.";

export class Lanes {
  #node = element("lanes");
  #tag; // whose lanes are shown, or have been asked for

  // `onSeek` gets the share of the recording at which the user has clicked.
  constructor(onSeek) {
    this.#node.onclick = ({ target, offsetX }) => {
      if (target.matches("canvas")) onSeek(offsetX / target.clientWidth);
    };
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.forget());
  }

  forget() {
    this.#tag = undefined;
  }

  async show(tag, share) {
    this.#node.style.setProperty("--at", share || 0);
    if (tag === this.#tag) return;
    this.#tag = tag;
    const query = new URLSearchParams({ tag: tag ?? "" });
    const lanes = await get(`lanes?${query}`, PATIENCE).catch(() => this.forget());
    if (lanes && tag === this.#tag)
      this.#node.replaceChildren(...(lanes.state ? rowsOf(lanes) : []));
  }
}

function rowsOf({ state, uncertainty, anchors }) {
  const theme = readTheme();
  const known = uncertainty.filter(Boolean).sort((a, b) => a - b);
  // One wild moment must not flatten the rest.
  const top = Math.min(known.at(-1), 5 * known[known.length >> 1]) || 1;
  const graph = row(`0–${metres(top)} m`, drawGraph(theme, uncertainty, top));
  graph.title = `The horizontal uncertainty (95 %), from 0 to ${metres(top)} m`;
  graph.classList.add("graph");
  return [
    row("State", drawLevels(theme, state)),
    graph,
    ...anchors.map(([id, levels]) => row(id, drawLevels(theme, levels))),
  ];
}

function row(name, canvas) {
  const [lane, label] = ["div", "span"].map((kind) => document.createElement(kind));
  [lane.className, lane.title, label.textContent] = ["lane", `${name}. ${KEY}`, name];
  lane.append(label, canvas);
  return lane;
}

function penFor(width, height) {
  return Object.assign(document.createElement("canvas"), { width, height }).getContext("2d");
}

// The higher levels are drawn later and wider, so that a short fault shows on a narrow screen too.
function drawLevels(theme, levels) {
  const pen = penFor(levels.length, 4);
  LOOKS.forEach((look, level) => {
    if (!look) return;
    const [colour, opacity, height] = look;
    [pen.fillStyle, pen.globalAlpha] = [theme[colour], opacity];
    for (const { index, 0: run } of levels.matchAll(new RegExp(`${level}+`, "g")))
      pen.fillRect(index, 2 - 2 * height, Math.max(run.length, level > 3 ? 2 : 1), 4 * height);
  });
  return pen.canvas;
}

// A bin with no look of its own has the value of the one before.
function drawGraph(theme, values, top) {
  const pen = penFor(values.length, GRAPH_HEIGHT);
  [pen.fillStyle, pen.globalAlpha] = [theme.tag, 0.6];
  let held = 0;
  values.forEach((value, bin) => {
    held = value || held;
    pen.fillRect(bin, GRAPH_HEIGHT, 1, -GRAPH_HEIGHT * Math.min(held / top, 1));
  });
  return pen.canvas;
}
