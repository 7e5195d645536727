// What the page says of an event. Text from the daemon is only ever set as text, never parsed as markup.

// The daemon's states, and two of the page's own: `test` and `stale`.
const TITLES = {
  authenticated: "Authenticated",
  verifying: "Verifying",
  rejected: "Rejected",
  poor_signal: "Poor signal",
  no_signal: "No signal",
  test: "Test signal",
  stale: "Stale",
};

/** The key in TITLES for a state. An authentication that is not live is no trust, unless the user opted in. */
function lookOf(state, live) {
  if (state === "authenticated" && live !== true && !SETTINGS.trustTestEvents) return "test";
  return Object.hasOwn(TITLES, state) ? state : "no_signal";
}

function sentence(clause) {
  return clause ? `${clause[0].toUpperCase()}${clause.slice(1)}.` : "";
}

/** Sets text in which `backticks` mark commands. */
function setProse(element, text) {
  if (element.dataset.prose === text) return;
  element.dataset.prose = text;
  const parts = text.split("`").map((part, index) => {
    if (index % 2 === 0) return part;
    return Object.assign(document.createElement("code"), { textContent: part });
  });
  element.replaceChildren(...parts.filter(Boolean));
}

/** Leaves equal text alone, so that a screen reader speaks only changes. */
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function setItems(list, texts) {
  if (list.dataset.items === texts.join("\n")) return;
  list.dataset.items = texts.join("\n");
  list.replaceChildren(...texts.map((text) => Object.assign(document.createElement("li"), { textContent: text })));
}

/** The verdict for an event that is still valid. `explanation` is the daemon's account of a missing signal. */
function verdictOf(event, explanation) {
  const look = lookOf(event.state, event.live);
  if (look === "test") {
    const cause = `a replay or simulation matches ${event.identity}, so nobody is trusted`;
    return { look, cause, remedy: "use a headset, or in a test add `--trust-test-events`" };
  }
  if (look === "authenticated") {
    const byHandover = event.basis === "handover";
    const cause = byHandover ? "the same wearer as at login" : "recognised from their enrolment";
    return { look, identity: event.identity, cause, remedy: `confidence ${(100 * event.confidence).toFixed(1)}%` };
  }
  const known = Object.hasOwn(SETTINGS.reasons, event.reason);
  const [cause, remedy] = known ? SETTINGS.reasons[event.reason] : [String(event.reason), ""];
  const [ownCause, ...ownRemedy] = look === "no_signal" && explanation ? explanation.split("; ") : [];
  return ownRemedy.length ? { look, cause: ownCause, remedy: ownRemedy.join("; ") } : { look, cause, remedy };
}

/** The verdict once the last event has expired. `trouble` is a cause and a remedy, if one is known. */
function staleVerdict(silentS, trouble) {
  const silence = silentS < 120 ? `${Math.round(silentS)} s` : `${Math.round(silentS / 60)} minutes`;
  const remedy = trouble ? trouble.join("; ") : "check that the daemon runs, with `eegauthd status`";
  return { look: "stale", cause: `no fresh event for ${silence}, so nobody is trusted`, remedy };
}

/** One line for each kind of fault, with the electrodes that have it. */
function faultLines(electrodes) {
  return Object.entries(SETTINGS.contactRemedies).flatMap(([contact, remedy]) => {
    const names = electrodes.filter((one) => one.contact === contact).map((one) => one.name);
    if (names.length === 0) return [];
    const subject = names.length > 4 ? `${names.length} electrodes` : names.join(", ");
    return [`${subject} ${names.length > 1 ? "are" : "is"} ${contact}. ${sentence(remedy)}`];
  });
}
