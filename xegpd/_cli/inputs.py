from xegpd._read.formats import open_lazily
from xegpd._read.sources import UNFINISHED, existing, find, fingerprint

__all__ = ["UNFINISHED", "existing", "find", "fingerprint", "open_lazily"]
