"""The words with which a file speaks of its zone, and which tell a statement from a mere mention."""

import re


def _any_case(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


LOCAL = _any_case(r"lo[ck]al|ortszeit|paikalli")
LABEL = _any_case(
    r"time[ _-]?zone|zeitzone|tids?s?[zs]one?|tijdzone|aikavyöhyke|fuseau(?: horaire)?|strefa czasowa"
    r"|(?:zona|[fh]uso) h?or[aá]ri[ao]|časov[éá] (?:pásmo|zóna)|(?<![a-z])tz(?![a-z]| \d+ [a-z]{3})"
    r"|(?:time|zeit)[ _-]?(?:reference|bezug)"
)
OFFSET_LABEL = _any_case(r"(?:utc|gmt|tz)[ _-]?offset(?:[ _(\[]+(?:in )?(?:s|sec|min|h|hour)[a-z]*[)\]]?)?")
OF_TIME = _any_case(r"time|zeit|hour|date|datum|stamp|clock")

_TIME = r"(?:time|zeit|tid|tijd|aika|aikaa|ajassa|aeg)"
_TIMES = r"(?:\b(?:times?|hours|dates|tider\w*|tijden|heures|horas)|stamps?|zeit(?:en|angaben?|stempel))"
_ARE = r"(?:are|is|given|shown|stated|expressed|reported|sind|är|er|anges|zijn|sont|in|i|en|refer to)"
_WINTER = r"(?:standard|winter|normal|vinter|talvi|normaali)"
_SUMMER = r"(?:summer|sommer|sommar|zomer|kesä)"
_KIND = rf"(?:(?:local|lokale?r?|{_WINTER}|{_SUMMER}|daylight(?: savings?)?|prevailing) ?)*"
_NAME = r"(?P<name>(?:[^\W\d_]+ ){0,2}?[^\W\d_]+)"
_ENDS = r"(?= *(?:$|[^\w\s-]|- |zone|and\b|with|all\b|throughout|[A-Z]{3}\b))"

# "Irish time", "svensk normaltid" and "heure de Paris", but not "Irish time series".
TIME_OF = (
    _any_case(rf"\b{_NAME} {_KIND}(?:orts)?{_TIME}\b{_ENDS}"),
    _any_case(rf"\b(?:heure|hora|ora|czas|local time)(?: de| di| in)? {_NAME}{_ENDS}"),
)
TIMES_ARE = _any_case(rf"{_TIMES}(?::| {_ARE}\b)(?: {_ARE}\b)* *(?P<what>[^,;.]*)")
TIMES_IN = re.compile(rf"(?i:times?|stamps|zeiten) (?:(?i:{_ARE}) )*in ([A-Z]{{3,5}})\b")
PROPER_TIME = re.compile(rf"(?P<name>\b[A-Z]\w+) (?i:{_KIND}{_TIME})\b{_ENDS}")
# What a time may be called without being that of a place.
NO_PLACE = _any_case(
    rf"{LOCAL.pattern}|{_WINTER}|{_SUMMER}|(?:start|begin|end|finish|stop|deliver|measur|sampl|observ|read|record"
    r"|valid|forecast|period|interval|date|day|hour|unix|epoch|iso|excel|elapsed|relative|simulat|model|real"
    r"|clock|wall|civil|legal|official|military|market|trad|settle|system|server|log|meter|device|site|plant"
    r"|station|event|saving|all|prevailing)\w*|in|is|are|the"
)

WINTER = _any_case(rf"{_WINTER}[ _]?{_TIME}|heure (?:d.hiver|normale)|horario de invierno|ora solare")
SUMMER = _any_case(rf"{_SUMMER}[ _]?{_TIME}|heure d.été|horario de verano")
ONLY_SUMMER = _any_case(
    rf"\W*(?:(?:alle? )?(?:{LABEL.pattern}|{_TIMES}|time|zeit)\W+(?:{_ARE} )*)?"
    rf"(?:{_NAME} )??(?:{SUMMER.pattern})\W*"
)
_CHANGE = rf"(?:\bdst\b|daylight|(?:clock|time) changes?|zeitumstellung|changement d.heure|{SUMMER.pattern})"
CHANGES = _any_case(rf"{_CHANGE}|summer|sommer|\b(?:cest|mesz|eest)\b")
NO_CHANGE = _any_case(
    rf"\b(?:no|not|without|ignor\w+|ohne|keine?|utan|uten|uden|ingen|ej|ei|sans|sin|geen|zonder)[ _-]"
    rf"(?:(?:adjusted|corrected|adjustments?|corrections?|for|to|observ\w+|any) )*{_CHANGE}"
    rf"|{_CHANGE}(?: savings?)?(?: time)?[ :=]+(?:is )?(?:no|off|false|none|nein|ignored"
    r"|not (?:observ|appl|us)\w+)\b"
)

_AFTER_A_ZONE = (
    r"(?i:time|zeit|hour|date|datum|day|stamp|clock|zone|offset|standard|summer|winter|local|pri[cs]|preis"
    r"|data|daten|value|werte|load|demand|export|start|end|from|to\b|unit|utc|gmt|ce|me[sz]|ee)"
)
_SHORT = r"\b(?:UTC|GMT|CES?T|MES?Z|EES?T|WES?T|BST|Zulu)"
# "GMT Energy Ltd", "Source: UTC", and the French word.
NAMESAKE = re.compile(
    rf"(?<!\bin )(?<![Tt]ime )(?<![Tt]imes )(?<!\bare ){_SHORT}"
    rf"(?=[ -](?!{_AFTER_A_ZONE})(?:& )?[A-Z][A-Za-z])"
    rf"|(?i:source|quelle|operator|customer|company|provider|owner|©|\bby):? +{_SHORT}(?![+-]\d)"
    r"|\b[Cc]et(?= [a-zé])"
)
