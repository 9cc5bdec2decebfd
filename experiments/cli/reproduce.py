"""`cachelab reproduce`: repeats a paper's experiments."""

from pathlib import Path

from cachelab.topos.support.errors import InputError, suggest

from ..output.folder import BestEffortFolder, OutputFolder, WriteError
from ..output.terminal import err, out, printable, show_table
from ..reproduce import TITLES
from .status import DONE


def reproduce(name: str, quick: bool, out_dir: Path | None) -> int:
    from ..reproduce.study import Study

    if name not in TITLES:
        raise InputError(f"There is no reproduction {name!r}. {suggest(name, TITLES)}")
    folder = BestEffortFolder(OutputFolder(out_dir, name))
    study = Study(folder, quick, err.print)
    study.run(name)
    show_table(TITLES[name], study.claim_rows(), numeric=False)
    if folder.error_message:
        raise WriteError(folder.error_message)
    out.print(f"\nReport: {printable(str(folder.path / 'report.html'))}")
    return DONE
