"""How each model carries on from one date to the next. Each law of motion has a file."""
