// The likeliest way, as a list that is read from the top down.

function destination(step, outcome) {
  if (targetOf(outcome) === step.number) return "\u21bb try again";
  if (isNode(outcome.next)) return ["\u2192 ", link(outcome.next, `step ${targetOf(outcome)}, `)];
  return html("b", { class: kindOf(outcome.next) }, `\u2192 ${ending(outcome.next)}`);
}

function wayItem(step) {
  const { branches, others } = branchesOf(step);
  const line = (one) => {
    const isOnward = targetOf(one) === step.node.onward;
    return html("p", { class: isOnward ? "onward" : "" }, html("b", { class: "share" }, shortPercent(one.chance)), " ",
      html("span", {}, one.text, " ", isOnward && step.continues ? "" : destination(step, one)));
  };
  const item = html("li", { id: `way-${step.number}` },
    html("button", { class: "step", onclick: () => choose(step.indices[0], item) }, html("b", {}, step.number), " ", step.node.action),
    html("div", { class: "arrow" }, branches.map(line), others && html("p", {}, others)));
  return item;
}

function wayEnd({ node }) {
  if (node.onward === null) return html("li", { class: "end" }, "for ever");
  if (isNode(node.onward)) return html("li", { class: "end" }, `back to step ${node.onward}`);
  return html("li", { class: `end ${kindOf(node.onward)}` }, ending(node.onward));
}

function drawWay() {
  byId("likeliest").hidden = !steps.length;
  if (!steps.length) return;
  const way = steps.slice(0, steps.find((step) => !step.continues).number), last = way.at(-1);
  const onward = ({ node, number }) =>
    probabilityOf(node, (one) => targetOf(one) === node.onward) / probabilityOf(node, (one) => targetOf(one) !== number);
  const probability = way.reduce((product, step) => product * onward(step), way[0].start);
  const reachesGoal = last.node.onward === "goal";
  const retries = way.some(({ node, number }) => node.outcomes.some((one) => targetOf(one) === number)) ? " including retries" : "";
  replace("way-heading", reachesGoal ? `The likeliest way to the ${ending("goal")}` : "The likeliest way");
  replace("way-note",
    reachesGoal ? `${counted(way.length, "step")}, with a probability of ${shortPercent(probability)}${retries}. ` : "",
    way[0].start < 0.9995 ? `${shortPercent(way[0].start)} of episodes start at its first step. ` : "",
    "It follows the first outcome under each action.");
  replace("way", way.map(wayItem), wayEnd(last));
}

function markInWay(step) {
  byId("way").querySelector("[aria-current]")?.removeAttribute("aria-current");
  byId(`way-${step.number}`)?.setAttribute("aria-current", "step");
}
