// Joins the feed to the map and the panel.

import { listErrorMaps, watchErrorMenu } from "./errors.js";
import { follow } from "./feed.js";
import * as panel from "./panel.js";
import { loadPlan } from "./plan.js";
import { Playback } from "./playback.js";
import { Stage } from "./stage.js";
import { Trails } from "./trails.js";

let site = null;
let trails = new Trails();
let wanted = null; // the tag that the user chose

const choose = (id) => (wanted = id);
const playback = new Playback();
const stage = new Stage(choose);
panel.watchTagRows(choose);
watchErrorMenu(() => stage.redraw());

follow({
  query() {
    const at = playback.step();
    const query = { at, since: trails.since(at), tag: wanted };
    return Object.fromEntries(Object.entries(query).filter(([, value]) => value != null));
  },
  onSite(newSite) {
    [site, trails] = [newSite, new Trails()];
    playback.load(site.span);
    loadPlan(site, () => stage.redraw());
    panel.showSite(site);
    listErrorMaps(site);
  },
  onFrame(frame, { since }) {
    trails.add(frame, since);
    stage.show({ site, frame, trails });
    panel.showFrame(site, frame);
  },
  onAway: panel.showAway,
});
