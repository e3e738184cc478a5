"""A fit as a Dataset, fresh or reopened: its format, and what it can tell without rain."""
