"""Fitting labelled rain: splitting the work, running it, and describing what comes out."""

from xegpd._run.fit import fit

__all__ = ["fit"]
