// Play, pause and seek in a recording. Each browser has its own place in it.

import { element, setText } from "./dom.js";
import { clock } from "./words.js";

const LONGEST_STEP = 1; // s; a longer one means that the tab was hidden

export class Playback {
  #span = null;
  #elapsed = 0;
  #isPlaying = false;
  #steppedAt = 0;

  constructor() {
    element("play").onclick = () => this.#toggle();
    element("seek").oninput = (event) => (this.#elapsed = Number(event.target.value));
    element("canvas").addEventListener("keydown", (event) => event.key === " " && this.#toggle());
  }

  // The first and the last time, or null for live data.
  load(span) {
    this.#span = span;
    this.#elapsed = 0;
    this.#isPlaying = Boolean(span);
    element("playback").hidden = !span;
    if (span) element("seek").max = span[1] - span[0];
  }

  // Moves on, and gives the time to show.
  step() {
    if (!this.#span) return undefined;
    const now = performance.now() / 1000;
    const length = this.#span[1] - this.#span[0];
    const passed = now - this.#steppedAt;
    this.#steppedAt = now;
    if (this.#isPlaying && passed < LONGEST_STEP) this.#elapsed += passed * element("speed").value;
    if (this.#elapsed >= length) [this.#elapsed, this.#isPlaying] = [length, false];
    element("seek").value = this.#elapsed;
    setText(element("clock"), `${clock(this.#elapsed)} / ${clock(length)}`);
    setText(element("play"), this.#isPlaying ? "Pause" : "Play");
    return this.#span[0] + this.#elapsed;
  }

  #toggle() {
    if (!this.#span) return;
    if (this.#elapsed >= this.#span[1] - this.#span[0]) this.#elapsed = 0;
    this.#isPlaying = !this.#isPlaying;
  }
}
