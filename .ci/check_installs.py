"""Install shipstan as a user would, away from the checkout, and run every model.

The wheel is installed on this Python, and on 3.11 (ArviZ 0.23) and 3.13 (ArviZ 1.x) where they are
present. The last commit is installed from a git URL. Each then opens the results of the one before.
With --quick only the first is installed, and its fits are short.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ANALYSES = {"nhpp", "autonomy", "plant", "mpt", "spline", "condition"}
ARVIZ = {"3.11": "0.23.", "3.13": "1."}
QUICK = "--quick" in sys.argv
SHORT = ("--chains", "2", "--draws", "100")  # Exit status 3: too short to converge.

OPEN_RESULTS = """
import sys, warnings
from pathlib import Path
warnings.simplefilter("ignore", FutureWarning)
import arviz, numpy, pandas, shipstan

assert Path(sys.prefix) in Path(shipstan.__file__).parents, shipstan.__file__
for number, folder in enumerate(map(Path, sys.argv[1:])):
    result = shipstan.load(folder)
    saved = pandas.read_csv(folder / "tables" / "parameters.csv")
    for column in ("mean", "lower", "upper"):
        numpy.testing.assert_allclose(result.parameters[column], saved[column], rtol=1e-9)
    plain = arviz.from_netcdf(folder / "draws.nc")
    for name, values in result.posterior.draws.items():
        numpy.testing.assert_array_equal(plain.posterior[name], values)
    assert len(arviz.summary(result.idata, var_names=[name], kind="stats"))
    result.save(f"again/{number}", figures=False)
"""


def run(*command: str | Path, cwd: Path, accept: tuple[int, ...] = (0,)) -> str:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    if done.returncode not in accept:
        words = " ".join(map(str, command))
        sys.exit(f"{words}\nexited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def find_python(version: str) -> str | None:
    managed = sorted(Path.home().glob(f".pyenv/versions/{version}.*/bin/python"))
    for candidate in filter(None, [shutil.which(f"python{version}"), *map(str, managed)]):
        if (
            subprocess.run([candidate, "-c", "import ensurepip"], capture_output=True).returncode
            == 0
        ):
            return candidate
    print(f"Skipped: Python {version} is not installed.")
    return None


def install_and_fit(home: Path, python: str, source: str, arviz: str) -> list[Path]:
    """Install into a new environment, run an example of each analysis and return its results."""
    home.mkdir()
    run(python, "-m", "venv", "venv", cwd=home)
    python, shipstan = str(home / "venv/bin/python"), home / "venv/bin/shipstan"
    run(python, "-m", "pip", "install", "--quiet", source, "pytest", cwd=home)
    found = run(python, "-c", "import importlib.metadata as m; print(m.version('arviz'))", cwd=home)
    if not found.startswith(arviz):
        sys.exit(f"{home.name} has ArviZ {found.strip()}, and {arviz}x was expected.")
    run(shipstan, "doctor", cwd=home)
    installed = ("--noconftest", "-o", "pythonpath=", "-p", "no:cacheprovider")
    run(python, "-m", "pytest", *installed, ROOT / "tests/output/test_idata.py", cwd=home)
    listing = [line.split() for line in run(shipstan, "example", cwd=home).splitlines()]
    examples = {analysis: name for name, analysis, *_ in sorted(listing, reverse=True)}
    if ANALYSES - set(examples):
        sys.exit(f"{home.name} has no example of {', '.join(ANALYSES - set(examples))}.")
    results = []
    for analysis, name in examples.items():
        run(shipstan, "example", name, "--out", name, cwd=home)
        command = (shipstan, "run", f"{name}/{name}.yaml", "--out", f"results/{analysis}")
        run(*command, *SHORT if QUICK else (), cwd=home, accept=(0, 3) if QUICK else (0,))
        results.append(min((home / "results" / analysis).rglob("report.html")).parent)
    print(f"{home.name}, ArviZ {found.strip()}: ran {', '.join(examples.values())}", flush=True)
    return results


def main() -> None:
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool:
        scratch = Path(name).resolve()
        run(sys.executable, "-m", "build", "--outdir", scratch, ROOT, cwd=scratch)
        (wheel,) = scratch.glob("*.whl")
        installs = {scratch / "wheel": (sys.executable, str(wheel), "")}
        if not QUICK:
            installs[scratch / "git"] = (sys.executable, f"git+{ROOT.as_uri()}", "")
            for version, arviz in ARVIZ.items():
                if python := find_python(version):
                    installs[scratch / f"wheel-{version}"] = (python, str(wheel), arviz)
        fitted = list(pool.map(lambda home: install_and_fit(home, *installs[home]), installs))

        def reopen(home: Path, results: list[Path]) -> str:
            run(home / "venv/bin/python", "-c", OPEN_RESULTS, *results, cwd=home)
            return f"{home.name}: opened the {len(results)} saved results"

        print(*pool.map(reopen, installs, [fitted[-1], *fitted[:-1]]), sep="\n")


if __name__ == "__main__":
    main()
