"""Run the named benchmarks, or all of them, each in a process of its own."""

import subprocess
import sys

import click

MODULES = ("commands", "nhpp", "mpt", "spline", "plant", "condition", "reading", "batch")


@click.command()
@click.argument("modules", nargs=-1, type=click.Choice(MODULES))
def main(modules: tuple[str, ...]) -> None:
    statuses = [
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode
        for name in modules or MODULES
    ]
    raise SystemExit(1 if any(statuses) else 0)


if __name__ == "__main__":
    main()
