"""The priors that users name, a file each, and the base classes that they share."""
