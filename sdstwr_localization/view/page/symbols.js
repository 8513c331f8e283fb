// How each thing is drawn. Its shape says as much as its colour. `size` is about its radius.

import { paint } from "./pen.js";

const TURN = 2 * Math.PI;
const LOOKS = {
  tracking: "tracking",
  starting: "doubtful",
  ambiguous: "doubtful",
  coasting: "doubtful",
};

export const lookOf = (tag) => LOOKS[tag.state] ?? "gone";

export function colourOf(theme, look) {
  const { tag, doubt, bad, good, faint } = theme;
  const anchors = { good, unchecked: doubt, disputed: doubt, distrusted: bad, silent: bad };
  return { tracking: tag, doubtful: doubt, gone: bad, far: faint, ...anchors }[look];
}

function polygon(pen, [x, y], size, corners, angle = 0) {
  const [cos, sin] = [size * Math.cos(angle), size * Math.sin(angle)];
  pen.beginPath();
  for (const [a, b] of corners) pen.lineTo(x + a * cos - b * sin, y - a * sin - b * cos);
  pen.closePath();
}

function cross(pen, [x, y], size, colour) {
  pen.beginPath();
  for (const slope of [size, -size]) {
    pen.moveTo(x - size, y - slope);
    pen.lineTo(x + size, y + slope);
  }
  paint(pen, { stroke: colour, width: size * 0.7 });
}

export function drawAnchor(pen, theme, place, size, condition) {
  const colour = colourOf(theme, condition);
  const triangle = [
    [0, 1.15],
    [1.1, -0.8],
    [-1.1, -0.8],
  ];
  const square = [
    [0.95, 0.95],
    [0.95, -0.95],
    [-0.95, -0.95],
    [-0.95, 0.95],
  ];
  polygon(pen, place, size, condition === "distrusted" ? square : triangle);
  const isUnheard = condition === "silent" || condition === "far";
  const [fill, stroke] = isUnheard ? [theme.paper, colour] : [colour, theme.paper];
  paint(pen, { fill, stroke, width: size / (condition === "silent" ? 3.5 : 6) });
  if (condition === "distrusted") cross(pen, place, size * 0.45, theme.paper);
}

export function drawTag(pen, theme, place, size, look, direction) {
  const colour = colourOf(theme, look);
  if (direction != null && look !== "gone") {
    polygon(
      pen,
      place,
      size,
      [
        [2.7, 0],
        [1.2, 0.85],
        [1.55, 0],
        [1.2, -0.85],
      ],
      direction,
    );
    paint(pen, { fill: colour });
  }
  pen.beginPath();
  pen.arc(...place, size, 0, TURN);
  const [fill, stroke] = look === "tracking" ? [colour, theme.paper] : [theme.paper, colour];
  paint(pen, { fill, stroke, width: size / 3.2 });
  if (look === "gone") cross(pen, place, size * 0.42, colour);
}

export function drawChoice(pen, theme, place, size) {
  pen.beginPath();
  pen.arc(...place, 1.45 * size, 0, TURN);
  paint(pen, { stroke: theme.ink, width: size / 4 });
}

export function drawRegion(pen, theme, place, [major, minor], tilt, look) {
  const colour = colourOf(theme, look);
  pen.beginPath();
  pen.ellipse(...place, major, minor, -tilt, 0, TURN);
  paint(pen, { fill: colour, alpha: 0.16 });
  paint(pen, { stroke: colour, alpha: 0.6 });
}

export function drawRange(pen, theme, place, radius, condition) {
  pen.beginPath();
  pen.arc(...place, radius, 0, TURN);
  paintRange(pen, theme, condition, radius);
}

export function drawDifference(pen, theme, places, condition) {
  pen.beginPath();
  for (const place of places) pen.lineTo(...place);
  paintRange(pen, theme, condition, Math.hypot(...places[0]));
}

// A long line has long dashes, as many short ones are slow to draw.
function paintRange(pen, theme, condition, size) {
  const { rem } = theme;
  const dashes =
    condition === "distrusted"
      ? [Math.max(rem / 2, size / 200), Math.max(rem / 3, size / 300)]
      : [];
  paint(pen, { stroke: colourOf(theme, condition), width: rem / 13, alpha: 0.5, dashes });
}
