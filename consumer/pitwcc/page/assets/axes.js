// Scales from values to pixels, and round values to mark along them.

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const MONTH = 30.44 * DAY;
const TIME_STEPS = [
  ...[1, 5, 15, 30].flatMap(count => [count * SECOND, count * MINUTE]),
  ...[1, 3, 6, 12].map(count => count * HOUR),
  ...[1, 2, 7, 14].map(count => count * DAY),
  ...[1, 3, 6, 12].map(count => count * MONTH),
];

/** A domain of one value maps to the middle. */
const linearScale = ([low, high], [from, to]) => value =>
  from + (to - from) * (high > low ? (value - low) / (high - low) : 0.5);

const nearestInRatio = (candidates, wanted) => least(candidates, each => Math.abs(Math.log(each / wanted)));

function multiples(step, [low, high]) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

/** About `count` whole numbers, at a step of 1, 2 or 5 times a power of ten. */
function wholeTicks([low, high], count) {
  const wanted = Math.max(1, (high - low) / count);
  const power = 10 ** Math.floor(Math.log10(wanted));
  return multiples(nearestInRatio([1, 2, 5, 10].map(digit => digit * power), wanted), [low, high]);
}

/** About `count` round times in UTC, as milliseconds. */
function timeTicks([low, high], count) {
  const wanted = (high - low) / count;
  if (wanted < SECOND) return wholeTicks([low, high], count);
  const step = nearestInRatio(TIME_STEPS, wanted);
  if (step < MONTH) return multiples(step, [low, high]);
  // Months and years differ in length, so they are counted on the calendar, from 1970.
  const span = [low, high].map(time => 12 * (new Date(time).getUTCFullYear() - 1970) + new Date(time).getUTCMonth());
  const months = wanted > 12 * MONTH
    ? wholeTicks(span.map(month => 1970 + month / 12), count).map(year => 12 * (year - 1970))
    : multiples(Math.round(step / MONTH), span);
  return months.map(month => Date.UTC(1970, month)).filter(time => time >= low);
}

/** Names the finest unit in which the time is not round. */
function timeLabel(time) {
  const date = new Date(time);
  const timeOfDay = date.toISOString().slice(-13, -1);
  if (time % SECOND) return timeOfDay.slice(5);
  if (time % DAY) return timeOfDay.slice(0, time % MINUTE ? 8 : 5);
  if (date.getUTCDate() > 1) return date.toLocaleString("en", { month: "short", day: "numeric", timeZone: "UTC" });
  return date.toLocaleString("en", { ...(date.getUTCMonth() ? { month: "long" } : { year: "numeric" }), timeZone: "UTC" });
}

/** 2000 as 2k. */
function shortLabel(value) {
  const thousands = Math.min(6, Math.floor(Math.log10(Math.max(1, value)) / 3));
  return `${value / 1000 ** thousands}${["", ..."kMGTPE"][thousands]}`;
}
