// The chosen link now: its headline and its figures.

import { badge, byId, html, show } from "./dom.js";
import { tiles } from "./tiles.js";
import { STATES, dateAndTime, db, duration, known, percent, seconds } from "./words.js";

export function showLink(link) {
  const lead = link.mode === "monitor" ? "Last decision, not sent: " : "Last decision: ";
  show(
    byId("headline"),
    html("h2", {}, link.name),
    html("div", { class: "badges" }, badges(link)),
    html("p", { id: "reason" }, link.reason && html("span", { class: "dim" }, lead), link.reason),
  );
  show(byId("tiles"), tiles(link));
}

function badges(link) {
  const state = STATES[link.state];
  const monitoring = link.mode === "monitor";
  const would = monitoring ? "would be " : "";
  const real = monitoring ? link.equipment : link;
  const main = link.paths[0].name;
  return [
    badge(state.tone, state.word),
    modeBadge(link),
    real.path && real.path !== main && badge("active", `on ${real.path}`),
    link.switching
      ? badge("warn", `${would}switching`)
      : link.path !== (real.path ?? main) && badge("idle", `would be on ${link.path}`),
    known(real.rate) && real.rate < 1 && badge("warn", `symbol rate ${percent(real.rate)}`),
    known(link.rate) &&
      link.rate !== (real.rate ?? 1) &&
      badge("idle", `symbol rate would be ${percent(link.rate)}`),
    link.hold && badge("warn", `traffic ${would}held, about ${duration(link.expected_wait_s)}`),
    link.playback_speed !== null && badge("idle", `playback of ${dateAndTime(link.time ?? "")}`),
  ];
}

function modeBadge(link) {
  if (link.mode === "automatic") return badge("good", "automatic");
  if (link.mode === "monitor") return badge("warn", "monitor only: nothing is sent");
  const { boost_db, modcod, path } = link.manual;
  const settings = [known(boost_db) && `boost ${db(boost_db)}`, modcod, path].filter(Boolean);
  const left = duration(seconds(link.manual_until) - seconds(link.time));
  return badge("warn", `manual, ${left} left: ${settings.join(", ")}`);
}
