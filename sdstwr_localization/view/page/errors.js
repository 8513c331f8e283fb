// Where the anchors read long, by the site's error maps, and the menu that chooses whose.

import { element, setText } from "./dom.js";
import { metres } from "./words.js";

const FAINTEST = 0.08; // the opacity of a place with no error, which shows where drives have been
const LEAST_RADIUS = 0.25; // rem

const menu = element("errors-of");

export function watchErrorMenu(onChange) {
  menu.onchange = onChange;
}

export function listErrorMaps({ errors }) {
  const chosen = menu.selectedOptions[0]?.text;
  const names = errors.map(({ anchor }) => (anchor === null ? "All anchors" : `Anchor ${anchor}`));
  menu.replaceChildren(new Option("Hide", ""), ...names.map((name, n) => new Option(name, n)));
  menu.selectedIndex = Math.max(names.indexOf(chosen) + 1, 0);
  element("errors").hidden = !errors.length;
}

export function drawErrors(pen, theme, camera, { errors }) {
  const layer = menu.value && errors[menu.value];
  setText(element("errors-words"), layer ? wordsOn(layer) : "");
  if (!layer) return;
  const radius = Math.max(0.6 * layer.cell * camera.scale, LEAST_RADIUS * theme.rem);
  for (const [x, y, excess] of layer.places) {
    const share = Math.min(Math.max(excess / layer.long, 0), 1);
    pen.fillStyle = share > FAINTEST ? theme.bad : theme.faint;
    pen.globalAlpha = Math.max(share, FAINTEST);
    pen.beginPath();
    pen.arc(...camera.toScreen(x, y), radius, 0, 2 * Math.PI);
    pen.fill();
  }
  pen.globalAlpha = 1;
}

function wordsOn({ anchor, long }) {
  const advice = anchor === null ? " Another anchor would help there." : "";
  return `The deepest red is ${metres(long)} m or more.${advice}`;
}
