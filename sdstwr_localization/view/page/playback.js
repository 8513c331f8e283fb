// Play, pause and seek in a recording. Each browser has its own place in it.

import { element, setText } from "./dom.js";
import { clock, ownClock } from "./words.js";

const LONGEST_STEP = 1; // s; a longer one means that the tab was hidden
const TAKES_SPACE = "button, select, input[type=search]";

export class Playback {
  elapsed = 0;
  isPlaying = false;
  #span = null;
  #isHeld = false; // the slider
  #steppedAt = 0;

  constructor() {
    const slider = element("seek");
    element("play").onclick = () => this.#toggle();
    slider.oninput = () => this.seek(Number(slider.value));
    slider.onpointerdown = () => (this.#isHeld = true);
    for (const end of ["pointerup", "pointercancel", "blur"])
      addEventListener(end, () => (this.#isHeld = false));
    // A button that the mouse has pressed gives the focus up, so that Space still pauses.
    addEventListener("click", ({ detail, target }) => detail && target.closest("button")?.blur());
    addEventListener("keydown", (event) => {
      if (event.key !== " " || !this.#span || event.defaultPrevented) return;
      if (event.target.matches(TAKES_SPACE) || event.ctrlKey || event.altKey || event.metaKey)
        return;
      event.preventDefault();
      if (!event.repeat) this.#toggle();
    });
  }

  get length() {
    return this.#span ? this.#span[1] - this.#span[0] : 0;
  }

  // The first and the last time, or null for live data.
  load(span) {
    this.#span = span;
    this.elapsed = 0;
    this.isPlaying = Boolean(span);
    element("playback").hidden = !span;
    element("seek").max = this.length;
  }

  seek(elapsed, { pauses } = {}) {
    this.elapsed = Math.min(Math.max(elapsed, 0), this.length);
    if (pauses) this.isPlaying = false;
  }

  // Moves on, and gives the time to show.
  step() {
    if (!this.#span) return undefined;
    const now = performance.now() / 1000;
    const passed = now - this.#steppedAt;
    this.#steppedAt = now;
    if (!this.#isHeld) {
      if (this.isPlaying && passed < LONGEST_STEP)
        this.seek(this.elapsed + passed * element("speed").value);
      if (this.elapsed >= this.length) this.isPlaying = false;
      element("seek").value = this.elapsed;
    }
    const time = this.#span[0] + this.elapsed;
    setText(element("clock"), `${clock(this.elapsed)} / ${clock(this.length)}`);
    setText(element("own-clock"), ownClock(time));
    setText(element("play"), this.isPlaying ? "Pause" : "Play");
    return time;
  }

  #toggle() {
    if (this.elapsed >= this.length) this.elapsed = 0;
    this.isPlaying = !this.isPlaying;
  }
}
