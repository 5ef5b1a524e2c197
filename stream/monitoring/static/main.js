// Asks for the run's status once a second, and shows it.

const PAUSE_MILLISECONDS = 1000;
const RATE_SAMPLES = 5;
const HEADINGS = { stream: "Stream", u: "Who", v: "With", start: "From", end: "To", weight: "Weight" };
const UNITS = { day: 86400, hour: 3600, minute: 60, second: 1 };

const { title } = JSON.parse(byId("data").textContent);
const samples = []; // the latest pairs of a time and a count of events

// Leave content that has not changed alone, so that the user can select and copy it.
function setChildren(id, ...children) {
  const fresh = element("div", {}, ...children);
  if (fresh.innerHTML !== byId(id).innerHTML) byId(id).replaceChildren(...fresh.childNodes);
}

// Put a space between the day and the time of a date, where a narrow screen can break the line.
const spaced = (time) => time.replace(/(?<=\d)T(?=\d)/, " ");

// Keep each option, such as --close-after, on one line.
const withOptions = (text) =>
  text.split(/(--[a-z-]+)/).map((part, n) => (n % 2 ? element("code", {}, part) : part));

function rateOf(events) {
  if (events < samples.at(-1)?.[1]) samples.length = 0; // a partition has moved to another worker
  samples.push([performance.now() / 1000, events]);
  const [[since, before], [now]] = [samples.at(-RATE_SAMPLES) ?? samples[0], samples.at(-1)];
  samples.splice(0, samples.length - RATE_SAMPLES);
  return now > since ? (events - before) / (now - since) : 0;
}

function showTotals({ events = 0, accepted = 0, matches = 0, upper_bound: bound, weight }, streams) {
  const rate = rateOf(events);
  const facts = [
    counted(events, "event"),
    `${figure(Number(rate.toFixed(rate < 10 ? 1 : 0)))} a second`,
    `${figure(events - accepted)} rejected`,
    streams > 1 && counted(streams, "stream"),
  ];
  const weighing = weight === undefined ? "" : ` of weight ${figure(weight)}`;
  const value = weight ?? matches;
  const share = `${Math.floor((1000 * value) / bound) / 10}%`;
  let verdict = `No matching so far exceeds ${figure(bound ?? 0)}, so this is at least ${share} of the best.`;
  if (value === bound) verdict = "No matching so far has more: this is the best possible.";
  if (!bound) verdict = "No pair has stayed in touch for long enough yet.";
  if (bound === null) verdict = "Events were dropped, so no bound is proven.";
  setChildren("facts", facts.filter(Boolean).join(" · "));
  setChildren("count", counted(matches, "match", "matches") + weighing);
  setChildren("verdict", verdict);
}

function showWatermark(watermark) {
  const { time = "No instant has closed yet.", delay = null } = watermark ?? {};
  const parts = watermark ? ["Results before this time are final."] : [];
  if (delay !== null) {
    const [unit, seconds] = Object.entries(UNITS).find(([, n]) => Math.abs(delay) >= 2 * n || n === 1);
    const length = counted(Math.round(Math.abs(delay) / seconds), unit);
    parts.push(`It is ${length} ${delay < 0 ? "ahead of" : "behind"} the clock.`);
  }
  setChildren("watermark", spaced(time));
  setChildren("delay", parts.join(" "));
}

function showCounts(id, counts) {
  const most = Math.max(1, ...counts.map(([, count]) => count));
  const row = ([name, count]) => {
    const bar = styled(element("i"), { width: `${(100 * count) / most}%` });
    const cells = [element("td", {}, name), element("td", { className: "bar" }, bar)];
    return element("tr", {}, ...cells, element("td", {}, figure(count)));
  };
  setChildren(id, ...counts.map(row));
}

function showMatches(matches) {
  const fields = Object.keys(HEADINGS).filter((field) => field in (matches[0] ?? {}));
  const row = (tag, texts) =>
    element("tr", {}, ...texts.map((text) => element(tag, {}, ...named([text], ""))));
  const cells = (record) => fields.map((field) => record[field]);
  byId("no-matches").hidden = matches.length > 0;
  setChildren("headings", row("th", cells(HEADINGS)));
  const line = (match) => cells({ ...match, start: spaced(match.start), end: spaced(match.end) });
  setChildren("matches", ...matches.map((match) => row("td", line(match))));
}

function show({ totals, streams, watermark, lags, rejects, matches, holdups }) {
  const items = holdups.map((text) => element("li", { className: "alarm" }, ...withOptions(text)));
  const byPartition = lags.map(([number, lag]) => [`Partition ${number}`, lag]);
  showTotals(totals, streams);
  setChildren("holdups", ...(items.length ? items : [element("li", {}, "Nothing.")]));
  showWatermark(watermark);
  [byId("lag").hidden, byId("no-rejects").hidden] = [!lags.length, rejects.length > 0];
  showCounts("lags", byPartition);
  showCounts("rejects", rejects);
  showMatches(matches);
}

async function refresh() {
  const options = { signal: AbortSignal.timeout(10 * PAUSE_MILLISECONDS) };
  const status = await fetch("status", options)
    .then((response) => response.json())
    .catch(() => undefined);
  setTimeout(refresh, PAUSE_MILLISECONDS);
  byId("problem").hidden = !document.body.classList.toggle("stale", !status);
  if (status) show(status);
}

document.title = `${legible(title)} – tmatch`;
byId("title").textContent = legible(title);
byId("problem").textContent = "The run does not answer, and may have ended. These figures are old.";
refresh();
