import sys

from sdstwr_localization.cli.main import main

sys.exit(main())
