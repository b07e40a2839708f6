"""What the words in titles, labels and metadata mean, in the languages of common exports."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words without accents or punctuation, camel case taken apart."""
    text = re.sub(r"(?i)([km]?wh|kvarh?|kvah?|kw)(?![a-z])", _set_apart, text[:300])
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    text = re.sub(r"\b([12])\.8\.(\d)\b", r" obis\1 t\2 ", text).replace(" t0 ", " ")
    text = re.sub(r"\bA\+|\+A\b", " import ", re.sub(r"\bA-(?!\w)|(?<!\w)-A\b", " export ", text))
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ø", "o").replace("ł", "l"))
    letters = "".join(c for c in letters if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|[€$£%]", letters))


def _set_apart(unit: re.Match[str]) -> str:
    return f" {unit[0].lower()} "


class Words:
    """Alternatives that match whole words. `*` stands for more letters, `_` for a space."""

    def __init__(self, words: str) -> None:
        either = "|".join(words.split()).replace("*", r"\w*").replace("_", " ?")
        self.pattern = re.compile(rf"(?<!\S)(?:{either})(?!\S)")

    def __call__(self, text: str) -> bool:
        return self.pattern.search(plain(text)) is not None

    def whole(self, text: str) -> bool:
        return self.pattern.fullmatch(plain(text)) is not None


TIME = Words(
    "time* *time *stamp date* *datum day dag tag jour *zeit zeit* tijd* horodat* heure hora ora "
    "fecha data dato tid* *aika czas period* interval* start* from van von fra begin* debut "
    "last_changed last_updated ts utc epoch hour uur stunde godzina"
)
START = Words("start* from van von fra fran begin* debut inicio inizio desde alku* od")
END = Words("end ends ending ende end_time end_date to until tot bis til till fin fine eind* slut*")
HOUR = Words("hour hour_ending hour_beginning he hora ora heure uur stunde godzina")
SLOT = Words("period* interval* slot half_hour hh quarter_hour kwartier viertelstunde")
ASIDE = Words("created* issued* modified received updated_at inserted* billing")
UTC = Words("utc gmt")
METER = Words(
    "meter meter_(?:id|number|no|name|serial*|point*) metering_point* mpan mprn nmi ean* prm pdl "
    "pod cups icp esi_id lcl_id zahlpunkt* zahler zahlernummer messlokation* meternummer compteur "
    "contador malepunkt* serial* entity_id statistic_id"
)
OWNER = Words("id household* house home site customer* account* device* sensor building client*")
KIND = Words("*type *typ model")
NOTE = Words("notes? comment* remark* event* *status bemerkung* opmerking* omschrijving")
ELECTRIC = Words("ele[ck]tri* elec strom stroom el")
ENTITY = Words("entity_id statistic_id entity")
VALUE = Words(
    "value* valeur* valor* *wert waarde verdi varde state volume quantity menge amount energ* load "
    "reading* net netto kulutus zuzycie"
)
IMPORT = Words(
    "import* consum* consom* usage used delivered purchased *verbrauch* *bezug afname *verbruik "
    "levering forbruk* forbrug soutir* prelev* prelievo pobor* obis1 e[1-9] controlled_load "
    "from_grid"
)
EXPORT = Words(
    "export* feed_in inject* *einspeis* terug* return* received sold vertid* excedent* immess* "
    "immissione oddan* surplus obis2 b[1-9] to_grid"
)
GENERATION = Words("generat* produc* produk* solar pv erzeug* opwek*")
GRID = Words("import* grid *bezug afname")
NET = Words("net netto")
TOTAL = Words("total* totaal gesamt* sum summe")
TARIFF = Words(
    r"tari[fe]*(?:_\d)? t\d rate_\d (?:off_|on_|mid_)?peak shoulder day night dag nacht dal piek "
    r"normaal laag hoog high low ht nt hp hc heures_(?:pleines|creuses) f[1-3] e[1-9] b[1-9] "
    "controlled_load"
)
CHANNEL = Words("register* channel direction tarif* telwerk kanal obis* suffix richtung flow")
UNIT = Words("units? unite* einheit eenheid unidad unita enhet enhed uom unit_of_measure*")
REGISTER = Words(
    "cumul* kumul* register index *stand standen meter_reading* odometer counter totali[sz]er"
)
POWER = Words("power demand puissance *leistung vermogen potencia potenza effekt")
FOREIGN = Words(  # not active electrical energy
    r"cost* price* pence charge[sd] *preis* *kosten prijs prix cout precio eur gbp usd € \$ £ % "
    "volt* current amps? frequency factor reacti* reakti* blind* k?varh? k?vah? *gas gaz water m3 "
    "therms? temp* humidity co2 carbon status quality flag* duration latitude longitude"
)
CALENDAR = Words("year month day weekday week minute no nr row unnamed_0 index")
ENDING = Words("courbe_de_charge (?:interval|period|hour)_ending end_of_(?:interval|period)")
TEMPERATURE = Words("(?:air_|outdoor_|outside_|aussen)?temp(?:eratu*)?(?:_2m)?(?:_(?:deg_)?[cf])?")
FAHRENHEIT = Words("f deg_f fahrenheit")


class ParsedUnit(NamedTuple):
    name: str
    scale: float  # to kWh or kW
    power: bool


_UNITS = {
    ParsedUnit("kWh", 1, False): Words("kwh kilo_watt_hours? kilowattstunden?"),
    ParsedUnit("MWh", 1e3, False): Words("mwh mega_watt_hours?"),
    ParsedUnit("Wh", 1e-3, False): Words("wh watt_hours? wattstunden?"),
    ParsedUnit("kW", 1, True): Words("kw kilo_watts?"),
    ParsedUnit("MW", 1e3, True): Words("mw mega_watts?"),
    ParsedUnit("W", 1e-3, True): Words("w watts?"),
}


def unit_of(text: str) -> ParsedUnit | None:
    return next((unit for unit, words in _UNITS.items() if words(text)), None)


def is_unit(text: str) -> bool:
    return any(words.whole(text) for words in _UNITS.values())


def without_unit(title: str) -> str:
    match = re.fullmatch(r"(.+?)[ _]*(?:[(\[](.*)[)\]]|[ _](\w+))", title.strip())
    return match[1] if match and is_unit(match[2] or match[3] or "") else title.strip()


def sign_of(label: str) -> int:
    """-1 for energy that leaves, 1 for energy that is drawn, 0 if the label does not say."""
    return -1 if EXPORT(label) or GENERATION(label) else int(IMPORT(label))


def split_entity(name: str) -> tuple[str, str]:
    """The meter and the channel in a name such as `sensor.house_feed_in_tariff_1`."""
    text = name.lower().replace("_", " ").replace(".", " ")
    kinds = (IMPORT, EXPORT, GENERATION, TARIFF)
    starts = [m.start() for words in kinds if (m := words.pattern.search(text))]
    if not starts:
        return name, ""
    return name[: min(starts)].rstrip("_. ") or "meter", name[min(starts) :]
