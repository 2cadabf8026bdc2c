// The charts: curves, and where the time went.

const COLOURS = ["#2f73d9", "#e07b00", "#1f9d55", "#cf3b32", "#8e5bd0", "#8a6a4a", "#d454a8", "#6b7788"];

function ticks(top, bottom = 0) {
  const span = top - bottom, power = 10 ** Math.floor(Math.log10(span / 4));
  const step = power * [1, 2, 5, 10].find((n) => n * power >= span / 5), first = Math.floor(bottom / step);
  return Array.from({ length: Math.ceil(top / step - 1e-9) - first + 1 }, (_, n) => (first + n) * step);
}

function lineChart({ title, x, y, series }) {
  const all = series.flatMap((line) => line.points);
  if (all.length < 2) return [];
  const xs = ticks(all.reduce((top, point) => Math.max(top, point[0]), 4));
  const isSigned = all.some((point) => point[1] < 0 || point[1] > 1);
  const ys = ticks(all.reduce((top, point) => Math.max(top, point[1] + (point[2] ?? 0)), 0.01),
    all.reduce((bottom, point) => Math.min(bottom, point[1] - (isSigned ? point[2] ?? 0 : 0)), 0));
  const across = (value) => 56 + (444 * value) / xs.at(-1), up = (value) => 220 - (210 * (value - ys[0])) / (ys.at(-1) - ys[0]);
  const colour = (place) => COLOURS[place % COLOURS.length];
  return html("div", {}, html("h2", {}, title),
    svg("svg", { viewBox: "0 0 520 262", role: "img", "aria-label": title },
      ys.map((value) => [svg("line", { class: "grid", x1: 56, x2: 500, y1: up(value), y2: up(value) }),
        svg("text", { x: 50, y: up(value) + 4, "text-anchor": "end" }, rounded(value))]),
      xs.map((value) => svg("text", { x: across(value), y: 238, "text-anchor": "middle" }, rounded(value))),
      svg("text", { x: 278, y: 257, "text-anchor": "middle" }, x),
      svg("text", { transform: "translate(12 115) rotate(-90)", "text-anchor": "middle" }, y),
      series.map(({ points }, place) => svg("g", { stroke: colour(place), "stroke-width": 2, fill: "none" },
        svg("polyline", { points: points.map(([a, b]) => `${across(a)},${up(b)}`).join(" ") }),
        points.filter((point) => point[2]).map(([a, b, error]) =>
          svg("line", { x1: across(a), x2: across(a), y1: up(Math.max(ys[0], b - error)), y2: up(b + error) }))))),
    html("p", {}, series.map(({ name }, place) => name ? html("b", { style: `color: ${colour(place)}; margin-right: 16px` }, name) : "")));
}

function timeChart(times) {
  const parts = Object.entries(times), total = parts.reduce((sum, [, seconds]) => sum + seconds, 0) || 1;
  return html("div", {}, html("h2", {}, "Where the time went"),
    svg("svg", { viewBox: `0 0 520 ${30 * parts.length}`, id: "times" }, parts.map(([name, seconds], place) => [
      svg("text", { x: 140, y: 30 * place + 18, "text-anchor": "end" }, name),
      svg("rect", { class: "bar", x: 148, y: 30 * place + 4, width: (270 * seconds) / total, height: 20 }),
      svg("text", { x: 154 + (270 * seconds) / total, y: 30 * place + 18 }, `${seconds.toFixed(2)} s, ${percent(seconds / total)}`)])));
}
