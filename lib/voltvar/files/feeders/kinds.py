"""Tell solar units from other generators, by the words that published networks use for them."""

import re

from voltvar.files.inverters import is_solar_kind

# SimBench's lv_RES is all the rooftop solar of one low-voltage grid, and its mv_ and hv_ kinds
# are mixtures. WKA, WEA, BHKW and KWK are German for wind turbines and CHP.
_SOLAR = re.compile(r"\b(lv res|pva|fv)\b")
_OTHER = re.compile(
    r"\b(wind(park|farm|kraft\w*|turbine|power|gen\w*)?|wp|wpp|wt|wtg|wka|wea|dfig|turbine"
    r"|m?chp|bhkw|kwk|cogen\w*|diesel|genset|engine|gas|coal|lignite|oil|nuclear|waste"
    r"|hydro\w*|wasserkraft\w*|run of river|fuel ?cells?|fc|bio(mass?e?|gas)?|bm|geotherm\w*"
    r"|batter(y|ie)|storage|speicher|b?ess|statcom)\b"
)
_MIXED = re.compile(r"^(mixed|imp|[mh]v (add|comm|rural|semiurb|urban|mixed))\b")
_CONNECTIONS = ("", "wye", "delta")  # what pandapower's `type` holds unless it is set


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))).casefold()


def is_solar(kind: str, name: str = "", profile: str = "") -> bool | None:
    """Return what a unit's type says, or else its name or its profile's. None if none tells."""
    for text in (kind, name, profile):
        if is_solar_kind(text) or _SOLAR.search(_words(text)):
            return True
        # Only whole words count in a name, or the roofs of Windsor Road would be turbines.
        if _OTHER.search(_words(text)):
            return False
        if text == kind and (is_solar_kind(kind) is False or _MIXED.search(_words(kind))):
            return False
    return None


def is_unknown(kind: str) -> bool:
    """Return whether a type is given, but is none of those that are known."""
    return kind.strip().casefold() not in _CONNECTIONS and is_solar(kind) is None
