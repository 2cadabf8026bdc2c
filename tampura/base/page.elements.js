// Making elements, and writing numbers.

const byId = (id) => document.getElementById(id);

// Text only ever goes in as text nodes, so that users' names cannot become markup.
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else element.setAttribute(name, value);
  }
  for (const child of children.flat(2)) element.append(child);
  return element;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const replace = (id, ...children) => byId(id).replaceChildren(...children.flat(2));

const rounded = (number, digits = 3) => Number(number.toPrecision(digits)).toLocaleString("en", { maximumFractionDigits: 8 });
const percent = (share) => `${share > 0 && share < 0.001 ? "under 0.1" : (100 * share).toFixed(1)}%`;
const shortPercent = (share) => (share > 0.9995 || (share >= 0.01 && share <= 0.99) ? `${Math.round(100 * share)}%` : percent(share));
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const sum = (items, figure) => items.reduce((total, item) => total + figure(item), 0);

function table(heading, rows) {
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  return html("table", {}, html("thead", {}, row("th", heading)), html("tbody", {}, rows.map((cells) => row("td", cells))));
}
