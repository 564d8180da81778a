"""The rules of version 1 that version 2 replaced. Stored certificates still need them."""
