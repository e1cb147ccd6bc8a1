"""NCIP counts money in a currency's smallest unit."""

from decimal import Decimal

from shelfwire.ncip.message import Fields, Part

# ISO 4217's currencies that are not divided into hundredths.
_UNDIVIDED = "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF"
_IN_THOUSANDTHS = "BHD IQD JOD KWD LYD OMR TND"
_DIGITS = dict.fromkeys(_UNDIVIDED.split(), 0) | dict.fromkeys(_IN_THOUSANDTHS.split(), 3)


def write(amount: Decimal, currency: str) -> Fields:
    return {"CurrencyCode": currency, "MonetaryValue": round(amount.scaleb(_DIGITS.get(currency, 2)))}


def read(part: Part, currency: str = "") -> Decimal | None:
    """Return an amount, or None. `currency` counts where the element names none."""
    units = part.number("MonetaryValue")
    digits = _DIGITS.get(part.text("CurrencyCode").upper() or currency, 2)
    return None if units is None else Decimal(units).scaleb(-digits)
