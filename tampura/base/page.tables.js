// The tables that sum up a view: its likeliest failures, and how often it uses each action.

const MOST_FAILURES = 10, MOST_ACTIONS = 12;
const ENDLESS = 1e6; // more actions than this in an episode come from a loop that is never left

function drawFailures() {
  const ways = new Map();
  view.nodes.forEach((node, index) => node.outcomes.filter((one) => fails(one.next)).forEach((one) => {
    const key = JSON.stringify([node.action, one.text, one.next]), way = ways.get(key) ?? { ...one, index, chance: 0 };
    way.chance += node.visits * one.chance;
    if (node.visits > view.nodes[way.index].visits) way.index = index;
    ways.set(key, way);
  }));
  const likeliest = [...ways.values()].sort((a, b) => b.chance - a.chance).slice(0, MOST_FAILURES);
  const rows = likeliest.map((way) => [percent(way.chance), link(way.index), way.text, ending(way.next)]);
  byId("failing").hidden = Boolean(view.is_endless);
  replace("failures", rows.length ? table(["of episodes", "action", "outcome", "end"], rows) : html("p", {}, steps.length ? "None." : "There is no policy."));
}

function drawUses() {
  const uses = new Map(), total = sum(steps, (step) => step.visits), isEndless = total > ENDLESS;
  for (const { node, visits } of steps) {
    const name = node.action.match(/^\(([^ )]+)/)?.[1] ?? node.action;
    uses.set(name, (uses.get(name) ?? 0) + visits);
  }
  const commonest = [...uses].sort((a, b) => b[1] - a[1]), rest = commonest.splice(MOST_ACTIONS);
  if (rest.length) commonest.push([counted(rest.length, "other"), sum(rest, ([, count]) => count)]);
  byId("using").hidden = !steps.length;
  replace("uses", table(["action", isEndless ? "of all steps" : "in an episode"],
    commonest.map(([name, count]) => [name, isEndless ? percent(count / total) : count.toFixed(2)])));
}
