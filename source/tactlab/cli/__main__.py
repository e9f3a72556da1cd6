from tactlab.cli import main

raise SystemExit(main())
