"""What the heading of a column means, by its words and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from difflib import get_close_matches
from enum import IntEnum
from functools import lru_cache

from bnp.instances.clock import UNIT_WORDS
from bnp.instances.formats.grids import heading_key

KILOGRAMS = {"kg": 1.0, "g": 0.001, "t": 1000.0, "lb": 0.45359237, "oz": 0.028349523125}
LOAD_UNITS = {
    word: unit
    for unit, words in {
        "kg": "kg kgs kilo kilos kilogram kilograms kilogramm kilogrammes",
        "g": "g gr gram grams gramm grammes",
        "t": "t tonne tonnes tonnen",
        "lb": "lb lbs pound pounds",
        "oz": "oz ounce ounces",
        # These have no weight, so they are never converted.
        "tons": "ton tons",
        "m3": "m3 cbm",
        "litres": "l litre litres liter liters",
    }.items()
    for word in words.split()
}
# Headings that are a field whatever else the sheet has, as `heading_key` gives them. The first of the ids is the best.
ID_NAMES = ("id", "siteid", "orderid", "customerid", "stopid", "nodeid", "site", "stop", "order", "customer", "name")
_FIELD_NAMED = {
    name: field
    for field, names in {
        "kind": "kind type sitetype role",
        "x": "x xcoord easting",
        "y": "y ycoord northing",
        "lat": "lat latitude",
        "lon": "lon lng long longitude",
        "delivery": "delivery deliveries deliver demand dropoff weight",
        "pickup": "pickup pickups collect collection",
        "service": "service servicetime serviceduration",
        "ready": "ready readytime earliest earliesttime windowstart notbefore",
        "due": "due duetime dueby deadline",
        "skip_cost": "skipcost",
        "truck_only": "truckonly nodrone",
    }.items()
    for name in names.split()
}
_PHRASES = {
    r"not? ?(before|earlier ?than)": "ready",
    r"not? ?(after|later ?than)": "due",
    r"no ?(drones?|fly)": "truck only",
    r"drop ?offs?": "deliver",
    r"pick ?ups?": "pickup",
    r"drop(?= (by|before|after|from|kgs?|lbs?)\b)": "deliver",
    r"cut off": "cutoff",
    r"time ?(frame|range|span)": "window",
    r"must (be )?(deliver|delivered|serve|served)$": "obligatory",
    r"on ?site": "site",
    r"e ?mail": "email",
    r"post(al)? ?code|zip ?code": "postcode",
    r"(if )?not (delivered|served)": "skip",
}
# Each idea, with the words for it, in lower case and without accents.
_IDEA_OF = {
    word: idea
    for idea, words in {
        "id": "id no nr num number ref reference code nummer numero",
        "order": "order orders job consignment shipment tracking booking auftrag auftrags bestell bestellung commande "
        "pedido ordine",
        "site": "site stop drop node location door point visit standort",
        "customer": "customer cust client recipient consignee receiver company contact kunde kunden empfanger cliente "
        "klant",
        "name": "name nom nombre nome naam",
        "address": "address addr adresse direccion indirizzo adres anschrift street strasse rue calle",
        "town": "town city postcode zip plz ort stadt ville ciudad",
        "phone": "phone telephone tel mobile cell telefon telefono",
        "remark": "note notes comment comments remark remarks instruction instructions description details info "
        "bemerkung bemerkungen hinweis notiz commentaire notas",
        "type": "type kind role typ art tipo action activity task",
        "x": "x easting",
        "y": "y northing",
        "lat": "lat latitude latitud latitudine breite breitengrad",
        "lon": "lon lng long longitude longitud longitudine lange langengrad",
        "coordinates": "coord coords coordinate coordinates gps geo position koordinaten wgs84 deg degrees",
        "deliver": "deliver delivery deliveries liefer lieferung livraison entrega consegna levering",
        "pickup": "pickup collect collection collections return returns abholung abhol retoure ramassage recogida",
        "weight": "weight weights wt wgt mass load payload cargo freight demand gewicht poids peso masse",
        "amount": "qty quantity amount volume size units pallets parcels packages boxes items pieces menge anzahl",
        "time": "time times datetime zeit uhrzeit heure hora ora tijd temps tiempo",
        "date": "date day datum fecha",
        "arrive": "arrive arrival delivered complete completed finished needed appointment ankunft",
        "due": "due deadline latest cutoff promise promised target sla late frist fallig spatestens limite",
        "by": "by before until till bis avant",
        "to": "to end ends finish close closes closing ende fin",
        "ready": "ready earliest early release fruhestens",
        "from": "from after start starts begin open opens opening available von ab beginn debut",
        "window": "window windows slot timeslot tw between availability fenster creneau ventana",
        "service": "service svc servicing duration dwell offload offloading unload unloading "
        "handling dauer standzeit duree servicio",
        "skip": "skip skipping skipped unserved outsource outsourcing",
        "cost": "cost penalty price fee kosten",
        "truck": "truck trucks van vehicle road",
        "only": "only",
        "drone": "drone drones drohne",
        "allowed": "ok allowed eligible possible suitable permitted",
        "": "the of at in on per for de du must be is requested required preferred planned estimated est expected "
        "approx gross total parcel package local full special line net actual",
    }.items()
    for word in words.split()
}


class Certainty(IntEnum):
    CELLS = 1  # it is the field only if its cells look like it
    WORDS = 2
    NAME = 3


# A field, the ideas that a heading must have, and those that it may have besides. The first rule that fits is taken.
# A `window` holds ready and due, `coordinates` hold lat and lon, and `drone_ok` is the opposite of truck_only.
_SURE_RULES = (
    ("kind", "type", "site order deliver"),
    ("coordinates", "lat lon", "coordinates"),
    ("lat", "lat", "coordinates site customer deliver pickup address y"),
    ("lon", "lon", "coordinates site customer deliver pickup address x"),
    ("x", "x", "coordinates site timeunit"),
    ("y", "y", "coordinates site timeunit"),
    ("pickup", "pickup weight", "loadunit to order"),
    ("pickup", "pickup", "loadunit amount"),
    ("delivery", "weight", "loadunit deliver to order site customer amount"),
    ("delivery", "deliver", "loadunit amount"),
    ("delivery", "loadunit", "site"),
    ("service", "service", "time timeunit site deliver customer"),
    ("service", "site time", "timeunit"),
    ("service", "site timeunit", ""),
    ("due", "due", "time timeunit date deliver pickup arrive by to window order"),
    ("due", "by deliver", "time timeunit date"),
    ("due", "by arrive", "time timeunit date"),
    ("due", "by pickup", "time timeunit date"),
    ("due", "window to", "time timeunit deliver service"),
    ("due", "window by", "time timeunit deliver service"),
    ("ready", "ready", "time timeunit date deliver pickup arrive from by window order"),
    ("ready", "window from", "time timeunit deliver service"),
    ("window", "window", "time timeunit deliver pickup arrive service"),
    ("skip_cost", "skip cost", "to order"),
    ("truck_only", "truck only", "deliver"),
    ("drone_ok", "drone allowed", "deliver"),
)
_LIKELY_RULES = (
    ("coordinates", "coordinates", "site customer deliver"),
    ("coordinates", "site", ""),
    ("window", "from to", "time timeunit deliver"),
    ("ready", "from", "time timeunit deliver pickup arrive"),
    ("due", "to", "time timeunit deliver pickup arrive by"),
    ("due", "by", "time timeunit"),
    ("due", "time deliver", "timeunit date arrive"),
    ("due", "time pickup", "timeunit date arrive"),
    ("due", "time arrive", "timeunit date"),
    ("window", "time", "timeunit date"),
    ("due", "date deliver", ""),
    ("due", "arrive", ""),
    ("window", "timeunit", "deliver"),
    ("window", "when", ""),
)


@dataclass(frozen=True)
class Heading:
    """`ideas` has each word's idea, or the word itself if it has none. `aside` is unknown text in brackets.

    `pattern` is "h:mm" or "mm:ss", where the heading shows how its times are written.
    """

    key: str
    ideas: frozenset[str]
    time_unit: str | None
    load_unit: str | None
    pattern: str | None
    aside: str

    def guess(self) -> tuple[str, Certainty] | None:
        sure, named = self._by_rules(_SURE_RULES), _FIELD_NAMED.get(self.key)
        likely = self._by_rules(_LIKELY_RULES)
        # Brackets may change the meaning, as in "Weight (pickup)" and "Delivery (from)".
        if named and (sure or likely) in (None, named):
            return named, Certainty.NAME
        return (sure, Certainty.WORDS) if sure else (likely, Certainty.CELLS) if likely else None

    def _by_rules(self, rules: tuple[tuple[str, str, str], ...]) -> str | None:
        fitting = (field for field, must, may in rules if {*must.split()} <= self.ideas <= {*f"{must} {may}".split()})
        return next(fitting, None)

    def id_rank(self) -> int | None:
        """How good an id the column would make, from 0. From `NAME_RANK` on it is a customer's, and may repeat."""
        ideas = self.ideas - {"deliver"} if "id" in self.ideas else self.ideas
        return next((rank for rank, wanted in enumerate(_ID_IDEAS) if ideas == {*wanted.split()}), None)

    def role(self) -> str | None:
        """What a note is to a driver."""
        if "email" in self.ideas:
            return None
        if self.ideas & {"name", "customer"} and self.ideas <= {"name", "customer", "site", "deliver"}:
            return "name"
        return next((role for role in ("remark", "phone", "address", "town") if role in self.ideas), None)

    def near_miss(self) -> str | None:
        """The field that a heading which is none might have been meant as."""
        if self.role() or self.ideas & {"id", "drone"}:
            return None
        if close := get_close_matches(self.key, [name for name in _FIELD_NAMED if len(name) > 2], n=1, cutoff=0.8):
            return _FIELD_NAMED[close[0]]
        return next((field for idea, field in _SUGGESTS.items() if idea in self.ideas), None)


_ID_IDEAS = (
    "order id",
    "id",
    "site id",
    "site",
    "order",
    "customer id",
    "site name",
    "customer",
    "name customer",
    "name",
)
NAME_RANK = _ID_IDEAS.index("customer id")
_SUGGESTS = {
    **{idea: idea for idea in ("due", "ready", "window", "pickup", "service")},
    **dict.fromkeys(("weight", "amount", "loadunit"), "delivery"),
    "timeunit": "service",
    "skip": "skip_cost",
}
_KNOWN_WORDS = {*_IDEA_OF, *UNIT_WORDS, *LOAD_UNITS}


def heading_of(cell: object) -> Heading:
    return _heading(str(cell or "")[:200])


@lru_cache(maxsize=4096)
def _heading(given: str) -> Heading:
    text = "".join(each for each in unicodedata.normalize("NFKD", given.casefold()) if not unicodedata.combining(each))
    clock = re.search(r"\b(?:(hh?[:.]?mm)(?:[:.]?ss)?|mm?:ss)\b|\b24 ?hr?\b", text)
    pattern = clock and ("mm:ss" if clock[0].startswith("m") else "h:mm")
    text = re.sub(r"#|\bn[°º]", " no ", text.replace(clock[0], " ") if clock else text)
    outside, *brackets = re.split(r"[(\[]", text, maxsplit=1)
    inside = _words("".join(brackets))
    aside = [word for word in inside if word not in _KNOWN_WORDS]
    words = _words(outside) + ([] if aside and not _units_among(inside) else [w for w in inside if w not in aside])
    time_units, load_units = ([units[word] for word in words if word in units] for units in (UNIT_WORDS, LOAD_UNITS))
    ideas = {_IDEA_OF.get(word, word) for word in words if not _units_among([word])} - {""}
    ideas |= {idea for idea, units in (("timeunit", time_units), ("loadunit", load_units)) if units}
    # A lone letter says too little to be taken for a unit.
    if len(text.strip()) == 1 and (time_units or load_units):
        ideas = {text.strip()}
    time_unit, load_unit = (units[-1] if units else None for units in (time_units, load_units))
    return Heading(heading_key(given), frozenset(ideas), time_unit, load_unit, pattern, " ".join(aside))


def _units_among(words: list[str]) -> bool:
    return any(word in UNIT_WORDS or word in LOAD_UNITS for word in words)


def _words(text: str) -> list[str]:
    spaced = " ".join(re.findall(r"[^\W_]+", text))
    for phrase, meaning in _PHRASES.items():
        spaced = re.sub(rf"\b(?:{phrase})\b", meaning, spaced)
    return [part for word in spaced.split() for part in _parts(word) or [word]]


@lru_cache(maxsize=4096)
def _parts(word: str) -> tuple[str, ...] | None:
    """The fewest known words that were run together, as in "WeightKg" or "Zeitfenster"."""
    if word in _KNOWN_WORDS:
        return (word,)
    splits = [
        (word[:cut], *rest)
        for cut in range(2, min(len(word) - 1, 20))
        if word[:cut] in _KNOWN_WORDS and (rest := _parts(word[cut:]))
    ]
    return min(splits, key=len, default=None)
