import sys

from synloc_ros.cli.main import main

sys.exit(main())
