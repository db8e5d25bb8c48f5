"""Building blocks that know no model: checks of arguments, printing, numerics and the runtime."""
