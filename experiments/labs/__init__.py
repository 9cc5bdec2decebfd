"""The labs, each in a folder `N-TOPIC`, and what grades the students' work."""

from pathlib import Path

from cachelab.topos.errors import InputError

from ..output.folder import Folder, sudo_user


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
    try:
        if not folder.path.is_dir() or any(folder.path.iterdir()):
            folder.make()
        # pip leaves a __pycache__ beside the starter files.
        for source in filter(Path.is_file, sorted(labs[number].iterdir())):
            # The extra dot makes a starter no module, so mypy leaves it alone.
            with folder.create(source.name.replace(".starter.", ".")) as file:
                file.write(source.read_bytes())
    except FileExistsError:
        raise InputError(
            f"{folder.path}: this exists, and nothing is overwritten. Name a new folder."
        ) from None
    except OSError as error:
        raise InputError(f"{folder.path}: {error.strerror}. Name another folder.") from None
    return folder.path
