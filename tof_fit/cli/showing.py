"""What the terminal shows of one analysis."""

import argparse
import sys
from collections.abc import Iterable
from typing import Any

from tof_fit.cli import console
from tof_fit.errors import Notice


def show_analysis(analysis: Any, arguments: argparse.Namespace) -> None:
    from tof_fit.report.summary import summary_text

    notices: Iterable[Notice] = analysis.warnings
    if arguments.json:
        console.show_json(analysis.to_dict())
    else:
        console.show(summary_text(analysis, console.encoding(), warnings=False))
        if sys.stdout and sys.stdout.isatty():  # The summary has just opened with this one.
            notices = (notice for notice in notices if notice.code != "inadequate")
    console.warn(notices)
