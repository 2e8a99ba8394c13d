"""`{diag: ...}` and `{file: ...}`: tables as they are saved, arrays, refusals and limits."""

import io
import pickle

import numpy as np
import pytest

from gne_ros import InputError, load
from gne_ros.scenario.fingerprint import fingerprint
from gne_ros.scenario.parts import load_player
from gne_ros.scenario.split import split
from gne_ros.scenario.table import TableError, read_table

GAME = "version: 1\nplayers:\n  a:\n    size: {}\n    cost: {{type: quadratic, {}}}\n"
READER = GAME.format(2, "coupling: {b: {file: data.csv}}") + "  b: {size: 2, cost: {type: quadratic}}\n"
BLOCK = [[1.5, -2], [1234.5, 0.25]]
PLAIN = "1.5,-2\n1234.5,0.25\n"
TABLES = {
    "plain": PLAIN,
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "line endings": "1.5,-2\r\n1234.5,0.25\r",
    "decimal commas": "1,5;-2\n1234,5;0,25",
    "semicolons and points": "1.5;-2\n1234.5;0.25",
    "tabs": "1,5\t-2\n1234,5\t0,25\n".encode("utf-16"),
    "a title in a code page": "Größen; Stand 2024\n\nlinks;rechts\n1,5;-2\n1.234,5;0,25\n".encode("cp1252"),
    "empty rows and columns": ",,,\n,1.5,-2,\n\n,1234.5,0.25,\n,,,\n",
    "quotes and thousands": '"1.5", "\u22122"\n"1,234.5", ".25"\n',
    "quoted decimal commas": '"1,5",-2\n"1\u202f234,5","0,25"\n',
    "a stated separator": "sep=;\n1,500;-2\n1234,500;0,250\n",
    "numpy": "# a b\n1.5e+00  -2.0e+00\n1.2345E3  2.5e-01 \n# end\n",
    "a title over spaces": "Table 1\n1.5 -2\n1234.5 0.25\n",
    "pasted with its fence": f"```csv\n{PLAIN}```\n",
    "pandas": ",0,1\n0,1.5,-2\n1,1234.5,0.25\n",
    "pandas with names": ",x,y\n0,1.5,-2\n1,1234.5,0.25\n",
    "full-width digits": "１．５,－２\n1234.5,0.25\n",
    "labels": "time,x,y\n08:00,1.5,-2\n09:00,1234.5,0.25\n",
}


def npy(array, **options):
    np.save(file := io.BytesIO(), array, **options)
    return file.getvalue()


@pytest.mark.parametrize("content", TABLES.values(), ids=TABLES)
def test_a_table_as_it_is_saved(save, content):
    save(content, "data.csv")
    assert load(save(READER)).players["a"].cost.coupling["b"].tolist() == BLOCK


@pytest.mark.parametrize("array", [np.array(BLOCK), np.asfortranarray(BLOCK), np.array(BLOCK, ">f4")])
def test_an_array_as_it_is_saved(save, array):
    save(npy(array), "data.npy")
    assert load(save(READER.replace("csv", "npy"))).players["a"].cost.coupling["b"].tolist() == BLOCK


@pytest.mark.parametrize(
    ("content", "given"),
    [
        ("", "{diag: [1.5, 2500]}"),
        ("1.5,2500", "{diag: {file: data/q.csv}}"),
        ('"title"\n""\n"q"\n"1.5"\n\n"2500"\n', "{diag: {file: data/q.csv}}"),
        ("q\n1.5\n2500\n", "{diag: {file: data\\q.csv}}"),
        ("1,5\n2.500\n", "{diag: {file: data/q.csv, decimal: ','}}"),
        ("1.500;0\n0;2500\n", "{file: data/q.csv, decimal: .}"),
    ],
)
def test_it_is_the_game_with_the_numbers_typed_in(save, content, given):
    save(content, "data/q.csv")
    typed = fingerprint(load(save(GAME.format(2, "Q: [[1.5, 0], [0, 2500]]"))))
    assert fingerprint(load(save(GAME.format(2, f"Q: {given}")))) == typed


def test_a_models_vector_comes_from_a_file(save):
    save("price\n0.25\n0.5\n", "price.csv")
    model = "version: 1\nmodel: {type: charging, slots: 2, slot_length: 3600, site_limit: 9, price: PRICE,"
    model += " robots: {a: {capacity: 10, charge: 0.5, max_power: 5}}}"
    games = [load(save(model.replace("PRICE", price))) for price in ("{file: price.csv}", "[0.25, 0.5]")]
    assert fingerprint(games[0]) == fingerprint(games[1])


REFUSED = [  # the file's name, its content, what follows its name in the message
    ("c.csv", "1.500;2", ":1: 1.500 may mean 1.5 or 1500. Add `decimal"),
    ("c.csv", "x\ty\n2\t1,500", ":2: 1,500 may mean 1500 or 1.5"),
    ("c.csv", "1,5;2.5", ":1: 2.5 does not fit the file's decimal mark"),
    ("c.csv", "1,5\n2,5", " is 2 x 2. If its commas are decimal commas"),
    ("c.csv", "1\n\n2,5", ":3: this row has 2 number(s), and line 1 has 1. If its commas"),
    ("c.csv", "hour,price\n0,1.5\n1,2.5", " is 2 x 2. Its first column counts the rows"),
    ("c.csv", "hour,price\n1,5\n2,7", " is 2 x 2. Its first column counts"),
    ("c.csv", "low,high\n1,5\n3,7", " is 2 x 2\n"),
    ("c.csv", "1/3,2\n2/3,4", ":1: expected a number, found '1/3'. Write a fraction as a decimal"),
    ("c.csv", "limit\nErr:502\n6\n7", ":2: expected a number, found 'Err:502'. Mend the formula"),
    ("c.csv", "1,000", ":1: 000 has a leading zero"),
    ("c.csv", "1,,2", ":1: a cell is empty"),
    ("c.csv", '1\n""\n2\n', ":2: a cell is empty. Write 0"),
    ("c.csv", 'x\r\n""\r\n1\r\n2\r\n', ":2: a cell is empty. Write"),
    ("c.csv", '"1"\n"2"\n""\n', ":3: a cell is empty"),
    ("c.csv", "x,note\n1,kW\n2,W", ":2: the last column holds words"),
    ("c.csv", "5 kW\n1\n2", ":1: expected a number, found 'kW'"),
    ("c.csv", "5%\n1\n2", ":1: expected a number, found '5%'. Write the number alone"),
    ("c.csv", "#DIV/0!\n1\n2", ":1: expected a number, found '#DIV/0!'"),
    ("c.csv", "x\nabout 1.5\n1\n2", ":2: expected a number"),
    ("c.csv", "a,1\nTotal,1", ":2: the row 'Total' seems to sum"),
    ("c.csv", "NaN\n1\n2", ":1: expected a number, found 'NaN'"),
    ("c.csv", "1\n2\nsum", ":3: expected a number, found 'sum'"),
    ("c.csv", "1\n1e200", ":2: a number may be at most"),
    ("c.csv", "1;2\xa0000".encode("cp1252"), ":1: expected a number, found '2\ufffd000'. Save the file"),
    ("c.csv", "a,b\n", ":1: the file holds no row of numbers"),
    ("c.csv", '"' + "1" * 200_000, ":1: not valid CSV"),
    ("c.csv", b"PK\x03\x04", ": this is a workbook"),
    ("c.xlsx", "1,2", "'. Save a spreadsheet as CSV"),
    ("c.npy", "1,2", ": this is not a .npy file"),
    ("c.npy", npy([1.0, 2.0])[:-1], ": the file is cut short"),
    ("c.npy", npy([1j, 2]), ": expected real numbers, found complex128"),
    ("c.npy", npy([1, np.nan]), ": expected numbers of at most 1e+100 in size, found nan at [1]"),
    ("c.npy", npy(np.ones((1, 1, 2))), ": expected a vector or a matrix"),
    (
        "c.npy",
        npy([1.0]).replace(b"(1,), }" + b" " * 12, b"(1000000000000,), }"),
        ": the file is past the limit",
    ),
]


@pytest.mark.parametrize(("name", "content", "says"), REFUSED, ids=[case[2] for case in REFUSED])
def test_a_bad_file_is_named_with_its_line(save, gne, name, content, says):
    save(content, name)
    path = save(GAME.format(2, f"c: {{file: {name}}}"))
    code, _, err = gne("solve", path)
    assert code == 2 and err.startswith(f"gne: {path}:5: players.a.cost.c.file: ")
    assert name + says in err


@pytest.mark.parametrize(
    ("given", "says"),
    [
        ("c: {file: gone.csv}", "c.file: there is no file .*gone.csv"),
        ("c: {flie: c.csv}", "c.flie: unknown key. Did you mean 'file'"),
        ("c: {file: c.csv, decimal: x}", "c.decimal: 'x' is unknown"),
        ("c: {file: c.csv}", "c: expected 2 numbers, found 3"),
        ("c: {diag: [1, 2]}", "c.diag: "),
        ("Q: {diag: [1, 2, 3]}", "Q: expected a 2 x 2 matrix, found 3 x 3"),
        ("Q: {diag: [[1, 0], [0, 1]]}", r"Q.diag: expected 2 numbers, found shape \(2, 2\)"),
        ("Q: {diag: [1, 2], file: c.csv}", "Q.diag: unknown key"),
        ("Q: {flie: c.csv}", "Q.flie: unknown key. Did you mean 'file'"),
        ("Q: {diag: {file: long.npy}}", "Q.diag: .*50,000,000 matrix entries"),
    ],
)
def test_a_bad_key_is_named(save, given, says):
    save("1,2,3", "c.csv")
    save(npy(np.ones(8000)), "long.npy")
    with pytest.raises(InputError, match=rf"game.yaml:5: players.a.cost.{says}"):
        load(save(GAME.format(2, given)))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("first", ["Mon,", "Mon,n/a"])
def test_a_first_row_without_its_value_is_not_taken_for_a_title(first):
    with pytest.raises(TableError, match="2: the row 'Mon' has no numbers"):
        read_table(f"day,limit\n{first}\nTue,5\nWed,6\n")


SPOILT = [
    *("=1/3", "=SUM(D1:D2)", "= A1 * 2", "{=A1:A2}", "+A1*2", "@SUM(A1)", "Err:502", "#ÜBERLAUF!"),
    *("1/3", "-2/3", "1 1/2", "½", "1/2000", "2*3", "10^3", "1O0", "1OO0", "1O.5", "1_000"),
    *("EUR 5", "US$ 5", "5 watts", "5watts", "2025 watts", "5 kWh/h", "5 m/s2", "5 EUR per kWh"),
]
NAMES = [
    *("Table 1", "slot 3", "AGV 1", "CO2", "Q1", "x1", "l1", "price 2026", "EUR/kWh", "=== prices ==="),
    *("24h_load", "1st_robot", "3Dprinter"),
    *("00:00", "00:00-01:00", "8-9", "8h30", "1_north", "2026Q1", "2026-W01", "2026/27", "1/2026"),
    *("01.01.2026", "1.1.26", "31.12.", "2026.01.31", "1/3/2026", "2026/1/3", "01/03", "01Jan2026"),
    *("2026-01-01", "2026-01-01T00:00+01:00", "01.01.2026 00:00", "Fr 08:00", "20260101T00"),
]
NUMBERED_NAMES = ["1 January", "1 May", "8 am", "1st floor", "1. Quartal", "2026 prices"]


@pytest.mark.parametrize("cell", SPOILT)
@pytest.mark.parametrize("form", ["x\n@\n6\n7", "x,y\n@,@\n6,7", "x;y\n@;6\n@;7", "day,x\nMon,@\nTue,7"])
def test_a_spoilt_value_is_no_heading_and_no_label(form, cell):
    with pytest.raises(TableError, match=r"^2: (expected a number|the row 'Mon' has no numbers, only)"):
        read_table(form.replace("@", cell))


@pytest.mark.parametrize("name", NAMES + NUMBERED_NAMES)
def test_a_name_is_a_title_a_header_or_a_label(name):
    forms = ["@,\n6,7", "@,@\n6,7", "x;y\n@;6\n@;7", "day,@\nMon,6\nTue,7", *["@\n6\n7"] * (name in NAMES)]
    for form in forms:
        assert read_table(form.replace("@", name)).numbers.ravel().tolist() == [6, 7]


@pytest.mark.parametrize(
    "text",
    [
        "24 hours,\n6,7",
        "Site,Ulm,Year,FY26\na,b,,\n6,7,,",
        "Title,,\n,6,7",
        "a,b,\n6,7,",
        ",a,b\n,6,7",
        "a b c\n6 7 ",
        "|a|b|\n|6|7|",
    ],
)
def test_a_short_title_and_a_margin_are_no_missing_values(text):
    assert read_table(text).numbers.tolist() == [[6, 7]]


@pytest.mark.parametrize(
    "text", ["a,b,c\n,2,3", "a,b,c\n1,2,", "a;b;c\n;1;2\n3;4;5", ",0,1\n0,5,\n1,6,", "|a|b|\n|1||"]
)
def test_an_empty_cell_under_a_header_is_refused(text):
    with pytest.raises(TableError, match=r"^2: a cell is empty"):
        read_table(text)


def test_nothing_is_unpickled(save, tmp_path):
    trap = Trap(tmp_path / "sprung")
    for content, says in (
        (npy([trap], allow_pickle=True), "found object"),
        (pickle.dumps(trap), "not a .npy"),
    ):
        save(content, "c.npy")
        with pytest.raises(InputError, match=says):
            load(save(GAME.format(1, "c: {file: c.npy}")))
    assert not trap.path.exists()


def test_the_limits_hold_for_files(save, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(InputError, match=r"huge.csv: .*limit of 64 MB"):
        load(save(GAME.format(1, "c: {file: huge.csv}")))
    save(npy(np.ones((1000, 1000), np.int8)), "block.npy")
    blocks = ", ".join(f"p{k}: {{file: block.npy}}" for k in range(11))
    with pytest.raises(InputError, match=r"coupling.p9.file: .*10,000,000 values"):
        load(save(GAME.format(1000, f"coupling: {{{blocks}}}")))


def test_a_large_diagonal_stays_small_in_a_players_file(save, tmp_path):
    save(npy(np.arange(400)), "q.npy")
    path = split(load(save(GAME.format(400, "Q: {diag: {file: q.npy}}"))), tmp_path / "fleet").players["a"]
    assert path.stat().st_size < 50_000
    assert np.array_equal(load_player(path).player.cost.Q, np.diag(np.arange(400)))
