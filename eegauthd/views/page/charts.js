// The three drawings. Each is made anew, in pixels, for the size that its SVG element has.

const BANDS_HZ = { δ: [1, 4], θ: [4, 8], α: [8, 13], β: [13, 30], γ: [30, 43] };
const DECADES = [-2, 3]; // of the spectrum's axis, in µV²/Hz
const EVENT_LASTS_MS = 1500; // A longer gap between events is left blank.
const NAMED_ELECTRODES = 24; // On a denser cap only the faulty ones are named.

function shape(tag, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return element;
}

function scale(from, to, first, last) {
  return (value) => first + ((value - from) / (to - from)) * (last - first);
}

function clamp(value, low, high) {
  return Math.min(high, Math.max(low, value));
}

/** A line through [x, y] points, and the area from it down to `floor`. */
function curve(points, floor) {
  const line = `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;
  const area = `${line}V${floor}H${points[0][0].toFixed(1)}Z`;
  return [shape("path", { class: "area", d: area }), shape("path", { class: "curve", d: line })];
}

/** A good electrode is an open circle, a noisy one a filled diamond, and a dead one a filled square. */
function pad(contact, r) {
  if (contact === "good") return shape("circle", { class: "pad", r });
  const tip = 1.3 * r;
  const d = contact === "noisy" ? `M0 ${-tip}L${tip} 0 0 ${tip} ${-tip} 0Z` : `M${-r} ${-r}H${r}V${r}H${-r}Z`;
  return shape("path", { class: "pad", d });
}

function drawHead(svg, electrodes) {
  const { width, height } = svg.getBoundingClientRect();
  const dense = electrodes.length > NAMED_ELECTRODES;
  const reach = Math.max(0.85, ...electrodes.map(({ x, y }) => Math.hypot(x, y)));
  const unit = (Math.min(width, height) / 2 - 28) / reach;
  const r = reach * unit + 17;
  const ear = (side) => `M${side * r * 0.99} -16c${side * 12} -4 ${side * 12} 36 0 32`;
  const head = shape("g", { transform: `translate(${width / 2} ${height / 2 + 5})` });
  head.append(
    shape("circle", { class: "outline", r }),
    shape("path", { class: "outline", d: `M-13 ${1 - r}L0 ${-r - 13}L13 ${1 - r}${ear(1)}${ear(-1)}` }),
  );
  // The faulty ones come last, so that nothing covers them.
  const ordered = [...electrodes].sort((a, b) => (b.contact === "good") - (a.contact === "good"));
  for (const { name, contact, x, y } of ordered) {
    const named = !dense || contact !== "good";
    const electrode = shape("g", { class: `electrode ${contact}`, transform: `translate(${x * unit} ${-y * unit})` });
    electrode.append(shape("title", {}, `${name}: ${contact}`), pad(contact, named ? 12.5 : 6));
    if (named) electrode.append(shape("text", {}, name));
    head.append(electrode);
  }
  svg.replaceChildren(head);
}

/** `levels` is log10 of the density at 0, 1, ... 43 Hz, or empty. */
function drawSpectrum(svg, levels) {
  const { width, height } = svg.getBoundingClientRect();
  const [left, right, top, bottom] = [36, width - 2, 20, height - 22];
  const x = scale(1, 43, left, right);
  const y = scale(...DECADES, bottom, top);
  const parts = [];
  Object.entries(BANDS_HZ).forEach(([letter, [low, high]], index) => {
    const band = { class: "band", x: x(low), y: top, width: x(high) - x(low), height: bottom - top };
    if (index % 2 === 0) parts.push(shape("rect", band));
    parts.push(shape("text", { x: x((low + high) / 2), y: top - 11 }, letter));
  });
  for (let decade = DECADES[0]; decade <= DECADES[1]; decade++) {
    parts.push(shape("path", { class: "grid", d: `M${left} ${y(decade)}H${right}` }));
    parts.push(shape("text", { class: "end", x: left - 6, y: y(decade) }, Number((10 ** decade).toPrecision(1))));
  }
  for (const hz of [1, 10, 20, 30, 40]) parts.push(shape("text", { x: x(hz), y: bottom + 13 }, hz < 40 ? hz : "40 Hz"));
  const points = levels.map((level, hz) => [x(hz), y(clamp(level, ...DECADES))]).slice(1);
  svg.replaceChildren(...parts, ...(points.length ? curve(points, bottom) : []));
}

/** Splits a list wherever `belongs(previous, next)` is false. */
function runsOf(items, belongs) {
  const runs = [];
  items.forEach((item, index) => {
    if (index && belongs(items[index - 1], item)) runs.at(-1).push(item);
    else runs.push([item]);
  });
  return runs;
}

/** `points` are {ms, look, identity, confidence}, oldest first. Confidence is a line, and the state a strip below. */
function drawTrust(svg, points, nowMs) {
  const { width, height } = svg.getBoundingClientRect();
  const [left, right, top, bottom] = [42, width - 2, 8, height - 54];
  const strip = { y: bottom + 10, height: 22 };
  const unbounded = scale(nowMs - 1000 * SETTINGS.historyS, nowMs, left, right);
  const x = (ms) => clamp(unbounded(ms), left, right);
  const y = scale(0, 1, bottom, top);
  const parts = [shape("rect", { class: "band", x: left, width: right - left, ...strip })];
  for (const level of [0, 0.5, 1]) {
    parts.push(shape("path", { class: "grid", d: `M${left} ${y(level)}H${right}` }));
    parts.push(shape("text", { class: "end", x: left - 6, y: y(level) }, `${100 * level}%`));
  }
  parts.push(shape("text", { class: "end", x: left - 6, y: strip.y + strip.height / 2 }, "State"));
  for (let agoS = 0; agoS <= SETTINGS.historyS; agoS += 60) {
    const anchor = { 0: "end", [SETTINGS.historyS]: "start" }[agoS] ?? "";
    const label = agoS ? `−${agoS / 60} min` : "now";
    parts.push(shape("text", { class: anchor, x: x(nowMs - 1000 * agoS), y: height - 8 }, label));
  }
  for (const heard of runsOf(points, (a, b) => b.ms - a.ms <= EVENT_LASTS_MS)) {
    parts.push(...curve(heard.map((point) => [x(point.ms), y(clamp(point.confidence, 0, 1))]), bottom));
    const spells = runsOf(heard, (a, b) => a.look === b.look && a.identity === b.identity);
    spells.forEach(([{ ms, look, identity }], index) => {
      const endMs = spells[index + 1]?.[0].ms ?? heard.at(-1).ms + EVENT_LASTS_MS;
      const length = x(endMs) - x(ms);
      parts.push(shape("rect", { class: `spell ${look}`, fill: `url(#fill-${look})`, x: x(ms), width: length, ...strip }));
      if (look === "authenticated" && length > 9 * String(identity).length + 8) {
        parts.push(shape("text", { class: "wearer", x: x(ms) + length / 2, y: strip.y + strip.height / 2 }, identity));
      }
    });
  }
  svg.replaceChildren(...parts);
}

function legendEntry(look) {
  const swatch = shape("svg", { "aria-hidden": "true" });
  swatch.append(shape("rect", { width: 18, height: 12, fill: `url(#fill-${look})` }));
  const entry = Object.assign(document.createElement("li"), { className: look });
  entry.append(swatch, TITLES[look]);
  return entry;
}
