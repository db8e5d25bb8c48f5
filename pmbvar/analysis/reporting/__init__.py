"""Results as they are reported: bands, growth rates, annual figures and captions."""
