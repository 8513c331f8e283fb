// The key, drawn with the map's own symbols.

import { clearedPen } from "./pen.js";
import { drawAnchor, drawRange, drawRegion, drawTag } from "./symbols.js";
import { CONDITIONS } from "./words.js";

export function drawLegend(theme) {
  const side = 1.7 * theme.rem;
  const middle = [side / 2, side / 2];
  for (const canvas of document.querySelectorAll("[data-symbol]")) {
    const [pen, { symbol }] = [clearedPen(canvas, side, side), canvas.dataset];
    if (symbol === "region")
      drawRegion(pen, theme, middle, [0.4 * side, 0.25 * side], 0.5, "tracking");
    else if (symbol === "range") drawRange(pen, theme, middle, 0.33 * side, "good");
    else if (symbol in CONDITIONS) drawAnchor(pen, theme, middle, side / 4, symbol);
    else drawTag(pen, theme, middle, side / 4.5, symbol);
  }
}
