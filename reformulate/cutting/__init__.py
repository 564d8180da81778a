"""The exact route: columns and constraints generated until the two proved bounds meet."""
