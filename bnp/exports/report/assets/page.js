// One choice of a truck or a stop, which the map, the timeline and the list all show.

const NOTHING = { truck: null, site: null };
const byId = (id) => document.getElementById(id);
const root = document.documentElement;
root.classList.add("has-scripts");

const choosable = [...document.querySelectorAll("[data-truck], [data-site]")].map((node) => [node, choiceOf(node)]);
const routeMap = byId("scene") && new RouteMap(JSON.parse(byId("scene").textContent), choose);
let current = NOTHING;

function choiceOf(node) {
  const number = (text) => (text === undefined ? null : Number(text));
  return { truck: number(node.dataset.truck), site: number(node.dataset.site) };
}

function choose(choice, source) {
  current = choice;
  for (const [node, { truck, site }] of choosable) {
    const isMarked = site === null ? truck === choice.truck : isChosen(choice, truck, site);
    node.classList.toggle("chosen", isMarked);
    node.classList.toggle("faded", isFaded(choice, truck));
    if (node.tagName === "BUTTON") node.setAttribute("aria-pressed", isMarked);
  }
  routeMap?.show(choice, source !== "map");
  revealChoice();
  // Rows that were out of view take their true heights a frame later.
  requestAnimationFrame(() => setTimeout(revealChoice));
}

function revealChoice() {
  const find = (selector) => document.querySelector(selector);
  const isStop = current.site !== null;
  reveal(byId("list"), isStop ? find("#list .row.chosen") : find("#list .head.chosen + .row"), 60);
  reveal(byId("lanes"), find(isStop ? ".stay.chosen .work" : ".lane.chosen .name"), 30);
  reveal(byId("legend"), find("#legend .chosen"), 0);
}

// Scrolls the panel alone, so that the page stays where its reader left it.
function reveal(panel, node, margin) {
  if (!node?.offsetParent) return;
  const [outer, inner] = [panel, node].map((each) => each.getBoundingClientRect());
  if (inner.top < outer.top + margin / 2 || inner.bottom > outer.bottom) panel.scrollTop += inner.top - outer.top - margin;
  if (node.matches(".work") && (inner.left < outer.left + outer.width / 4 || inner.left > outer.right - 20)) {
    panel.scrollLeft += inner.left - outer.left - outer.width / 2;
  }
}

function filterList(query) {
  const plain = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
  const words = plain(query).split(/\s+/);
  for (const group of byId("list").children) {
    const rows = [...group.querySelectorAll(".row")];
    for (const row of rows) {
      const text = plain(row.textContent);
      row.hidden = !words.every((word) => text.includes(word));
    }
    group.hidden = rows.every((row) => row.hidden);
  }
}

// With the id of a sheet, that alone is printed.
function printOnly(id) {
  root.classList.toggle("one-sheet", Boolean(id));
  for (const sheet of document.querySelectorAll(".sheet")) sheet.classList.toggle("to-print", sheet.id === id);
}

document.addEventListener("click", ({ target }) => {
  const [node, printer] = ["[data-truck], [data-site]", "[data-print]"].map((selector) => target.closest(selector));
  if (node) {
    const choice = choiceOf(node);
    choose(isChosen(current, choice.truck, choice.site) ? NOTHING : choice);
  } else if (printer) {
    printOnly(printer.dataset.print);
    window.print();
  }
});
document.addEventListener("keydown", ({ key }) => key === "Escape" && choose(NOTHING));
byId("show-all")?.addEventListener("click", () => choose(NOTHING));
byId("find")?.addEventListener("input", ({ target }) => filterList(target.value));
byId("zoom")?.addEventListener("input", ({ target }) => {
  byId("lanes").style.setProperty("--zoom", 2 ** target.value);
  revealChoice();
});
byId("streets")?.addEventListener("change", ({ target }) => routeMap.showStreets(target.dataset.tiles, target.checked));
window.addEventListener("beforeprint", () => {
  root.classList.add("printing");
  routeMap?.refit();
});
window.addEventListener("afterprint", () => {
  root.classList.remove("printing");
  printOnly("");
  routeMap?.refit();
});
