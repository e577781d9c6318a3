"""The currency of a case. It is only shown: nothing is converted, and names keep their `eur`."""

import re
from dataclasses import replace

from pp_bgm.case.errors import Finding, InputError

EUR = "EUR"
# ISO 4217, with some that were withdrawn lately and still stand in price histories.
CODES = """
AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF
CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EEK EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD
HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD
LSL LTL LVL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN
PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS
TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VED VES VND VUV WST XAF XCD XCG XOF XPF YER ZAR ZMW ZWG
""".split()  # noqa: SIM905


def currency_code(given: object) -> str:
    """In capitals. Raises InputError for what is no code."""
    if isinstance(given, str) and (code := given.strip().upper()) in CODES:
        return code
    raise InputError(f'currency is {given!r}. Give an ISO 4217 code, such as "EUR", "DKK" or "GBP".')


def in_currency(unit: str, currency: str) -> str:
    """A unit of ours, such as "€/MWh", as it is shown."""
    return unit if currency == EUR else unit.replace("€", currency)


def in_currency_of(found: Finding, currency: str) -> Finding:
    """Messages are written in €. What stands in quotes is the user's, and an error states no amount."""
    if found.severity == "error":
        return found
    shown = re.sub(r'("[^"]*")|(?<=\d )€', lambda hit: hit[1] or in_currency("€", currency), found.message)
    return replace(found, message=shown)


def labelled(name: str, currency: str) -> str:
    """A row's or column's name in a printed table."""
    return f"{name} ({currency})" if currency != EUR and name.endswith("_eur") else name


def money(amount: float, currency: str) -> str:
    return f"{amount:,.2f} {in_currency('€', currency)}"
