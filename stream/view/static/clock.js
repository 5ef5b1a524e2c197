// Formats instants as dates, as elapsed time, or as the log's own numbers. A tick is the smallest
// unit of time: 10 ** -places of the log's unit, or 10 ** -secondPlaces of a second.

const DAY = 86400;
const CLOCK_STEPS = [
  1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200,
];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

function roundNumber(least) {
  const power = 10 ** Math.floor(Math.log10(Math.max(least, 1)));
  return [1, 2, 5, 10].map((digit) => digit * power).find((number) => number >= least);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// Split ticks into the whole part, rounded down, and the remaining decimals as text with a point.
function splitTicks(ticks, places) {
  const scale = 10n ** BigInt(places);
  const part = ((ticks % scale) + scale) % scale;
  const decimals = `.${String(part).padStart(places, "0")}`.replace(/\.?0*$/, "");
  return [(ticks - part) / scale, decimals];
}

function decimal(ticks, places) {
  const [whole, decimals] = splitTicks(ticks < 0n ? -ticks : ticks, places);
  return `${ticks < 0n ? "−" : ""}${whole < 10000n ? whole : figure(whole)}${decimals}`;
}

function duration(ticks, places) {
  if (ticks < 0n) return `−${duration(-ticks, places)}`;
  const [whole, decimals] = splitTicks(ticks, places);
  const parts = [
    `${whole / 86400n}d`,
    `${(whole / 3600n) % 24n}h`,
    `${(whole / 60n) % 60n}m`,
    `${whole % 60n}${decimals}s`,
  ];
  return parts.filter((part) => parseFloat(part)).join(" ") || "0";
}

// Return a function that gives a zone's UTC offset at a Unix time, both in seconds. A zone that the
// browser does not know, such as a bare offset, has its `standard` offset at all times.
function offsetsIn(timeZone, standard) {
  let format;
  try {
    format = new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
  } catch {
    return () => standard;
  }
  return (seconds) => {
    if (!(Math.abs(seconds) < 8e12)) return standard;
    const stated = format.format(seconds * 1000).match(/GMT([+−-])(\d+):(\d+)(?::(\d+))?/);
    if (!stated) return 0;
    const [, sign, hours, minutes, rest = 0] = stated;
    return (sign === "+" ? 1 : -1) * (3600 * hours + 60 * minutes + Number(rest));
  };
}

// Dates are shown on the local clock. If instants are local days, `wall` is what that clock shows
// at the first of them, and each adds the same to it, however long it really is.
class Clock {
  constructor({ kind, numeric, start, step, places, second_places: secondPlaces, ...calendar }) {
    Object.assign(this, { kind, numeric, places, secondPlaces });
    [this.zone, this.wall] = [calendar.zone, calendar.wall];
    this.offsetAt = offsetsIn(calendar.zone, calendar.offset);
    [this.start, this.step] = [BigInt(start), BigInt(step)];
    this.startSeconds = Number(start) / 10 ** secondPlaces;
    this.stepSeconds = Number(step) / 10 ** secondPlaces;
  }

  // The time on the local clock at an instant, in seconds since 1970.
  seconds(instant) {
    if (this.wall !== null) return this.wall + instant * this.stepSeconds;
    const moment = this.startSeconds + instant * this.stepSeconds;
    return moment + this.offsetAt(moment);
  }

  instant(seconds) {
    if (this.wall !== null) return (seconds - this.wall) / this.stepSeconds;
    return (this.moment(seconds) - this.startSeconds) / this.stepSeconds;
  }

  // The Unix time at which the local clock first shows `seconds`, or skips them.
  moment(seconds) {
    const [before, after] = [-DAY, DAY].map((shift) => seconds - this.offsetAt(seconds + shift));
    const shows = (moment) => moment + this.offsetAt(moment) === seconds;
    return shows(before) || !shows(after) ? before : after;
  }

  ticks(instant) {
    if (this.wall === null) return this.start + BigInt(instant) * this.step;
    const second = 10n ** BigInt(this.secondPlaces);
    return BigInt(this.moment(this.seconds(instant))) * second + (this.start % second);
  }

  number(instant) {
    return decimal(this.ticks(instant), this.places);
  }

  label(instant) {
    if (this.kind === "elapsed") return duration(this.ticks(instant), this.secondPlaces);
    const [whole, decimals] = splitTicks(this.ticks(instant), this.secondPlaces);
    const moment = Number(whole);
    const local = this.wall === null ? moment + this.offsetAt(moment) : this.seconds(instant);
    const date = new Date(local * 1000);
    if (this.kind === "number" || isNaN(date)) return this.number(instant);
    const [day, time] = date.toISOString().split("T");
    const onEvery = (seconds) => !(decimals || local % seconds || this.stepSeconds % seconds);
    if (onEvery(DAY)) return day;
    return `${day} ${onEvery(60) ? time.slice(0, 5) : time.slice(0, 8) + decimals}`;
  }

  // Format the time from the start of instant `first` to the start of instant `end`.
  span(first, end) {
    const [start, stop] = [this.label(first), this.label(end)];
    if (this.kind !== "date") return `${start} to ${stop}`;
    return `${start} to ${stop.replace(`${start.split(" ")[0]} `, "")} ${this.zone}`;
  }

  // Format the same range in the log's own numbers, or return "" if `span` already shows those.
  spanInLog(first, end) {
    const differs = this.numeric && this.kind !== "number";
    const numbers = `${this.number(first)} to ${this.number(end)}`.replaceAll(",", "");
    return differs ? `In the log: ${numbers}` : "";
  }

  length(instants) {
    const ticks = BigInt(instants) * this.step;
    return this.kind === "number"
      ? counted(instants, "instant")
      : duration(ticks, this.secondPlaces);
  }

  // Return the axis marks, each as [instant, text], for a view that is `width` pixels wide.
  marks(from, to, width) {
    const perPixel = (to - from) / width;
    const least = Math.max(100 * perPixel, 1) * this.stepSeconds;
    const [low, high] = [this.seconds(from), this.seconds(to)];
    if (this.kind === "number" || least < 1 || Math.max(-low, high) > 8e12) {
      const letters = Math.max(...[from, to].map((t) => this.label(Math.round(t) + 1).length));
      const step = roundNumber((8 * letters + 40) * perPixel);
      const shift = Number((this.start / this.step) % BigInt(step));
      return multiples(step, from + shift, to + shift).map((t) => [
        t - shift,
        this.label(t - shift),
      ]);
    }
    if (this.kind === "date" && least > 10 * DAY) return this.months(low, high, least / 31 / DAY);
    const step = CLOCK_STEPS.find((each) => each >= least) ?? DAY * roundNumber(least / DAY);
    return multiples(step, low, high).map((time, i) => [
      this.instant(time),
      this.mark(time, step, i),
    ]);
  }

  mark(seconds, step, index) {
    if (this.kind === "elapsed") return duration(BigInt(seconds), 0);
    const date = new Date(seconds * 1000);
    const day = `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
    if (step >= DAY) return index ? day : `${day} ${date.getUTCFullYear()}`;
    const time = date
      .toISOString()
      .split("T")[1]
      .slice(0, step < 60 ? 8 : 5);
    return seconds % DAY === 0 ? day : index ? time : `${day} ${time}`;
  }

  months(low, high, least) {
    const step = [1, 2, 3, 6].find((each) => each >= least) ?? 12 * roundNumber(least / 12);
    const [first, last] = [low, high].map((seconds) => {
      const date = new Date(seconds * 1000);
      return 12 * date.getUTCFullYear() + date.getUTCMonth();
    });
    return multiples(step, first, last).map((month) => {
      const date = new Date(new Date(0).setUTCFullYear(0, month));
      const name = step < 12 ? `${MONTHS[date.getUTCMonth()]} ` : "";
      return [this.instant(date / 1000), name + date.getUTCFullYear()];
    });
  }
}
