// The open view, and its steps. A step is the nodes that act alike, and steps are numbered in reading order.

const NEGLIGIBLE = 0.005, MOST_BRANCHES = 8;

let view, steps;

function gatherSteps() {
  steps = [];
  view.nodes.forEach((node, index) => (steps[node.step - 1] ??= { number: node.step, indices: [] }).indices.push(index));
  for (const step of steps) {
    step.indices.sort((a, b) => view.nodes[b].visits - view.nodes[a].visits);
    step.node = view.nodes[step.indices[0]];
    step.visits = sum(step.indices, (index) => view.nodes[index].visits);
    step.start = sum(step.indices, (index) => view.nodes[index].start);
    step.continues = step.node.onward === step.number + 1;
  }
  findOrigins(isNotable);
  findOrigins(() => true);
}

// A step's origin is the first outcome of an earlier step that leads to it.
function findOrigins(test) {
  for (const { node, number } of steps)
    for (const outcome of node.outcomes)
      if (isNode(outcome.next) && targetOf(outcome) > number && test(node, outcome)) stepOf(outcome.next).origin ??= { number, outcome };
}

const isNode = (next) => typeof next === "number";
const stepOf = (index) => steps[view.nodes[index].step - 1];
const targetOf = (outcome) => (isNode(outcome.next) ? view.nodes[outcome.next].step : outcome.next);
const fails = (next) => !isNode(next) && next !== "goal" && !view.is_endless;
const ending = (next) => ({ goal: view.goal, unplanned: "not planned for" })[next] ?? next;
const kindOf = (next) => (next === "goal" ? "goal" : fails(next) ? "failure" : "");
const isNotable = (node, one) => node.tries === null || one.count > 0 || one.chance >= NEGLIGIBLE || targetOf(one) === node.onward;
const probabilityOf = (node, test) => sum(node.outcomes.filter(test), (one) => one.chance);

// The outcomes that get an arrow, beginning with the one on the likeliest way, and those that are too many.
function branchesOf({ node }) {
  const isOnward = (one) => targetOf(one) === node.onward;
  const isOrigin = (one) => isNode(one.next) && stepOf(one.next).origin?.outcome === one;
  const notable = node.outcomes.filter((one) => isNotable(node, one) || isOrigin(one));
  notable.sort((a, b) => isOnward(b) - isOnward(a) || b.chance - a.chance);
  const rest = notable.slice(MOST_BRANCHES);
  return {
    branches: notable.slice(0, MOST_BRANCHES),
    others: rest.length ? `${shortPercent(sum(rest, (one) => one.chance))} ${counted(rest.length, "other outcome")}` : "",
  };
}
