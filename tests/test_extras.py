"""The message for a missing extra asks no index for xegpd itself."""

from importlib import metadata

import pytest

from xegpd._extras import require

LISTED = [
    "numpy>=2.0",
    "matplotlib>=3.9; extra == 'plot'",
    'xegpd[plot] ; extra == "maps"',
    "gstools>=1.6; extra == 'maps'",
    "s3fs; extra == 'remote'",
]


@pytest.mark.parametrize(
    ("listed", "line"),
    [(LISTED, 'pip install "matplotlib>=3.9" "gstools>=1.6"'), (None, 'pip install ".[maps]"')],
)
def test_the_install_line(monkeypatch, listed, line):
    monkeypatch.setattr(metadata, "requires", lambda name: listed)
    with pytest.raises(ImportError, match="needs no_such_module") as caught:
        require("no_such_module.part", "maps")
    assert str(caught.value).endswith(line)
