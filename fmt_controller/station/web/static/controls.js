// Orders. Each is confirmed in a dialog, and the token is kept only in this module's memory.

import { Refusal, order } from "./api.js";
import { byId, html, show } from "./dom.js";
import { activePath } from "./tiles.js";
import { duration, known } from "./words.js";

const UNAUTHORIZED = 401;
const QUANTITIES = { boost_db: "Boost", modcod: "MODCOD", path: "Path" };
const BUTTONS = {
  automatic: {
    name: "mode",
    body: { mode: "automatic" },
    question: "control it automatically?",
    consequence: "The controller will command the equipment. Any manual settings end.",
  },
  monitor: {
    name: "mode",
    body: { mode: "monitor" },
    question: "only monitor it?",
    consequence:
      "The power is left as it would be on exit. After that nothing is sent, even in a fade.",
  },
  "clear-sky": {
    name: "clear-sky",
    body: {},
    question: "is this clear sky now?",
    consequence:
      "The present level becomes the main path's baseline. If it is raining, the link loses its boost.",
  },
};

let link = null;
let token = "";
let pending = null;

export function setUpControls(afterOrder) {
  for (const [id, proposal] of Object.entries(BUTTONS)) {
    byId(id).addEventListener("click", () => propose(proposal));
  }
  onSubmit("manual", () => propose(manualOrder()));
  onSubmit("confirmation-form", () => send(afterOrder));
  byId("quantity").addEventListener("change", showSetting);
  byId("cancel").addEventListener("click", () => byId("confirmation").close());
  byId("confirmation").addEventListener("close", () => (byId("token").value = ""));
  byId("forget").addEventListener("click", () => keepToken(""));
  keepToken("");
}

export function showControls(shown) {
  link = shown;
  byId("controls").disabled = false;
  for (const mode of ["automatic", "monitor"]) {
    byId(mode).setAttribute("aria-pressed", link.mode === mode);
  }
  const { max_boost_db, modcods } = activePath(link);
  const offered = {
    boost_db: known(max_boost_db),
    modcod: modcods.length,
    path: link.paths.length > 1,
  };
  const quantities = Object.keys(offered).filter((name) => offered[name]);
  offer(byId("quantity"), quantities, (name) => QUANTITIES[name]);
  byId("manual").hidden = link.mode === "monitor" || !quantities.length;
  showSetting();
}

export function disableControls() {
  byId("controls").disabled = true;
}

function onSubmit(id, handle) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    handle();
  });
}

function offer(select, values, label = (value) => value) {
  show(
    select,
    values.map((value) => html("option", { value }, label(value))),
  );
}

function showSetting() {
  const quantity = byId("quantity").value;
  const { max_boost_db, modcods } = activePath(link);
  byId("boost").hidden = byId("boost").disabled = quantity !== "boost_db";
  byId("boost").max = max_boost_db;
  byId("choice").hidden = quantity === "boost_db";
  offer(byId("choice"), quantity === "path" ? link.paths.map((path) => path.name) : modcods);
}

function manualOrder() {
  const quantity = byId("quantity").value;
  const isBoost = quantity === "boost_db";
  const value = isBoost ? byId("boost").valueAsNumber : byId("choice").value;
  const duration_s = Number(byId("duration").value);
  const setting = isBoost ? `a boost of ${value} dB` : value;
  return {
    name: "manual",
    body: { [quantity]: value, duration_s },
    question: `use ${setting} for ${duration(duration_s)}?`,
    consequence:
      "The link's limits still hold: the boost cannot run ahead of the measured fade. " +
      "All manual settings expire together.",
  };
}

/** The order names the link that is shown now, whatever is shown when it is confirmed. */
function propose({ name, body, question, consequence }) {
  pending = { name, body: { link: link.name, ...body } };
  show(byId("question"), `${link.name}: ${question}`);
  show(byId("consequence"), consequence);
  show(byId("refusal"));
  byId("confirmation").showModal();
}

async function send(afterOrder) {
  const offered = token || byId("token").value.trim();
  byId("confirm").disabled = true;
  try {
    await order(pending.name, pending.body, offered);
    keepToken(offered);
    byId("confirmation").close();
  } catch (error) {
    if (error.status === UNAUTHORIZED) keepToken("");
    const doubt = "No answer. The order may or may not have been taken.";
    show(byId("refusal"), error instanceof Refusal ? `Refused: ${error.message}` : doubt);
  }
  byId("confirm").disabled = false;
  afterOrder();
}

function keepToken(value) {
  token = value;
  byId("forget").hidden = !token;
  byId("token-field").hidden = Boolean(token);
}
