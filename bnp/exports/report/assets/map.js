"use strict";

// The map, on Leaflet. Users' text only ever enters the page as `textContent`.

const GREY = "#6b7482";
const PIN_ROOM = 21; // pixels: a spot that lacks them stays a dot until the reader zooms in
const MOST_NAME_LETTERS = 26;
const MOST_NAMED_SPOTS = 60;

function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

// A choice has a truck, a site or both. With no site, it is the whole truck.
function isChosen(choice, truck, site) {
  return choice.truck === truck && choice.site === site;
}

function isFaded(choice, truck) {
  return choice.truck !== null && truck !== choice.truck;
}

// Boxes on the screen, of which none may cover another.
class Room {
  boxes = [];

  take(x, y, left, right) {
    const box = { left: x + left, right: x + right, y };
    const covers = (other) => other.left < box.right && box.left < other.right && Math.abs(other.y - y) < PIN_ROOM - 3;
    return !this.boxes.some(covers) && this.boxes.push(box) > 0;
  }
}

class RouteMap {
  choice = { truck: null, site: null };
  ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: "11px system-ui, sans-serif" });

  constructor(scene, choose) {
    this.choose = choose;
    this.spots = scene.spots;
    this.colours = new Map(scene.routes.map((route) => [route.truck, route.colour]));
    this.map = L.map("map", {
      crs: scene.onGlobe ? L.CRS.EPSG3857 : L.CRS.Simple,
      minZoom: scene.onGlobe ? 0 : -3,
      maxZoom: scene.onGlobe ? 21 : 14,
      zoomSnap: 0.1,
      zoomAnimation: false,
      fadeAnimation: false,
      attributionControl: false,
    });
    this.closest = scene.onGlobe ? 17 : 8;
    this.everything = [...this.spots.map((spot) => spot.at), ...scene.routes.flatMap((route) => this.pointsOf(route))];
    this.fit(this.everything);
    if (scene.onGlobe) L.control.scale().addTo(this.map);
    for (const rings of scene.zones) {
      L.polygon(rings, { color: "#c01616", weight: 1, fillOpacity: 0.12, interactive: false }).addTo(this.map);
    }
    this.routes = scene.routes.map((route) => this.addRoute(route));
    for (const spot of this.spots) spot.dot = this.addDot(spot);
    this.pins = L.layerGroup().addTo(this.map);
    this.popup = L.popup({ offset: [0, -6], maxWidth: 240, minWidth: 150 });
    this.map.on("moveend", () => this.redraw());
    this.map.on("click", () => choose({ truck: null, site: null }, "map"));
    this.redraw();
  }

  pointsOf(route) {
    return [...route.drives, ...route.flights].flat();
  }

  fit(points) {
    this.map.fitBounds(points, { padding: [28, 24], maxZoom: this.closest, animate: false });
  }

  addRoute(route) {
    const add = (lines, className, style) =>
      L.polyline(lines, { color: route.colour, className, bubblingMouseEvents: false, ...style })
        .on("click", () => this.choose({ truck: route.truck, site: null }, "map"))
        .addTo(this.map);
    // The dashes of a way back would fill the gaps of the way out, and look like a truck's leg.
    const flights = new Map(route.flights.map((line) => [String([...line].sort()), line]));
    const layers = [
      add(route.drives, "drives", { weight: 3 }),
      add([...flights.values()], "flights", { weight: 1.6, dashArray: "5 5" }),
    ];
    const arrows = L.polygon([], { color: route.colour, className: "arrows", weight: 1, fillOpacity: 1 });
    Object.assign(arrows.options, { interactive: false, fillRule: "nonzero", smoothFactor: 0, noClip: true });
    return { ...route, arrows: arrows.addTo(this.map), layers: [...layers, arrows] };
  }

  addDot(spot) {
    const style = { radius: 3.5, weight: 1, color: "#fff", fillColor: this.colourOf(spot.marks), fillOpacity: 1 };
    return L.circleMarker(spot.at, { ...style, className: "dot", bubblingMouseEvents: false })
      .on("click", () => this.pick(spot))
      .addTo(this.map);
  }

  colourOf(marks) {
    const trucks = new Set(marks.map((mark) => mark.truck));
    return (trucks.size === 1 && this.colours.get(marks[0].truck)) || GREY;
  }

  // The marks of a spot that belong to the chosen truck, if any does. A drone that only passes is the last resort.
  marksInView(spot) {
    const preferred = (marks, test) => (marks.some(test) ? marks.filter(test) : marks);
    const own = preferred(spot.marks, (mark) => !isFaded(this.choice, mark.truck));
    return preferred(own, (mark) => mark.role !== "passing");
  }

  holdsChoice(spot) {
    return spot.marks.some((mark) => isChosen(this.choice, mark.truck, mark.site));
  }

  isFadedSpot(spot) {
    return spot.marks.every((mark) => isFaded(this.choice, mark.truck));
  }

  pick(spot) {
    const [{ truck, site }] = this.marksInView(spot);
    this.choose({ truck, site }, "map");
  }

  // A choice that was made elsewhere is brought into view.
  show(choice, mayMove) {
    this.choice = choice;
    const spot = this.spots.find((each) => this.holdsChoice(each));
    const route = this.routes.find((each) => each.truck === choice.truck);
    if (mayMove && spot) this.map.panInside(spot.at, { padding: [40, 40], animate: false });
    else if (mayMove) this.fit(route && this.pointsOf(route).length ? this.pointsOf(route) : this.everything);
    for (const { truck, layers } of this.routes) {
      for (const layer of layers) layer.getElement().classList.toggle("faded", isFaded(choice, truck));
    }
    for (const each of this.spots) each.dot.getElement().classList.toggle("faded", this.isFadedSpot(each));
    this.map.closePopup();
    this.redraw();
    if (spot) this.openPopup(spot);
  }

  openPopup(spot) {
    const orders = element("div", "orders");
    for (const mark of spot.marks) {
      const order = element("button", isChosen(this.choice, mark.truck, mark.site) ? "chosen" : "");
      const name = element("b", "");
      name.append(element("bdi", "", mark.name), " ", element("bdi", "id", mark.id));
      order.append(name, element("small", "", mark.address), element("small", "", mark.about));
      order.addEventListener("click", (event) => {
        // The popup is made anew, and Leaflet would take a click on its old button for one on the map.
        event.stopPropagation();
        this.choose({ truck: mark.truck, site: mark.site }, "map");
      });
      orders.append(order);
    }
    this.popup.setLatLng(spot.at).setContent(orders).openOn(this.map);
    orders.scrollTop = orders.querySelector(".chosen").offsetTop - 40;
  }

  redraw() {
    const view = this.map.getBounds().pad(0.05);
    const frame = this.map.getPixelBounds();
    for (const route of this.routes) {
      const arrows = [[route.drives, 6], [route.flights, 4]].flatMap(([lines, size]) =>
        lines.map((line) => this.arrowOn(line, size, frame)).filter(Boolean));
      route.arrows.setLatLngs(arrows.map((corners) => [corners]));
    }
    this.drawPins(this.spots.filter((spot) => view.contains(spot.at) && !this.isFadedSpot(spot)));
  }

  // A little past the middle of a leg's visible part, so that the arrows of a way out and a way back are apart.
  arrowOn(line, size, frame) {
    const points = line.map((point) => this.map.project(point));
    const pieces = points.slice(1).map((end, k) => L.LineUtil.clipSegment(points[k], end, frame)).filter(Boolean);
    const length = pieces.reduce((sum, [from, to]) => sum + from.distanceTo(to), 0);
    if (length < 34) return null;
    let ahead = 0.56 * length;
    for (const [from, to] of pieces) {
      const piece = from.distanceTo(to);
      if (ahead < piece) {
        const along = to.subtract(from).divideBy(piece);
        const corner = (forward, side) =>
          from.add(along.multiplyBy(ahead + forward * size)).add(L.point(-along.y, along.x).multiplyBy(side * size));
        return [corner(1, 0), corner(-0.8, 0.8), corner(-0.8, -0.8)].map((point) => this.map.unproject(point));
      }
      ahead -= piece;
    }
    return null;
  }

  // The spots that matter most get their pins first, and names go where room is left.
  drawPins(spots) {
    const weight = (spot) =>
      8 * this.holdsChoice(spot) +
      4 * spot.marks.some((mark) => mark.role === "depot") +
      2 * spot.marks.some((mark) => mark.late || mark.role === "skipped") +
      (spot.marks[0].truck !== null);
    const room = new Room();
    const isSparse = spots.length <= MOST_NAMED_SPOTS;
    const isCrowded = spots.length > 3 * MOST_NAMED_SPOTS;
    const wanted = spots
      .map((spot) => ({ spot, weight: weight(spot), at: this.map.latLngToContainerPoint(spot.at) }))
      .filter((each) => each.weight > 1 || !isCrowded)
      .sort((one, other) => other.weight - one.weight)
      .map((each) => ({ ...each, pin: this.pinOf(each.spot) }))
      .map((each) => ({ ...each, half: Math.max(PIN_ROOM, 8 + 7 * each.pin.textContent.length) / 2 }));
    const settle = (each, nudges) => {
      each.nudge ??= nudges.find((y) => room.take(each.at.x, each.at.y + y, -each.half, each.half));
    };
    for (const each of wanted) settle(each, [0]);
    // Where spots are few, a pin whose place is taken may stand just above or below it.
    if (isSparse) for (const each of wanted) settle(each, [-PIN_ROOM + 2, PIN_ROOM - 2]);
    this.pins.clearLayers();
    for (const { spot, at, pin, half, nudge } of wanted.filter((each) => each.nudge !== undefined)) {
      const html = element("div", this.holdsChoice(spot) ? "spot chosen" : "spot");
      html.append(pin);
      if (isSparse) html.append(this.nameBeside(spot, at.add([0, nudge]), half + 2, room));
      const icon = L.divIcon({ html, className: "", iconSize: [0, 0], iconAnchor: [0, -nudge] });
      L.marker(spot.at, { icon, keyboard: false }).on("click", () => this.pick(spot)).addTo(this.pins);
    }
  }

  pinOf(spot) {
    const marks = this.marksInView(spot);
    const [first] = marks;
    const depot = marks.find((mark) => mark.role === "depot" || mark.role === "end");
    const numbers = marks.map((mark) => Number(mark.label));
    const isRun = marks.every((mark, k) => mark.truck === first.truck && numbers[k] && numbers[k] === numbers[0] + k);
    let [role, text] = [first.role, first.role === "flown" ? "" : first.label];
    if (depot) [role, text] = [depot.role, ""];
    else if (marks.length > 1) {
      role = first.role === "station" ? "station" : "customer";
      text = isRun ? `${numbers[0]}–${numbers.at(-1)}` : `×${marks.length}`;
    }
    const needsCare = role !== "skipped" && marks.some((mark) => mark.late || mark.role === "skipped");
    const pin = element("i", `pin ${role}${needsCare ? " late" : ""}`, text);
    pin.style.setProperty("--colour", this.colourOf(marks));
    pin.title = first.name;
    return pin;
  }

  nameBeside(spot, at, offset, room) {
    const names = [...new Set(this.marksInView(spot).map((mark) => mark.name))];
    const letters = [...names[0]];
    const short = letters.length > MOST_NAME_LETTERS ? `${letters.slice(0, MOST_NAME_LETTERS - 1).join("")}…` : names[0];
    const name = element("bdi", "", names.length > 1 ? `${short} +${names.length - 1}` : short);
    const { width } = this.ruler.measureText(name.textContent);
    const isInside = (left) => at.x + left > 0 && at.x + left + width < this.map.getSize().x;
    const left = [offset, -offset - width].find((x) => isInside(x) && room.take(at.x, at.y, x, x + width));
    name.style.left = `${left}px`;
    return left === undefined ? "" : name;
  }

  // This is the only place where the page calls anyone.
  showStreets(address, isWanted) {
    const failure = document.getElementById("no-streets");
    this.streets ??= L.tileLayer(address, { maxNativeZoom: 19, maxZoom: 21 })
      .on("tileerror", () => (failure.hidden = false))
      .on("tileload", () => (failure.hidden = true));
    this.credit ??= L.control.attribution({ prefix: false })
      .addAttribution('© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors');
    for (const part of [this.streets, this.credit]) isWanted ? part.addTo(this.map) : part.remove();
    failure.hidden = true;
  }

  refit() {
    this.map.invalidateSize({ animate: false });
    this.show(this.choice.site === null ? this.choice : { truck: this.choice.truck, site: null }, true);
  }
}
