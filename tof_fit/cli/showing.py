"""What the terminal shows of one analysis."""

import argparse
import os
import sys
from typing import TYPE_CHECKING

from tof_fit.cli import console

if TYPE_CHECKING:
    from tof_fit.result import Analysis


def show_analysis(analysis: "Analysis", arguments: argparse.Namespace) -> None:
    """Warnings also go to standard error, unless the summary has just put them there."""
    from tof_fit.report.checks import checks_of
    from tof_fit.report.summary import summary_text

    if arguments.json:
        console.show_json(analysis.to_dict())
    else:
        console.show(summary_text(analysis, console.encoding(), details=arguments.details))
    if arguments.json or not _streams_are_one():
        console.warn(checks_of(analysis).warnings)


def _streams_are_one() -> bool:
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (AttributeError, OSError, ValueError):  # A stream is closed, or is no file.
        return False
