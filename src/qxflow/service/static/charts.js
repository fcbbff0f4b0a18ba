"use strict";
// The two charts of a result, as SVG.

const WIDTH = 560;

function reasonsChart(reasons) {
  const size = (reason) => Math.abs(Math.log1p(reason.effect));
  const widest = Math.max(0.2, ...reasons.map(size));
  const middle = 90;
  const bars = reasons.map((reason, row) => {
    const length = (size(reason) / widest) * (middle - 6);
    const raises = reason.effect > 0;
    return [
      shape("rect", { x: raises ? middle : middle - length, y: row * 24 + 4, width: length, height: 16, class: raises ? "raises" : "lowers" }),
      shape("text", { x: 2 * middle + 4, y: row * 24 + 16 }, reason.text),
    ];
  });
  const height = reasons.length * 24;
  const axis = shape("line", { x1: middle, x2: middle, y1: 0, y2: height, class: "rule" });
  return shape("svg", { viewBox: `0 0 ${WIDTH} ${height}`, id: "reasons" }, axis, bars.flat());
}

function mortalityChart(reply, before) {
  const [left, top, bottom] = [46, 8, 170];
  const highest = 1000 * Math.max(...(reply.q_upper ?? reply.q), ...(before?.q ?? []));
  const power = 10 ** Math.floor(Math.log10(highest / 4));
  const step = power * [1, 2, 5, 10].find((multiple) => 4 * multiple * power >= highest * 0.999);
  const ticks = Array.from({ length: Math.ceil(highest / step) + 1 }, (_, place) => place * step);
  const x = (year) => left + (year / (reply.q.length - 1)) * (WIDTH - left - 12);
  const y = (perThousand) => bottom - (perThousand / ticks.at(-1)) * (bottom - top);
  const points = (rates) => rates.map((q, year) => `${x(year)},${y(1000 * q)}`);
  return shape(
    "svg",
    { viewBox: `0 0 ${WIDTH} 205`, id: "curve", role: "img", "aria-label": "Deaths per 1,000 by policy year" },
    ticks.flatMap((tick) => [
      shape("line", { x1: left, x2: WIDTH - 12, y1: y(tick), y2: y(tick), class: "rule" }),
      shape("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, String(+tick.toPrecision(3))),
    ]),
    reply.q.map((_, year) => shape("text", { x: x(year), y: bottom + 16, "text-anchor": "middle" }, String(year + 1))),
    shape("text", { x: WIDTH / 2, y: 202, "text-anchor": "middle" }, "Policy year"),
    reply.q_upper && shape("polygon", { points: [...points(reply.q_upper), ...points(reply.q_lower).reverse()].join(" "), class: "band" }),
    before && shape("polyline", { points: points(before.q).join(" "), class: "before" }),
    shape("polyline", { points: points(reply.q).join(" "), class: "curve" }),
  );
}
