"""The closed form under linear restrictions on some equations."""
