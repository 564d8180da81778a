"""A spec read into the index algebra, and its derivation in its own names, for every size."""
