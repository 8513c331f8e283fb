// Joins the feed to the map, the timeline and the panel.

import { readAddress, writeAddress } from "./address.js";
import { listErrorMaps, watchErrorMenu } from "./errors.js";
import { listEvents, markEvents } from "./events.js";
import { follow } from "./feed.js";
import { Lanes } from "./lanes.js";
import * as panel from "./panel.js";
import { loadPlan } from "./plan.js";
import { Playback } from "./playback.js";
import { Stage } from "./stage.js";
import { revealTag, watchTags } from "./tags.js";
import { Trails } from "./trails.js";

let site = null;
let trails = new Trails();
let wanted = null; // the tag that the user chose
let chosen = null; // the one that is shown

const playback = new Playback();
const lanes = new Lanes((share) => playback.seek(share * playback.length));
const stage = new Stage(choose);
watchTags(choose);
watchErrorMenu(() => stage.redraw());
addEventListener("hashchange", goToAddress);

function choose(id) {
  wanted = id;
  stage.bringIntoView(id);
  revealTag(id);
}

function goToAddress() {
  const { time, tag } = readAddress();
  if (tag !== null) choose(tag);
  if (time !== null) playback.seek(time, { pauses: true });
}

function goToEvent({ start, end, tags }) {
  if (!tags.includes(chosen)) choose(tags[0]);
  // An anchor counts as silent only after some seconds.
  playback.seek(Math.min(start + 4, (start + end) / 2 + 0.5, end) - site.span[0], { pauses: true });
}

follow({
  query() {
    const at = playback.step();
    const query = { at, since: trails.since(at), tag: wanted };
    return Object.fromEntries(Object.entries(query).filter(([, value]) => value != null));
  },
  isPlaying: () => playback.isPlaying,
  onSite(newSite) {
    [site, trails] = [newSite, new Trails()];
    playback.load(site.span);
    lanes.forget();
    loadPlan(site, () => stage.redraw());
    panel.showSite(site);
    listErrorMaps(site);
    listEvents(site.events, goToEvent);
    goToAddress();
  },
  onFrame(frame, { since }) {
    chosen = frame.chosen;
    trails.add(frame, since);
    stage.show({ site, frame, trails });
    panel.showFrame(site, frame);
    if (site.span) {
      lanes.show(chosen, playback.elapsed / playback.length);
      markEvents(frame.time);
    }
    writeAddress({ time: site.span && playback.elapsed, tag: wanted }, playback.isPlaying);
  },
  onAway: panel.showAway,
});
