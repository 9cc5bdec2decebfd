"""The labs, each in a folder `N-TOPIC`, and what grades the students' work."""

from pathlib import Path

from cachelab.topos.support.errors import InputError

from ..output.folder import Folder, explain, sudo_user


def lab_folders() -> dict[int, Path]:
    folders = sorted(Path(__file__).parent.glob("[0-9]*-*"))
    return {int(folder.name.partition("-")[0]): folder for folder in folders}


def copy_lab(number: int, path: Path | None) -> Path:
    """Copies a lab into a new or empty folder, by default `lab-N`, and returns that."""
    labs = lab_folders()
    if number not in labs:
        choices = ", ".join(lab.name.replace("-", " (", 1) + ")" for lab in labs.values())
        raise InputError(f"There is no lab {number}. Choose from {choices}.")
    folder = Folder(path or Path(f"lab-{number}"), sudo_user())
    written = []
    try:
        if not folder.path.is_dir() or any(folder.path.iterdir()):
            folder.make()
        # pip leaves a __pycache__ beside the starter files.
        for source in filter(Path.is_file, sorted(labs[number].iterdir())):
            # The extra dot makes a starter no module, so mypy leaves it alone.
            name = source.name.replace(".starter.", ".")
            with folder.create(name) as file:
                written.append(folder.path / name)
                file.write(source.read_bytes())
    except FileExistsError:
        raise InputError(
            f"{folder.path}: this exists, and nothing is overwritten. Name a new folder."
        ) from None
    except OSError as error:
        # Half a lab is of no use, and would keep the command from being given again.
        for part in written:
            part.unlink()
        raise InputError(f"{folder.path}: {explain(error, 'name another folder')}") from None
    return folder.path
