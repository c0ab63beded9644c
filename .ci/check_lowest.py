"""Install exactly the lowest version that pyproject.toml allows of each library, and test there.

The tests are those that lean most on libraries, and a short fit of each analysis with its report.
"""

import re
import sys
import tempfile
import tomllib
from pathlib import Path

from check_installs import ROOT, SHORT, find_python, run

TOOLS = ("hypothesis", "jsonschema", "pytest", "pytest-xdist", "python-calamine", "xlwt")
TESTS = (
    *("tests/data", "tests/output", "tests/cli", "tests/engine/test_sampling.py"),
    *("tests/study/test_packing.py", "tests/study/test_saved.py"),
    "tests/study/test_faults.py::test_a_worker_needs_none_of_the_files_but_the_same_software",
)
STUDIES = ("fleet-nhpp", "roro-autonomy", "engine-room", "fleet-days", "fleet-spline")


def lowest() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["dask"]
    if unbounded := [line for line in wanted if ">=" not in line]:
        sys.exit(f"No lower bound is stated for {', '.join(unbounded)}.")
    return [re.sub(r">=([^,;]+)(,[^;]*)?", r"==\1", line) for line in wanted]


def main() -> None:
    # The oldest libraries have wheels only for the oldest Python.
    oldest = sys.executable if sys.version_info[:2] == (3, 11) else find_python("3.11")
    if oldest is None:
        return
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        run(oldest, "-m", "venv", home / "venv", cwd=home)
        python = home / "venv/bin/python"
        run(python, "-m", "pip", "install", "--quiet", *lowest(), *TOOLS, cwd=home)
        run(python, "-m", "pip", "install", "--quiet", "--no-deps", "--editable", ROOT, cwd=home)
        print(run(python, "-m", "shipstan", "doctor", cwd=home), flush=True)
        studies = [ROOT / "configs" / f"{study}.yaml" for study in STUDIES]
        run(python, "-m", "shipstan", "run", *studies, *SHORT, cwd=home, accept=(0, 3))
        quick = ("-q", "-n", "auto", "--dist", "loadfile", "-m", "not slow")
        print(run(python, "-m", "pytest", *quick, *TESTS, cwd=ROOT).splitlines()[-1])


if __name__ == "__main__":
    main()
