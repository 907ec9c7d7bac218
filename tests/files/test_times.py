"""Every way of writing a time gives the same minute, and says how it was read."""

import datetime

import numpy as np
import openpyxl
import pytest

import voltvar
from voltvar import InputError, InputWarning
from voltvar.files.text import collect_notes

FEEDER = voltvar.Feeder(["s", "a"], [-1, 0], 0.1, 0.1, load_p_pu=[0, 0.01])
NONE = voltvar.Inverters([], [])


def read(write, heading, cells, **options):
    content = f"{heading};load\n" + "".join(f"{cell};1\n" for cell in cells)
    return voltvar.read_profiles(write("t.csv", content), FEEDER, NONE, **options)


def times_of(write, *cells):
    scenarios = read(write, "time", cells)
    return scenarios.minute_of_day, list(scenarios.labels)


@pytest.mark.parametrize(
    "spelling",
    [
        *("13:30", "13:30:00", "13:30:00.000", "1:30 PM", "1:30p.m.", "13h30", "13:30 Uhr"),
        *("2024-06-21 13:30", "2024-06-21T13:30:00Z", "2024-06-21 13:30:00-05:00"),
        *("21.06.2024 13.30", "6/21/24 1:30:00 PM", "Jun 21, 2024, 1:30 PM", "20240621T133000"),
        *("Fri, 21 Jun 2024 13:30:00 GMT", "45464.5625", "21-Jun-2024 13:30:00"),
        *("202406211330", "20240621133000", "20240621:1330", "20240621 1330", "2024-06-21_1330"),
        *("1718976600", "1718976600000", "13.5", "1330", "06/21 13:30:00", "21JUN2024 13:30"),
        *("13:30-14:30", "13:30 - 14:30", "13:30–14:30", "13:30 to 14:30", "13:30 -14:30"),
        *("13:30- 14:30", "1:30-2:30 PM", "1:30 PM - 2:30 PM", "1330-1430", "13h30-14h30"),
        *("13:30:00-14:30:00", "[13:30, 14:30)", "13:30~14:30", "13:30/14:30", "13:30 bis 14:30"),
        *("2024-06-21 13:30 - 14:30", "2024-06-21 13:30-14:30", "2024-06-21T13:30Z/PT15M"),
        *("2024-06-21T13:30/2024-06-21T14:30", "6/21/2024 1:30 PM to 6/21/2024 2:30 PM"),
        *("21.06.2024 13:30 - 21.06.2024 13:45 (CET/CEST)", "2024-06-21 - 13:30", "13.30-14.30"),
        *("2024-06-21 13:30+02:00 - 2024-06-21 14:30+02:00", "2024-06-21 13:30:00 -0700"),
        *("from 13:30 until 14:30", "13:30 14:30", "13:30 t/m 14:29", "13:30\N{MINUS SIGN}14:30"),
        *("1:30 PM through 2:30 PM", "21.06.2024 13.30 tot 21.06.2024 14.30"),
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
        (["11:30-12:30 PM", "12 to 1 PM", "11-12 AM"], ["11:30", "12:00", "23:00"]),
        (["peak", "13.50"], ["peak", "13.50"]),
    ],
)
def test_labels_tell_days_apart_without_guessing(write, cells, labels):
    assert times_of(write, *cells)[1] == labels


def test_a_workbooks_own_times_and_dates(tmp_path):
    first, second = datetime.date(2024, 6, 21), datetime.date(2024, 6, 22)
    rows = [[first, datetime.time(9), 1], [second, datetime.timedelta(hours=13.5), 1]]
    book = openpyxl.Workbook()
    for row in [["date", "time", "load"], *rows]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    scenarios = voltvar.read_profiles(tmp_path / "t.xlsx", FEEDER, NONE)
    assert scenarios.labels == ("2024-06-21 09:00", "2024-06-22 13:30")
    assert scenarios.dates.tolist() == [first, second]


@pytest.mark.parametrize("cell", ["25:00", "12:60", "13:00 PM", "soon"])
def test_impossible_times(write, cell):
    with pytest.raises(InputError, match=f"row 3: '{cell}' is not a time"):
        times_of(write, "12:00", cell)


def test_a_hole_in_a_regular_day_is_pointed_out(write):
    with pytest.warns(InputWarning, match="row 12: there is a gap between 09:00 and 12:00"):
        times_of(write, *(f"{hour}:00" for hour in range(24) if hour not in (10, 11)))


QUARTERS = [(hour, minute) for hour in range(24) for minute in (0, 15, 30, 45)]


@pytest.mark.parametrize(
    ("heading", "cells", "step", "said"),
    [
        ("time", range(24), 60, "hour-beginning"),
        ("Hour", range(1, 25), 60, "was read as hour-ending"),
        ("HE", range(1, 25), 60, "was read as hour-ending"),
        ("Hour Ending", [f"{h}:00" for h in range(1, 25)], 60, "ends of intervals of 60"),
        ("Hour", [f"HE{h:02}" for h in range(1, 25)], 60, "hour-ending"),
        ("Time (h)", np.arange(1, 97) / 4, 15, "ends of intervals of 15"),
        ("hours", np.arange(144) / 6, 10, "hour-beginning"),
        ("time", [f"{h}.{m:02d}" for h, m in QUARTERS], 15, "such as 13.30"),
        ("time", [100 * h + m for h, m in QUARTERS], 15, "such as 1330"),
        ("time", [f"{h:02d}{m:02d}00" for h, m in QUARTERS], 15, "such as 133000"),
        ("Hour", range(100, 2500, 100), 60, "ends of intervals of 60"),
        ("Hour;Minute", [f"{h + 1};{m + 15}" for h, m in QUARTERS], 15, "ends of intervals of 15"),
        ("Hour;Minute", [f"{h};{m + 15}" for h, m in QUARTERS], 15, "ends of intervals of 15"),
        ("Hour;Minute", [f"{h};60" for h in range(1, 25)], 60, "hour-ending"),
        ("time", np.arange(24) / 24, 60, "fractions of a day"),
        ("time (min)", range(0, 1440, 5), 5, "minutes from midnight"),
        ("time_s", range(0, 86400, 900), 15, "seconds from midnight"),
        ("Hour", [f"{h}-{h + 1}" for h in range(24)], 60, "by their start"),
        ("Interval", [f"{h}:00 - {h + 1}:00" for h in range(24)], 60, "for its start"),
        ("time", [f"{h:02d}:00-{(h + 1) % 24:02d}:00" for h in range(24)], 60, "for its start"),
        ("Date;Settlement Period", [f"2024-06-21;{n}" for n in range(1, 49)], 30, "periods of 30"),
        ("Hour;Minute", [f"{h};{m}" for h, m in QUARTERS], 15, "hour-beginning"),
        ("Hour;Minute", [f"{h + 1};{m}" for h, m in QUARTERS], 15, "hour-ending"),
        ("End Time;Start Time", [f"{h + 1}:00;{h}:00" for h in range(24)], 60, ""),
    ],
)
def test_one_day_from_midnight(write, heading, cells, step, said):
    with collect_notes() as notes:
        scenarios = read(write, heading, cells)
    assert scenarios.minute_of_day.tolist() == list(range(0, 1440, step))
    assert scenarios.step_minutes == step and said in " ".join(notes.facts)


@pytest.mark.parametrize(
    ("heading", "cells", "first"),
    [
        ("Year;Month;Day;Hour;Minute", ["2024;2;1;9;30", "2024;2;2;9;30"], "2024-02-01 09:30"),
        ("month;day;hour", ["2;1;9", "2;29;9"], "02-01 09:00"),
        ("Month;Day;Time", ["June;1;9:00", "July;1;9:00"], "06-01 09:00"),
        ("year;doy;hour", ["2024;61;9", "2024;62;9"], "2024-03-01 09:00"),
        ("day;hour", ["1;9", "2;9"], "day 1 09:00"),
        ("Date;Hour", ["01.02.2024;24", "02.02.2024;23"], "2024-02-01 23:00"),
        ("date;time", ["45323;9:00", "45324;9:00"], "2024-02-01 09:00"),
        ("Date", ["2024-02-01 09:00", "2024-02-02 09:00"], "2024-02-01 09:00"),
        ("", ["2024-02-01 09:00", "2024-02-02 09:00"], "2024-02-01 09:00"),
        ("Unnamed: 0;hour", ["2024-02-01 09:00;9", "2024-02-02 09:00;9"], "2024-02-01 09:00"),
        (";Unnamed: 0", ["0;2024-02-01 09:00", "1;2024-02-02 09:00"], "2024-02-01 09:00"),
        ("Date;hour", ["2024-02-01 09:30;9", "2024-02-02 09:45;9"], "2024-02-01 09:30"),
        ("Date;Hour", ["2/13/2024 12:00 AM;9", "2/14/2024 12:00 AM;9"], "2024-02-13 09:00"),
        ("Date;Hour", ["2024-02-01;9", ";10", "2024-02-02;9", ";10"], "2024-02-01 09:00"),
        ("Sample time", ["2024-02-01 09:00", "2024-02-02 09:00"], "2024-02-01 09:00"),
        ("Date/Time", ["2024020109", "2024020209"], "2024-02-01 09:00"),
        ("hour", range(1, 8761), "01-01 00:00"),
        ("hour", range(48), "day 1 00:00"),
    ],
)
def test_days_in_one_column_or_several(write, heading, cells, first):
    scenarios = read(write, heading, cells)
    assert scenarios.labels[0] == first
    assert scenarios.day_numbers[-1] == max(1, len(cells) // 24 - 1)


@pytest.mark.parametrize("cells", [range(1, 97), ["12.10", "12.20", "12.30"], range(0, 1440, 15)])
def test_numbers_that_may_be_no_hours_only_name_their_rows(write, cells):
    assert read(write, "time", cells).minute_of_day is None
    with pytest.raises(InputError, match=r"head it 'time \(h\)' or 'time \(min\)'"):
        read(write, "time", cells, window="12:00-13:00")


def test_a_day_that_does_not_exist(write):
    with pytest.raises(InputError, match="row 3: 6-31 is no date"):
        read(write, "month;day;hour", ["6;30;9", "6;31;9"])


def test_times_repeat_in_silence_only_at_a_clock_change(write):
    autumn, spring = [0, 1, 2, 2, 3, 4, 5, 6, 7], [0, 1, 3, 4, 5, 6, 7, 8, 9]
    assert len(read(write, "time", [f"2024-10-27 {hour}:00" for hour in autumn])) == 9
    assert len(read(write, "time", [f"2024-03-31 {hour}:00" for hour in spring])) == 9
    read(write, "time", ["2024-10-27 02:00+02:00", "2024-10-27 02:00+01:00"])
    for day in ("2024-06-23 ", "2024-10-23 ", ""):
        with pytest.warns(InputWarning, match="row 5: the time 02:00 repeats that of row 4"):
            scenarios = read(write, "time", [f"{day}{hour}:00" for hour in autumn])
        assert scenarios.labels[2:4] == ("02:00 (row 4)", "02:00 (row 5)")


@pytest.mark.parametrize(
    ("heading", "cell", "offset", "local"),
    [
        ("time", "2024-06-21 02:00Z", -8, "2024-06-20T18:00"),
        ("time", "2024-06-21 02:00", "+05:30", "2024-06-21T07:30"),
        ("time", "2024-06-21 12:00-05:00", "UTC-8", "2024-06-21T09:00"),
        ("time", "2024-06-21 12:00-13:00", 2, "2024-06-21T14:00"),
        ("time (UTC+1)", "2024-06-21 12:00", "2", "2024-06-21T13:00"),
        ("time", "2024-06-21 20:00Z", "America/Los_Angeles", "2024-06-21T13:00"),
        ("time", "2024-12-21 20:00Z", "America/Los_Angeles", "2024-12-21T12:00"),
    ],
)
def test_stamps_move_to_local_time(write, heading, cell, offset, local):
    scenarios = read(write, heading, [cell], utc_offset=offset)
    assert f"{scenarios.dates[0]}T{scenarios.labels[0]}" == local


def test_offsets_that_cannot_apply(write):
    for offset in (-480, "Mars/Olympus", "PST", float("nan")):
        with pytest.raises(InputError, match="--utc-offset is local time less UTC"):
            read(write, "time", ["12:00"], utc_offset=offset)
    with pytest.warns(InputWarning, match="marked as local, so --utc-offset moves none"):
        assert read(write, "time", ["12:00 CET"], utc_offset=1).labels == ("12:00",)
    with pytest.raises(InputError, match="either the day or the month could come first"):
        read(write, "time", ["1/2/2024 9:00", "1/3/2024 9:00"], utc_offset=1)


@pytest.mark.parametrize("names", [("winter", "2024-06-21"), ("12h", "peak")])
def test_one_name_that_looks_like_a_time_is_still_a_name(write, names):
    assert times_of(write, *names) == (None, list(names))


@pytest.mark.parametrize("last", ["21;00:00", "21;24:00", "22;00:00"])
def test_the_interval_that_ends_at_midnight_stays_on_its_day(write, last):
    cells = [f"2024-06-{cell}" for cell in ("21;22:00", "21;23:00", last, "22;01:00")]
    labels = read(write, "Date;End time", cells).labels
    assert labels[2:] == ("2024-06-21 23:00", "2024-06-22 00:00")


def test_a_temperature_beside_the_hour_is_no_time(write):
    with pytest.warns(InputWarning, match=r"'T \(°C\)' is not used"):
        assert read(write, "Hour;T (°C)", ["9;14", "10;17"]).labels == ("09:00", "10:00")


def test_a_missing_date_is_not_taken_from_the_evening_before(write):
    with pytest.raises(InputError, match="row 3: there is a gap: Date is empty"):
        read(write, "Date;Time", ["2024-06-21;23:00", ";00:00"])
