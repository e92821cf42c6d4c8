"""What a class is, whatever it is called. This is the one place where that is guessed from a name."""

import re
import unicodedata

from landloom.io.text import fold

UNKNOWN = "other"

# In the order in which they are tried: "woody wetland" is a wetland, and "woody savanna" no forest.
_WORDS = {
    "mosaic": "mosai",
    "wetland": "wetland|marsh|swamp|mangro|humedal|pantan|alagad|humide|marais|feucht",
    "water": r"water|lake|river|\b(agua|eau|wasser|rio|lago)",
    "snow": r"snow|\b(ice|neve|nieve|neige|schnee)\b|glaci",
    "built": r"urba[ni]|built|developed|settlement|artificial|impervious|edifica|siedlung|\bbati",
    "crop": r"crop|agri|cultiv|arable|cereal|\b(soy|soja|maize|corn|wheat|rice|cotton|lavoura|cultur|acker)",
    "pasture": r"pastur|pasta|\b(hay|pasto|weide)",
    "savanna": "savan|sabana|cerrado",
    "shrub": r"shrub|scrub|arbust|matorral|\blande",
    "forest": r"forest|tree|wood|florest|bosque|foret|wald|selva|\bmata\b",
    "grass": r"grass|herb|meadow|prairie|pastizal|grunland|\bcampo",
    "bare": r"barren|\bbare|rock|non.?vegetated|exposto|desnud|\bsol nu",
}
KINDS = (*_WORDS, UNKNOWN)

_NEGATED = re.compile(
    r"\b(non|not|no|nao|nicht|sem|sin)[\s_-]+(?!vegetated)\w+|\b(non(?!.?veg)|de[sf]?f[lo])\w+|forest loss"
)
_SYNONYMS = {
    "urban": "built",
    "developed": "built",
    "builtup": "built",
    "barren": "bare",
    "ice": "snow",
    "tree": "forest",
}

_COLORS = {
    "water": ("water|lake|river", "#466b9f"),
    "wetland": ("wetland|marsh|swamp", "#6c9fb8"),
    "forest": ("(?<!non)(forest|tree|wood)", "#1c5f2c"),
    "built": ("urban|built|developed|settlement", "#d93a2b"),
    "crop": ("(?<!non)(crop|agri)", "#ab6c28"),
    "grass": ("grass|herb|pasture", "#dcd939"),
    "shrub": ("shrub|scrub", "#ccb879"),
    "bare": ("barren|bare|rock", "#b3ac9f"),
    "snow": ("snow|^ice", "#d1def8"),
}


def guess_kind(name: str) -> str:
    """From words of English, Portuguese, Spanish, French and German. "Non-forest" says nothing."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower().replace("_", " ")
    plain = _NEGATED.sub("", plain)
    return next((kind for kind, words in _WORDS.items() if re.search(words, plain)), UNKNOWN)


def stated_kind(text: str) -> str | None:
    """The kind that a legend's column names, as in `Crops` or `cropland`; None if there is no such kind."""
    word = fold(text)
    forms = (word, word.removesuffix("s"), word.removesuffix("s").removesuffix("land"))
    return next((kind for form in forms if (kind := _SYNONYMS.get(form, form)) in KINDS), None)


def usual_colors(name: str, kind: str | None) -> list[str]:
    """The colours that maps give such a class, by its stated kind or else by its name; the best first."""
    return [
        color for own, (words, color) in _COLORS.items() if own == kind or (not kind and re.search(words, fold(name)))
    ]
