import pytest

from shipstan.data.cells.units import Duration, TimeUnit, duration, parse_unit, unit_in_header
from shipstan.errors import InputError
from shipstan.options import Options


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [
        ("500h", "weeks", 500 / 168),
        ("500 H", "kilohours", 0.5),
        ("3 weeks", "days", 21),
        ("1 year", "months", 12),
        ("1,500 hours", "h", 1500),
        ("2000 miles", "miles", 2000),
        ("100 nmi", "km", 185.2),
        ("250", None, 250),
        (2.5, "weeks", 2.5),
        ("500h", None, None),
        ("500h", "miles", None),
        ("100 nmi", "miles", None),
    ],
)
def test_durations(value, unit, expected):
    assert duration(value, parse_unit(unit)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "value", ["", "h", "0h", "-3 days", "5m", "1,5h", "1e999", 0, float("nan")]
)
def test_bad_durations(value):
    with pytest.raises(InputError):
        duration(value, TimeUnit("hours"))


def test_units():
    assert (parse_unit("Hrs").name, parse_unit("wk").hours) == ("hours", 168)
    assert (parse_unit(None).label, parse_unit("miles").hours) == ("time units", None)
    for name in (None, "nautical miles", "kilohours"):
        assert parse_unit(name).name == name
    with pytest.raises(InputError, match="Did you mean 'weeks'"):
        parse_unit("weaks")


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("Time (h)", "hours"),
        ("age_days", "days"),
        ("RunningHours", "hours"),
        ("Hours (x1000)", "kilohours"),
        ("Hours (thousands)", "kilohours"),
        ("miles (1000)", None),
        ("Voyage days", "days"),
        ("time", None),
        ("y", None),
    ],
)
def test_units_in_headers(header, name):
    assert unit_in_header(header).name == name


def test_the_option_type():
    class Mission(Options):
        length: Duration

    assert [Mission(length=given).length for given in ("500h", "250", 3)] == ["500h", 250, 3]
    for wrong in ("soon", True, -1):
        with pytest.raises(InputError, match="length"):
            Mission.parse({"length": wrong})
