"""Finding the periods in which a gauge was at fault, and setting them missing."""
