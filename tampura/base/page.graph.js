// The graph of all steps. Each way runs down a column, and arrows between columns keep to the gaps.

const FIRST_SHOWN = 150;
const BOX = { height: 28, letter: 7.3, letters: 44, number: 34 };
const LABEL = { height: 16, letter: 6.7, letters: 34, indent: 26 };
const GAP = { column: 44, row: 34, lanes: 5, lane: 5 };
const graph = byId("graph");

let shown, places, extent, camera;

const clipped = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}\u2026` : text);

function labelsOf(step) {
  const { branches, others } = branchesOf(step);
  const labels = branches.map((outcome) => {
    const target = targetOf(outcome), isNext = step.continues && target === step.number + 1 && shown.has(target);
    const end = target === step.number ? " \u21bb again" : isNext ? "" : ` \u2192 ${isNode(target) ? target : ending(target)}`;
    return { outcome, target, isNext, text: `${shortPercent(outcome.chance)} ${clipped(outcome.text, LABEL.letters)}${end}` };
  });
  return others ? [...labels, { text: others }] : labels;
}

// A way begins one row below its origin, in the nearest column to its right with room.
function assignCells() {
  const ways = [], taken = [];
  for (const number of [...shown].sort((a, b) => a - b)) {
    if (shown.has(number - 1) && steps[number - 2].continues) ways.at(-1).push(steps[number - 1]);
    else ways.push([steps[number - 1]]);
  }
  places = new Map();
  for (const way of ways) {
    const origin = way[0].start ? undefined : places.get(way[0].origin?.number), top = origin ? origin.row + 1 : 0;
    let column = origin ? origin.column + 1 : 0;
    while (way.some((_, depth) => taken[top + depth]?.[column])) column++;
    way.forEach((step, depth) => {
      const place = { step, column, row: top + depth, labels: labelsOf(step) };
      (taken[place.row] ??= [])[column] = true;
      places.set(step.number, place);
    });
  }
}

function layOut() {
  assignCells();
  const widths = [], heights = [];
  for (const place of places.values()) {
    place.width = BOX.number + Math.min(place.step.node.action.length, BOX.letters) * BOX.letter + 10;
    const widest = Math.max(place.width, ...place.labels.map(({ text }) => LABEL.indent + text.length * LABEL.letter));
    widths[place.column] = Math.max(widths[place.column] ?? 0, widest + GAP.column);
    heights[place.row] = Math.max(heights[place.row] ?? 0, BOX.height + place.labels.length * LABEL.height + GAP.row);
  }
  const [xs, ys] = [widths, heights].map((sizes) => {
    const offsets = [0];
    for (const size of sizes) offsets.push(offsets.at(-1) + (size ?? 0));
    return offsets;
  });
  for (const place of places.values()) Object.assign(place, { x: xs[place.column], y: ys[place.row], right: xs[place.column + 1] });
  extent = { width: xs.at(-1), height: ys.at(-1) };
}

const labelY = (place, line) => place.y + BOX.height + (line + 0.7) * LABEL.height;

// The arrow to the next step runs down beside its label. Any other leaves from the end of its label.
function arrow(from, { outcome, target, isNext, text }, line) {
  const to = places.get(target);
  if (!to || to === from) return [];
  let d = `M${from.x + 14} ${from.y + BOX.height} V${to.y - 1}`;
  if (!isNext) {
    const lane = GAP.lane * (target % GAP.lanes), start = from.x + LABEL.indent + text.length * LABEL.letter + 3;
    d = `M${start} ${labelY(from, line)} H${from.right - 12 - lane} V${to.y - 13 - lane * 0.7} H${to.x + 44 + lane} V${to.y - 1}`;
  }
  const width = 0.8 + 2 * Math.sqrt(Math.min(from.step.visits * outcome.chance, 1));
  return svg("path", { class: "edge", d, "stroke-width": width, "marker-end": "url(#arrow)" });
}

function box({ step, x, y, width }) {
  const { node, indices: [index] } = step, pick = () => choose(index, byId("whole"));
  const goal = width * probabilityOf(node, (one) => one.next === "goal"), failure = width * probabilityOf(node, (one) => fails(one.next));
  return [
    svg("g", {
      class: `node${step.start ? " start" : ""}`, id: `node-${index}`, tabindex: 0, role: "button", transform: `translate(${x} ${y})`,
      onclick: pick,
      onkeydown: (event) => event.key === "Enter" && pick(),
    },
      svg("title", {}, node.action),
      svg("rect", { class: "box", width, height: BOX.height, rx: 4 }),
      svg("rect", { class: "goal", y: BOX.height - 4, width: goal, height: 4 }),
      svg("rect", { class: "failure", x: width - failure, y: BOX.height - 4, width: failure, height: 4 }),
      svg("text", { x: BOX.number, y: 17 }, clipped(node.action, BOX.letters))),
    svg("text", { class: "number", x: x + BOX.number / 2, y: y + 17 }, step.number),
  ];
}

function drawStep(place) {
  const label = ({ outcome, text }, line) =>
    svg("text", { class: `label ${outcome ? kindOf(outcome.next) : ""}`, x: place.x + LABEL.indent, y: labelY(place, line) + 4 },
      svg("title", {}, outcome?.text ?? text), text);
  return svg("g", {},
    place.labels.map((one, line) => arrow(place, one, line)), box(place), place.labels.map(label));
}

function drawGraph() {
  layOut();
  const head = svg("marker", { id: "arrow", markerUnits: "userSpaceOnUse", markerWidth: 9, markerHeight: 9, refX: 8, refY: 4.5, orient: "auto" },
    svg("path", { d: "M0 0L9 4.5L0 9z" }));
  graph.replaceChildren(svg("defs", {}, head), svg("g", { id: "scene" }, [...places.values()].map(drawStep)));
  const total = steps.length.toLocaleString("en"), folded = steps.length < view.nodes.length;
  byId("more").hidden = shown.size === steps.length;
  replace("shown", byId("more").hidden ? `${total} in all` : `The ${shown.size.toLocaleString("en")} likeliest of ${total}`,
    folded ? `, folded from ${counted(view.nodes.length, "rule")}` : "");
}

function showLikeliest(count) {
  shown = new Set(steps.slice(0, count).map((step) => step.number));
  drawGraph();
}

function markInGraph(step) {
  graph.querySelector(".chosen")?.classList.remove("chosen");
  byId(`node-${step.indices[0]}`)?.classList.add("chosen");
}

// The camera

function look(x, y, scale) {
  camera = { x, y, scale: Math.min(Math.max(scale, 0.002), 4) };
  const { width, height } = graph.getBoundingClientRect();
  byId("scene").setAttribute("transform", `translate(${width / 2} ${height / 2}) scale(${camera.scale}) translate(${-x} ${-y})`);
}

function fit() {
  const { width, height } = graph.getBoundingClientRect();
  look(extent.width / 2, extent.height / 2 - GAP.row / 2, Math.min(1.1, width / (extent.width + 30), height / (extent.height + 30)));
}

// All of the graph if it can be read at that size, and otherwise its beginning.
function lookAtStart() {
  fit();
  const { width, height } = graph.getBoundingClientRect(), scale = 0.9;
  if (camera.scale < 0.8) look(width / 2 / scale - 16, height / 2 / scale - 36, scale);
}

function lookAtStep({ number }) {
  if (!shown.has(number)) {
    shown.add(number);
    drawGraph();
  }
  const { x, y, right } = places.get(number);
  look((x + right) / 2, y + BOX.height, Math.max(camera.scale, 0.9));
}

byId("zoom-in").addEventListener("click", () => look(camera.x, camera.y, camera.scale * 1.4));
byId("zoom-out").addEventListener("click", () => look(camera.x, camera.y, camera.scale / 1.4));
byId("fit").addEventListener("click", fit);
byId("more").addEventListener("click", () => {
  showLikeliest(shown.size * 4);
  markInGraph(stepOf(chosen));
  fit();
});
graph.addEventListener("pointermove", (event) => {
  if (event.buttons) look(camera.x - event.movementX / camera.scale, camera.y - event.movementY / camera.scale, camera.scale);
});
graph.addEventListener("wheel", (event) => {
  event.preventDefault();
  const { left, top, width, height } = graph.getBoundingClientRect();
  const scale = Math.min(camera.scale * Math.exp(-event.deltaY / 400), 4), closer = 1 / camera.scale - 1 / scale;
  look(camera.x + closer * (event.clientX - left - width / 2), camera.y + closer * (event.clientY - top - height / 2), scale);
}, { passive: false });
window.addEventListener("resize", () => look(camera.x, camera.y, camera.scale));
