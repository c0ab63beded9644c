// Judges another mission, risk or ship from the saved curves. The rule is that of answer.py, and
// the words are those of verdict.py and words.py. Users' text is only ever set as textContent.
"use strict";
{
  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...document.querySelectorAll("details:not([open])")];
    for (const part of folded) part.open = true;
  });
  addEventListener("afterprint", () => {
    for (const part of folded) part.open = false;
  });
}
const form = document.getElementById("what-if");
if (form) {
  const saved = JSON.parse(form.dataset.answer);
  const [YES, NO, CANNOT_TELL] = ["yes", "no", "cannot tell"];
  const LOST = 4;
  const field = (name) => form.elements.namedItem(name);
  const all = (selector) => document.querySelectorAll(`#answer ${selector}`);
  const plain = (value) => String(Number(value.toPrecision(6)));
  const capital = (text) => text[0].toUpperCase() + text.slice(1);
  const words = new Map(saved.groups);
  const groupName = (name) => (words.get(name) ? `${name} (${words.get(name)})` : name);

  const number = (value, digits = 3) => {
    const decimals = value ? Math.max(0, digits - 1 - Math.floor(Math.log10(value))) : 0;
    return value.toLocaleString("en-GB", { maximumFractionDigits: Math.min(decimals, 20) });
  };

  const chance = (probability, beside) => {
    if (probability <= 0) return "0%";
    if (probability > 0.9999) return "over 99.99%";
    if (probability < 0.0001) return "under 0.01%";
    const percent = 100 * probability;
    const tail = Math.min(probability, 1 - probability);
    let decimals = tail >= 0.03 ? 0 : tail >= 0.001 ? 1 : 2;
    const level = Number((100 * beside).toFixed(9));
    while (Number(percent.toFixed(decimals)) < level !== percent < level) {
      if (decimals++ === 2) return `just ${percent < level ? "under" : "over"} ${plain(level)}%`;
    }
    return `${Number(percent.toFixed(decimals))}%`;
  };

  const span = (time) => {
    if (!Number.isFinite(time)) return Number.isNaN(time) ? "" : "an unbounded time";
    const step = 10 ** (Math.floor(Math.log10(time)) - 1);
    return `${time < 0.01 ? 0 : number(Math.floor(time / step + 1e-6) * step)} ${saved.unit}`;
  };

  // The chance at a time. Before the first knot the hazard is taken to grow with the time.
  const chanceAt = (times, values, time) => {
    const at = Math.log(time);
    const next = times.findIndex((knot) => knot >= at - 2e-9);
    if (!values || (next < 0 && values.at(-1) < LOST)) return NaN;
    let value = next < 0 ? LOST : values[next];
    if (next === 0 && value < LOST) value += at - times[0];
    if (next > 0 && times[next] - at > 2e-9) {
      value -= ((value - values[next - 1]) * (times[next] - at)) / (times[next] - times[next - 1]);
    }
    return value >= LOST ? 0 : Math.exp(-Math.exp(value));
  };

  // The trusted time, and whether the curve ends before reaching it.
  const trustedAt = (times, values, risk) => {
    const level = Math.log(-Math.log1p(-risk));
    const next = values.findIndex((value) => value > level);
    if (next < 0) return [Math.exp(times.at(-1)), true];
    if (next === 0) return [values[0] < LOST ? Math.exp(times[0] + level - values[0]) : 0, false];
    const share = (level - values[next - 1]) / (values[next] - values[next - 1]);
    return [Math.exp(times[next - 1] + share * (times[next] - times[next - 1])), false];
  };

  // A row with the doubt that it has at this mission and risk.
  const guarded = (row, mission, risk) => {
    if (!row.guards || (mission === saved.mission && risk === saved.risk)) return row;
    const at = (knots) => (knots ? chanceAt(knots[0], knots[1], mission) : NaN);
    const guard = row.guards.find(({ curve, unless }) => !(at(curve) >= 1 - risk || at(unless) < 1 - risk));
    return { ...row, doubt: guard?.why ?? "", at_most: guard?.at_most ?? false };
  };

  const judge = (row, mission, risk) => {
    const [times, ...curves] = row.knots ?? [[]];
    const [mean, lower, upper] =
      mission === saved.mission
        ? row.saved.map(Number)
        : [0, 1, 2].map((which) => chanceAt(times, curves[which], mission));
    let [time, longer] = [risk === saved.risk ? Number(row.trusted) : NaN, false];
    if (risk !== saved.risk && row.knots) [time, longer] = trustedAt(times, curves[0], risk);
    let doubt = row.at_most && mean < 1 - risk ? "" : row.doubt;
    if (Number.isNaN(mean)) doubt ||= "this page's curves do not reach so far";
    if (!saved.converged) doubt = "the sampler did not converge";
    const bound = row.doubt && row.at_most ? "at most " : "";
    const spread = !Number.isNaN(mean + lower + upper) && chance(lower) !== chance(upper);
    return {
      ...row,
      ...{ mean, lower, upper, time, doubt },
      verdict: doubt ? CANNOT_TELL : mean >= 1 - risk ? YES : NO,
      chance: Number.isNaN(mean) ? "" : bound + chance(mean, 1 - risk),
      interval: spread ? `${chance(lower)} to ${chance(upper)}` : "",
      trusted: span(time) && !(bound && longer) ? (longer ? "over " : bound) + span(time) : "",
    };
  };

  const together = (rows) => {
    if (rows.some((row) => row.verdict === NO)) return NO;
    return rows.length && rows.every((row) => row.verdict === YES) ? YES : CANNOT_TELL;
  };

  const whom = (rows, verdict) => {
    if (rows.length === 1) {
      const noun = /^[0-9]*[A-Za-z]?[0-9]*$/.test(rows[0].unit) ? `${saved.noun} ` : "";
      return rows[0].unit === "all" ? "" : ` for ${noun}${rows[0].unit}`;
    }
    const count = rows.filter((row) => row.verdict === verdict).length;
    const whole = count === 2 ? "both" : `all ${number(count)}`;
    const share = count < rows.length ? `${number(count)} of ${number(rows.length)}` : whole;
    return ` for ${share} ${saved.noun}s`;
  };

  const first = (rows, group, mission, risk) => {
    const verdict = together(rows);
    const at = saved.ladder ? ` at ${groupName(group)}` : "";
    const what = `${number(mission, 4)} ${saved.unit} with ${saved.success}`;
    const level = `a risk of ${plain(100 * risk)}%`;
    if (verdict === CANNOT_TELL) {
      const why = rows.find((row) => row.doubt)?.doubt ?? "the records give no chance";
      return `Cannot tell whether ${what} is within ${level}${at}: ${why.replace(/\.+$/, "")}.`;
    }
    const side = verdict === NO ? "beyond" : "within";
    return `${capital(verdict)}: ${what} is ${side} ${level}${whom(rows, verdict)}${at}.`;
  };

  const worst = (rows) => {
    const last = (value) => (Number.isNaN(value) ? Number.MAX_VALUE : value);
    const [row] = [...rows].sort((a, b) => last(a.mean) - last(b.mean) || a.time - b.time);
    const spread = row?.interval ? ` (${plain(100 * saved.interval)}% interval ${row.interval})` : "";
    const facts = [
      row?.chance && `the chance of ${saved.success} is ${row.chance}${spread}`,
      row?.trusted && `the trusted time is ${row.trusted}`,
    ].filter(Boolean);
    const who = rows.length > 1 ? `for the worst, ${row.unit}, ` : "";
    return facts.length ? capital(`${who}${facts.join(" and ")}.`) : "";
  };

  const highest = (of) => {
    const groups = [...words.keys()];
    const next = groups.findIndex((group) => together(of(group)) !== YES);
    if (!saved.ladder || !saved.converged || next < 0) return "";
    const every = of(saved.leading).length > 1 ? ` for every ${saved.noun}` : "";
    const shown = together(of(groups[next])) === CANNOT_TELL ? "shown to be " : "";
    if (!next) return `No degree is ${shown}within the risk${every}.`;
    return `The highest degree ${shown}within the risk${every} is ${groupName(groups[next - 1])}.`;
  };

  const fill = (cell, row, risk) => {
    cell.dataset.verdict = row.verdict;
    cell.title = row.doubt;
    for (const name of ["verdict", "chance", "interval", "trusted"]) {
      cell.querySelector(`.${name}`).textContent = row[name].replace(/ [a-z -]*hours$/, " h");
    }
    const marks = { mean: row.mean, lower: row.lower, upper: row.upper, needed: 1 - risk };
    for (const [name, value] of Object.entries(marks)) {
      cell.style.setProperty(`--${name}`, Number.isNaN(value) ? -1 : value);
    }
  };

  const update = () => {
    const typed = (name, own, scale) =>
      field(name).value === field(name).defaultValue ? own : field(name).valueAsNumber / scale;
    const [mission, risk] = [typed("mission", saved.mission, 1), typed("risk", saved.risk, 100)];
    const valid = mission > 0 && risk > 0 && risk < 1;
    document.getElementById("invalid").hidden = valid;
    document.getElementById("answer").classList.toggle("stale", !valid);
    if (!valid) return;
    const rows = saved.rows.map((row) => judge(guarded(row, mission, risk), mission, risk));
    const ship = field("ship")?.value ? rows[field("ship").value] : null;
    const chosen = (row) => (ship ? row.unit === ship.unit && row.judged === ship.judged : row.judged);
    const of = (group) => rows.filter((row) => chosen(row) && (!words.size || row.group === group));
    const group = field("degree")?.value ?? saved.leading;
    const sentence = first(of(group), group, mission, risk);
    const [word] = sentence.match(/^(Yes|No|Cannot tell)/);
    document.getElementById("verdict").dataset.verdict = together(of(group));
    all(".word")[0].textContent = word;
    all(".rest")[0].textContent = sentence.slice(word.length);
    all(".because")[0].textContent = [worst(of(group)), highest(of)].filter(Boolean).join(" ");
    for (const cell of all("td[data-row]")) {
      fill(cell, rows[cell.dataset.row], risk);
      cell.parentElement.classList.toggle("chosen", Boolean(ship) && chosen(rows[cell.dataset.row]));
    }
    const same = mission === saved.mission && risk === saved.risk;
    document.getElementById("changed").hidden = same;
    for (const note of all(".doubt")) note.hidden = !same && rows.some((row) => row.guards);
    document.getElementById("far").hidden = mission <= Number(saved.reach);
  };

  form.addEventListener("input", update);
  form.addEventListener("reset", () => setTimeout(() => (saved.mission ? update() : location.reload())));
  form.addEventListener("submit", (event) => event.preventDefault());
  form.hidden = false;
}
