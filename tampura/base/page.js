// Fill the page from its data, and open the first view.

const data = JSON.parse(byId("data").textContent);

function openView(number) {
  view = data.views[number];
  gatherSteps();
  placeDetails(byId("whole"));
  replace("heading", view.heading ?? "The whole policy");
  drawWay();
  showLikeliest(FIRST_SHOWN);
  lookAtStart();
  if (steps.length) choose(steps[0].indices[0], byId("whole"));
  else replace("details", "There is no action to show.");
  drawFailures();
  drawUses();
  replace("charts", view.curves.map(lineChart), timeChart(view.times));
}

replace("summary",
  html("table", {}, Object.entries(data.facts).map(([name, text]) => html("tr", {}, html("th", {}, name), html("td", {}, text)))),
  data.table ? html("div", { class: "wide" }, table(data.table[0], data.table.slice(1))) : [],
  data.notes.map((note) => html("pre", {}, note)));
replace("views", data.views.map((one) => html("option", {}, one.name)));
byId("chooser").hidden = data.views.length < 2;
byId("views").addEventListener("change", (event) => openView(event.target.selectedIndex));
openView(0);
