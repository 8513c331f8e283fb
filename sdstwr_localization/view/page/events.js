// The list of a recording's events. Each is a button that goes there.

import { element, setText } from "./dom.js";

let listed = [];

export function listEvents(events, onChoose) {
  element("events").hidden = !events;
  listed = (events?.listed ?? []).map((event) => {
    const [item, button] = ["li", "button"].map((kind) => document.createElement(kind));
    [button.textContent, button.onclick] = [event.words, () => onChoose(event)];
    item.append(button);
    return { ...event, item, button };
  });
  element("event-list").replaceChildren(...listed.map(({ item }) => item));
  const count = events?.count ?? 0;
  const summary = count > listed.length ? `the ${listed.length} longest of ${count}` : count;
  setText(element("events-summary"), `${summary || "none"}`);
}

export function markEvents(time) {
  for (const { start, end, button } of listed) {
    const isNow = `${start <= time && time <= end}`;
    if (button.ariaCurrent !== isNow) button.ariaCurrent = isNow;
  }
}
