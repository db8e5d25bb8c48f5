"""The studies behind docs/validation.md. Run `python -m validation`."""
