import sys

from vspd.cli.main import main

sys.exit(main())
