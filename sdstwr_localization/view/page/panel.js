// The words and tables beside the map.

import { element, fillTable, resize, setCommand, setLevel, setText } from "./dom.js";
import * as words from "./words.js";

const MAX_ROWS = 256;
const MAX_UNSORTED = 12; // anchors that are listed in the order of their file
const TABLE_PERIOD = 300; // ms; numbers that change faster cannot be read
const ORDER = Object.keys(words.CONDITIONS);

let tablesAt = -Infinity;

export function watchTagRows(onChoose) {
  const choose = ({ target }) => target.closest("tr") && onChoose(target.closest("tr").dataset.tag);
  element("tag-rows").onclick = choose;
  element("tag-rows").onkeydown = (event) => event.key === "Enter" && choose(event);
}

export function showSite({ kind, source, radioOptions, anchors }) {
  const prefix = { radio: "Radio on", recording: "Recording", nodes: "ROS nodes in" }[kind];
  setText(element("source"), `${prefix} ${source}`);
  setText(element("next-holder"), kind === "radio" ? "this command with Ctrl-C" : "the nodes");
  const commands = {
    "next-listen": `sdstwr listen ${radioOptions} --duration 120 --out walk.csv`,
    "next-survey": "sdstwr survey --walk walk.csv --heights 2.4 --height 1 --out anchors.csv",
    "next-view": `sdstwr view ${radioOptions} --anchors anchors.csv --height 1`,
  };
  for (const [id, command] of Object.entries(commands)) setCommand(element(id), command);
  document.body.classList.toggle("no-site", !anchors.length);
  element("anchors").hidden = element("legend").hidden = !anchors.length;
  tablesAt = -Infinity;
}

export function showAway() {
  showHeadline({ text: "Not connected", level: "bad", alert: words.SERVER_AWAY });
  document.body.classList.add("offline");
}

export function showFrame(site, frame) {
  document.body.classList.remove("offline");
  showHeadline(words.headline(site, frame));
  showChosen(frame.tags.find(({ id }) => id === frame.chosen));
  if (performance.now() < tablesAt + TABLE_PERIOD) return;
  tablesAt = performance.now();
  showWarnings(frame.warnings);
  showHeard(site, frame);
  showTags(frame);
  showAnchors(site, frame);
}

function showHeadline(headline) {
  setLevel(element("headline"), headline);
  setText(element("alert"), headline.alert ?? "");
  element("alert").hidden = !headline.alert;
  setText(document.querySelector("title"), `${headline.text} · sdstwr`);
}

function showChosen(tag) {
  element("chosen").hidden = !tag;
  if (!tag) return;
  setText(element("chosen-name"), words.tagName(tag.id));
  setLevel(element("chosen-state"), words.stateOf(tag));
  for (const axis of "xyz") setText(element(axis), words.metres(tag.pose?.[axis]));
  setText(element("chosen-facts"), tag.pose && tag.state !== "silent" ? words.facts(tag.pose) : "");
  setText(element("chosen-words"), words.explain(tag));
}

function showWarnings(warnings) {
  const list = element("warnings");
  list.hidden = !warnings.length;
  resize(list, warnings.length, () => document.createElement("li"));
  warnings.forEach((warning, index) => setText(list.children[index], words.sentence(warning)));
}

function showHeard({ anchors }, { heard }) {
  const withUnit = (cell, unit) => (cell === "-" ? "–" : `${cell} ${unit}`);
  element("heard").hidden = anchors.length > 0 && !heard.length;
  element("next").hidden = anchors.length > 0 || !heard.length;
  setText(
    element("heard-nothing"),
    heard.length ? "" : "Nothing yet. Power the anchors, and plug the tag in.",
  );
  const rows = heard.map(([tag, anchor, range, spread, rate, ...rest]) => [
    anchor,
    tag,
    withUnit(range, "m"),
    withUnit(spread, "m"),
    withUnit(rate, "Hz"),
    rest.at(-1),
  ]);
  fillTable(element("heard-rows"), rows);
}

function showTags({ tags, chosen }) {
  const listed = tags.length > 1 || chosen === null ? tags.slice(0, MAX_ROWS) : [];
  const body = element("tag-rows");
  element("tags").hidden = !listed.length;
  setText(element("tags-summary"), words.tally(tags.map(({ state }) => state)));
  fillTable(
    body,
    listed.map((tag) => [
      tag.id || "–",
      words.stateOf(tag),
      words.metres(tag.pose?.x),
      words.metres(tag.pose?.y),
    ]),
  );
  listed.forEach(({ id }, index) => {
    const row = body.children[index];
    if (row.dataset.tag !== id) [row.dataset.tag, row.tabIndex] = [id, 0];
    row.setAttribute("aria-current", id === chosen);
  });
}

// A large site's list begins with the distrusted anchors, and those that the chosen tag hears.
function showAnchors(site, frame) {
  const conditions = new Map(frame.conditions);
  const ranges = new Map(frame.ranges.map((heard) => [heard.anchor, heard]));
  const anchors = site.anchors.map(({ id }) => ({
    id,
    condition: conditions.get(id) ?? "silent",
    heard: ranges.get(id),
  }));
  const rank = ({ condition, heard }) => 2 * ORDER.indexOf(condition) + !heard;
  if (anchors.length > MAX_UNSORTED) anchors.sort((a, b) => rank(a) - rank(b));
  const rows = anchors
    .slice(0, MAX_ROWS)
    .map(({ id, condition, heard }) => [
      id,
      words.CONDITIONS[condition],
      words.metres(heard?.range),
      words.metres(heard?.residual),
    ]);
  setText(element("anchors-summary"), words.tally(anchors.map(({ condition }) => condition)));
  fillTable(element("anchor-rows"), rows);
}
