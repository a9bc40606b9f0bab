// An event's Thing history: a table for each role, with a column for each half-life.

const TIME_UNITS = [["day", 86400], ["hour", 3600], ["minute", 60], ["second", 1]];
const IN_WORDS = ["flagged_share", "age_seconds", "idle_seconds"];

/** Short enough for a narrow column. */
function figure(value) {
  const size = Math.abs(value);
  if (size >= 1e15) return value.toExponential(1);
  if (size >= 1e4) return value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
  return value.toLocaleString("en", { maximumFractionDigits: 2, signDisplay: "negative" });
}

function timeBefore(seconds) {
  const [unit, length] = TIME_UNITS.find(([, length]) => seconds >= 2 * length) ?? TIME_UNITS.at(-1);
  return `${counted(Math.round(seconds / length), unit)} before`;
}

/** `history` is null where the page had no room for it. */
function historySection(history) {
  if (history?.length === 0) return [];
  const title = element("h3", "Its Things' history");
  if (!history) return [title, element("p", "Left out, to keep the page small. Run pitwcc show on this event to see it.", "quiet")];
  const tables = history.map(roleTable);
  const weighted = tables.some(role => role.querySelector("table"));
  return [title, ...tables, ...(weighted ? [element("p", "Under a half-life, older events count for less.", "quiet")] : [])];
}

function roleTable({ role, halfLives, cells, values }) {
  const rows = grouped(cells.map(([measure, halfLife], index) => ({ measure, halfLife, value: values[index] })), cell => cell.measure);
  const valueOf = (measure, halfLife = "") => rows.get(measure)?.find(cell => cell.halfLife === halfLife)?.value;
  const name = element("h4", element("bdi", role));
  if (!valueOf("events")) return element("div", [name, " ", element("small", "no earlier events")], "role");

  const row = measure => element("tr", [
    element("th", element("bdi", measure.replace(/^sum_/, "Σ "))),
    ...["", ...halfLives].map(halfLife => {
      const value = valueOf(measure, halfLife);
      const text = value === undefined ? "" : figure(value);
      return element("td", text, text === "0" ? "nought" : "");
    }),
  ], measure === "flagged" && valueOf(measure) ? "is-flagged" : "");
  const table = element("table", [
    element("tr", ["", "all", ...halfLives].map(heading => element("th", heading))),
    ...[...rows.keys()].filter(measure => !IN_WORDS.includes(measure)).map(row),
  ]);
  const share = valueOf("flagged") ? [" ", element("small", `${number(100 * valueOf("flagged_share"))}% flagged`)] : [];
  const seen = `first ${timeBefore(valueOf("age_seconds"))}, last ${timeBefore(valueOf("idle_seconds"))}`;
  return element("div", [name, ...share, element("p", seen, "quiet"), table], "role");
}
