import sys

from eddpc_ros.cli.main import main

sys.exit(main())
