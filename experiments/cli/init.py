"""`cachelab init`: writes a scenario or a lab to start from."""

from pathlib import Path

from ..output.folder import write_new_file
from ..output.terminal import out, printable
from ..scenario import TEMPLATES
from .status import DONE


def init(path: Path) -> int:
    if path.is_dir() or not path.suffix:
        path = path / "scenario.toml"
    write_new_file(path, (TEMPLATES / "starter.toml").read_bytes(), str(path))
    out.print(f"Wrote {printable(str(path))}. Edit it, then give it to `cachelab run`.")
    return DONE


def init_lab(number: int, path: Path | None) -> int:
    from ..labs import copy_lab

    path = copy_lab(number, path)
    out.print(f"Wrote {printable(str(path))}. Start with its README.md.")
    return DONE
