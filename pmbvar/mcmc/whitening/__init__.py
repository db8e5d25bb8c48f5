"""Changes of variables under which NUTS finds a VAR's posterior easy."""
