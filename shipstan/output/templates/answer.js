// Judges another mission, risk or ship from the saved curves. The rule is that of answer.py, and
// the sentences come from verdict.py. Users' text is only ever set as textContent.
{
  let folded = [];
  addEventListener("beforeprint", () => {
    // On paper the worst ships have their table of parts, and the rest have its summary line.
    const parts = [...document.querySelectorAll(".parts details")].slice(0, 12);
    folded = [...document.querySelectorAll("section > details, #advice details"), ...parts].filter((part) => !part.open);
    for (const part of folded) part.open = true;
  });
  addEventListener("afterprint", () => {
    for (const part of folded) part.open = false;
  });
}
const form = document.getElementById("controls-form");
if (form) {
  const saved = JSON.parse(form.dataset.answer);
  const [YES, NO, CANNOT_TELL] = ["yes", "no", "cannot tell"];
  const IMPOSSIBLE = 4;
  const field = (name) => form.elements.namedItem(name);
  const all = (selector) => document.querySelectorAll(`#answer ${selector}`);
  const percent = (share) => `${Number((100 * share).toPrecision(9))}%`;
  const degrees = new Map(saved.degrees);
  const fillIn = (text, values) => text.replace(/{(\w+)}/g, (_, name) => values[name]);
  const say = (name, values) => fillIn(saved.sentences[name], values);

  const number = (value, digits = 3) => {
    const decimals = value ? Math.max(0, digits - 1 - Math.floor(Math.log10(value))) : 0;
    return value.toLocaleString("en-GB", { maximumFractionDigits: Math.min(decimals, 20) });
  };

  const chance = (probability, beside) => {
    if (probability <= 0) return "0%";
    if (probability > 0.9999) return probability < beside ? `just under ${percent(beside)}` : "over 99.99%";
    if (probability < 0.0001) return "under 0.01%";
    const [value, level] = [100 * probability, Number((100 * beside).toFixed(9))];
    const tail = Math.min(probability, 1 - probability);
    let decimals = tail >= 0.03 ? 0 : tail >= 0.001 ? 1 : 2;
    while (Number(value.toFixed(decimals)) < level !== value < level) {
      if (decimals++ === 2) return `just ${value < level ? "under" : "over"} ${percent(beside)}`;
    }
    return `${Number(value.toFixed(decimals))}%`;
  };

  const downTo = (time, digits) => {
    const step = 10 ** (Math.floor(Math.log10(time)) + 1 - digits);
    return Math.floor(time / step + 1e-9) * step;
  };

  const trustedText = (time, mission) => {
    if (!Number.isFinite(time)) return Number.isNaN(time) ? "" : "an unbounded time";
    const rounded = time < 0.01 ? 0 : downTo(time, 2);
    const shown = time >= mission ? Math.max(rounded, mission < 1000 ? downTo(mission, 4) : Math.floor(mission)) : rounded;
    return `${number(shown, 4)} ${saved.unit}`;
  };

  // The chance at a time. Before the first knot the hazard is taken to grow with the time.
  const chanceAt = (times, values, time) => {
    const at = Math.log(time);
    const next = times.findIndex((knot) => knot >= at - 2e-9);
    if (!values || (next < 0 && values.at(-1) < IMPOSSIBLE)) return NaN;
    let value = next < 0 ? IMPOSSIBLE : values[next];
    if (next === 0 && value < IMPOSSIBLE) value += at - times[0];
    if (next > 0 && times[next] - at > 2e-9) {
      value -= ((value - values[next - 1]) * (times[next] - at)) / (times[next] - times[next - 1]);
    }
    return value >= IMPOSSIBLE ? 0 : Math.exp(-Math.exp(value));
  };

  // The longest mission to which a curve gives the needed chance, as far as the curve runs.
  const crossing = ([times, values], risk) => {
    const level = Math.log(-Math.log1p(-risk));
    const next = values.findIndex((value) => value > level);
    if (next < 0) return Math.exp(times.at(-1));
    if (next === 0) return values[0] < IMPOSSIBLE ? Math.exp(times[0] + level - values[0]) : 0;
    const share = (level - values[next - 1]) / (values[next] - values[next - 1]);
    return Math.exp(times[next - 1] + share * (times[next] - times[next - 1]));
  };

  // The knots are rounded, so a time that is read from them is good to this factor.
  const PRECISION = 1 + 1e-6;
  const covers = (knots, mission, risk) => Boolean(knots) && mission <= crossing(knots, risk) * PRECISION;

  // A row with the doubt that it has at this mission and risk.
  const guarded = (row, mission, risk) => {
    if (!row.guards || (mission === saved.mission && risk === saved.risk)) return row;
    const holds = ({ curve, unless }) => !covers(curve, mission, risk) && (!unless || covers(unless, mission, risk));
    const guard = row.guards.find(holds);
    return { ...row, doubt: guard?.why ?? "", at_most: guard?.at_most ?? false };
  };

  // The trusted time ends no later than the yes does, be it by the row's curve or by a guard's.
  const trustedTime = (row, risk) => {
    const curves = [row.knots, ...(row.guards ?? []).map((guard) => guard.curve)].filter(Boolean);
    const times = curves.map((knots) => crossing(knots, risk) * PRECISION);
    if (risk === saved.risk) return Math.min(Number(row.trusted), ...times);
    return row.knots ? Math.min(...times) : NaN;
  };

  const judge = (row, mission, risk) => {
    const [times, ...curves] = row.knots ?? [[]];
    let [mean, lower, upper] =
      mission === saved.mission
        ? row.saved.map(Number)
        : [0, 1, 2].map((which) => chanceAt(times, curves[which], mission));
    let { doubt, at_most } = row;
    const bound = doubt && at_most ? "at most " : "";
    if (mission !== saved.mission && covers(row.knots, mission, risk)) mean = Math.max(mean, 1 - risk);
    const beyond = Number.isNaN(mean);
    if (beyond) {
      // A longer mission is never safer, so the chance at the curve's end is an upper bound.
      mean = chanceAt(times, curves[0], Math.exp(times.at(-1)));
      if (!doubt) [doubt, at_most] = ["the report's curves do not reach so far", true];
    }
    if (at_most && mean < 1 - risk) doubt = "";
    if (!row.judged && lower < 1 - risk && 1 - risk <= upper && lower < upper ** saved.widest) {
      doubt = "the records say too little about one";
    }
    if (!saved.converged) doubt = "the sampler did not converge";
    const time = trustedTime(row, risk);
    const trusted = doubt && !bound ? "" : trustedText(time, mission);
    const spread = !Number.isNaN(mean + lower + upper) && chance(lower) !== chance(upper) && upper >= 1e-4;
    const prefix = (bound || beyond) && mean >= 1e-4 ? "at most " : "";
    return {
      ...row,
      ...{ mean, lower, upper, time, doubt },
      verdict: doubt ? CANNOT_TELL : mean >= 1 - risk ? YES : NO,
      chance: Number.isNaN(mean) ? "" : prefix + chance(mean, 1 - risk),
      interval: spread ? `${chance(lower)} to ${chance(upper)}` : "",
      trusted: trusted && bound + trusted,
    };
  };

  const together = (rows) => {
    if (rows.some((row) => row.verdict === NO)) return NO;
    return rows.length && rows.every((row) => row.verdict === YES) ? YES : CANNOT_TELL;
  };

  const sentence = (rows, group, mission, risk) => {
    const [verdict, total, level] = [together(rows), number(rows.length), percent(1 - risk)];
    const count = rows.filter((row) => row.verdict === verdict).length;
    const kindOfNo = count < rows.length ? "some" : ({ 1: "only", 2: "neither" }[count] ?? "none");
    const who = rows.length > 1 ? say("fleet", { total, noun: saved.noun }) : (rows[0]?.who ?? "the machinery");
    return say(verdict === NO ? kindOfNo : verdict, {
      ...{ who, total, level, noun: saved.noun, count: number(count) },
      Who: who[0].toUpperCase() + who.slice(1),
      needed: `${/^(8|1[18][.%])/.test(level) ? "an" : "a"} ${level} chance`,
      run: fillIn(saved.runs[group], { mission: `${number(mission, 4)} ${saved.unit}` }),
      why: (rows.find((row) => row.doubt)?.doubt ?? "the records give no chance").replace(/\.+$/, ""),
    });
  };

  const worstFirst = (rows) => {
    const last = (value) => (Number.isNaN(value) ? Number.MAX_VALUE : value);
    return [...rows].sort((a, b) => last(a.mean) - last(b.mean) || a.time - b.time);
  };

  const worst = (rows) => {
    const [row] = rows;
    const [shortest] = rows.filter((each) => each.trusted).sort((a, b) => a.time - b.time);
    const names = [
      row?.chance && (row.interval ? "interval" : "chance"),
      shortest && (shortest.trusted === row.trusted ? "trusted" : "shortest"),
    ].filter(Boolean);
    if (names.length && rows.length > 1) names.unshift("worst");
    const values = { ...row, width: saved.width, time: shortest?.trusted, other: shortest?.who };
    return names.map((name) => say(name, values)).join(" ");
  };

  const highestDegree = (rowsOf) => {
    const names = [...degrees.keys()];
    const next = names.findIndex((name) => together(rowsOf(name)) !== YES);
    if (!saved.ladder || !saved.converged || next < 0) return "";
    const every = rowsOf(saved.leading).length > 1 ? ` for every ${saved.noun}` : "";
    return say(next ? "highest" : "no degree", { every, degree: degrees.get(names[next - 1]) });
  };

  // The chart is of the first row, with the fleet behind it. A large fleet is thinned evenly.
  const chart = (row, fleet, mission, risk) => {
    const figure = document.getElementById("chart");
    figure.hidden = !row?.knots;
    if (figure.hidden) return;
    const curve = ({ knots }, which = 1) => (time) => chanceAt(knots[0], knots[which], time);
    const others = fleet.filter((each) => each.knots && each !== row);
    const every = Math.ceil(others.length / 40);
    const bound = row.chance.startsWith("at most") ? "An upper bound on the" : "The";
    const band = row.knots[2] ? `, with its ${saved.width} interval` : "";
    const grey = others.length ? ` Grey lines are ${every > 1 ? "some " : ""}other ${saved.noun}s.` : "";
    const whose = `${row.who}${degrees.size ? ` at ${row.group}` : ""}`;
    figure.querySelector("figcaption").textContent = `${bound} chance for ${whose}${band}.${grey}`;
    figure.dataset.verdict = row.verdict;
    drawChart(figure.querySelector("svg"), {
      ...{ mission, level: 1 - risk, focus: curve(row), band: [curve(row, 2), curve(row, 3)] },
      others: others.filter((_, at) => at % every === 0).map((each) => curve(each)),
      end: Math.min(Math.max(2 * mission, 1.3 * (row.time || 0)), 20 * mission),
      labels: { axis: `Length of the mission (${saved.unit})`, needed: `${percent(1 - risk)} needed`, chance: row.chance },
    });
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

  // A comma groups thousands where it can, as in 8,760, and is otherwise a decimal mark, as in 2,5.
  const typed = (name, own, scale) => {
    if (field(name).value === field(name).defaultValue) return own;
    const text = field(name).value.replace(/[\s%]/g, "");
    const plain = /^[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(text) ? text.replaceAll(",", "") : text.replace(",", ".");
    return /^\d*\.?\d*$/.test(plain) ? Number(plain) / scale : NaN;
  };

  const showVerdict = (verdict, word, rest, more) => {
    document.getElementById("verdict").dataset.verdict = verdict;
    for (const [name, text] of Object.entries({ word, rest, worst: more })) all(`.${name}`)[0].textContent = text;
  };

  const update = () => {
    const [mission, risk] = [typed("mission", saved.mission, 1), typed("risk", saved.risk, 100)];
    const group = field("degree")?.value ?? saved.leading;
    const same = mission === saved.mission && risk === saved.risk;
    const { classList } = document.getElementById("answer");
    classList.toggle("changed", !same || group !== saved.leading || Boolean(field("ship")?.value));
    document.getElementById("approximate").hidden = same;
    document.getElementById("far").hidden = mission === saved.mission || !(mission > Number(saved.reach));
    if (classList.toggle("unasked", !(mission > 0 && risk > 0 && risk < 1))) {
      showVerdict("", "", "Give a mission above zero, and a risk between 0 and 100%.", "");
      return;
    }
    const rows = saved.rows.map((row) => judge(guarded(row, mission, risk), mission, risk));
    const ship = field("ship")?.value ? rows[field("ship").value] : null;
    const chosen = (row) => (ship ? row.unit === ship.unit && row.judged === ship.judged : row.judged);
    const within = (name) => rows.filter((row) => !degrees.size || row.group === name);
    const rowsOf = (name) => within(name).filter(chosen);
    const ordered = worstFirst(rowsOf(group));
    const text = sentence(rowsOf(group), group, mission, risk);
    const [word] = text.match(/^(Yes|No|Cannot tell)/);
    const more = [worst(ordered), highestDegree(rowsOf)].filter(Boolean).join(" ");
    showVerdict(together(ordered), word, text.slice(word.length), more);
    chart(ordered[0], worstFirst(within(group).filter((row) => row.judged)), mission, risk);
    for (const cell of all("td[data-row]")) {
      fill(cell, rows[cell.dataset.row], risk);
      cell.parentElement.classList.toggle("chosen", Boolean(ship) && chosen(rows[cell.dataset.row]));
    }
    for (const note of all(".doubt")) note.hidden = !same && rows.some((row) => row.guards || !row.judged);
  };

  form.addEventListener("input", update);
  form.addEventListener("reset", () => setTimeout(() => (saved.mission ? update() : location.reload())));
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("change", ({ target }) => {
    if (target.name === "ship") all(".chosen + .parts details")[0]?.setAttribute("open", "");
  });
  form.hidden = false;
  if (saved.mission) {
    addEventListener("resize", update);
    update();
  }
}
