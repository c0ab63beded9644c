"""Where the Stan programs and example studies are, in a checkout or in an installed wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE.parent if (_PACKAGE.parent / "pyproject.toml").is_file() else _PACKAGE / "_shipped"

STAN = _ROOT / "stan"
CONFIGS = _ROOT / "configs"
