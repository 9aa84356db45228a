import sys

from pdd_cli import main

sys.exit(main())
