"""What a cell of a CSV file holds: a number, words, or a value that is spoilt."""

import calendar
import re

OTHER_MARK = {".": ",", ",": "."}
_SPACERS = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
NUMBER = {  # by decimal mark. The other mark, or a spacer, may stand between thousands
    mark: re.compile(
        rf"[-+]?(?:(?:(?:0|[1-9]\d*|[1-9]\d?\d?(?:[{other}{_SPACERS}]\d\d\d)+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[-+]?\d+)?|inf|infinity)",
        re.IGNORECASE | re.ASCII,
    )
    for mark, other in OTHER_MARK.items()
}
PLAIN = {mark: str.maketrans(mark, ".", other + _SPACERS) for mark, other in OTHER_MARK.items()}
_CURRENCY = "EUR|USD|GBP|CHF|JPY|CNY|RMB|INR|KRW|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|kr|Rs"
_UNIT = rf"(?:{_CURRENCY}|[kM]?Wh?|(?i:(?:kilo|mega)?watts?|euros?|dollars?|cents?))\b"
_MONTH = "|".join([*calendar.month_name[1:], *calendar.month_abbr[1:]])
_YEAR = r"20[1-3]\d"  # few enough that 2000 and 2048 stay amounts
_DATE = re.compile(  # or time: those that would otherwise pass for spoilt values
    rf"""(?x)
    \d\d?([./])\ ?\d\d?\1\ ?(?:\d\d|\d{{4}})? | \d{{4}}([./])\ ?\d\d?\2\ ?\d\d?\.?  # 01.01.2026, 2026/1/1
    | 0\d/\d+ | \d+/0\d | \d\d?/{_YEAR} | {_YEAR}/\d+                             # 01/03, 1/2026, 2026/27
    | (?i: \d\d?\ (?:{_MONTH}) | \d\d?(?:{_MONTH})\d+ | \d\d?\ ?[ap]m | \d\d?h\d\d )  # 1 May, 8 am, 8h30
    | \d{{4}}\ ?[HMQW]\d\d? | [1-4]Q\d+ | {_YEAR}\ (?!{_UNIT})[^\W\d]{{5,}}         # 2026Q1, 2026 prices
    | \d{{8}}T\d+ | \d+to\d+
    """
)
_QUANTITY = re.compile(rf"[-+]?\d(?:[\d.,]*\d)?\s?(?:[^\W\d_]+/[^\s\d]+[23]?|{_UNIT}.*)")  # 5 watts, 5 m/s2
_SPOILT = re.compile(  # meant as a value, so never passed over as a heading or a label
    rf"""(?x)
    \W{{0,3}}\d[\d.,\s]*\D{{0,4}} | \D*\d+[.,]\d+ | {_QUANTITY.pattern}  # 5%, about 1.5
    | -?(?:(?:{_CURRENCY})\.?|[A-Z]{{1,2}}\$)\s[-+]?\d\S*               # EUR 5
    | [-+]?\d[\d.,]*(?:[^\W\d_]{{1,2}}[-.,]?\d|_\d\d\d)[\d.,_Oo]*       # 1O0, 1_000
    | \{{?=.*[^=] | [+@][A-Z]+(?:\(|\d+\W).*                            # formulas
    | (?=.*\d)(?=.*[+*/^\u00d7])[-+*/^\u00d7().,\d\s]+ | -?\d*\ ?[\u00bc-\u00be\u2150-\u215e]  # 1/3, 2*3
    | \#[A-Z\#/0]+ | \#\S+[!?] | (?:Err|Fehler):\ ?\d+                  # a spreadsheet's errors
    | (?i:nan|n/?a|null|none|true|false) | [-?]
    """
)


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in NUMBER.values())


def is_words(cell: str) -> bool:
    return bool(cell) and not is_number(cell) and bool(_DATE.fullmatch(cell) or not _SPOILT.fullmatch(cell))
