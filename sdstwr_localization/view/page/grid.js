// Grid lines at round coordinates, with their values along the edges.

import { paint } from "./pen.js";

const LEAST_SPACING = 4; // rem

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from(
    { length: Math.floor(high / step) - first + 1 },
    (_, index) => (first + index) * step,
  );
}

export function drawGrid(pen, theme, camera) {
  const { rem } = theme;
  const digits = Math.log10(Math.abs(camera.x) + 1);
  const least = (Math.max(LEAST_SPACING, 0.8 * digits + 2) * rem) / camera.scale;
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= least);
  const [[west, north], [east, south]] = [
    camera.toSite(0, 0),
    camera.toSite(camera.width, camera.height),
  ];
  const label = (value) => `${Number(value.toFixed(3))} m`.replace("-", "−");

  pen.font = `${0.75 * rem}px ${theme.font}`;
  pen.fillStyle = theme.faint;
  pen.beginPath();
  for (const x of multiples(step, west, east)) {
    const left = Math.round(camera.toScreen(x, 0)[0]) + 0.5;
    pen.moveTo(left, 0);
    pen.lineTo(left, camera.height);
    pen.fillText(label(x), left + rem / 4, rem);
  }
  for (const y of multiples(step, south, north)) {
    const top = Math.round(camera.toScreen(0, y)[1]) + 0.5;
    pen.moveTo(0, top);
    pen.lineTo(camera.width, top);
    if (top > 2.2 * rem) pen.fillText(label(y), rem / 4, top - rem / 4);
  }
  paint(pen, { stroke: theme.grid });
}
