// Keeps one card for each source. A card shows an event only while that event is valid.

const VERDICT_EVERY_MS = 200;
const OVERVIEW_EVERY_MS = 500;
const OVERVIEW_LASTS_MS = 3000;
const SPECTRUM_WEIGHT = 0.25; // of each new spectrum in the running mean
const LEGEND = ["authenticated", "verifying", "rejected", "poor_signal", "no_signal", "test"];

const cards = new Map();
const nav = document.querySelector("#sources");
let serverAnswers = true;
let overview = { receivedAt: -Infinity };
let cardsMade = 0;

function address(path) {
  return `${path}${location.search}`;
}

function pointOf(ms, state, identity, confidence, live) {
  return { ms, look: lookOf(state, live), identity, confidence };
}

class Card {
  constructor(event) {
    this.event = event;
    this.receivedAt = -Infinity; // on the page's steady clock
    this.points = [];
    this.levels = [];
    this.hasHadOverview = false;
    this.root = document.querySelector("#card").content.firstElementChild.cloneNode(true);
    this.root.id = `source-${cardsMade++}`;
    this.part("source").textContent = event.source;
    this.part("span").textContent = `confidence and state over ${SETTINGS.historyS / 60} minutes`;
    this.part("legend").append(...LEGEND.map(legendEntry));
    this.link = Object.assign(document.createElement("a"), { href: `#${this.root.id}` });
    this.link.append(this.part("icon").cloneNode(true), document.createElement("span"));
  }

  part(name) {
    return this.root.querySelector(`.${name}`);
  }

  hear(event) {
    this.event = event;
    this.receivedAt = performance.now();
    this.points.push(pointOf(Date.parse(event.time), event.state, event.identity, event.confidence, event.live));
    while (this.points[0]?.ms < Date.now() - 1000 * SETTINGS.historyS) this.points.shift();
  }

  get ageS() {
    return Math.abs(Date.now() - Date.parse(this.event.time)) / 1000;
  }

  /** By both clocks: one goes on during a suspend, and the other cannot be set back. */
  get isFresh() {
    const sinceReceiptS = (performance.now() - this.receivedAt) / 1000;
    return serverAnswers && Math.max(this.ageS, sinceReceiptS) <= this.event.valid_for_s;
  }

  /** What the overview says of this source, if it comes from the same daemon as the events. */
  get glance() {
    const { daemon, source } = this.event;
    const isOurs = overview.host === daemon?.host && overview.endpoints?.includes(daemon?.endpoint);
    const isRecent = performance.now() - overview.receivedAt < OVERVIEW_LASTS_MS;
    return isOurs && isRecent ? overview.sources.find((row) => row.name === source) : undefined;
  }

  showVerdict() {
    const { event } = this;
    const verdict = this.isFresh ? verdictOf(event, this.glance?.explanation) : staleVerdict(this.ageS, trouble());
    this.summary = [TITLES[verdict.look], verdict.identity].filter(Boolean).join(": ");
    this.root.className = `card ${verdict.look}`;
    this.link.className = verdict.look;
    for (const icon of [this.root.querySelector("use"), this.link.querySelector("use")]) {
      if (icon.getAttribute("href") !== `#icon-${verdict.look}`) icon.setAttribute("href", `#icon-${verdict.look}`);
    }
    setText(this.link.lastChild, `${event.source} · ${this.summary}`);
    setText(this.part("state"), TITLES[verdict.look]);
    setText(this.part("identity"), verdict.identity ?? "");
    setText(this.part("cause"), sentence(verdict.cause));
    setProse(this.part("remedy"), verdict.remedy.startsWith("`") ? `${verdict.remedy}.` : sentence(verdict.remedy));
    const tags = [event.live !== true && "Not live", verdict.identity && event.basis === "handover" && "Hand-over"];
    setItems(this.part("tags"), tags.filter(Boolean));
  }

  hearOverview() {
    this.hasHadOverview ||= Boolean(this.glance);
    this.smoothSpectrum();
  }

  smoothSpectrum() {
    const levels = (this.glance?.overview?.spectrum ?? []).map((density) => Math.log10(density + 1e-9));
    const before = this.levels.length ? this.levels : levels;
    this.levels = levels.map((level, hz) => before[hz] + SPECTRUM_WEIGHT * (level - before[hz]));
  }

  showCharts() {
    const { top, bottom } = this.root.getBoundingClientRect();
    if (this.isDrawn && (bottom < -innerHeight || top > 2 * innerHeight)) return;
    this.isDrawn = true;
    const electrodes = (this.isFresh && this.glance?.overview?.electrodes) || [];
    const { usable, total, repaired = [] } = (this.isFresh && this.event.quality) || {};
    drawHead(this.part("head"), electrodes);
    drawSpectrum(this.part("spectrum"), this.isFresh ? this.levels : []);
    drawTrust(this.part("trust"), this.points, Date.now());
    setText(this.part("count"), total ? `${usable} of ${total} usable` : "");
    const repairs = repaired.length ? [`Interpolated: ${repaired.join(", ")}.`] : [];
    setItems(this.part("faults"), electrodes.length ? faultLines(electrodes) : repairs);
    const missing = electrodes.length ? "" : this.whyNoOverview();
    for (const note of this.root.querySelectorAll(".missing")) setText(note, missing);
    this.part("legend .test").hidden = !this.points.some((point) => point.look === "test");
  }

  whyNoOverview() {
    if (!this.isFresh) return "No data";
    if (this.event.state === "no_signal") return "No signal";
    if (this.glance || overview.receivedAt < 0) return "Waiting for signal";
    if (this.hasHadOverview) return "No data"; // The daemon is on this machine, and may have just died.
    return "Shown only on the daemon's own machine, to those who may subscribe";
  }
}

function cardFor(event) {
  const key = JSON.stringify([event.source, event.daemon?.host, event.daemon?.endpoint]);
  if (!cards.has(key)) {
    const card = new Card(event);
    const follows = ([other]) => other.localeCompare(key, "en", { numeric: true }) > 0;
    const inOrder = [...cards].sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }));
    const next = inOrder.find(follows)?.[1];
    document.querySelector("main").insertBefore(card.root, next?.root ?? null);
    nav.insertBefore(card.link, next?.link ?? null);
    cards.set(key, card);
  }
  return cards.get(key);
}

/** Why no events come, as a cause and a remedy, if that is known. */
function trouble() {
  if (serverAnswers) return overview.doubt;
  return ["`eegauthd web` does not answer", "start it again, and open the new address"];
}

function showVerdicts() {
  const all = [...cards.values()];
  all.forEach((card) => card.showVerdict());
  const hearing = all.some((card) => card.isFresh);
  const link = document.querySelector("#link");
  const silence = serverAnswers ? "The daemon is silent" : "Disconnected";
  setText(link, hearing ? "Receiving events" : silence);
  link.classList.toggle("lost", !hearing);
  nav.hidden = all.length < 2;
  document.querySelector("#nothing").hidden = all.length > 0;
  const advice = trouble()?.join("; ") ?? "Start `eegauthd run`, or check `--state-dir` and `--connect`";
  setProse(document.querySelector("#nothing p"), `${advice}.`);
  const title = all.length === 1 ? all[0].summary : `${all.length} sources`;
  // A browser may run a hidden tab's timers only once a minute, so a verdict in its title would outlive the event.
  document.title = document.hidden ? "eegauthd" : `${hearing ? title : "Stale"} · eegauthd`;
}

/** Drops the cards of sources that have long gone, unless the whole daemon has. */
function forgetOldSources() {
  if (![...cards.values()].some((card) => card.isFresh)) return;
  for (const [key, card] of cards) {
    if (card.ageS > SETTINGS.historyS) {
      card.root.remove();
      card.link.remove();
      cards.delete(key);
    }
  }
}

async function fetchJson(path) {
  const response = await fetch(address(path), { signal: AbortSignal.timeout(5000) });
  return response.json();
}

async function loadHistory() {
  for (const { event, points } of await fetchJson("/history")) {
    const card = cardFor(event);
    const older = points.map((point) => pointOf(...point));
    card.points = [...older, ...card.points.filter((point) => point.ms > older.at(-1).ms)];
  }
}

/** A hidden page asks for nothing, so the daemon does no work for it. */
async function followOverview() {
  if (!document.hidden && serverAnswers) {
    overview = { ...(await fetchJson("/overview").catch(() => ({}))), receivedAt: performance.now() };
    cards.forEach((card) => card.hearOverview());
  }
  setTimeout(followOverview, OVERVIEW_EVERY_MS);
}

function showCharts() {
  forgetOldSources();
  if (!document.hidden) cards.forEach((card) => card.showCharts());
}

const events = new EventSource(address("/events"));
events.onopen = () => {
  serverAnswers = true;
  loadHistory().catch(() => {}); // The chart then begins now.
};
events.onerror = () => {
  serverAnswers = false;
};
events.onmessage = (message) => {
  const event = JSON.parse(message.data);
  const card = cardFor(event);
  card.hear(event);
  card.showVerdict();
};
document.addEventListener("visibilitychange", showVerdicts);
setInterval(showVerdicts, VERDICT_EVERY_MS);
setInterval(showCharts, OVERVIEW_EVERY_MS);
followOverview();
