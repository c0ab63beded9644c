import pytest
from hypothesis import given
from hypothesis import strategies as st

from shipstan.data import limits
from shipstan.data.files.text import read_text
from shipstan.data.files.yaml_files import as_yaml, parse_yaml, read_yaml
from shipstan.errors import InputError


def test_values_stay_as_written(write):
    text = "a: [007, NO, on, 12:30, 2020-01-31, 1_0, 1e3, -2, .5, true, null]\n7: x\ntrue: y"
    values = ["007", "NO", "on", "12:30", "2020-01-31", "1_0", 1000.0, -2, 0.5, True, None]
    assert read_yaml(write(text)) == {"a": values, "7": "x", "true": "y"}


texts = st.text("017eE._-+:#<=xo \nyNä'", max_size=6) | st.sampled_from(
    ["null", "<<", "2020-01-31"]
)
scalars = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | texts


@given(st.dictionaries(texts, scalars | st.lists(scalars) | st.dictionaries(texts, scalars)))
def test_what_is_written_reads_back_in_its_order(values):
    read = parse_yaml(as_yaml(values), "study.yaml")
    assert list(read.items()) == list(values.items())


def test_aliases_and_merges(write):
    read = read_yaml(write("a: &base {x: 1, y: 2}\nb: {<<: *base, y: 3}"))
    assert read["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(write, encoding):
    path = write("name: Skärv\r\nseed: 1\r\n", encoding=encoding)
    assert read_yaml(path) == {"name": "Skärv", "seed": 1}
    text, file = read_text(path)
    assert (text, file.content) == ("name: Skärv\nseed: 1\n", path.read_bytes())


def doubling(levels, template):
    rows = [f"a{n}: &a{n} " + template.replace("@", f"*a{n - 1}") for n in range(1, levels)]
    return "\n".join(["a0: &a0 {x: 1}", *rows])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", 'line 3: found duplicate key "a"'),
        ("a:\n\tb: 1", "line 2: .*tab"),
        ("a: [1, 2\nb: 3", "line 2"),
        ('a: "C:\\Users\\log.csv"', "line 1: .*forward slashes"),
        ("a: 1\n---\nb: 2", "line 2"),
        ("a: !!python/tuple [1]", "line 1: tags"),
        ("[1]: 2", "plain text"),
        ("a: <<", "line 1"),
        ("a: &a [*a]", "nesting"),
        ("[" * 5000, "nesting"),
        (doubling(70, "[@]"), "nesting"),
        (doubling(25, "[@, @]"), "aliases expanded"),
        (doubling(14, "{<<: [@, @, @]}"), "aliases expanded"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=message):
        read_yaml(write(text))


def test_the_size_limit(write):
    with pytest.raises(InputError, match="limit of 1,000,000 bytes"):
        read_yaml(write("#" * (limits.TEXT_BYTES + 1)))
