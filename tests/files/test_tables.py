"""A table gives the same result however it was saved, or a message with its row and cause."""

import codecs
import datetime

import openpyxl
import pytest

import voltvar
from voltvar import InputError, InputWarning
from voltvar.files import text
from voltvar.files.tables import read_table, reader
from voltvar.files.tables.times import read_times

CLEAN = "bus,p_kw,s_kva,name\n7,1200.5,1500,Müller\nB2,7.6,,barn\n"
SEMICOLONS = "bus;p_kw;s_kva;name\r\n7;1200,5;1500;Müller\r\nB2;7,6;;barn\r\n"
SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "points for thousands": SEMICOLONS.replace("1200", "1.200").replace("1500", "1.500"),
    "spaces for thousands": SEMICOLONS.replace("1200", "1\u202f200"),
    "commas for thousands": CLEAN.replace("1200.5,1500", '"1,200.5","1,500"'),
    "quoted decimal commas": CLEAN.replace("1200.5", '"1200,5"').replace("7.6", '"7,6"'),
    "separator line": "sep=;\n" + SEMICOLONS,
    "title": "Inverters, by bus\n\nname,checked by\n" + CLEAN,
    "headings": CLEAN.replace("bus,p_kw,s_kva,name", "BUS,P (kW),S-kVA,Name"),
    "stray spaces": CLEAN.replace(",", " ,\xa0 "),
    "empty rows and columns": CLEAN.replace("\n", ",,\n,,,,,\n\n"),
    "comment": CLEAN + "# to be checked\n",
    "row counter": ",bus,p_kw,s_kva,name\n0,7,1200.5,1500,Müller\n1,B2,7.6,,barn\n",
    "remarks": "notes,bus,p_kw,s_kva,name\n3,7,1.2005E+03,1500,Müller\nx,B2,7.6,,barn",
}


def assert_clean(inverters):
    assert inverters.buses == ("7", "B2")
    assert inverters.names == ("Müller", "barn")
    assert inverters.p_kw.tolist() == [1200.5, 7.6]
    assert inverters.s_kva.tolist() == [1500, 7.6]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_every_way_of_saving_reads_alike(write, content):
    assert_clean(voltvar.read_inverters(write("t.csv", content)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SEMICOLONS.encode("cp1252"), "read as Windows-1252"),
        (CLEAN.replace("name", "name,owner").replace("barn", "barn,Ann"), "'owner' is not used"),
    ],
)
def test_a_guess_is_announced(write, content, message):
    with pytest.warns(InputWarning, match=message):
        assert_clean(voltvar.read_inverters(write("t.csv", content)))


def test_a_workbook_is_searched_for_its_table(tmp_path):
    rows = [["Inverters"], [], [None, "bus", "p_kw", "s_kva", "name"]]
    rows += [[None, 7.0, 1200.5, 1500, "Müller"], [None, "B2", "7,6", None, "barn"]]
    assert_clean(voltvar.read_inverters(workbook(tmp_path / "t.csv", notes=[["hi"]], data=rows)))


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"a": [["bus", "p_kw", "s_kva"], [1, 5, "=B2*2"]]}, "row 2: a formula has no stored"),
        ({"a": [["bus", "p_kw"], [1, "1.150"], [2, "7,5"]]}, "sheet a, row 2: .* 1.15 or 1150"),
        ({"a": [["bus", "p_kw"], [1, "1,150"], [2, 7.5]]}, "sheet a, row 2: .* 1.15 or 1150"),
        (dict.fromkeys("ab", (["bus", "p_kw"], [1, 5])), "the sheets a and b each hold"),
    ],
)
def test_doubtful_workbooks_are_refused(tmp_path, sheets, message):
    with pytest.raises(InputError, match=message):
        voltvar.read_inverters(workbook(tmp_path / "t.xlsx", **sheets))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("1,5\n2,6\n", "no header was found"),
        ("bus,p_kw\n", "no rows below the header"),
        ("bus\n1\n", "row 1: the column p_kw is missing"),
        ("title\nbus,p_kw,s_kav\n1,5,6\n", "row 2: unknown column 's_kav'. Did you mean s_kva"),
        ("bus,p_mw\n1,5\n", "unknown column 'p_mw'. Did you mean p_kw"),
        ("bus,p_kw,rating\n1,5,6\n", "unknown column 'rating'"),
        ("bus,p_kw,P_KW\n1,5,6\n", "p_kw appears twice"),
        ("bus,p_kw,\n1,5,6\n", "column 3 holds '6', but has no heading"),
        ("bus,p_kw\n1,5\n\n2,\n", "row 4: there is a gap: p_kw is empty"),
        ("bus,p_kw\n1,7,6\n", "row 2: there are more cells .* decimal comma"),
        ("bus,p_kw\n1,nan\n", "row 2: p_kw must be a number; got 'nan'"),
        ("bus,p_kw\n1,1e999\n", "row 2: p_kw must be a number"),
        ("bus,p_kw\n1,44%\n", "row 2: p_kw must be a number"),
        ("bus;p_kw\n1.5;1.200\n", "row 2: p_kw is 1.200, which could mean 1.2 or 1200"),
        ('bus,p_kw\n1,"1,200"\n', "row 2: p_kw is 1,200, which could mean 1.2 or 1200"),
        ('bus,p_kw,name\n1,5,"barn\n2,6,shed\n', "row 2: a quotation mark is never closed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx or CSV"),
    ],
)
def test_bad_tables_name_file_row_and_cause(write, content, message):
    with pytest.raises(InputError, match=f"bad.csv.*{message}"):
        voltvar.read_inverters(write("bad.csv", content))


def test_what_is_no_file_is_refused(tmp_path):
    for path, message in ((tmp_path / "x", "no such file"), (tmp_path, "a folder"), (3, "int")):
        with pytest.raises(InputError, match=message):
            voltvar.read_inverters(path)


def test_size_limits(write, monkeypatch):
    path = write("t.csv", "bus,p_kw\n" + "1,5\n" * 20)
    monkeypatch.setattr(reader, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="the limit is 10 rows"):
        voltvar.read_inverters(path)
    monkeypatch.setattr(text, "MAX_FILE_MB", 0)
    with pytest.raises(InputError, match="more than the limit of 0 MB"):
        voltvar.read_inverters(path)


def times_of(write, *cells):
    content = "time;load\n" + "".join(f"{cell};1\n" for cell in cells)
    return read_times(read_table(write("t.csv", content), ["time", "load"]))


@pytest.mark.parametrize(
    "spelling",
    [
        *("13:30", "13:30:00", "13:30:00.000", "1:30 PM", "1:30p.m.", "13h30", "13:30 Uhr"),
        *("2024-06-21 13:30", "2024-06-21T13:30:00Z", "2024-06-21 13:30:00-05:00"),
        *("21.06.2024 13.30", "6/21/24 1:30:00 PM", "Jun 21, 2024, 1:30 PM", "20240621T133000"),
        *("Fri, 21 Jun 2024 13:30:00 GMT", "45464.5625", "21-Jun-2024 13:30:00"),
    ],
)
def test_spellings_of_a_time(write, spelling):
    minutes, labels = times_of(write, spelling)
    assert (minutes.tolist(), labels) == ([13 * 60 + 30], ["13:30"])


def test_midnight_and_noon(write):
    minutes, _ = times_of(write, "12:00 AM", "12 pm", "24:00", "0:00:30")
    assert minutes.tolist() == [0, 720, 0, 0.5]


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["30.06.2024 23:45", "01.07.2024"], ["2024-06-30 23:45", "2024-07-01 00:00"]),
        (["6/30/2024 9:00", "7/1/2024 9:00"], ["2024-06-30 09:00", "2024-07-01 09:00"]),
        (["1/2/2024 9:00", "1/3/2024 9:00"], ["1/2/2024 09:00", "1/3/2024 09:00"]),
        (["9:00", "10:00", "9:00"], ["09:00 (row 2)", "10:00", "09:00 (row 4)"]),
        (["peak", "13.50"], ["peak", "13.50"]),
    ],
)
def test_labels_tell_days_apart_without_guessing(write, cells, labels):
    assert times_of(write, *cells)[1] == labels


def test_a_workbooks_own_times_and_dates(tmp_path):
    first, second = datetime.date(2024, 6, 21), datetime.date(2024, 6, 22)
    rows = [["date", "time"], [first, datetime.time(9)], [second, datetime.timedelta(hours=13.5)]]
    table = read_table(workbook(tmp_path / "t.xlsx", a=rows), ["time", "date"])
    assert read_times(table)[1] == ["2024-06-21 09:00", "2024-06-22 13:30"]


@pytest.mark.parametrize("cell", ["25:00", "12:60", "13:00 PM", "Total"])
def test_impossible_times(write, cell):
    with pytest.raises(InputError, match=f"row 3: '{cell}' is not a time"):
        times_of(write, "12:00", cell)


def test_a_hole_in_a_regular_day_is_pointed_out(write):
    with pytest.warns(InputWarning, match="row 12: there is a gap between 09:00 and 12:00"):
        times_of(write, *(f"{hour}:00" for hour in range(24) if hour not in (10, 11)))
