"""What the words in titles, labels and the lines above a header mean.

The lists cover the languages of common exports and can never be complete. A word that is missing
must lead to a question, or to a decision from the data, and never to a guess.
"""

import re
import unicodedata
from functools import lru_cache

_LETTERS = str.maketrans({"ø": "o", "ł": "l", "æ": "ae", "ı": "i", "đ": "d"})
_OBIS = re.compile(r"(?:\b1-\d+:)?(?<![\d.])(\d\d?)\.(5|6|7|8|9|29)\.(\d)(?![\d.])(?:\*\d+)?")


def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=16_384)
def plain(text: str) -> str:
    """Lower-case words without accents or punctuation, with camel case taken apart."""
    text = re.sub(r"(?i)([kmg]?wh|kvarh?|kvah?|kw)(?![a-z])", _set_apart, text[:300])
    text = _OBIS.sub(_obis_words, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
    text = re.sub(r"\b[QR]\w?[+-](?!\w)|(?<!\w)[+-]R\w?\b", " reactive ", text)
    text = re.sub(r"\b[AP]\+|\+[AP]\b", " import ", text)
    text = re.sub(r"\b[AP]-(?!\w)|(?<!\w)-[AP]\b", " export ", text)
    return " ".join(re.findall(r"[^\W_]+|[€$£¥%]", _folded(text)))


def _set_apart(unit: re.Match[str]) -> str:
    return f" {unit[0].lower()} "


def _obis_words(code: re.Match[str]) -> str:
    """An OBIS code C.D.E (IEC 62056-61) in words. C is the quantity, and E the tariff."""
    quantity = {"1": "obis1", "2": "obis2", "16": "net"}.get(code[1], "")
    if code[1] in ("3", "4", "5", "6", "7", "8", "9", "10"):
        quantity = "reactive"
    if not quantity:
        return code[0]
    return f" {quantity} {'max' * (code[2] == '6')} {f't{code[3]}' * (code[3] != '0')} "


class Words:
    """Alternatives that match whole words. `*` stands for more letters, and `_` for a space."""

    def __init__(self, words: str) -> None:
        self._words = words
        self._pattern: re.Pattern[str] | None = None

    @property
    def pattern(self) -> re.Pattern[str]:
        if self._pattern is None:  # compiled at first use, since a plain file needs few lists
            either = "|".join(_folded(self._words).split()).replace("*", r"\w*").replace("_", " ?")
            self._pattern = re.compile(rf"(?<!\S)(?:{either})(?!\S)")
        return self._pattern

    def __call__(self, text: str) -> bool:
        return self.pattern.search(plain(text)) is not None

    def whole(self, text: str) -> bool:
        return self.pattern.fullmatch(plain(text)) is not None


def other_words(text: str, *known: Words) -> list[str]:
    """The words of the text that are in none of the lists."""
    rest = plain(text)
    for words in known:
        rest = words.pattern.sub(" ", rest)
    return rest.split()


# Time
TIME = Words(
    "time* *time *stamp* date* *datum day dag tag jour *zeit zeit* tijd* horodat* heure hora ora "
    "fecha data dato tid* *aika czas period* interval* start* from van von fra begin* debut "
    "last_changed last_updated ts ds utc epoch hour uur stunde godzina"
)
ENGLISH_TIME = Words("time* date date_time day hour period interval start ds ts utc")
START = Words(
    "start* from van vanaf von ab fra fran begin* *beginn *anfang debut inicio inizio desde dalle "
    "alku* od poczat* zacat* начал* *開始* *开始*"
)
END = Words(
    "end ends ended ending *ende endet end_time end_date endzeit* to until tot bis til till fin "
    "fine fim hasta alle *einde eind* slut* *slut *slutt loppu* paatty* koniec konc* konec "
    "enddatum final_d[eo]l? конец оконч* *終了* *结束*"
)
INTERVAL = Words(
    "*interval* *period* time_stamps? times? stamps? *zeitstempel zeit* uhrzeit* *stunde* tijd* "
    "horodat* heures? horas? ora orari* hours? tid* *aika* *jakso* czas* okres* pas kwartier*"
)
ENDING = Words("courbe_de_charge (?:interval|period|hour)_ending end_of_(?:interval|period)")
PRECEDING = Words("preceding vorangegangen* vorangehend* voorafgaand* precedent* foregaende")
WHOLE_PERIOD = Words("report* billing contract* export* query abrechnung* *zeitraum*")
HOUR = Words(
    "hours? hr he hora ora heure uur stunde godz* hodina tunti timme saat час *時 *时 *時刻*"
)
HOUR_ENDING = Words("he hour_end* hr_end*")
SLOT = Words(
    "period* interval* slot half_hour hh sp quarter* qh kwartier viertelstunde position isp ptu "
    "*コマ*"
)
POSITION = Words("position")
YEAR = Words("year yyyy jahr jaar annee ano anno ar vuosi rok 年")
MONTH = Words("month monat maand mois mes mese maned manad kuukausi miesiac 月")
DAY_OF_MONTH = Words("day tag dag jour dia giorno paiva dzien 日")
MINUTE = Words("minutes? min minuut minuto")
CALENDAR = Words(
    "year month day hour weekday day_of_week week minute period interval position no nr row "
    "unnamed_0 index"
)
OTHER_TIME = Words("created* issued* modified received updated_at inserted* billing revis*")
TIME_ZONE = Words("time_zone tz zeitzone tijdzone fuseau* zona_horaria tid*zon* utc_offset*")

# Whose readings they are
METER = Words(
    "meter meter_(?:id|number|no|name|serial*|point*) metering_point* mpan mprn nmi ean* prm pdl "
    "pod cups icp esi_id lcl_id zahlpunkt* zahler zahlernummer messlokation* meternummer compteur "
    "contador malepunkt* serial* entity_id statistic_id unique_id (?:service|usage|supply)_point* "
    "marktlokation* messpunkt* contatore cpe ppe licznik* mittauspiste* kayttopaik* matpunkt* "
    "anlaggning* счетчик*"
)
OWNER = Words("id household* house home site customer* account* device* sensor building client*")
# These name meters only where they tell rows apart.
PLACE = Words(
    "name who wer user person tenant consumer premise* property dwelling location address station "
    "substation transformer feeder node bus region area zone country city plant facility store "
    "shop school apartment flat asset kunde* klant* series item uu?id"
)
KIND = Words("*type *typ model")
ENTITY = Words("entity_id statistic_id entity")

# What is measured
VALUE = Words(
    "value* valeur* valor* *wert waarde verdi varde state volume quantity menge amount *energ* "
    "load reading* net netto kulutus zuzycie wartosc hodnota maara maengde mangd значение"
)
REGISTER = Words(
    "cumul* kumul* acumul* register index *stand standen meter_reading* odometer counter "
    "totali[sz]er lifetime *lukema* показани* *積算* *累计*"
)
TODAY = Words("today heute vandaag aujourd_hui hoy oggi i_dag day_so_far")
POWER = Words("power demand puissance *leistung vermogen potencia potenza effekt moc teho vykon")
UNIT = Words(
    "units? unite* *einheit eenheid unidad* unita enhet enhed uom unit_of_measure* yksikko* "
    "jednost* jednot* единиц* *単位* *单位*"
)
MULTIPLIER = Words(
    "*multipli[eck]* mult (?:ct|meter|transformer|scale|scaling)_(?:ratio|constant|factor) "
    "(?:wandler|zahler)(?:faktor|konstante) vermenigvuldig* mnozn* *kerroin *倍率* *乗率*"
)
FACTOR = Words("factor faktor facteur fattore constant konstante coefficient")
ELECTRIC = Words("ele[ck]*tri* elettri* elec strom stroom el sahko prad")
FOREIGN = Words(  # anything but active electrical energy
    r"cost* price* pence charge[sd] *preis* *kosten prijs prix cout precio eur gbp usd € \$ £ ¥ % "
    "volt* current amps? frequency factor reacti* reakti* reattiv* reativ* blind* [km]?varh? "
    "[km]?vah? apparent* *gas gaz water m3 therms? temp temps tempe* humidity co2 carbon status "
    "quality flag* duration latitude longitude biern* jalov* *wasser eau agua *spannung* tension "
    "pris* hinta cena koszt* prezzo preco nok sek dkk chf pln czk aud kr rssi "
    "wind_speed irradiance radiation pressure cloud* precip* rain* dew*"
)
# Figures about the load, or about what is behind the meter, that are not readings of it.
DERIVED = Words(
    "max* min minimum forecast* predict* *prognos* previs* prevu* yesterday gestern previous "
    "self_consum* eigenverbrauch* autocons* "
    "batter* budget* limit target baseline *予測* *预测*"
)
TEMPERATURE = Words("(?:air_|outdoor_|outside_|aussen)?temp(?:eratu*)?(?:_2m)?(?:_(?:deg_)?[cf])?")
FAHRENHEIT = Words("f deg_f fahrenheit")
# Words that add nothing to the title of a reading.
FILLER = Words(
    "in en i w of the per de d du di der active actif activa attiva ativa actieve aktiv* czynna "
    "raw gross approx "
    "real actual avg average mean moyenne mittel* gemiddeld* interval half hour hourly hh minutes? "
    r"min meter metered measured [kmgt]?wh? watts? hours kilo* mega* day daily ist \d\d?"
)

# Which way the energy flows
IMPORT = Words(
    "import* consum* consom* usage used delivered purchased bought *verbrauch* *bezug* afname "
    "*verbruik levering forbruk* forbrug soutir* prelev* prelievo pobor* pobran* obis1 e[1-9] "
    "forward controlled_load from_grid van_net general(?:_supply)? supply kulutus "
    "osto zuzycie odber* "
    "spotreba fogyaszt* vetelez* uttag uttak kop compra achat acquist* tuketim потреблени* "
    "*entnahme uncontrolled *買電* *使用量* *消費* *用电* *用電*"
)
EXPORT = Words(
    "export* feed_in fed_in inject* injec* *einspeis* eingespeist* terug* return* received sold "
    "vertid* excedent* immess* immissione oddan* surplus obis2 b[1-9] to_grid naar_net "
    "reverse rucklieferung ruckspeis* inyec* vente venta vendut* myynti *syotto inmat* innmat* "
    "forsaljning salg dodavk* betaplal* visszataplal* отдача *売電* *逆潮* *上网*"
)
GENERATION = Words(
    "generat* produc* produk* produz* solar pv *erzeug* opwek* generac* geracao tuotanto vyroba "
    "termeles uretim генерация выработка *発電* *发电*"
)
GRID = Words("import* grid *bezug afname purchased bought")
FROM_GRID = Words("from_(?:the_)?grid van_net")
NET = Words("(?<!van\\s)(?<!naar\\s)net netto nett neto nette netta saldo *netotettu")
TOTAL = Words(
    "total* subtotal totaal *gesamt* sum *summe summa suma somme soma somma razem celkem "
    "yhteensa i_alt osszes* toplam итого всего *合計* *合计* *总计*"
)
TARIFF = Words(
    r"*tari[fe]*(?:_\d)? taryf* t_?\d rate_\d (?:off_|on_|mid_)?peak shoulder day night dag nacht "
    r"dal piek normaal laag hoog high low ht nt vt hp hc heures_(?:pleines|creuses) f[1-3] e[1-9] "
    r"b[1-9] controlled(?:_load)? any_time tag jour nuit punta llano valle vazio cheias ponta "
    r"fascia(?:_\d)? stref*(?:_\d)? dzien* noc* paiva* yo yosahko natt hoglast laglast день ночь"
)
PHASE = Words(r"l_?[123] (?:phase|fase|fas|faza|faze|vaihe|фаза)_[123abcrst]")
TARIFF_TITLE = Words("*tari[fe]* taryf* rate* band tou time_of_use fascia stref* poste phase fase")
DIRECTION = Words("direction* *richtung richting flow sens sentido verso kierunek suunta retning")
CHANNEL = Words("register* channel direction tarif* telwerk kanal obis* suffix richtung flow")
CODE = Words("(?:register|channel|direction|tarif+|kanal|rate|phase|type)(?:_code|_id|_no)?")

# How good a reading is
NOTE = Words(
    "notes? comment* remark* event* *status bemerkung* opmerking* omschrijving qualit* kwaliteit "
    "calidad laatu kvalitet statut stato estado flag* version revision dst"
)
ESTIMATED = Words(
    "estim* substitut* provision* prelimin* interpol* *geschatzt* schatz* ersatz* vorlaufig* "
    "geschat voorlopig* stimat* szac* arvio* beregnet anslatt"
)
MEASURED = Words(
    "actual measured metered final valid* real* reel* reale gemessen* wahr* ist echt* gemeten "
    "gevalideerd werkelijk definiti* mesur* misurat* effettiv* rzeczywist* mitattu malt corrected"
)


def split_entity(name: str) -> tuple[str, str]:
    """The meter and the channel in a name such as `sensor.house_feed_in_tariff_1`."""
    text = name.lower().replace("_", " ").replace(".", " ")
    kinds = (IMPORT, EXPORT, GENERATION, TARIFF)
    starts = [m.start() for words in kinds if (m := words.pattern.search(text))]
    if not starts:
        return name, ""
    return name[: min(starts)].rstrip("_. ") or "meter", name[min(starts) :]
