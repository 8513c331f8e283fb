// Draws one frame of the site, from the bottom layer up.

import { drawErrors } from "./errors.js";
import { drawGrid } from "./grid.js";
import { drawLabels } from "./labels.js";
import { paint } from "./pen.js";
import { drawRanges } from "./ranges.js";
import { colourOf, drawAnchor, drawChoice, drawRegion, drawTag, lookOf } from "./symbols.js";

const CROWD = 30; // symbols in view; more are drawn smaller, and only anchors in trouble are named
const TROUBLES = ["distrusted", "silent"];
const TRAIL_SHADES = 4;
const LARGEST = 1e5; // pixels; a larger circle is slow to draw, and no one sees it

const directionOf = ({ pose }) => pose.heading ?? pose.course;

export function drawScene(pen, theme, camera, { site, frame, trails }) {
  const conditions = new Map(frame.conditions);
  const inView = (things) => things.filter(({ place }) => camera.shows(place, theme.rem));
  const anchors = inView(
    site.anchors.map(({ id, x, y }) => ({
      id,
      place: camera.toScreen(x, y),
      condition: conditions.get(id) ?? "far",
    })),
  );
  // The last are drawn on top, and named first.
  const rank = (tag) => (tag.id === frame.chosen ? 2 : Number(tag.look !== "tracking"));
  const placed = frame.tags
    .filter((tag) => tag.pose)
    .map((tag) => ({ ...tag, place: camera.toScreen(tag.pose.x, tag.pose.y), look: lookOf(tag) }))
    .sort((a, b) => rank(a) - rank(b));
  const tags = inView(placed);
  const isCrowded = anchors.length > CROWD;
  const troubled = anchors.filter(({ condition }) => TROUBLES.includes(condition));
  // Where all are in trouble, as in an outage, no one of them is to blame.
  const blamed = new Set(troubled.length < Math.min(anchors.length, CROWD) ? troubled : []);
  const usualSize = isCrowded ? sizeInCrowd(theme, anchors) : 0.6 * theme.rem;
  const anchorSize = (anchor) => (blamed.has(anchor) ? 0.6 * theme.rem : usualSize);
  const tagSize = tags.length > CROWD ? sizeInCrowd(theme, tags) : 0.5 * theme.rem;
  const sizeOf = (tag) => (rank(tag) ? 0.5 * theme.rem : tagSize);

  drawGrid(pen, theme, camera);
  drawErrors(pen, theme, camera, site);
  drawRanges(pen, theme, camera, site, frame.ranges, conditions);
  drawTrails(pen, theme, camera, trails, frame);
  for (const { pose, place, look } of placed) {
    const radii = [pose.major, pose.minor].map((radius) =>
      Math.min(radius * camera.scale, LARGEST),
    );
    if (radii[0] > theme.rem / 3) drawRegion(pen, theme, place, radii, pose.tilt, look);
  }
  for (const anchor of anchors)
    drawAnchor(pen, theme, anchor.place, anchorSize(anchor), anchor.condition);
  for (const tag of tags) drawTag(pen, theme, tag.place, sizeOf(tag), tag.look, directionOf(tag));
  const chosen = tags.find(({ id }) => id === frame.chosen);
  if (chosen && frame.tags.length > 1) drawChoice(pen, theme, chosen.place, sizeOf(chosen));

  const tagPlaces = tags.map(({ place }) => place);
  const tagLabels = tags.reverse().map((tag) => ({
    ...tag,
    note: tag.look === "tracking" ? "" : tag.state,
    clearance: (directionOf(tag) == null ? 1.6 : 2.5) * sizeOf(tag),
    colour: colourOf(theme, tag.look),
    avoids: rank(tag) ? [] : tagPlaces,
    isNeeded: tag.id === frame.chosen,
  }));
  const labelOf = (anchor) => ({
    ...anchor,
    note: TROUBLES.includes(anchor.condition) ? anchor.condition : "",
    clearance: 1.1 * anchorSize(anchor),
    colour: TROUBLES.includes(anchor.condition) ? colourOf(theme, anchor.condition) : theme.ink,
    isNeeded: blamed.has(anchor),
  });
  const others = isCrowded ? [] : anchors.filter((anchor) => !blamed.has(anchor));
  const labels = [...[...blamed].map(labelOf), ...tagLabels, ...others.map(labelOf)];
  drawLabels(pen, theme, camera, labels);
}

// By how far apart the things would be if they were spread evenly over their box, or along it.
function sizeInCrowd({ rem }, things) {
  const [width, height] = [0, 1].map((axis) => {
    const values = things.map(({ place }) => place[axis]);
    return Math.max(...values) - Math.min(...values);
  });
  const count = things.length;
  const spacing = Math.max(Math.sqrt((width * height) / count), width / count, height / count);
  return Math.min(Math.max(spacing / 6, 0.18 * rem), 0.33 * rem);
}

// Older parts are fainter.
function drawTrails(pen, theme, camera, trails, { time, trailSeconds }) {
  const shadeOf = ([at]) =>
    Math.min(Math.floor((TRAIL_SHADES * Math.max(time - at, 0)) / trailSeconds), TRAIL_SHADES - 1);
  const width = theme.rem * (trails.byTag.size > CROWD ? 0.07 : 0.17);
  pen.lineJoin = "bevel";
  for (const points of trails.byTag.values()) {
    pen.beginPath();
    points.forEach((point, index) => {
      const place = camera.toScreen(point[1], point[2]);
      const [shade, next] = [shadeOf(point), points[index + 1]];
      pen.lineTo(...place);
      if (next && shadeOf(next) === shade) return;
      paint(pen, { stroke: theme.tag, width, alpha: 0.8 * (1 - shade / TRAIL_SHADES) });
      pen.beginPath();
      pen.moveTo(...place);
    });
  }
}
