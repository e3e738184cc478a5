from xegpd._read.joining import Archive

__all__ = ["Archive"]
