// Polls the server twice a second, and shows a reply only while it is fresh.

import { drawChart, HISTORY_S } from "./chart.js";
import { MissionMap } from "./map.js";

const ASK_MS = 500;
const FRESH_MS = 2000; // This counts from the request, since the reply may have been delayed.
const PATIENCE_MS = 4000, LAYER_PATIENCE_MS = 60000;
const HOP_STATES = { unmeasured: "by the model alone", stuck: "its reading is stuck" };

const byId = (id) => document.getElementById(id);
const map = new MissionMap(byId("map"), byId("fit"));
const loading = new Set();
let reply = null, askedAt = 0, locked = false, layers = {}, history = [];

// A link may carry the secret after its #, which a browser sends to nobody.
function takeSecret() {
  if (location.hash.length < 2) return;
  const given = location.hash.slice(1);
  window.history.replaceState(null, "", location.pathname);
  localStorage.secret = decodeURIComponent(given.replace(/%(?![0-7][0-9a-f])/gi, "%25"));
}

async function get(path, patienceMs) {
  const secret = (localStorage.secret ?? "").replace(/[^ -~]/g, "?"); // A header must be ASCII.
  const request = new AbortController(), timer = setTimeout(() => request.abort(), patienceMs);
  try {
    const headers = secret ? { Authorization: `Bearer ${secret}` } : {};
    const response = await fetch(path, { headers, signal: request.signal });
    locked = response.status === 401;
    return response.ok ? await response.json() : null;
  } catch {
    return null; // The page reports the failure once its last reply is stale.
  } finally {
    clearTimeout(timer);
  }
}

async function ask() {
  const began = Date.now();
  const answer = await get(`now?after=${history.at(-1)?.second ?? ""}`, PATIENCE_MS);
  setTimeout(ask, Math.max(0, Math.min(ASK_MS, began + ASK_MS - Date.now())));
  if (answer) {
    const continues = !reply || reply.generation === answer.generation;
    const rows = continues ? [...history, ...answer.history] : [];
    history = rows.filter((row) => row.second > answer.time_s - HISTORY_S);
    layers = Object.fromEntries(Object.entries(layers).filter(([n]) => continues && answer.layers[n]));
    [reply, askedAt] = [answer, began];
    for (const [name, version] of Object.entries(answer.layers)) {
      if (layers[name]?.version !== version && !loading.has(name)) load(name, answer.generation);
    }
    setTimeout(show, began + FRESH_MS - Date.now());
  }
  show();
}

async function load(name, generation) {
  loading.add(name);
  const layer = await get(`layer/${name}`, LAYER_PATIENCE_MS);
  loading.delete(name);
  if (reply.generation === generation) layers[name] = layer;
}

function show() {
  const sinceMs = Date.now() - askedAt;
  const inContact = reply && !locked && sinceMs >= 0 && sinceMs < FRESH_MS;
  const now = inContact ? reply.now : null;
  const link = now ? { ...now.link, gist: `Link ${now.link.gist}` } : silence(inContact, sinceMs);
  document.title = `${link.gist} · hoverlink`;
  document.body.classList.toggle("blank", !now);
  byId("login").hidden = !locked;
  fill("link", link);
  fill("ahead", now?.ahead);
  fill("station", now?.station);
  fill("hop1", now && hopTile(now.hops[0], now.hops[1]));
  fill("hop2", now && hopTile(now.hops[1], now.hops[0]));
  fill("mode", now && { gist: now.mode, detail: [now.reason, now.height].filter(Boolean).join("; ") });
  const items = (now?.warnings ?? []).map((text) => write(document.createElement("li"), text));
  byId("warnings").replaceChildren(...items);
  write(byId("note"), (now && layers.reach?.note) ?? "");
  byId("reach").hidden = !(now && layers.reach?.png);
  map.show({ now, layers, history });
  const nowS = reply ? reply.time_s + sinceMs / 1000 : 0;
  drawChart(byId("chart"), history.filter((row) => row.second > nowS - HISTORY_S), nowS);
}

function silence(inContact, sinceMs) {
  const tile = (gist, detail) => ({ level: "unknown", gist, detail });
  if (locked) return tile("Secret needed", localStorage.secret ? "that was not it" : "");
  if (!reply) return tile("No contact", "hoverlink view does not answer");
  if (!inContact) return tile("No contact", `no answer from hoverlink view for ${span(sinceMs / 1000)}`);
  if (reply.age_s === null) return tile("No data", "the daemon has not been heard yet");
  return tile("No data", `the daemon has been silent for ${span(reply.age_s)}`);
}

function hopTile({ state, level, margin_db, floor }, other) {
  if (margin_db === null) return { level, gist: state === "ok" ? "unknown" : state };
  const gist = `${margin_db < 0 ? "" : "+"}${margin_db.toFixed(1)} dB`;
  const starved = other.state === "dead" ? "the split may favour the dead hop" : "";
  return { level, gist, detail: HOP_STATES[state] ?? floor ?? starved };
}

function fill(id, verdict) {
  const tile = byId(id);
  tile.classList.remove("good", "warn", "bad", "unknown");
  if (verdict?.level) tile.classList.add(verdict.level);
  write(tile.querySelector("h1, b"), verdict?.gist || "–");
  write(tile.querySelector("p"), verdict?.detail ?? "");
}

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
  return element;
}

function span(seconds) {
  return seconds < 120 ? `${Math.floor(seconds)} s` : `${Math.floor(seconds / 60)} min`;
}

byId("closer").onclick = () => map.zoom(2);
byId("further").onclick = () => map.zoom(0.5);
byId("login").onsubmit = (event) => {
  event.preventDefault();
  localStorage.secret = byId("secret").value.trim();
  byId("secret").value = "";
};
document.onvisibilitychange = show; // A phone that wakes must not show stale data.
window.onhashchange = takeSecret;
takeSecret();
ask();
