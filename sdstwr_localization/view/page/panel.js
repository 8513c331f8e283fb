// The words and tables beside the map.

import { element, fillTable, matcher, resize, setCommand, setLevel, setText } from "./dom.js";
import { showTags } from "./tags.js";
import * as words from "./words.js";

const MAX_ANCHOR_ROWS = 256;
const FEW_ANCHORS = 12; // which need no search
const TABLE_PERIOD = 300; // ms; numbers that change faster cannot be read
const ORDER = Object.keys(words.CONDITIONS);

let tablesAt = -Infinity;
let tablesOf = null; // the chosen tag, as of then

export function showSite({ kind, source, anchors, map }) {
  const prefix = { radio: "Radio on", recording: "Recording", nodes: "ROS nodes in" }[kind];
  setText(element("source"), `${prefix} ${source}`);
  document.body.classList.toggle("no-site", !anchors.length && !map);
  element("anchors").hidden = element("legend").hidden = !anchors.length;
  element("anchor-search").hidden = anchors.length <= FEW_ANCHORS;
  tablesAt = -Infinity;
}

export function showAway() {
  showHeadline({ text: "Not connected", level: "bad", alert: words.SERVER_AWAY });
  document.body.classList.add("offline");
}

export function showFrame(site, frame) {
  document.body.classList.remove("offline");
  showHeadline(words.headline(site, frame));
  showChosen(frame);
  if (performance.now() < tablesAt + TABLE_PERIOD && frame.chosen === tablesOf) return;
  [tablesAt, tablesOf] = [performance.now(), frame.chosen];
  showWarnings(frame.warnings);
  showHeard(site, frame);
  showNext(frame.next);
  showTags(frame);
  showAnchors(site, frame);
}

function showHeadline(headline) {
  setLevel(element("headline"), headline);
  setText(element("alert"), headline.alert ?? "");
  element("alert").hidden = !headline.alert;
  setText(document.querySelector("title"), `${headline.text} · sdstwr`);
}

function showChosen({ tags, chosen }) {
  element("chosen").hidden = chosen === null;
  if (chosen === null) return;
  const tag = tags.find(({ id }) => id === chosen);
  setText(element("chosen-name"), words.tagName(chosen));
  setLevel(element("chosen-state"), tag ? words.stateOf(tag) : words.UNHEARD);
  for (const axis of "xyz") setText(element(axis), words.metres(tag?.pose?.[axis]));
  const hasFacts = tag?.pose && tag.state !== "silent";
  setText(element("chosen-facts"), hasFacts ? words.facts(tag.pose) : "");
  setText(element("chosen-words"), tag ? words.explain(tag) : words.UNHEARD.meaning);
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

function showNext(next) {
  element("next").hidden = !next;
  if (!next) return;
  setText(element("next-title"), next.title);
  const createStep = () => {
    const step = document.createElement("li");
    step.append(document.createElement("span"), document.createElement("code"));
    return step;
  };
  for (const part of ["steps", "otherwise"]) {
    const list = element(`next-${part}`);
    resize(list, next[part].length, createStep);
    next[part].forEach(([name, text, command], index) => {
      const [words, code] = list.children[index].children;
      setText(words, text);
      setCommand(code, command);
      [code.id, code.hidden] = [`next-${name}`, !command];
    });
  }
}

// Those in trouble come first, and then those that the chosen tag hears.
function showAnchors(site, frame) {
  const conditions = new Map(frame.conditions);
  const ranges = new Map(frame.ranges.map((heard) => [heard.anchor, heard]));
  const anchors = site.anchors.map(({ id }) => ({
    id,
    condition: words.CONDITIONS[conditions.get(id) ?? "far"],
    rank:
      2 * ORDER.indexOf(conditions.get(id) ?? "far") + (frame.tags[1] && !ranges.has(id) ? 1 : 0),
  }));
  const found = anchors.filter(matcher(element("anchor-search"))).sort((a, b) => a.rank - b.rank);
  const rows = found
    .slice(0, MAX_ANCHOR_ROWS)
    .map(({ id, condition }) => [
      id,
      condition,
      words.metres(ranges.get(id)?.range),
      words.metres(ranges.get(id)?.residual),
    ]);
  const remarks = new Set(anchors.map(({ condition }) => condition.meaning));
  if (found.length > rows.length)
    remarks.add(`Search for the other ${found.length - rows.length}.`);
  setText(element("anchors-summary"), words.tally(anchors.map(({ condition }) => condition.text)));
  setText(element("anchors-words"), [...remarks].join(" ").trim());
  fillTable(element("anchor-rows"), rows);
}
