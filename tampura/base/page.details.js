// The panel for the chosen step: its outcomes, the reasons for its action, and its state. It also lists what a search finds.

const MOST_LISTED = 50;
const details = byId("details"), narrow = matchMedia("(max-width: 900px)");

let chosen, anchor;

const link = (index, prefix = "") => html("button", { class: "link", onclick: () => reveal(index) }, prefix, view.nodes[index].action);

// The panel stands beside the steps. On a narrow page it follows the part that was last used.
function placeDetails(part) {
  anchor = part;
  const home = narrow.matches ? anchor : byId("side");
  if (details.parentNode !== home) home.append(details);
}

function reveal(index) {
  lookAtStep(stepOf(index));
  choose(index, byId("whole"));
  graph.scrollIntoView({ block: "nearest" });
}

function choose(index, part) {
  chosen = index;
  const node = view.nodes[index], step = stepOf(index), words = node.action.slice(1, -1).split(" ");
  markInWay(step);
  markInGraph(step);
  placeDetails(part);
  const outcome = (one) => html("li", {},
    html("b", {}, percent(one.chance)),
    one.range ? ` (${percent(one.range[0])} to ${percent(one.range[1])})` : "",
    one.count === null ? "" : node.tries ? `, seen ${rounded(one.count)} of ${rounded(node.tries)}` : ", untried",
    html("br", {}), `${one.text} `, destination(step, one));
  replace("details",
    html("h3", {}, node.action),
    Object.entries(view.objects).filter(([name]) => words.includes(name)).map(([name, value]) => html("p", {}, `${name} = ${value}`)),
    html("p", {}, `Step ${step.number}. Uses in an episode: ${rounded(step.visits)}.`, node.value === null ? "" : ` Value from here: ${rounded(node.value)}.`),
    stateChooser(step),
    reasons(node),
    html("h4", {}, "Outcomes"),
    html("ul", {}, node.outcomes.map(outcome)),
    html("p", { class: "hint" }, `In the state: ${node.state.join(" ") || "no atom is true"}`));
  details.scrollTop = 0;
}

// The states of a folded step, by the atoms that tell them apart.
function stateChooser({ indices }) {
  if (indices.length < 2) return [];
  const listed = [...new Set([...indices.slice(0, MOST_LISTED), chosen])];
  const isCommon = (atom) => listed.every((index) => view.nodes[index].state.includes(atom));
  const option = (index) => html("option", index === chosen ? { selected: "" } : {},
    view.nodes[index].state.filter((atom) => !isCommon(atom)).join(" ") || "no further atom");
  const onchange = (event) => {
    choose(listed[event.target.selectedIndex], anchor);
    byId("states").focus();
  };
  return html("p", {}, html("label", {}, `The policy acts alike in ${counted(indices.length, "state")}. Show the one with `,
    html("select", { id: "states", onchange }, listed.map(option))));
}

function reasons({ alternatives, more_alternatives: more }) {
  if (!alternatives?.length) return [];
  const columns = [["value", view.measure ?? "value", (value) => rounded(value, 4)], ["risk", "risk", percent]]
    .filter(([key]) => alternatives.some((one) => one[key] !== null));
  const cell = (figure, range, written) =>
    html("td", {}, figure === null ? "unknown" : written(figure), range ? html("small", {}, range.map((end) => written(end)).join(" to ")) : []);
  const rows = (one) => html("tbody", { class: one.chosen ? "taken" : "" },
    html("tr", {}, html("td", {}, html("code", {}, one.action), one.chosen ? html("small", {}, "chosen") : []),
      columns.map(([key, , written]) => cell(one[key], one[`${key}_range`], written))),
    html("tr", {}, html("td", { colspan: columns.length + 1 }, one.reason, html("small", {}, one.evidence))));
  return [
    html("h4", {}, "Why this action?"),
    html("table", { id: "reasons" },
      html("thead", {}, html("tr", {}, html("th", {}, "action"), columns.map(([, name]) => html("th", {}, name)))), alternatives.map(rows)),
    more ? html("p", { class: "hint" }, `And ${counted(more, "more action")}.`) : [],
  ];
}

function search(text) {
  const words = text.toLowerCase().split(/\s+/).filter(Boolean);
  const fits = ({ action, state }) => words.every((word) => `${action} ${state.join(" ")}`.toLowerCase().includes(word));
  const found = steps.map((step) => step.indices.find((index) => fits(view.nodes[index]))).filter(isNode);
  placeDetails(byId("finder"));
  replace("details", html("p", {}, `${found.length.toLocaleString("en")} found`),
    html("ul", {}, found.slice(0, MOST_LISTED).map((index) => html("li", {}, link(index, `step ${view.nodes[index].step}, `)))));
}

byId("search").addEventListener("input", (event) => search(event.target.value));
narrow.addEventListener("change", () => placeDetails(anchor));
