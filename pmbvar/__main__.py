"""`python -m pmbvar`."""

from pmbvar.cli import main

raise SystemExit(main())
