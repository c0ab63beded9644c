import re

from shipstan import shipped
from shipstan.engine.programs import Program, expand_includes


def test_every_included_file_is_used():
    files = list(shipped.STAN.rglob("*.stan"))
    text = "".join(path.read_text(encoding="utf-8") for path in files)
    parts = {p.relative_to(shipped.STAN).as_posix() for p in files if p.parent != shipped.STAN}
    assert set(re.findall(r"^\s*#include\s+(\S+)", text, re.MULTILINE)) == parts


def test_the_hash_covers_nested_includes(tmp_path, monkeypatch):
    monkeypatch.setattr(shipped, "STAN", tmp_path)
    (tmp_path / "outer.stan").write_text("  #include inner.stan\n")
    programs = []
    for body in ("real one;", "real other;"):
        (tmp_path / "inner.stan").write_text(body)
        programs.append(Program("trial", expand_includes("data {\n#include outer.stan\n}")))
        assert programs[-1].code.split() == ["data", "{", *body.split(), "}"]
    assert programs[0].sha256 != programs[1].sha256
