"""Progress bars."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(**keywords: Any) -> Any:
    """Make a tqdm bar on standard error, which is redrawn rarely when that is a log and not a terminal."""
    return tqdm(mininterval=0.2 if sys.stderr.isatty() else 10, **keywords)
