"use strict";
// Draws the chance against the mission's length. Each curve is a function of the time.
const drawChart = (svg, { focus, band, others, end, mission, level, labels }) => {
  const width = Math.max(svg.clientWidth, 300);
  const height = 230;
  const [left, right, top, bottom] = [44, width - 24, 10, height - 40];
  const times = Array.from({ length: 201 }, (_, step) => (end * Math.max(step, 1e-4)) / 200);
  const roundStep = (range, most) => {
    const power = 10 ** Math.floor(Math.log10(range / most));
    return power * [1, 2, 5, 10].find((factor) => range / (factor * power) <= most + 1e-9);
  };
  const drop = Math.min(1, Math.max(2 * (1 - level), 1 - (focus(end) || 0)));
  const [across, down] = [roundStep(end, 5), roundStep(drop, 5)];
  const depth = Math.min(1, Math.ceil(drop / down - 1e-9) * down);
  const x = (time) => left + ((right - left) * time) / end;
  const y = (chance) => top + ((bottom - top) * (1 - chance)) / depth;
  const points = (curve) =>
    times
      .map((time) => [x(time), y(curve(time))])
      .filter(([, at]) => !Number.isNaN(at))
      .map((point) => point.map((value) => value.toFixed(1)).join());
  const add = (parent, tag, attributes, text) => {
    const element = document.createElementNS(svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    if (text) element.textContent = text;
    return parent.appendChild(element);
  };
  const rule = (kind, x1, y1, x2, y2) => add(svg, "line", { class: kind, x1, y1, x2, y2 });
  const label = (text, atX, atY, anchor, kind = "") =>
    add(svg, "text", { x: atX, y: atY, "text-anchor": anchor, class: kind }, text);
  const digits = (value) => value.toLocaleString("en-GB", { maximumSignificantDigits: 8 });

  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  for (let lost = 0; lost <= depth * 1.001; lost += down) {
    rule("grid", left, y(1 - lost), right, y(1 - lost));
    label(`${digits(Math.abs(100 - Number((100 * lost).toPrecision(6))))}%`, left - 5, y(1 - lost) + 4, "end");
  }
  for (let time = 0; time <= end * 1.001; time += across) {
    rule("grid", x(time), top, x(time), bottom);
    label(digits(time), x(time), bottom + 15, "middle");
  }
  label(labels.axis, (left + right) / 2, height - 6, "middle");

  // An inner svg clips the curves to the panel.
  const box = { x: left, y: top - 2, width: right - left, height: bottom - top + 4 };
  const panel = add(svg, "svg", { ...box, viewBox: Object.values(box).join(" ") });
  add(panel, "polygon", { class: "band", points: [...points(band[0]), ...points(band[1]).reverse()].join(" ") });
  for (const curve of others) add(panel, "polyline", { class: "other", points: points(curve).join(" ") });
  add(panel, "polyline", { class: "focus", points: points(focus).join(" ") });

  rule("needed", left, y(level), right, y(level));
  const crowded = Math.abs(y(level) - y(focus(mission))) < 22;
  label(labels.needed, right - 3, y(level) + (y(level) < top + 14 ? 14 : -4), "end", "mark");
  if (Number.isNaN(focus(mission))) return;
  const [atX, atY] = [x(mission), y(focus(mission))];
  rule("mission", atX, top, atX, bottom);
  add(svg, "circle", { cx: atX, cy: atY, r: 5 });
  const below = atY < top + 24 || crowded;
  const onLeft = below && atX > left + 90;
  label(labels.chance, atX + (onLeft ? -8 : 8), atY + (below ? 18 : -8), onLeft ? "end" : "start", "mark value");
};
