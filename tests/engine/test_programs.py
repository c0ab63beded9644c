import re
import subprocess

import pytest

from shipstan import shipped
from shipstan.engine.programs import Program, expand_includes, shipped_programs


@pytest.mark.parametrize("program", shipped_programs(), ids=lambda program: program.name)
def test_stanc_translates_every_program_without_a_warning(program, stanc, tmp_path):
    source = tmp_path / f"{program.name}.stan"
    source.write_text(program.code, encoding="utf-8")
    done = subprocess.run([stanc, source], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert f"class {program.name}_model" in source.with_suffix(".hpp").read_text()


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
