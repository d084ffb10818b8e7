// Numbers, times and states as an operator reads them. What is unknown is a dash, never 0.

export const DASH = "–";

export const STATES = {
  failsafe: { tone: "bad", word: "fail-safe" },
  holdover: { tone: "warn", word: "holdover" },
  sun: { tone: "warn", word: "sun outage" },
  fade: { tone: "active", word: "fade" },
  starting: { tone: "idle", word: "starting" },
  clear: { tone: "good", word: "clear" },
};

export const known = Number.isFinite;

export function number(value, unit = "", digits = 1) {
  if (!known(value)) return DASH;
  const text = Number(value.toFixed(digits)).toFixed(digits).replace("-", "−");
  return unit ? `${text} ${unit}` : text;
}

export const db = (value) => number(value, "dB");

export const percent = (share) =>
  known(share) ? `${Number((100 * share).toPrecision(2))}%` : DASH;

export const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

export function duration(length_s) {
  if (!known(length_s)) return DASH;
  if (length_s < 100) return `${Math.max(0, Math.round(length_s))} s`;
  if (length_s < 6000) return `${Math.round(length_s / 60)} min`;
  if (length_s < 172800) return number(length_s / 3600, "h");
  return `${Math.round(length_s / 86400)} days`;
}

/** A range, with its unit once if both ends have the same. */
export function durations(low_s, high_s) {
  const [low, high] = [duration(low_s), duration(high_s)];
  const [figure, unit] = low.split(" ");
  return low === high ? high : `${high.endsWith(` ${unit}`) ? figure : low} to ${high}`;
}

export const seconds = (iso) => Date.parse(iso) / 1000;

export const timeOfDay = (time_s) => new Date(1000 * time_s).toISOString().slice(11, 19);

export const dateAndTime = (iso) => `${iso.slice(0, 10)} ${iso.slice(11, 19)}`;

/** The time of day, with the date if that is not the date of `now`. */
export function when(iso, now) {
  return iso.slice(0, 10) === now?.slice(0, 10) ? iso.slice(11, 19) : dateAndTime(iso).slice(5);
}
