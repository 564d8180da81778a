"""The named ambiguity sets, one to a module, and the registry that finds them."""
