// What belongs to the whole station: the header, the list of links, and the alarms.

import { badge, byId, html, show } from "./dom.js";
import { STATES, count, dateAndTime, db, duration, when } from "./words.js";

const URGENCY = ["bad", "warn", "active", "idle", "good"];
const LINKS_WITHOUT_FILTER = 12;

export function showStation(status, selected) {
  const { station, links, alarms } = status;
  document.title = alarms.length ? `${count(alarms.length, "alarm")} · ${station}` : station;
  show(byId("station"), station);
  show(byId("clock"), `${dateAndTime(status.time)} UTC`);
  show(
    byId("summary"),
    badge("good", "connected"),
    alarms.length > 0 && badge("bad", count(alarms.length, "alarm")),
    status.mqtt_connected === false && badge("bad", "broker lost"),
    links.length > 1 && tallies(links),
  );
  show(
    byId("footer"),
    `fmt-controller ${status.version}, up ${duration(status.uptime_s)}. All times are UTC.`,
  );
  showLinks(status, selected);
  showAlarms(alarms, status.time);
}

function tallies(links) {
  return Object.entries(STATES).map(([state, { tone, word }]) => {
    const number = links.filter((link) => link.state === state).length;
    return number > 0 && badge(tone, `${number} ${word}`);
  });
}

/** The most urgent first, and otherwise as in the station file. */
function showLinks({ links, alarms }, selected) {
  byId("links").hidden = links.length < 2;
  byId("filter").hidden = links.length <= LINKS_WITHOUT_FILTER;
  const alarmed = new Set(alarms.map((alarm) => alarm.subject));
  const wanted = byId("filter").value.trim().toLowerCase();
  const rows = links
    .filter((link) => link.name.toLowerCase().includes(wanted))
    .map((link) => ({ link, ...condition(link, alarmed) }))
    .sort((a, b) => URGENCY.indexOf(a.tone) - URGENCY.indexOf(b.tone))
    .map((row) => linkRow(row, row.link === selected));
  show(byId("link-list"), rows.length ? rows : html("p", { class: "dim" }, "No link matches."));
}

function condition(link, alarmed) {
  const state = STATES[link.state];
  if (state.tone === "bad" || state.tone === "warn") return state;
  if ([link.name, ...link.sensors].some((name) => alarmed.has(name))) {
    return { tone: "bad", word: "alarm" };
  }
  if (link.mode === "manual") return { tone: "warn", word: "manual" };
  return link.mode === "monitor" ? { tone: state.tone, word: "monitor" } : state;
}

function linkRow({ link, tone, word }, current) {
  const href = `#${new URLSearchParams({ link: link.name })}`;
  return html(
    "a",
    { href, class: tone, title: link.name, "aria-current": current && "true" },
    html("span", { class: "name" }, link.name),
    html("span", { class: "toned" }, word !== "clear" && word),
    html("span", { class: "dim" }, db(link.attenuation_db)),
  );
}

// The manual's table of alarms is by code.
const codeOf = (code) => html("span", { class: "dim" }, ` (${code})`);

function showAlarms(alarms, now) {
  const rows = alarms
    .toReversed()
    .map(({ time, subject, code, message }) =>
      html(
        "li",
        {},
        html("time", {}, when(time, now)),
        html("span", {}, html("b", { class: "toned bad" }, subject), " ", message, codeOf(code)),
      ),
    );
  byId("alarm-card").classList.toggle("alarmed", rows.length > 0);
  show(byId("alarms"), rows.length ? rows : html("li", { class: "toned good" }, "None"));
}
