"""The files that a batch's arguments name."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from tof_fit.errors import Notice, TofFitError
from tof_fit.series.batch import Failure
from tof_fit.series.table import is_table
from tof_fit.traces.reading.waveforms.scopes import companion

# What lies beside traces in a folder, and is no trace.
_OTHER_SUFFIXES = (
    ".bmp .doc .docx .gif .htm .html .ini .ipynb .jpeg .jpg .json .lnk .md .opj .opju .pdf .png "
    ".ppt .pptx .py .set .svg .tdms_index .tif .tiff .zip"
)
_OTHER_NAMES = re.compile(r"(readme|notes?|licen[cs]e)(\.txt)?|thumbs\.db", re.IGNORECASE)


def find_inputs(words: Iterable[str]) -> tuple[list[str | Failure], list[Notice]]:
    """Each file once, with folders and patterns expanded. A word that finds none is a failure."""
    found: dict[str, str | Failure] = {}
    passed: list[str] = []
    tables: list[str] = []
    for word in words:
        try:
            names = list(_expand(os.path.expanduser(word), passed))  # noqa: PTH111
        except TofFitError as error:
            found[word] = Failure(word, f"{word}: {error}")
            continue
        for name in names:
            if _in_report(Path(name)):
                passed.append(name)
            elif is_table(Path(name)):
                tables.append(name)
            else:
                found.setdefault(os.path.realpath(name), name)

    notices = [
        Notice(
            "series-table",
            f"{name} lists traces, so it was not fitted as one. For the laws and the global fit, "
            "give it to: tof-fit series",
        )
        for name in dict.fromkeys(tables)
    ]
    if passed:
        message = f"Passed over, as no traces: {', '.join(dict.fromkeys(passed))}."
        notices.append(Notice("not-traces", message))
    return list(found.values()), notices


def _expand(word: str, passed: list[str]) -> Iterator[str]:
    if os.path.isdir(word):  # noqa: PTH112
        try:
            names = [str(path) for path in Path(word).iterdir() if path.name[0] != "."]
        except OSError as error:
            raise TofFitError(f"{error.strerror}. Check the folder's permissions.") from None
        nothing = "this folder holds no trace. Give the folder that the files are in."
    elif os.path.lexists(word) or not any(sign in word for sign in "*?["):
        yield word
        return
    else:
        # Brackets in a name are more often its own than a pattern's.
        literal = word.replace("[", "[[]")
        names = glob.glob(literal, recursive=True) or glob.glob(word, recursive=True)  # noqa: PTH207
        nothing = "no file matches. Check the pattern and the folder."

    files = [name for name in sorted(names, key=_natural) if Path(name).is_file()]
    files = [name for name in files if not _in_report(Path(name))]
    others = {name for name in files if _is_other(Path(name))}
    passed += (name for name in files if name in others)
    if len(others) == len(files):
        raise TofFitError(nothing)
    yield from (name for name in files if name not in others)


def _natural(name: str) -> list[str | int]:
    """So that 20V comes before 100V."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _is_other(path: Path) -> bool:
    return (
        path.suffix.lower() in _OTHER_SUFFIXES.split()
        or path.name.startswith("~$")
        or bool(_OTHER_NAMES.fullmatch(path.name))
        or (not path.name.lower().endswith(".wfm.bin") and companion(path) is not None)
    )


def _in_report(path: Path) -> bool:
    """Whether an earlier run wrote this file, which a pattern such as **/*.csv then finds."""
    lists = (path.parent / f".tof-fit-{kind}" for kind in ("report", "series", "batch"))
    return any(
        f"  {path.name}" in (line[64:] for line in own.read_text("utf-8", "replace").splitlines())
        for own in lists
        if os.path.isfile(own)  # noqa: PTH113 (Path's version raises for an impossible name)
    )
