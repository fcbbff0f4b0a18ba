// Filters and groups the page's cells. Users' text reaches the page only as text nodes.

const MOST_ROWS = 300, MOST_PLOTTED = 60;
const root = document.getElementById("explorer"), about = JSON.parse(document.getElementById("cells").textContent);

function element(tag, attributes, ...children) {
  const drawn = ["svg", "line", "circle", "text", "title"].includes(tag);
  const made = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") made.addEventListener(name, value);
    else if (value !== false) made.setAttribute(name, value);
  }
  made.append(...children);
  return made;
}

// The numbers are gzipped doubles, with all their first bytes first, and so on.
async function unpacked() {
  const packed = Uint8Array.from(atob(about.numbers), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer()), count = planes.length / 8;
  const bytes = new Uint8Array(planes.length);
  for (let place = 0; place < planes.length; place++) bytes[(place % count) * 8 + Math.floor(place / count)] = planes[place];
  const all = new Float64Array(bytes.buffer), column = (place) => all.subarray(place * about.cells, (place + 1) * about.cells);
  const columns = about.columns.map((one, place) => ({ ...one, codes: column(place), shown: one.levels.map(() => true) }));
  return [columns, new Map(about.sums.map(([name, place]) => [name, column(columns.length + place)]))];
}

// Each group's codes and cells, in order, and last all the cells that the filters leave.
function grouped(columns, by) {
  const filtered = columns.filter((one) => one.shown.includes(false)), groups = new Map(), every = [];
  for (let cell = 0; cell < about.cells; cell++) {
    if (!filtered.every((one) => one.shown[one.codes[cell]])) continue;
    const codes = by.map((one) => one.codes[cell]), key = codes.join();
    if (!groups.has(key)) groups.set(key, { codes, cells: [] });
    groups.get(key).cells.push(cell);
    every.push(cell);
  }
  const order = (one, other) => one.codes.map((code, place) => code - other.codes[place]).find(Boolean) ?? 0;
  return [[...groups.values()].sort(order), every];
}

const number = (digits) => (value) => (Number.isFinite(value) ? value.toLocaleString("en", { maximumFractionDigits: digits }) : "–");
const percent = (digits) => (value) => (Number.isFinite(value) ? `${(100 * value).toFixed(digits)}%` : "–");
const rate = (value) => percent(value < 0.01 ? 3 : 2)(value);

// Each shown figure's heading, its column with those of any bounds, and its format.
function shownFigures(by, suffix) {
  const ends = (name, after = "") => ["", "_lower", "_upper"].map((end) => `${name}${by}${end}${after}`);
  return [
    [by ? `${about.heading}, by amount` : about.heading, [`deaths${by}`], number(0)],
    ["Exposure", [`exposure${by}`], number(0)],
    ["Rate", ends("q_observed"), rate],
    ["Dependent rate", ["q_dependent"], rate],
    ["Expected", [`expected${by}${suffix}`], number(by ? 0 : 1)],
    ["A/E", ends("ae", suffix), percent(1)],
    ["Credibility", [`credibility${by}`], percent(0)],
    ["Blended rate", [`q_blended${by}${suffix}`], rate],
  ];
}

function table(names, rows, total, shown) {
  const stated = (found, [, [value, lower, upper], format]) =>
    [format(found[value]), Number.isFinite(found[lower]) ? element("small", {}, ` ${format(found[lower])} to ${format(found[upper])}`) : ""];
  const line = ({ labels, found }, attributes = {}) =>
    element("tr", attributes, ...labels.map((label) => element("td", {}, label ?? "missing")),
      ...shown.map((one) => element("td", { class: "number" }, ...stated(found, one))));
  const headings = [...names.map((name) => element("th", {}, name)), ...shown.map(([name]) => element("th", { class: "number" }, name))];
  const last = line({ labels: names.map((_, place) => (place ? "" : "All shown")), found: total }, { class: "highlight" });
  return element("table", {}, element("thead", {}, element("tr", {}, ...headings)), element("tbody", {}, ...rows.map((row) => line(row)), last));
}

function plot(rows, [title, [value, lower, upper], format]) {
  const tops = rows.map(({ found }) => Math.min(orElse(found[upper] ?? NaN, found[value]), 2 * found[value])).filter(Number.isFinite);
  const highest = Math.max(...tops, title === "A/E" ? 1.1 : 1e-9), rough = 10 ** Math.floor(Math.log10(highest / 2));
  const step = rough * [1, 2, 5, 10].find((times) => highest / (times * rough) <= 6), top = Math.ceil(highest / step) * step;
  const y = (height) => 190 - (170 * Math.min(height, top)) / top, x = (place) => 70 + ((place + 0.5) * 830) / rows.length;
  const marks = [element("text", { x: 70, y: 11, class: "heading" }, title)];
  for (let level = 0; level < top + step / 2; level += step) {
    marks.push(element("line", { x1: 70, x2: 900, y1: y(level), y2: y(level), class: "grid" }),
      element("text", { x: 62, y: y(level) + 4, "text-anchor": "end" }, `${Number((100 * level).toPrecision(3))}%`));
  }
  if (title === "A/E") marks.push(element("line", { x1: 70, x2: 900, y1: y(1), y2: y(1), class: "par" }));
  const names = rows.map(({ labels }) => labels.map((label) => label ?? "missing").join(", "));
  const slanted = rows.length * Math.max(...names.map((name) => name.length)) > 125;
  rows.forEach(({ found }, place) => {
    const at = slanted ? { transform: `translate(${x(place)} 202) rotate(-35)`, "text-anchor": "end" } : { x: x(place), y: 206, "text-anchor": "middle" };
    marks.push(element("text", at, names[place].slice(0, slanted ? 20 : 60)));
    if (Number.isFinite(found[lower])) marks.push(element("line", { x1: x(place), x2: x(place), y1: y(found[lower]), y2: y(found[upper]) }));
    if (Number.isFinite(found[value])) marks.push(element("circle", { cx: x(place), cy: y(found[value]), r: 3.5 }, element("title", {}, `${names[place]}: ${format(found[value])}`)));
  });
  return element("svg", { viewBox: `0 0 912 ${slanted ? 275 : 214}`, role: "img", "aria-label": `${title} of each group` }, ...marks);
}

function download(lines) {
  const cell = (value) => {
    if (typeof value !== "string") return Number.isFinite(value) ? String(value) : "";
    const formula = /^(\s*[=+\-@]|[\t\r])/.test(value) && !/^[+-]?\d+(\.\d+)?$/.test(value);
    return `"${formula ? "'" : ""}${value.replaceAll('"', '""')}"`;
  };
  const text = `\ufeff${lines.map((line) => line.map(cell).join(",")).join("\r\n")}\r\n`;
  element("a", { href: URL.createObjectURL(new Blob([text], { type: "text/csv" })), download: "experience_view.csv" }).click();
}

function choice(label, options, changed, chosen = 0) {
  const listed = options.map((text, place) => element("option", { selected: place === chosen && "" }, text));
  return element("label", {}, label, element("select", { "aria-label": label, change: (event) => changed(event.target.selectedIndex) }, ...listed));
}

function filter(column, changed) {
  const count = element("span", {}), boxes = column.levels.map(() => element("input", { type: "checkbox", checked: "", change: () => update() }));
  const update = (all) => {
    column.shown = boxes.map((box) => (box.checked = all ?? box.checked));
    count.textContent = column.shown.includes(false) ? ` (${column.shown.filter(Boolean).length} of ${boxes.length})` : "";
    changed();
  };
  const buttons = [["All", true], ["None", false]].map(([text, all]) => element("button", { click: () => update(all) }, text));
  const labels = boxes.map((box, place) => element("label", {}, box, column.levels[place] ?? "missing"));
  return element("details", {}, element("summary", {}, column.name, count), element("div", {}, ...buttons, ...labels));
}

function start([columns, sums]) {
  const state = { by: columns.slice(0, Math.max(about.grouped, 1)), measure: "", suffix: about.bases[0]?.[0] ?? null };
  const slots = element("div", { class: "controls" }), view = element("div", { "aria-live": "polite" });

  const of = (cells) => {
    const totals = new Map([...sums].map(([name, values]) => [name, cells.reduce((sum, cell) => sum + values[cell], 0)]));
    return figures((name) => totals.get(name), state.measure, state.suffix, about.method);
  };
  const rowOf = ({ codes, cells }) => ({ labels: codes.map((code, place) => state.by[place].levels[code]), found: of(cells) });

  function show() {
    const [groups, every] = grouped(columns, state.by), total = of(every), names = state.by.map((one) => one.name);
    if (!every.length) return view.replaceChildren(element("p", { class: "note" }, "The filters leave nothing."));
    const shown = shownFigures(state.measure, state.suffix).filter(([, [name]]) => name in total);
    const rows = names.length ? groups.slice(0, MOST_ROWS).map(rowOf) : [], plotted = shown.find(([name]) => name === (state.suffix === null ? "Rate" : "A/E"));
    const written = shown.flatMap(([, own]) => own).filter((name) => name in total);
    const lines = () => [[...names, ...written], ...groups.map(rowOf).map(({ labels, found }) => [...labels, ...written.map((name) => found[name])])];
    const cut = groups.length > MOST_ROWS ? ` The first ${MOST_ROWS} of ${number(0)(groups.length)} groups are shown; the download has all.` : "";
    view.replaceChildren(rows.length && rows.length <= MOST_PLOTTED ? plot(rows, plotted) : "",
      element("div", { class: "scroll" }, table(names, rows, total, shown)),
      element("p", {}, element("button", { click: () => download(lines()) }, "Download this view"), cut));
  }

  // There is always one more place to group by than is in use.
  function showSlots() {
    const places = Array.from({ length: Math.min(state.by.length + 1, columns.length) }, (_, place) => place);
    slots.replaceChildren(...places.map((place) => choice(place ? `Then by (${place + 1})` : "Group by", ["–", ...columns.map((one) => one.name)], (index) => {
      state.by = [...new Set(Object.assign([...state.by], { [place]: columns[index - 1] }).filter(Boolean))];
      showSlots();
      show();
    }, columns.indexOf(state.by[place]) + 1)));
  }

  const set = (key, values) => (index) => { state[key] = values[index]; show(); };
  const measures = sums.has("deaths_amount") ? [choice("Measure", ["Count", "Amount"], set("measure", ["", "_amount"]))] : [];
  const bases = about.bases.length ? [choice("Basis", about.bases.map(([, name]) => name), set("suffix", about.bases.map(([suffix]) => suffix)))] : [];
  const filters = element("div", { class: "filters" }, columns.length ? "Filter" : "", ...columns.map((one) => filter(one, show)));
  showSlots();
  show();
  root.replaceChildren(slots, element("div", { class: "controls" }, ...measures, ...bases), filters, view);
}

unpacked().then(start);
