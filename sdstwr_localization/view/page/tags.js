// The list of a fleet's tags. A row belongs to one tag for as long as that is listed.

import { element, fillRow, matcher, setText } from "./dom.js";
import * as words from "./words.js";

const [body, search] = [element("tag-rows"), element("tag-search")];
const rows = new Map();
const STEPS = { ArrowUp: -1, ArrowDown: 1, PageUp: -8, PageDown: 8, Home: -1e9, End: 1e9 };

let shown = { tags: [], chosen: null };
let sought = null; // the tag whose row is to be scrolled to

export function watchTags(onChoose) {
  const choose = (row) => row && onChoose(row.dataset.tag);
  body.onclick = ({ target }) => void choose(target.closest("tr"));
  body.addEventListener("keydown", (event) => {
    const row = event.target.closest("tr");
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "Enter" || event.key === " ") choose(row);
    else if (event.key in STEPS) focusRow(row.sectionRowIndex + STEPS[event.key]);
    else return;
    event.preventDefault();
  });
  search.oninput = () => showTags(shown);
  search.addEventListener("keydown", (event) => {
    if (event.key === "Enter") choose(body.firstElementChild);
    else if (event.key === "ArrowDown") focusRow(0);
    else return;
    event.preventDefault();
  });
}

export function revealTag(id) {
  sought = id;
  if (!matcher(search)({ id })) search.value = "";
}

export function showTags(frame) {
  const { tags, chosen } = (shown = frame);
  const isFleet = tags.some(({ id }) => id !== chosen);
  const listed = isFleet ? tags.filter(matcher(search)) : [];
  element("tags").hidden = !isFleet;
  setText(element("tags-summary"), words.tally(tags.map(({ state }) => state)));
  const ids = new Set(listed.map(({ id }) => id));
  for (const [id, row] of rows) if (!ids.has(id) && rows.delete(id)) row.remove();
  let next = body.firstElementChild;
  for (const tag of listed) {
    const row = rows.get(tag.id) ?? newRow(tag.id);
    if (row === next) next = row.nextElementSibling;
    else body.insertBefore(row, next);
    const place = ["x", "y"].map((axis) => words.metres(tag.pose?.[axis]));
    fillRow(row, [tag.id || "–", words.stateOf(tag), ...place]);
    if (row.ariaSelected !== `${tag.id === chosen}`) row.ariaSelected = tag.id === chosen;
  }
  if (!body.contains(document.activeElement)) makeTabStop(rows.get(chosen) ?? body.rows[0]);
  if (sought === chosen && rows.has(sought)) {
    rows.get(sought).scrollIntoView({ block: "nearest" });
    sought = null;
  }
}

function newRow(id) {
  const row = document.createElement("tr");
  [row.dataset.tag, row.tabIndex] = [id, -1];
  rows.set(id, row);
  return row;
}

// The whole list is one stop of the Tab key.
function makeTabStop(row) {
  const before = body.querySelector('[tabindex="0"]');
  if (before === row) return;
  if (before) before.tabIndex = -1;
  if (row) row.tabIndex = 0;
}

function focusRow(index) {
  const row = body.rows[Math.min(Math.max(index, 0), body.rows.length - 1)];
  makeTabStop(row);
  row?.focus();
}
