"""The forms that data take for estimation (VAR, VECM, Regression), and their settings."""
