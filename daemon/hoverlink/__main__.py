from hoverlink.cli import main

raise SystemExit(main())
