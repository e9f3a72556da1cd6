"""Runs the `tactlab` command as `python -m tactlab.cli`."""

from tactlab.cli import main

raise SystemExit(main())
